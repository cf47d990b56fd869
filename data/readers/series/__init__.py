"""Reading time series: prices, a building's load, the grid's carbon and its limit.

`reader.read_series` takes each file through `reshape` (to one row for each time) and then through
the function for its quantity, in `prices`, `power`, `carbon` or `grid_limit`. That function picks
the column and unit, and has `timed_rows` read the rows. `gaps_and_duplicates` joins all rows into a
`time_series`. A series that is written in the scenario, such as a tariff, is a `weekly_schedule`.
"""
