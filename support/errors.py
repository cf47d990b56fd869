"""The errors that Sunport raises on purpose. The command line prints them without a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches


class SunportError(Exception):
    """Base of every error whose message is written for the user.

    Args:
        *args: The message.

    Example:
        ```python
        from sunport import SunportError
        from sunport.data import load_scenario

        try:
            load_scenario("no-such-site.yaml")
        except SunportError as error:
            print(error)
        ```
    """


class InputError(SunportError, ValueError):
    """A file, setting or action cannot be used. The message says why, and what to do.

    Args:
        *args: The message.

    Example:
        ```python
        from sunport import InputError
        from sunport.data import load_scenario

        try:
            load_scenario("demo", {"site.grid_limit": 80})
        except InputError as error:
            print(error)  # it suggests grid_limit_kw
        ```
    """


class MissingFileError(InputError):
    """A file, or the variable in its path, does not exist."""


class DownloadNeededError(InputError):
    """A scenario reads files that `sunport data download` has not fetched yet."""


class SolverError(SunportError, RuntimeError):
    """The solver ended without a proven optimum.

    Args:
        *args: The message.

    Example:
        ```python
        from sunport import SolverError
        from sunport.data import load_scenario
        from sunport.oracles import optimum

        scenario = load_scenario("demo", {"last_day": "2023-05-10"})
        try:
            print(optimum(scenario.site, scenario.episodes("test")[0]))
        except SolverError as error:
            print(f"This day has no plan: {error}")
        ```
    """


class InfeasibleError(SolverError):
    """The model's constraints contradict each other."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """Return a sentence that points to the nearest choice, or lists them all."""
    known = list(choices)
    nearest = get_close_matches(word, known, n=1)
    return f"Did you mean '{nearest[0]}'?" if nearest else f"Choose from: {', '.join(known)}."
