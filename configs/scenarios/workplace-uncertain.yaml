# The workplace, where policies see forecasts made from the past and the stated departures.
kind: station
timezone: Europe/Amsterdam
step_minutes: 15
episode: day
horizon_hours: 32
first_day: 2019-05-01
last_day: 2019-12-29
unmet_penalty_per_kwh: 1.0
forecasts: past
departures: stated
site: {grid_limit_kw: 100, port_kw: 6.6, charge_efficiency: 1.0, pv_kwp: 60}
sessions:
  file: ["${SUNPORT_CACHE}/data/jpl_2019-05.csv.gz", "${SUNPORT_CACHE}/data/jpl_2019-09.csv.gz"]
  clock: wall
prices:
  file: "${SUNPORT_CACHE}/data/prices_netherlands.csv"
  shift_days: 1463  # 209 weeks later: 2023, on the same weekday
solar:
  file: "${SUNPORT_CACHE}/data/pv_netherlands.csv"
  timezone: UTC
  columns: {time: time, kw_per_kwp: electricity}
