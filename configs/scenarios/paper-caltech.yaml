# Table 1 of Nguyen, Pham and Do (2025): Californian cars joined by UTC to Spanish prices and sun.
kind: station
timezone: America/Los_Angeles
step_minutes: 60
episode: month
unmet_penalty_per_kwh: 1.0
dark_after_solar_ends: true  # December's last cars stay past the end of 2019 in UTC
site: {grid_limit_kw: 300, port_kw: 86, charge_efficiency: 0.9, pv_kwp: 16}  # 80 m2 at 20%
sessions: {file: "${SUNPORT_DATA}/acn_caltech_2018-2019.csv.gz", clock: utc}
prices: {file: "${SUNPORT_DATA}/prices_spain_2018-2020.csv.gz", country: Spain}
solar:
  file: ["${SUNPORT_DATA}/pvgis_valencia_2018.csv", "${SUNPORT_DATA}/pvgis_valencia_2019.csv"]
  model: station-paper
get_data: |-
  This scenario reads your own copies of these files from the folder $SUNPORT_DATA:
    acn_caltech_2018-2019.csv.gz     the site's sessions of 2018 and 2019, from ev.caltech.edu/dataset
    prices_spain_2018-2020.csv.gz    Ember's hourly wholesale prices, from ember-energy.org/data
    pvgis_valencia_2018.csv, pvgis_valencia_2019.csv
                                     PVGIS hourly radiation at slope 36, facing south (EC JRC)
  Files are recognised by content, so rename a download in any format that Sunport reads.
