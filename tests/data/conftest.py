import pytest
from helpers.reader_samples import ZONE

from sunport.data.readers import PriceSource, read_prices


@pytest.fixture
def prices_from(write):
    """Read a file's content as prices per kWh."""

    def read(content, zone=ZONE, **keys):
        return read_prices(PriceSource(file=write(content), **{"unit": "per_kwh", **keys}), zone)

    return read
