# A task of suite-v1: the cars of trondheim-v1, with vehicle-to-grid in the price crisis of 2022.
# Real: the sessions of the garage TRO_R, and each driver's power as estimated from them (Sørensen
# and others), and the prices. Ours: the site, the penalty, and pairing these cars with Dutch prices.
timezone: Europe/Oslo
step_minutes: 30
episode: week
day_starts_at: "14:00"
overlap: false
first_day: 2019-02-04
splits: {test_from: 2019-08-05}
last_day: 2020-01-26
unmet_penalty_per_kwh: 2.0
export_price_share: 1.0
site: {grid_limit_kw: 36, port_kw: 11, export_limit_kw: 36}
cars:  # ours: no car in the log discharged, and it has no state of charge
  discharge_every: 2
  due_soc: 0.9
  min_soc: 0.3
  wear_per_kwh: 0.03
  max_kw: 3.6  # these three are for a driver whose car is not given
  discharge_kw: 3.6
  capacity_kwh: 60
sessions:
  file: "${SUNPORT_CACHE}/data/norway_sessions.csv"
  where: {location: TRO_R}
  energy_unit: kWh
  car_table: {file: "${SUNPORT_CACHE}/data/norway_cars.csv", by: user_id}
  columns: {max_kw: charging_power, discharge_kw: charging_power, capacity_kwh: battery_capacity}
prices:
  file: "${SUNPORT_CACHE}/data/prices_netherlands.csv"
  shift_days: 1092  # 156 weeks later
