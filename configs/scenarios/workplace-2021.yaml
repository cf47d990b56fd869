# Test only: the workplace with the cars of 2021 and the prices of 2024.
kind: station
timezone: Europe/Amsterdam
step_minutes: 15
episode: day
horizon_hours: 32
first_day: 2021-05-01
last_day: 2021-08-31
unmet_penalty_per_kwh: 1.0
history: workplace
site: {grid_limit_kw: 100, port_kw: 6.6, charge_efficiency: 1.0, pv_kwp: 60}
sessions:
  file: "${SUNPORT_CACHE}/data/jpl_2021-05.csv.gz"
  clock: wall
prices:
  file: "${SUNPORT_CACHE}/data/prices_netherlands.csv"
  shift_days: 1099  # 157 weeks later: 2024, on the same weekday
solar:
  file: "${SUNPORT_CACHE}/data/pv_netherlands.csv"
  timezone: UTC
  columns: {time: time, kw_per_kwp: electricity}
  shift_days: -731  # the same date in 2019
