"""Reading charging logs."""
