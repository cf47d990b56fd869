"""The suite's data files that no wheel contains: where each is kept, and downloading it."""

import hashlib
import os
import time
from collections.abc import Callable
from dataclasses import dataclass
from http.client import HTTPException
from pathlib import Path
from urllib.error import HTTPError, URLError
from urllib.request import Request, urlopen

from sunport.data.download import data_folder, require_online
from sunport.support.errors import DownloadNeededError, InputError, SunportError
from sunport.support.files import write_atomically
from sunport.support.text import read_bytes

CREDIT = (
    "Norwegian charging sessions: Sørensen and others, Zenodo record 13896176, which is reported\n"
    "to be CC BY 4.0.\n"
    "Fast charging sessions: Distributed Electrical Systems Laboratory (DESL), EPFL, MIT licence."
)
TIMEOUT_S = 20.0
"""How long a server may stay silent."""
WAITS_S = (0.0, 1.0, 4.0)
"""The pause before each round of attempts. A round tries every address."""
_CHUNK_BYTES = 65_536


class SuiteDownloadNeededError(DownloadNeededError):
    """A scenario reads files that `sunport data download --suite` has not fetched yet."""


class _BadAnswerError(Exception):
    """A server answered, but not with the pinned file."""


@dataclass(frozen=True)
class PinnedFile:
    name: str
    size_bytes: int
    sha256: str
    urls: tuple[str, ...]

    def matches(self, content: bytes) -> bool:
        return hashlib.sha256(content).hexdigest() == self.sha256

    def is_at(self, path: Path) -> bool:
        if not path.is_file() or path.stat().st_size != self.size_bytes:
            return False
        return self.matches(read_bytes(path, self.size_bytes, "Replace it."))


def _norwegian_urls(name: str) -> tuple[str, ...]:
    return (
        f"https://zenodo.org/api/records/13896176/files/{name}/content",
        "https://raw.githubusercontent.com/nightguarder/NeuralNetworks/"
        f"aaff0a06ef4ff938b9dadbeb93e0b58d795067c0/data/norway/{name}",
    )


_DESL = "DESL-EPFL/Level-3-EV-charging-dataset"
_DESL_FILE = "680bc3bb751f86a47db32a5641f09dcfa079caae/Session_data.xlsx"
FILES = (
    PinnedFile(
        "norway_sessions.csv",
        3_105_240,
        "48c15189e2c1acca7a34d4e3789b1d615ddd091849a9803ae39aee8aec474ed2",
        _norwegian_urls("Dataset1_charging_reports.csv"),
    ),
    PinnedFile(
        "norway_cars.csv",
        9_687,
        "7596a444545b9d975821f2c61b0bf061a6d3610a1dff0f18dd5e3dc666c372fa",
        _norwegian_urls("Dataset2_user_predictions.csv"),
    ),
    PinnedFile(
        "desl_fast_charging.xlsx",
        204_514,
        "b886943bf86520f24f5a53870886c4c43709d265cbebdd65e1345321e22cc192",
        (f"https://raw.githubusercontent.com/{_DESL}/{_DESL_FILE}",),
    ),
)


def find(file: PinnedFile) -> Path | None:
    """The copy in `$SUNPORT_DATA`, or else the downloaded one, if it has the pinned content."""
    folder = os.environ.get("SUNPORT_DATA")
    if folder and (own := Path(folder, file.name).expanduser().absolute()).exists():
        if not file.is_at(own):
            raise InputError(
                f"{own} is not the file that the suite is defined on, whose SHA-256 is "
                f"{file.sha256}. Move it out of $SUNPORT_DATA, then run: "
                "sunport data download --suite"
            )
        return own
    downloaded = data_folder() / file.name
    return downloaded if file.is_at(downloaded) else None


def checked_path(scenario: str, path: Path) -> Path:
    """Where to read a scenario's file. A pinned file's place in the cache stands for its copy."""
    file = next((file for file in FILES if path == data_folder() / file.name), None)
    if file is None:
        return path
    if found := find(file):
        return found
    state = "is damaged in" if path.exists() else "is not yet in"
    raise SuiteDownloadNeededError(
        f"Scenario '{scenario}' needs {file.name}, which {state} {data_folder()}. "
        "Run: sunport data download --suite"
    )


def fetch(
    file: PinnedFile, on_progress: Callable[[int], None], on_failure: Callable[[str], None]
) -> None:
    """Download a file to the cache. `on_progress` gets the bytes so far of the current attempt."""
    require_online(file.name)
    failures = {}
    for wait_s in WAITS_S:
        time.sleep(wait_s)
        for url in file.urls:
            try:
                content = _read(url, file, on_progress)
            except (OSError, HTTPException, ValueError, _BadAnswerError) as error:
                failures[url] = f"{url}: {_reason(error)}"
                on_failure(failures[url])
            else:
                write_atomically(data_folder() / file.name, content)
                return
    raise SunportError(
        f"Could not download {file.name}.\n"
        + "".join(f"  {failure}\n" for failure in failures.values())
        + "Check your connection, then run: sunport data download --suite\n"
        f"Or get the file in another way, and save it as {data_folder() / file.name}. "
        f"Its SHA-256 must be {file.sha256}."
    )


def _read(url: str, file: PinnedFile, on_progress: Callable[[int], None]) -> bytes:
    content = bytearray()
    on_progress(0)
    with urlopen(Request(url, headers={"User-Agent": "sunport"}), timeout=TIMEOUT_S) as answer:
        while chunk := answer.read1(_CHUNK_BYTES):
            content += chunk
            if len(content) > file.size_bytes:
                raise _BadAnswerError(f"it sent more than the file's {file.size_bytes:,} bytes")
            on_progress(len(content))
    if len(content) < file.size_bytes:
        raise _BadAnswerError(f"it ended after {len(content):,} of {file.size_bytes:,} bytes")
    if not file.matches(bytes(content)):
        raise _BadAnswerError("what it sent does not have the expected SHA-256")
    return bytes(content)


def _reason(error: Exception) -> str:
    if isinstance(error, HTTPError):
        error.close()
        return f"HTTP status {error.code}"
    cause = error.reason if isinstance(error, URLError) else error
    if isinstance(cause, TimeoutError):
        return f"no answer for {TIMEOUT_S:g} seconds"
    return str(cause) if isinstance(cause, OSError | _BadAnswerError | str) else "a broken answer"
