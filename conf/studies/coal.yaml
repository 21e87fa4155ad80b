# Raha (2025): eight ARIMA orders, alone and each with three neural autoregressions.
# The data: US emissions from coal, 1860–2020, from the Global Carbon Project's fossil CO2 data
# (release 2021v34). Save it beside this file, with the columns year and coal_mtco2.
name: coal
source: us_coal_co2.csv
horizon: 20
models:
  - naive
  - arima:
      order: [[3, 1, 1], [3, 1, 2], [3, 1, 3], [3, 1, 11], [3, 1, 12], [7, 1, 1], [7, 1, 2], [7, 1, 3]]
  - arima_nnar:
      linear:
        arima:
          order: [[3, 1, 1], [3, 1, 2], [3, 1, 3], [3, 1, 11], [3, 1, 12], [7, 1, 1], [7, 1, 2], [7, 1, 3]]
      fallback: false  # the hybrid in every case, as in the study
      learner:
        nnar: {lags: [7, 11, 12], weight_decay: 0}  # no decay, as in R's nnetar
