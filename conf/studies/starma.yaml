# Rathod, Gurung, Singh and Ray (2018): STARMA against ARIMA on monthly maximum temperature.
# Their nine districts of Karnataka give way here to the Met Office's historic station data.
# Save two files beside this one: the values, with the columns site, month (2000-01) and tmax,
# and the stations, with the columns site, latitude and longitude.
name: starma
source: uk_stations.csv
sites: uk_stations_sites.csv
value: tmax
as_of: 2015-08-01
history: 188  # the study's training span, January 2000 to August 2015
horizon: 12
models:
  - arima
  - starma: {order: [1, 0, 1], spatial_order: 2}
