"""Reading charging logs.

`charging_log` gets a table (from `acn_json`, for ACN-Data's JSON) and reads its times. It then
calls `energy_and_duration` and, for the optional facts about each car, `car_columns`.
"""
