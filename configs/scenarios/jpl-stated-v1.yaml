# A task of suite-v1: JPL's cars at a Dutch site, which sees drivers' claims and forecasts.
# Real: the sessions and what drivers stated (ACN-Data), and the prices. The PV is modelled from the
# weather of 2019. Ours: the site, the penalty, and moving these cars to Amsterdam's clock.
timezone: Europe/Amsterdam
step_minutes: 15
episode: week
day_starts_at: "03:00"
overlap: false
first_day: 2019-05-06
splits: {test_from: 2019-09-30}
last_day: 2021-08-29
unmet_penalty_per_kwh: 1.0
forecasts: past
departures: stated
demand: stated
site: {grid_limit_kw: 100, port_kw: 6.6, pv_kwp: 60}
sessions:
  file:
    - "${SUNPORT_CACHE}/data/jpl_2019-05.csv.gz"
    - "${SUNPORT_CACHE}/data/jpl_2019-09.csv.gz"
    - "${SUNPORT_CACHE}/data/jpl_2020-02.csv.gz"
    - "${SUNPORT_CACHE}/data/jpl_2021-05.csv.gz"
  # January 2020 is not in these files. From March 2020 come the lockdown, and then no record.
  exclude_days: [2020-01-01 to 2020-01-31, 2020-03-10 to 2021-04-30]
  clock: wall
prices:
  file: "${SUNPORT_CACHE}/data/prices_netherlands.csv"
  shift_days: 728  # 104 weeks later
solar:
  file: "${SUNPORT_CACHE}/data/pv_netherlands.csv"
  timezone: UTC
  columns: {time: time, kw_per_kwp: electricity}
  every_year: true
