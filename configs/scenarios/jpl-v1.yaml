# A task of suite-v1: JPL's garage as it is wired, with three phases and whole amps.
# Real: the sessions (ACN-Data), the tariff, and the wiring, which is that of ACN-Sim 0.3.3 (Lee,
# Sharma, Johansson and Low; BSD licence). Ours: the penalty, and keeping this tariff until 2021.
timezone: America/Los_Angeles
currency: USD
step_minutes: 15
episode: week
day_starts_at: "03:00"
overlap: false
first_day: 2019-05-06
splits: {test_from: 2019-09-30}
last_day: 2021-08-29
unmet_penalty_per_kwh: 1.0
whole_steps: true
demand_charge: {per_kw_month: 15.51, interval_minutes: 15}
site:
  grid_limit_kw: 195
  port_kw: 6.656
  groups:
    sp1-ab: {<<: &port {volts: 208, min_a: 6, step_a: 1}, phases: L1-L2, ports: [AG-1F12, AG-1F14]}
    sp1-ca: {<<: *port, phases: L3-L1, ports: [AG-1F11, AG-1F13]}
    sp2-ab: {<<: *port, phases: L1-L2, ports: [AG-1F03, AG-1F06]}
    sp2-bc: {<<: *port, phases: L2-L3, ports: [AG-1F01, AG-1F04]}
    sp2-ca: {<<: *port, phases: L3-L1, ports: [AG-1F02, AG-1F05]}
    first-ab: {<<: *port, phases: L1-L2, ports: [AG-1F10]}
    first-bc: {<<: *port, phases: L2-L3, ports: [AG-1F07, AG-1F09]}
    first-ca: {<<: *port, phases: L3-L1, ports: [AG-1F08]}
    third-ab: {<<: *port, phases: L1-L2, ports: [AG-3F16, AG-3F17, AG-3F20, AG-3F23, AG-3F25, AG-3F26, AG-3F29, AG-3F33]}
    third-bc: {<<: *port, phases: L2-L3, ports: [AG-3F18, AG-3F21, AG-3F27, AG-3F30, AG-3F31]}
    third-ca: {<<: *port, phases: L3-L1, ports: [AG-3F15, AG-3F19, AG-3F22, AG-3F24, AG-3F28, AG-3F32]}
    fourth-ab: {<<: *port, phases: L1-L2, ports: [AG-4F35, AG-4F36, AG-4F39, AG-4F42, AG-4F44, AG-4F45, AG-4F48, AG-4F52]}
    fourth-bc: {<<: *port, phases: L2-L3, ports: [AG-4F37, AG-4F40, AG-4F46, AG-4F49, AG-4F50]}
    fourth-ca: {<<: *port, phases: L3-L1, ports: [AG-4F34, AG-4F38, AG-4F41, AG-4F43, AG-4F47, AG-4F51]}
  circuits:  # the transformers' primary limits can never bind, and are left out
    panel-1: {groups: [sp1-ab, sp1-ca], limit_a: 100}
    panel-2: {groups: [sp2-ab, sp2-bc, sp2-ca], limit_a: 100}
    first-floor:
      groups: [sp1-ab, sp1-ca, sp2-ab, sp2-bc, sp2-ca, first-ab, first-bc, first-ca]
      limit_a: 125
    third-floor: {groups: [third-ab, third-bc, third-ca], limit_a: 225}
    fourth-floor: {groups: [fourth-ab, fourth-bc, fourth-ca], limit_a: 225}
    upper-floors:
      groups: [third-ab, third-bc, third-ca, fourth-ab, fourth-bc, fourth-ca]
      limit_a: 416.666
sessions:
  file:
    - "${SUNPORT_CACHE}/data/jpl_2019-05.csv.gz"
    - "${SUNPORT_CACHE}/data/jpl_2019-09.csv.gz"
    - "${SUNPORT_CACHE}/data/jpl_2020-02.csv.gz"
    - "${SUNPORT_CACHE}/data/jpl_2021-05.csv.gz"
  # January 2020 is not in these files. From March 2020 come the lockdown, and then no record.
  exclude_days: [2020-01-01 to 2020-01-31, 2020-03-10 to 2021-04-30]
  columns: {port: station_id}
prices:
  tariff:  # Southern California Edison's TOU-EV-4 of March 2019. The first period that fits counts.
    - {price_per_kwh: 0.26668, months: [6, 7, 8, 9], days: weekdays, start: "12:00", end: "18:00"}
    - {price_per_kwh: 0.0925, months: [6, 7, 8, 9], days: weekdays, start: "08:00", end: "23:00"}
    - {price_per_kwh: 0.05623, months: [6, 7, 8, 9]}
    - {price_per_kwh: 0.0869, days: weekdays, start: "12:00", end: "18:00"}
    - {price_per_kwh: 0.07492, days: weekdays, start: "08:00", end: "23:00"}
    - {price_per_kwh: 0.06087}
