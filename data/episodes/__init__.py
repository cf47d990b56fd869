"""Building episodes from charging sessions and time series."""
