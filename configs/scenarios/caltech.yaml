# Caltech's garage as it is wired, with its own cars of 2019. Needs `sunport data download`.
# The wiring is that of ACN-Sim 0.3.3 (Lee, Sharma, Johansson and Low; BSD licence).
kind: station
timezone: America/Los_Angeles
currency: USD
step_minutes: 15
episode: week
horizon_hours: 176
first_day: 2019-05-01
last_day: 2019-12-29
unmet_penalty_per_kwh: 1.0
demand_charge_per_kw: 3.57  # a week's share of 15.51 a month
site:
  grid_limit_kw: 150
  port_kw: 6.656
  groups:
    ab: {<<: &port {volts: 208, min_a: 6, step_a: 1}, phases: L1-L2, ports: [CA-303, CA-308, CA-310, CA-316, CA-318, CA-498, CA-500, CA-506, CA-508, CA-513]}
    av-pod: {<<: *port, phases: L1-L2, ports: [CA-324, CA-325, CA-326, CA-327, CA-489, CA-490, CA-491, CA-492]}
    cc-pod: {<<: *port, phases: L1-L2, min_a: 8, step_a: 8, ports: [CA-320, CA-321, CA-322, CA-323, CA-493, CA-494, CA-495, CA-496]}
    bc: {<<: *port, phases: L2-L3, ports: [CA-148, CA-149, CA-212, CA-213, CA-304, CA-305, CA-311, CA-313, CA-317, CA-499, CA-503, CA-505, CA-511, CA-512]}
    ca: {<<: *port, phases: L3-L1, ports: [CA-306, CA-307, CA-309, CA-312, CA-314, CA-315, CA-319, CA-497, CA-501, CA-502, CA-504, CA-507, CA-509, CA-510]}
  circuits:
    av-pod: {groups: [av-pod], limit_a: 80}
    cc-pod: {groups: [cc-pod], limit_a: 80}
    transformer:
      groups: [ab, av-pod, cc-pod, bc, ca]
      limit_a: 416.666
      primary: {limit_a: 180.505, turns_ratio: 4}
sessions:
  file: ["${SUNPORT_CACHE}/data/caltech_2019-05.csv.gz", "${SUNPORT_CACHE}/data/caltech_2019-09.csv.gz"]
  columns: {port: station_id}
prices:
  tariff:  # Southern California Edison's TOU-EV-4 of March 2019. The first period that fits counts.
    - {price_per_kwh: 0.26668, months: [6, 7, 8, 9], days: weekdays, start: "12:00", end: "18:00"}
    - {price_per_kwh: 0.0925, months: [6, 7, 8, 9], days: weekdays, start: "08:00", end: "23:00"}
    - {price_per_kwh: 0.05623, months: [6, 7, 8, 9]}
    - {price_per_kwh: 0.0869, days: weekdays, start: "12:00", end: "18:00"}
    - {price_per_kwh: 0.07492, days: weekdays, start: "08:00", end: "23:00"}
    - {price_per_kwh: 0.06087}
carbon:  # marginal; reported, and not priced
  columns: {time: time, kg_per_kwh: moer}
  unit: kg_per_kwh
  file:
    - "${SUNPORT_CACHE}/data/carbon_sce_2019-05.csv.gz"
    - "${SUNPORT_CACHE}/data/carbon_sce_2019-06.csv.gz"
    - "${SUNPORT_CACHE}/data/carbon_sce_2019-07.csv.gz"
    - "${SUNPORT_CACHE}/data/carbon_sce_2019-08.csv.gz"
    - "${SUNPORT_CACHE}/data/carbon_sce_2019-09.csv.gz"
    - "${SUNPORT_CACHE}/data/carbon_sce_2019-10.csv.gz"
    - "${SUNPORT_CACHE}/data/carbon_sce_2019-11.csv.gz"
    - "${SUNPORT_CACHE}/data/carbon_sce_2019-12.csv.gz"
