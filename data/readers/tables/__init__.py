"""Opening CSV, workbook and Parquet files, and finding their header and columns.

`files` opens a file. `table` finds its header and gives its rows as `cells`, with `workbook` for
.xlsx. `columns` finds the column for each role (its meaning, such as `arrival` or `price`) by the
patterns in `column_names`. `units` reads that column's unit, and `numbers` parses its values.
"""
