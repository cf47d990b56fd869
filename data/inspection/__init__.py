"""`sunport data inspect`: a report and a plot of what a data file or a scenario holds.

`report` asks `file_kinds` what a file holds, runs that reader, and has `plots` draw the result.
"""
