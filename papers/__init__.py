"""Published results made again, one file a paper. `sunport reproduce` runs them."""
