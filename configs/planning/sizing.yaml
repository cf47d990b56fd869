# The station of Tostado-Véliz et al. (2024), with no download. Its costs and limits are the
# paper's Table 1, which are the defaults. The paper's demand is not published: cars and prices are
# generated, and the weather is a typical year in Greensboro that pvlib ships.
kind: sizing
timezone: America/New_York
currency: USD
first_day: 2023-01-01
last_day: 2023-12-31
step_minutes: 15
sessions: {generate: multi-mode, fast_per_day: 50, semi_fast_per_day: 20}
prices: {generate: day-ahead}
solar: {file: "${PVLIB_DATA}/723170TYA.CSV"}
budget: 400000
