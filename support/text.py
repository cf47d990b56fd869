"""Reading users' files, and turning their bytes into text."""

import codecs
import re
from pathlib import Path

from sunport.support.errors import InputError, MissingFileError

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WINDOWS_1252 = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}
_CONTROL = re.compile("[\0-\x08\x0e-\x1f]")


def read_bytes(path: Path, limit_bytes: int, mend: str) -> bytes:
    """Return a file's content. `mend` says what to do about one that is over the limit."""
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name the files in it.")
        if path.stat().st_size <= limit_bytes:
            with path.open("rb") as file:
                # A pipe has no size, so the read is bounded too.
                content = file.read(limit_bytes + 1)
            if len(content) <= limit_bytes:
                return content
    except (FileNotFoundError, NotADirectoryError):
        raise MissingFileError(f"{path} does not exist. Check the path.") from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except UnicodeError:
        raise InputError(f"{str(path)!r} is not a possible path. Check it.") from None
    raise InputError(f"{path} is larger than the limit of {limit_bytes / 1e6:,.0f} MB. {mend}")


def decode(content: bytes, source: str | Path) -> str:
    """Decode UTF-8, UTF-16 or UTF-32, and make all line ends alike.

    Bytes that are not UTF-8 are read as Windows-1252. Digits and separators are the same in every
    Windows code page, so another one can change how a name looks but never a number.
    """
    encoding = _unicode_encoding(content)
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        errors = "surrogateescape" if encoding == "utf-8" else "replace"
        text = content.decode(encoding, errors).translate(_WINDOWS_1252)
    if len(_CONTROL.findall(text[:2000])) > len(text[:2000]) / 20:
        raise InputError(f"{source} is not text, or is damaged. Save it again as UTF-8 text.")
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\0", " ")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _unicode_encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:200]
    if head[1::2].count(0) > len(head) / 4:
        return "utf-16-le"
    if head[::2].count(0) > len(head) / 4:
        return "utf-16-be"
    return "utf-8"
