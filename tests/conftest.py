import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=30)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def paper_data():
    """The folder of the papers' real data, which the project may not contain."""
    if not os.environ.get("SUNPORT_DATA"):
        pytest.skip("SUNPORT_DATA is not set")
    return Path(os.environ["SUNPORT_DATA"])
