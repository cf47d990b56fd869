"""Errors, files, settings, the solver call and HTML pages. Nothing here is public."""

__all__: list[str] = []
