"""Reading time series: prices, tariffs, a building's load and carbon."""
