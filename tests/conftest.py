import os
from pathlib import Path

import pytest
import yaml
from hypothesis import settings

from sunport.support.files import cache_folder
from sunport.support.settings import SHIPPED
from sunport.support.yaml_file import read_yaml

_USERS_CACHE = cache_folder()

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=30)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def paper_data():
    """The folder of the papers' real data, which the project may not contain."""
    if not os.environ.get("SUNPORT_DATA"):
        pytest.skip("SUNPORT_DATA is not set")
    return Path(os.environ["SUNPORT_DATA"])


@pytest.fixture(scope="session")
def workplace():
    """Loaded before the cache is moved, from what `sunport data download` fetched."""
    from sunport.data import load_scenario
    from sunport.support.errors import DownloadNeededError

    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SUNPORT_CACHE", str(_USERS_CACHE))
        try:
            return load_scenario("workplace")
        except DownloadNeededError:
            pytest.skip("run 'sunport data download' for the tests on real data")


@pytest.fixture(scope="session", autouse=True)
def own_cache(tmp_path_factory):
    """Tests neither read results from the user's cache nor leave any there."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SUNPORT_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session")
def small_scenarios(tmp_path_factory):
    """Files for ten days of a small station and a small car park, by kind."""
    folder, files = tmp_path_factory.mktemp("scenarios"), {}
    for kind, name, cars in (("station", "demo", 8), ("carpark", "carpark", 6)):
        values = read_yaml(SHIPPED / "scenarios" / f"{name}.yaml")
        values |= {"first_day": "2023-05-01", "last_day": "2023-05-10", "step_minutes": 60}
        values["sessions"]["cars_per_day"] = cars
        values["site"] |= {"grid_limit_kw": 25, "pv_kwp": 12, "ports": 8}
        if kind == "carpark":
            values["site"] |= {
                "turbine": {"rated_kw": 6},
                "export_limit_kw": 25,
                "grid_ramp_kw": 10,
            }
            values["site"]["battery"] |= {"capacity_kwh": 60, "power_kw": 15, "ramp_kw": 8}
        files[kind] = folder / f"small-{kind}.yaml"
        files[kind].write_text(yaml.safe_dump(values))
    return files


@pytest.fixture
def in_tmp(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture(scope="session")
def write(tmp_path_factory):
    """Write text or bytes to a new file, and return its path."""
    folders = iter(range(10**9))
    root = tmp_path_factory.mktemp("files")

    def write_file(content, name="file.csv"):
        path = root / str(next(folders)) / name
        path.parent.mkdir()
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write_file
