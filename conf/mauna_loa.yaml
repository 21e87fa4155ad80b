# Weekly CO2 at Mauna Loa, in ppm: one series with a trend, a season and gaps.
name: mauna_loa
source: ../data/mauna_loa.csv
horizon: 104
thresholds:
  - {above: 375, probability: 90%}  # by when is 375 ppm 90% likely to have been passed?
analysis:
  unit: ppm
