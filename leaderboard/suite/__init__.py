"""Scoring policies on several scenarios at once, with one score for each."""
