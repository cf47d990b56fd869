# A new site of suite-v1: Caltech's cars at a Dutch site, whose grid operator lowers the limit.
# Real: the sessions (ACN-Data) and the prices. Ours: the site, its limits, the penalty, and moving
# these cars to Amsterdam's clock.
timezone: Europe/Amsterdam
step_minutes: 30
episode: week
day_starts_at: "03:00"
overlap: false
first_day: 2019-05-06
splits: {test_from: 2019-09-30}
last_day: 2021-08-29
unmet_penalty_per_kwh: 1.0
site: {grid_limit_kw: 45, port_kw: 6.6}
grid_limit:
  schedule: [{limit_kw: 15, start: "16:00", end: "21:00", days: weekdays}]
sessions:
  file:
    - "${SUNPORT_CACHE}/data/caltech_2019-05.csv.gz"
    - "${SUNPORT_CACHE}/data/caltech_2019-09.csv.gz"
    - "${SUNPORT_CACHE}/data/caltech_2020-02.csv.gz"
    - "${SUNPORT_CACHE}/data/caltech_2021-05.csv.gz"
  # January 2020 is not in these files. From March 2020 come the lockdown, and then no record.
  exclude_days: [2020-01-01 to 2020-01-31, 2020-03-10 to 2021-04-30]
  clock: wall
  where:  # the garage's 54 ports, without a fast charger that the log of 2021 also has
    station_id: [
      CA-148, CA-149, CA-212, CA-213, CA-303, CA-304, CA-305, CA-306, CA-307, CA-308, CA-309,
      CA-310, CA-311, CA-312, CA-313, CA-314, CA-315, CA-316, CA-317, CA-318, CA-319, CA-320,
      CA-321, CA-322, CA-323, CA-324, CA-325, CA-326, CA-327, CA-489, CA-490, CA-491, CA-492,
      CA-493, CA-494, CA-495, CA-496, CA-497, CA-498, CA-499, CA-500, CA-501, CA-502, CA-503,
      CA-504, CA-505, CA-506, CA-507, CA-508, CA-509, CA-510, CA-511, CA-512, CA-513]
prices:
  file: "${SUNPORT_CACHE}/data/prices_netherlands.csv"
  shift_days: 728  # 104 weeks later
