"""`sunport data inspect`: a report and a plot of what a data file holds."""
