"""Printing to a stream that cannot hold every character, such as a log in Windows' code page."""

import codecs
import io
import sys

_PLAIN = {"≈": "~", "±": "+/-", "…": "...", "€": "EUR", "≤": "<=", "≥": ">="}


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    lacking = error.object[error.start : error.end]
    plain = "".join(_PLAIN.get(character, character) for character in lacking)
    return plain.encode("ascii", "backslashreplace").decode(), error.end


def allow_any_character() -> None:
    """Make stdout and stderr write ASCII for what their encoding lacks, as in `~` for `≈`."""
    codecs.register_error("sunport", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="sunport")
