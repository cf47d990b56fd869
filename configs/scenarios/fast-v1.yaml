# A task of suite-v1: a Swiss fast charger, with a battery behind a tight grid limit.
# Real: the sessions and each one's highest power (EPFL DESL), two plugs that share 172.5 kW, and the
# prices. Ours: the grid limit, the battery, the penalty, and pairing these cars with Dutch prices.
timezone: Europe/Zurich
step_minutes: 5
episode: day
overlap: false
first_day: 2022-04-12
splits: {validation_from: 2022-11-07, test_from: 2023-02-13}  # a fifth of the recorded past validates
last_day: 2023-07-04
unmet_penalty_per_kwh: 1.0
site:
  grid_limit_kw: 50
  port_kw: 172.5
  battery: {capacity_kwh: 150, power_kw: 125, min_soc: 0.1, max_soc: 0.95, wear_per_kwh: 0.02}
  groups:
    plugs: {ports: [CCS1, CCS2]}
  circuits:
    charger: {groups: [plugs], limit_kw: 172.5}
sessions:
  file: "${SUNPORT_CACHE}/data/desl_fast_charging.xlsx"
  columns: {energy_kwh: Energy (Wh), port: CCS, max_kw: Pmax (W)}
  exclude_empty_days: true  # a day without a row is a gap in the record
prices:
  file: "${SUNPORT_CACHE}/data/prices_netherlands.csv"
  shift_days: 364  # 52 weeks later
