# Luong (2019): a Bayesian quadratic trend and cosine for weekly CO2 at Mauna Loa.
# The data: weekly_in_situ_co2_mlo.csv from the Scripps CO2 Program (scrippsco2.ucsd.edu).
# Save it beside this file, unchanged.
name: mauna_loa_trend
source: weekly_in_situ_co2_mlo.csv
as_of: 2019-09-28  # the study's 3,139 weeks
horizon: 1305  # 25 years
windows: 0
models:
  - bayesian_trend:
      trend: quadratic
      season: cosine
      ar_order: 0
      time_unit: 208.714  # four years, in weeks
      priors: {intercept: [300, 100], slope: [0, 5], quadratic: [0, 5], amplitude: [0, 10]}
      drift: 1
