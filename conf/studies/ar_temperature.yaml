# BYU-Idaho's time series course: autoregressions of the global temperature anomaly from 1880.
# The data: byuistats.github.io/timeseries/data/global_temparature.csv (so spelt), to 2023.
# Save it beside this file under the name below.
name: ar_temperature
source: global_temperature_change.csv
horizon: 10
models:
  - naive
  - ar: {label: least squares, method: least_squares, max_order: 9}
  - ar: {label: maximum likelihood}
