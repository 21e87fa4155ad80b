# Cowpertwait and Metcalfe: an autoregression of the global temperature anomaly from 1856.
# The data: annual means of the global temperature series of their Introductory Time Series with R.
# Save it beside this file, with the columns year and anomaly.
name: ar_temperature_1856
source: global_temperature_1856.csv
horizon: 10
models:
  - naive
  - ar: {label: maximum likelihood}
