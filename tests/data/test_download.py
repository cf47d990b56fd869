"""`sunport data download` with the real clients, from a folder that stands for the user's index."""

import hashlib
import os
import shutil
import subprocess
import sys
import zipfile

import pytest

PRICES = "time,price\n"
DOWNLOAD = """
import sys, sunport.cli
from sunport.data import download
sha256, has_pip = sys.argv[1:]
if has_pip == "False":
    sys.modules["pip"] = None
download.WHEELS = (download.Wheel("made-up==1", 1, sha256, {"prices.csv": "inner/prices.csv"}),)
sys.exit(sunport.cli.main(["data", "download"]))
"""


@pytest.fixture
def wheel(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "made_up-1-py3-none-any.whl", "w") as contents:
        contents.writestr("inner/prices.csv", PRICES)
        for name, text in {
            "METADATA": "Metadata-Version: 2.1\nName: made-up\nVersion: 1\nRequires-Dist: absent\n",
            "WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
            "RECORD": "",
        }.items():
            contents.writestr(f"made_up-1.dist-info/{name}", text)
    return path


@pytest.mark.parametrize(
    ("has_pip", "client"),
    [(True, "pip"), (False, "uv"), pytest.param(False, "pip", marks=pytest.mark.slow)],
)
def test_each_client_follows_the_users_settings_and_checks_the_hash(wheel, has_pip, client):
    uv = shutil.which("uv") if client == "uv" else "no-such-program"
    if uv is None:
        pytest.skip("uv is not installed")
    folder = wheel.parent
    (folder / "uv.toml").write_text(f"no-index = true\nfind-links = ['{folder}']\n")
    env = os.environ | {
        "SUNPORT_CACHE": str(folder / "cache"),
        "SUNPORT_OFFLINE": "",
        "UV": uv,
        "UV_CONFIG_FILE": str(folder / "uv.toml"),
        "PIP_NO_INDEX": "1",
        "PIP_FIND_LINKS": folder.as_uri(),
    }

    def download(sha256):
        command = [sys.executable, "-c", DOWNLOAD, sha256, str(has_pip)]
        return subprocess.run(command, env=env, capture_output=True, text=True)

    refused = download("0" * 64)
    assert refused.returncode == 1 and "expected SHA-256" in refused.stderr
    assert not (folder / "cache").exists()
    done = download(hashlib.sha256(wheel.read_bytes()).hexdigest())
    assert done.returncode == 0, done.stderr
    assert f"with {client} and its index settings" in done.stderr
    assert (folder / "cache" / "data" / "prices.csv").read_text() == PRICES
    assert "Renewables.ninja" in done.stdout and "non-commercial" in done.stdout
