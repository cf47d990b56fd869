# The workplace site with generated cars and prices, and Greensboro's typical weather year.
kind: station
timezone: America/New_York
step_minutes: 15
episode: day
horizon_hours: 32
first_day: 2023-05-01
last_day: 2023-12-31
unmet_penalty_per_kwh: 1.0
site: {grid_limit_kw: 100, port_kw: 6.6, charge_efficiency: 1.0, pv_kwp: 60}
sessions: {generate: workplace, seed: 1}
prices: {generate: day-ahead, seed: 2}
solar: {file: "${PVLIB_DATA}/723170TYA.CSV"}
