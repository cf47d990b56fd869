"""Reproductions of published results, one module for each paper. `sunport reproduce` runs them."""
