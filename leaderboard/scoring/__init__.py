"""Choosing the policies, playing them and timing them."""
