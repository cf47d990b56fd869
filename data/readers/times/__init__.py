"""Parsing dates and times, and converting them to UTC."""
