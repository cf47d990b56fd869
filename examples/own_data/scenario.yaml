# From three raw files to a leaderboard:
#
#   sunport data inspect examples/own_data/scenario.yaml
#   sunport evaluate --scenario examples/own_data/scenario.yaml --policies fcfs,llf,mpc --split all
#
# The numbers in the files are made up. Their layouts are a charge point operator's, ENTSO-E's and
# PVGIS's, and the fortnight that they cover has a clock change in it.
kind: station
timezone: Europe/Amsterdam
step_minutes: 15
episode: day
unmet_penalty_per_kwh: 1.0
generated: true  # reports say so; leave this out for real data
site: {grid_limit_kw: 35, port_kw: 11, charge_efficiency: 1.0, pv_kwp: 20}
sessions: {file: charging_log.csv}
prices: {file: day_ahead_prices.csv}
solar: {file: irradiance.csv}
