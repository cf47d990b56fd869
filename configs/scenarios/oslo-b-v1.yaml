# A new site of suite-v1: a second garage under flats in Oslo.
# Real: the sessions of the garage OSL_T, and each driver's power as estimated from them (Sørensen
# and others), and the prices. Ours: the site, the penalty, and pairing these cars with Dutch prices.
timezone: Europe/Oslo
step_minutes: 30
episode: week
day_starts_at: "14:00"
overlap: false
first_day: 2019-12-02
splits: {test_from: 2020-09-21}
last_day: 2021-03-21
unmet_penalty_per_kwh: 1.0
site: {grid_limit_kw: 20, port_kw: 11}
cars: {max_kw: 3.6}  # for a driver whose power is not given
sessions:
  file: "${SUNPORT_CACHE}/data/norway_sessions.csv"
  where: {location: OSL_T}
  energy_unit: kWh
  car_table: {file: "${SUNPORT_CACHE}/data/norway_cars.csv", by: user_id}
  columns: {max_kw: charging_power}
prices:
  file: "${SUNPORT_CACHE}/data/prices_netherlands.csv"
  shift_days: 1092  # 156 weeks later
