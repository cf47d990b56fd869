"""Parsing dates and times, and converting them to UTC.

`timestamps` parses cells, after `ranges` has split any that hold a start and an end, and
`numbered_periods` adds the time of day where a number gives it. `local_to_utc` chooses the zone,
asking `stated_zones` what the file says, and converts with `zones`. For a series, `interval_ends`
decides whether a time starts or ends its interval, and `intervals` how long that lasts.

A stamp is a timestamp as the file writes it. `wall_s` is a wall-clock time in seconds since
1970-01-01 00:00 on that clock. An instant is in UTC epoch seconds. `site_tz` is the site's zone.
"""
