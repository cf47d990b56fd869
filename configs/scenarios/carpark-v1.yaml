# A task of suite-v1: a car park with PV, wind and a large battery, after Ma et al.
# The cars and prices are GENERATED. The weather is Sand Point's typical year (NREL). The site is
# that of carpark.yaml, which marks what the paper gives and what we assume.
kind: carpark
timezone: America/Anchorage
step_minutes: 15
episode: week
overlap: false
first_day: 2023-01-02
splits: {test_from: 2023-07-03}
last_day: 2023-10-01
objective: exchange
unmet_penalty_per_kwh: 10
ramp_penalty_per_kw: 0.25
export_price_share: 0.5
site:
  ports: 200
  port_kw: 9.6
  charge_efficiency: 0.95
  grid_limit_kw: 400
  export_limit_kw: 400
  grid_ramp_kw: 100
  pv_kwp: 750
  turbine: {rated_kw: 425, hub_height_m: 50}
  battery:
    capacity_kwh: 2000
    power_kw: 500
    efficiency: 0.95
    ramp_kw: 125
    min_soc: 0.1
    max_soc: 0.95
    initial_soc: 0.8
    final_soc: 0.8
cars: {capacity_kwh: 80, due_soc: 0.8, top_soc: 0.99}
# The seeds differ from carpark's, so that an agent trained there has not seen the test cars.
sessions: {generate: carpark, seed: 13, cars_per_day: 200, arrival_soc: [0.35, 0.45], capacity_spread: 0.25}
prices: {generate: day-ahead, seed: 14}
solar: {file: "${PVLIB_DATA}/703165TY.csv"}
wind: {file: "${PVLIB_DATA}/703165TY.csv"}
