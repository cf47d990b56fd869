"""Gymnasium environments for EV charging, with oracles that give each policy's exact regret."""

from sunport.support.errors import InputError, SolverError, SunportError

__all__ = ["InputError", "SolverError", "SunportError", "__version__"]

__version__ = "0.1.0"
