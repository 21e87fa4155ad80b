# Weekly CO2 at Mauna Loa, in ppm: one series with a trend, a season and gaps.
name: mauna_loa
source: ../data/mauna_loa.csv
horizon: 104
