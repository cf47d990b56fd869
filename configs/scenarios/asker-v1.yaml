# A new site of suite-v1: a garage under flats in Asker.
# Real: the sessions of the garage ASK, and each driver's power as estimated from them (Sørensen
# and others), and the prices. Ours: the site, the penalty, and pairing these cars with Dutch prices.
timezone: Europe/Oslo
step_minutes: 30
episode: week
day_starts_at: "14:00"
overlap: false
first_day: 2018-12-03
splits: {test_from: 2019-08-05}
last_day: 2020-02-02
unmet_penalty_per_kwh: 1.0
site: {grid_limit_kw: 16, port_kw: 11}
cars: {max_kw: 3.6}  # for a driver whose power is not given
sessions:
  file: "${SUNPORT_CACHE}/data/norway_sessions.csv"
  where: {location: ASK}
  energy_unit: kWh
  car_table: {file: "${SUNPORT_CACHE}/data/norway_cars.csv", by: user_id}
  columns: {max_kw: charging_power}
prices:
  file: "${SUNPORT_CACHE}/data/prices_netherlands.csv"
  shift_days: 1456  # 208 weeks later
