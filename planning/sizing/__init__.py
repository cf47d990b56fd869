"""Sizing the PV array and battery of a charging station (Tostado-Véliz et al., 2024)."""

__all__: list[str] = []
