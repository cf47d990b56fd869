"""Utilities that know nothing of charging: errors, files, the cache, workers. None is public."""

__all__: list[str] = []
