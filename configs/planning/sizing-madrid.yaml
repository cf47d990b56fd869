# A measured fast-charging log with Madrid's weather and Spain's prices. docs/planning.md says where
# to get the files; put them in the folder $SUNPORT_DATA. The paper's costs are taken as euros.
kind: sizing
timezone: Europe/Madrid
currency: EUR
sessions:
  file: ${SUNPORT_DATA}/desl_fast_charging.xlsx
  exclude_empty_days: true # days without rows are gaps in this record
# The log runs from April 2022. 208 weeks earlier, the weekday and the season are the same.
prices:
  file: ${SUNPORT_DATA}/prices_spain_2018-2020.csv.gz
  shift_days: -1456
solar:
  file:
    - ${SUNPORT_DATA}/nsrdb_madrid_2018.csv.gz
    - ${SUNPORT_DATA}/nsrdb_madrid_2019.csv.gz
  shift_days: -1456
