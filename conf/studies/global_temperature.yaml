# Hassani, Silva, Gupta and Das (2018): twelve models of the global temperature anomaly.
# The data, 1880–2012: NASA GISS's annual anomaly in hundredths of a degree
# (data.giss.nasa.gov/gistemp), and the natural logarithm of the world's fossil emissions in
# megatonnes of carbon (Global Carbon Project). Save it beside this file, with the columns year,
# temperature and log_co2.
name: global_temperature
source: global_temperature.csv
value: [temperature, log_co2]
groups: variables
horizon: 10
models:
  - naive: {label: RW}
  - ar: {label: AR, order: 2, method: least_squares}
  - arima: {label: ARIMA}
  - ets: {label: ETS}
  - nnar: {label: NN, lags: 2, hidden: 1, weight_decay: 0}
  - arfima: {label: ARFIMA}
  - tbats: {label: BATS}
  # The study removes no trend and takes no further transform.
  - bar:
      {label: BAR1, lags: 2, tightness: 0.3, decay: 0.5, persistence: 1,
       transform: none, standardize: false}
  - var: {label: VAR, lags: 2, difference: false, transform: none, standardize: false}
  - bvar:
      {label: BVAR5, lags: 2, tightness: 0.1, decay: 2, cross_weight: 0.5, persistence: 1,
       transform: none, standardize: false}
  # The study changes the window with the horizon. These are its commonest.
  - mssa:
      {label: HMSSA-R, window: 3, rank: 1, method: recurrent, transform: none, standardize: false}
  - mssa:
      {label: HMSSA-V, window: 4, rank: 1, method: vector, transform: none, standardize: false}
