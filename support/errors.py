"""The errors that Sunport raises on purpose. The command line prints them without a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches


class SunportError(Exception):
    """Base of every error whose message is written for the user."""


class InputError(SunportError, ValueError):
    """A file, setting or action cannot be used. The message names the cause and the mend."""


class MissingFileError(InputError):
    """A file, or the variable in its path, does not exist."""


class DownloadNeededError(InputError):
    """A scenario reads files that `sunport data download` has not fetched yet."""


class SolverError(SunportError, RuntimeError):
    """The solver ended without a proven optimum."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """Return a sentence that points to the nearest choice, or lists them all."""
    known = list(choices)
    nearest = get_close_matches(word, known, n=1)
    return f"Did you mean '{nearest[0]}'?" if nearest else f"Choose from: {', '.join(known)}."
