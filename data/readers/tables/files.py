"""Opening a source's files (text, workbook or Parquet, perhaps gzipped) within the size limits."""

import gzip
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path

import pandas as pd

from sunport.data.readers.sources import Source
from sunport.support.errors import InputError
from sunport.support.text import decode, read_bytes

MAX_FILE_BYTES = 500_000_000
MAX_UNPACKED_BYTES = 500_000_000
MAX_ROWS = 5_000_000

_SMALL_BYTES = 20_000_000
_BYTES_PER_CELL = 8
_SPLIT = "Export a shorter period or fewer columns."
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook",
    b"%PDF": "a PDF",
}


@dataclass(frozen=True)
class Document:
    """An opened file: text, a workbook's bytes, or a frame (the user's or a Parquet file's)."""

    label: str
    content: str | bytes | pd.DataFrame


def label_of(source: Source) -> str:
    if len(source.file) > 1:
        return f"{source.file[0].name} and {len(source.file) - 1} more"
    return source.file[0].name if source.file else "the frame"


def documents(source: Source) -> Iterator[Document]:
    if source.frame is not None:
        yield Document("the frame", source.frame)
    elif not source.file:
        raise InputError("the key 'file' is missing. Add it, with the path of the data.")
    names = [path.name for path in source.file]
    for path in source.file:
        yield open_document(path, path.name if names.count(path.name) == 1 else str(path))


def open_document(path: Path, label: str) -> Document:
    content = read_bytes(path, MAX_FILE_BYTES, _SPLIT)
    if content.startswith(b"\x1f\x8b"):
        content = _gunzip(content, label)
    if content.startswith(b"PK\x03\x04"):
        _check_workbook(content, label)
        return Document(label, content)
    if content.startswith(b"PAR1"):
        return Document(label, _parquet_frame(content, label))
    for mark, name in _OTHER_FORMATS.items():
        if content.startswith(mark):
            raise InputError(f"{label} is {name}. Save the table as CSV or .xlsx.")
    text = decode(content, label)
    if not text or text.isspace():
        raise InputError(f"{label} is empty. Export or download it again.")
    if text[:200].lstrip().lower().startswith(("<!doctype", "<html", "<?xml")):
        raise InputError(f"{label} is a web page or XML, not a table. Download the data as CSV.")
    check_row_count(text.count("\n") - 1 if not is_json(text) else 0, label)
    return Document(label, text)


def is_json(text: str) -> bool:
    return "".join(text[:1000].split()).startswith(("{", "[{", "[]"))


def check_row_count(rows: int, label: str) -> None:
    if rows > MAX_ROWS:
        raise InputError(f"{label} has more than the limit of {MAX_ROWS:,} rows. {_SPLIT}")


def _check_unpacked_size(size_bytes: int, label: str) -> None:
    if size_bytes > MAX_UNPACKED_BYTES:
        raise InputError(
            f"{label} unpacks to more than the limit of {MAX_UNPACKED_BYTES / 1e6:,.0f} MB. "
            + _SPLIT
        )


def _gunzip(packed: bytes, label: str) -> bytes:
    try:
        with gzip.open(BytesIO(packed)) as file:
            start = file.read(min(_SMALL_BYTES, MAX_UNPACKED_BYTES))
            if not file.peek(1):
                return start
            # Measured first, so that a file over the limit is never held in memory.
            _check_unpacked_size(file.seek(MAX_UNPACKED_BYTES + 1), label)
        return gzip.decompress(packed)
    except (EOFError, OSError, zlib.error):
        raise InputError(f"{label} is cut off or damaged. Download or pack it again.") from None


def _parquet_frame(content: bytes, label: str) -> pd.DataFrame:
    try:
        from pyarrow import parquet
    except ImportError:
        raise InputError(
            f"{label} is a Parquet file, which needs the extra 'parquet'. Run: pip install pyarrow"
        ) from None
    try:
        file = parquet.ParquetFile(BytesIO(content))
        about = file.metadata
        check_row_count(about.num_rows, label)
        encoded_bytes = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
        # A column of repeats takes almost no room until it is decoded.
        decoded_bytes = about.num_rows * about.num_columns * _BYTES_PER_CELL
        _check_unpacked_size(max(encoded_bytes, decoded_bytes), label)
        frame: pd.DataFrame = file.read(use_threads=False).to_pandas(use_threads=False)
    except InputError:
        raise
    except Exception as error:  # pyarrow and pandas raise whatever a damaged file leads them to
        raise InputError(f"{label} is cut off or damaged. Download or save it again.") from error
    return frame


def _check_workbook(content: bytes, label: str) -> None:
    try:
        with zipfile.ZipFile(BytesIO(content)) as archive:
            members = archive.infolist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        raise InputError(f"{label} is cut off or damaged. Download or save it again.") from None
    _check_unpacked_size(sum(member.file_size for member in members), label)
    if not any(member.filename.startswith("xl/") for member in members):
        raise InputError(
            f"{label} is a zip archive but no .xlsx workbook. Unpack it, or save it as CSV."
        )
