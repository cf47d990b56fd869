# The Paris-Saclay network of Mourad et al. (2021). From the paper: the paths and their sites
# (Table 4), the network's total traffic (Table 7, at 12 hours a day), the chargers (Table 6, the
# defaults) and the investment. Illustrative, because the paper does not publish them: each path's
# share of the traffic, every site's cost and limits, the two farm sites, the budget, and the
# farm's area and efficiency.
kind: siting
illustrative: true
currency: EUR
paths: {file: siting-paths.csv}
sites: {file: siting-sites.csv}
ev_share: 0.05
budget: 7000000
min_coverage: 0.3

pv_farm:
  area_m2: 122400 # 76,500 panels of 1.6 m2
  efficiency: 0.16
  latitude: 48.65
  longitude: 2.22
  timezone: Europe/Paris

studies:
  ev_shares: [0.05, 0.1, 0.2]
  seasons: true
  power_factors: [1.5, 2, 4]

investment:
  farm_cost: 20000000
  charger_cost: 870000
  energy_kwh_per_year: 24000000 # the paper's, for its own method only
  price_per_kwh: 0.2
