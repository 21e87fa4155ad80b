# US output, consumption and investment, which share a trend: VAR and VECM model them jointly.
name: us_macro
source: ../data/us_macro.csv
value: [realgdp, realcons, realinv]
period: 1  # the data is seasonally adjusted
groups: variables
horizon: 8
models:
  - drift
  - ets
  - arima
  - var
  - vecm
