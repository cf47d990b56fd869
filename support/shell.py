"""Writing a command so that the user can paste it into their shell."""

import re
import shlex
import sys
from pathlib import Path


def shell_line(*words: str | Path) -> str:
    quote = _windows_quote if sys.platform == "win32" else shlex.quote
    return " ".join(quote(str(word)) for word in words)


def _windows_quote(word: str) -> str:
    """Double quotes are the only ones that cmd and PowerShell both take."""
    if re.fullmatch(r"[\w+=:./\\-]+", word):
        return word
    # Backslashes are doubled only where a quote follows them.
    return '"' + re.sub(r'(\\*)("|\Z)', lambda m: 2 * m[1] + (m[2] and '\\"'), word) + '"'
