# A garage under 30 flats, from noon to noon. Cars, load and prices are generated, and all sizes
# are our assumptions. The weather is Greensboro's typical year, so the time zone is Greensboro's.
kind: station
timezone: America/New_York
step_minutes: 30
episode: day
day_starts_at: "12:00"
first_day: 2023-05-01
last_day: 2023-12-31
unmet_penalty_per_kwh: 1.0
export_price_share: 0.5
site:
  grid_limit_kw: 55
  export_limit_kw: 30
  charge_efficiency: 0.93
  pv_kwp: 40
  groups:
    l1: {ports: 4, port_kw: 7.4, phases: L1, volts: 230}
    l2: {ports: 4, port_kw: 7.4, phases: L2, volts: 230}
    l3: {ports: 4, port_kw: 7.4, phases: L3, volts: 230}
    three-phase: {ports: 6, port_kw: 11, phases: all, volts: 230}
  circuits:
    garage: {groups: [l1, l2, l3, three-phase], limit_a: 63}
# Wear is that of a battery at EUR 90 a kWh that lasts 3,000 cycles.
cars: {due_soc: 0.9, taper_soc: 0.8, min_soc: 0.3, top_soc: 0.95, wear_per_kwh: 0.03}
sessions: {generate: homes, seed: 5}  # a resident for each port; every second car can discharge
load: {generate: flats, flats: 30, seed: 6}
prices: {generate: day-ahead, seed: 7}
solar: {file: "${PVLIB_DATA}/723170TYA.CSV"}
