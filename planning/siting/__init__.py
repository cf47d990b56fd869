"""Siting fast chargers along a road network (Mourad et al., 2021)."""

__all__: list[str] = []
