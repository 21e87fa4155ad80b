# Cowpertwait and Metcalfe: an autoregression of the New Zealand dollars that a pound buys.
# The data: the quarterly exchange rate series of their Introductory Time Series with R.
# Save it beside this file, with the columns quarter (1991Q1) and rate.
name: ar_exchange_rate
source: pounds_nz.csv
horizon: 4
models:
  - naive
  - ar: {label: Yule-Walker, method: yule_walker}
