"""Users' text: reading it from their files, and showing it in tables and file names."""

import codecs
import re
import zlib
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from pathlib import Path

from sunport.support.errors import InputError, MissingFileError

_WINDOWS_1252 = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}
_CONTROL = re.compile("[\0-\x08\x0e-\x1f]")
# Windows limits a whole path to 260 characters.
_LONGEST_FILE_NAME = 120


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
    # UTF-32's little-endian byte order mark starts with UTF-16's, so it is tried first.
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    head = content[:200]
    if head[1::2].count(0) > len(head) / 4:
        return "utf-16-le"
    if head[::2].count(0) > len(head) / 4:
        return "utf-16-be"
    return "utf-8"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def printable(text: str) -> str:
    """Replace control characters with spaces, so that a user's text cannot steer the terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)


def file_name(text: str) -> str:
    """The text as a name that every system allows for a file. Long ones stay distinct."""
    name = "".join(c if c.isalnum() or c in "-_.=" else "_" for c in text)
    if len(name) <= _LONGEST_FILE_NAME:
        return name
    half = _LONGEST_FILE_NAME // 2 - 5
    return f"{name[:half]}-{zlib.crc32(name.encode()):08x}-{name[-half:]}"


def text_table(header: Sequence[str], lines: Sequence[Sequence[str]]) -> str:
    """Columns lined up for a terminal: the first to the left, and the others to the right."""
    rows = [[printable(cell) for cell in row] for row in (header, *lines)]
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return "\n".join(
        "  ".join([row[0].ljust(first), *map(str.rjust, row[1:], widths)]).rstrip() for row in rows
    )


def html_table(
    caption: str, header: Sequence[str], lines: Iterable[Sequence[str]], notes: Iterable[str] = ()
) -> str:
    """An HTML table for a notebook. All text is escaped."""

    def row(tag: str, cells: Sequence[str]) -> str:
        starts = [f'<{tag} style="text-align: left">', *[f"<{tag}>"] * len(cells)]
        parts = (f"{start}{escape(one)}</{tag}>" for start, one in zip(starts, cells, strict=False))
        return f"<tr>{''.join(parts)}</tr>"

    head = f"<thead>{row('th', header)}</thead>" if header else ""
    # The classes keep a notebook from reading two dollar signs as a formula.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><strong>{escape(caption)}</strong></p>'
        f"<table>{head}<tbody>{''.join(row('td', line) for line in lines)}</tbody></table>"
        f"{''.join(f'<p><small>{escape(note)}</small></p>' for note in notes)}</div>"
    )


def html_facts(caption: str, facts: Mapping[str, str], notes: Iterable[str] = ()) -> str:
    """An `html_table` with a row for each name and its value."""
    return html_table(caption, (), facts.items(), notes)
