import pytest
from readers.samples import ZONE

from sunport.data.readers import PriceSource, read_prices


@pytest.fixture(scope="session")
def write(tmp_path_factory):
    """Write text or bytes to a new file, and return its path."""
    folders = iter(range(10**9))
    root = tmp_path_factory.mktemp("readers")

    def write_file(content, name="file.csv"):
        path = root / str(next(folders)) / name
        path.parent.mkdir()
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write_file


@pytest.fixture
def prices_from(write):
    """Read a file's content as prices per kWh."""

    def read(content, zone=ZONE, **keys):
        return read_prices(PriceSource(file=write(content), **{"unit": "per_kwh", **keys}), zone)

    return read
