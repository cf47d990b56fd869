"""The `sunport` command."""

from sunport.cli.dispatch import main

__all__ = ["main"]
