"""Reading weather files as solar output and wind speed."""
