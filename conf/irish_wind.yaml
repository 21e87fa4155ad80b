# Daily mean wind speed at 12 Irish stations, in knots. `sitecast demo` runs this file.
name: irish_wind
source: ../data/irish_wind.csv
sites: ../data/irish_wind_sites.csv  # coordinates, for the neighbours of STARMA
horizon: 7
history: 1095  # fit on the last three years
