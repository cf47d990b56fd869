"""Warnings about a scenario that loads, but whose results could mislead."""
