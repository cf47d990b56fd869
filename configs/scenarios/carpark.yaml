# A solar, wind and battery car park after Ma et al., with Sand Point's typical weather year.
# "Assumed" marks what the paper does not give.
kind: carpark
timezone: America/Anchorage
step_minutes: 15
episode: day
horizon_hours: 30
first_day: 2023-01-02
last_day: 2023-12-31
objective: exchange
unmet_penalty_per_kwh: 10    # assumed: a kWh owed weighs as much as ten exchanged
ramp_penalty_per_kw: 0.25    # assumed: a kW over the ramp weighs as much as a kW for one step
export_price_share: 0.5      # assumed; counts only towards the cost
site:
  ports: 200
  port_kw: 9.6
  charge_efficiency: 0.95    # assumed
  grid_limit_kw: 400
  export_limit_kw: 400
  grid_ramp_kw: 100          # assumed
  pv_kwp: 750                # assumed: with the turbine, generation averages 0.8 of demand
  turbine: {rated_kw: 425, hub_height_m: 50}
  battery:
    capacity_kwh: 2000
    power_kw: 500            # the paper prints 15, which would take five days to fill it
    efficiency: 0.95
    ramp_kw: 125             # assumed, as are the bounds and the start
    min_soc: 0.1
    max_soc: 0.95
    initial_soc: 0.8
    final_soc: 0.8
cars: {capacity_kwh: 80, due_soc: 0.8, top_soc: 0.99}  # the capacity is implied by Table III
# Assumed: an early shift, daytime visitors and overnight parking.
sessions: {generate: carpark, seed: 3, cars_per_day: 200, arrival_soc: [0.35, 0.45], capacity_spread: 0.25}
prices: {generate: day-ahead, seed: 4}
solar: {file: "${PVLIB_DATA}/703165TY.csv"}
wind: {file: "${PVLIB_DATA}/703165TY.csv"}
