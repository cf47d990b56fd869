# Fast charging by a road, with a battery behind a tight grid limit. The cars are generated after
# the statistics of EPFL's DESL station, whose two plugs share 172.5 kW. The rest is our assumption.
kind: station
timezone: America/New_York
step_minutes: 5
episode: day
day_starts_at: "04:00"
horizon_hours: 24
first_day: 2023-05-01
last_day: 2023-12-31
unmet_penalty_per_kwh: 1.0
site:
  grid_limit_kw: 150
  port_kw: 172.5
  charge_efficiency: 0.95
  pv_kwp: 80
  battery: {capacity_kwh: 400, power_kw: 250, min_soc: 0.1, max_soc: 0.95, wear_per_kwh: 0.02}
  groups:
    a: {ports: 2}
    b: {ports: 2}
    c: {ports: 2}
  circuits:
    pair-a: {groups: [a], limit_kw: 172.5}
    pair-b: {groups: [b], limit_kw: 172.5}
    pair-c: {groups: [c], limit_kw: 172.5}
cars: {taper_soc: 0.35}  # demand is capped at what the taper lets a car take in its stay
sessions: {generate: highway, seed: 8, cars_per_day: 60}
prices: {generate: day-ahead, seed: 9}
solar: {file: "${PVLIB_DATA}/723170TYA.CSV"}
