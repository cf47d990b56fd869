"""Reading weather files as solar output and wind speed.

`solar_and_wind` holds the readers. `file_layouts` recognises a publisher's file, `pvlib_files`
parses it, and `pv_output` computes a panel's output. Any other table is read as in `series`.
`solar_noon` then checks that the output peaks near noon.
"""
