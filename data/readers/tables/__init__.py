"""Opening CSV, workbook and Parquet files, and finding their header and columns."""
