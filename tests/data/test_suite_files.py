"""Finding and downloading the suite's files. Every address here is a server of the test's own."""

import hashlib
import os
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
import yaml

from sunport import InputError, SunportError
from sunport.cli import main
from sunport.cli.download import run_with_data
from sunport.data import download, load_scenario, suite_files
from sunport.data.suite_files import PinnedFile, SuiteDownloadNeededError
from sunport.support.errors import DownloadNeededError

LOG = b"arrival,departure,energy_kwh\n2024-01-15 08:00Z,2024-01-15 17:00Z,10\n"
OTHER_LOG = LOG.replace(b",10", b",99")
SHA256 = hashlib.sha256(LOG).hexdigest()


class Handler(BaseHTTPRequestHandler):
    """The path says how to answer."""

    def do_GET(self):
        how = self.path.strip("/")
        self.server.asked.append(how)
        if how == "flaky":
            how = "cut" if self.server.asked.count(how) < 3 else "good"
        if how == "silent":
            self.server.closing.wait()
            return
        if how == "garbage":
            self.wfile.write(b"no HTTP\r\n")
            return
        self.send_response({"redirect": 302, "loop": 302, "gone": 404}.get(how, 200))
        self.send_header("Location", "/loop" if how == "loop" else "/good")
        body = {"wrong": OTHER_LOG, "long": LOG * 2}.get(how, LOG)
        if how != "cut-unsized":
            self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body[:20] if how in ("cut", "cut-unsized", "stalls") else body)
        if how == "stalls":
            self.server.closing.wait()

    def log_message(self, *_):
        pass


@pytest.fixture
def server(tmp_path, monkeypatch):
    """`server.pin(*ways)` makes log.csv the suite's only file, with an address for each way."""
    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    server.asked, server.closing = [], threading.Event()
    server.url = f"http://127.0.0.1:{server.server_port}"

    def pin(*ways):
        file = PinnedFile("log.csv", len(LOG), SHA256, tuple(f"{server.url}/{w}" for w in ways))
        monkeypatch.setattr(suite_files, "FILES", (file,))
        return file

    server.pin = pin
    pin("good")
    monkeypatch.setattr(download, "WHEELS", ())
    monkeypatch.setattr(suite_files, "WAITS_S", (0, 0, 0))
    monkeypatch.setenv("SUNPORT_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("SUNPORT_DATA", str(tmp_path))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.delenv("SUNPORT_OFFLINE")
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    yield server
    server.closing.set()
    server.shutdown()
    server.server_close()


@pytest.fixture
def scenario(tmp_path):
    keys = {
        "timezone": "UTC",
        "site": {"grid_limit_kw": 50, "port_kw": 11},
        "sessions": {"file": "${SUNPORT_CACHE}/data/log.csv"},
        "prices": {"tariff": [{"price_per_kwh": 0.2}]},
    }
    (path := tmp_path / "task.yaml").write_text(yaml.safe_dump(keys))
    return str(path)


def cached():
    return {file.name: file.read_bytes() for file in download.data_folder().glob("*")}


def demand_kwh(scenario):
    return list(load_scenario(scenario).episodes()[0].cars.demand_kwh)


@pytest.mark.parametrize(
    ("ways", "asked"),
    [
        (["good", "gone"], ["good"]),
        (["redirect"], ["redirect", "good"]),
        (["wrong", "good"], ["wrong", "good"]),
        (["gone", "good"], ["gone", "good"]),
        (["flaky", "gone"], ["flaky", "gone", "flaky", "gone", "flaky"]),
    ],
)
def test_the_file_comes_from_the_first_attempt_that_works(server, ways, asked, capsys):
    server.pin(*ways)
    assert main(["data", "download", "--suite"]) == 0
    assert cached() == {"log.csv": LOG}
    assert "CC BY 4.0" in capsys.readouterr().out
    assert main(["data", "download", "--suite"]) == 0
    assert server.asked == asked


@pytest.mark.parametrize(
    ("way", "reason"),
    [
        ("cut", f"it ended after 20 of {len(LOG)} bytes"),
        ("cut-unsized", f"it ended after 20 of {len(LOG)} bytes"),
        ("wrong", "what it sent does not have the expected SHA-256"),
        ("long", f"it sent more than the file's {len(LOG)} bytes"),
        ("gone", "HTTP status 404"),
        ("loop", "HTTP status 302"),
        ("garbage", "a broken answer"),
        ("silent", "no answer for 0.1 seconds"),
        ("stalls", "no answer for 0.1 seconds"),
    ],
)
def test_a_failure_says_why_and_leaves_nothing(server, way, reason, capsys, monkeypatch):
    if "no answer" in reason:
        monkeypatch.setattr(suite_files, "TIMEOUT_S", 0.1)
    server.pin(way)
    assert main(["data", "download", "--suite"]) == 1
    printed = capsys.readouterr().err
    assert printed.count(f"Failed: {server.url}/{way}: {reason}") == 3
    assert SHA256 in printed and str(download.data_folder() / "log.csv") in printed
    assert cached() == {}


def test_progress_starts_again_with_each_attempt(server):
    done_bytes = []
    suite_files.fetch(server.pin("cut", "good"), done_bytes.append, lambda _: None)
    assert done_bytes[0] == 0 and done_bytes.count(0) == 2
    assert done_bytes[done_bytes.index(0, 1) - 1] == 20 and done_bytes[-1] == len(LOG)


def test_the_plain_download_leaves_the_suites_files_alone(server, capsys):
    assert main(["data", "download"]) == 0
    assert server.asked == [] and "Zenodo" not in capsys.readouterr().out


def test_a_command_downloads_on_first_use_and_python_does_not(server, scenario):
    with pytest.raises(SuiteDownloadNeededError, match="Run: sunport data download --suite"):
        load_scenario(scenario, {"step_minutes": 30})
    assert server.asked == []
    assert main(["data", "inspect", scenario]) == 0
    assert server.asked == ["good"] and demand_kwh(scenario) == [10]


def test_a_command_may_need_both_downloads_but_repeats_neither(server):
    errors = [SuiteDownloadNeededError(), DownloadNeededError()]

    def command():
        if errors:
            raise errors.pop()

    run_with_data(command)
    assert server.asked == ["good"]
    errors = [SuiteDownloadNeededError() for _ in range(3)]
    with pytest.raises(SuiteDownloadNeededError):
        run_with_data(command)
    assert len(errors) == 1


def test_a_damaged_download_is_not_read_and_is_fetched_again(server, scenario):
    download.data_folder().mkdir(parents=True)
    (download.data_folder() / "log.csv").write_bytes(OTHER_LOG)
    with pytest.raises(SuiteDownloadNeededError, match="is damaged in"):
        load_scenario(scenario)
    assert main(["data", "download", "--suite"]) == 0
    assert cached() == {"log.csv": LOG}


def test_the_users_own_copy_comes_first_if_its_hash_is_right(server, scenario, tmp_path, capsys):
    (tmp_path / "log.csv").write_bytes(LOG)
    assert demand_kwh(scenario) == [10]
    assert main(["data", "download", "--suite"]) == 0
    assert f"Using {tmp_path / 'log.csv'}" in capsys.readouterr().out
    (tmp_path / "log.csv").write_bytes(OTHER_LOG)
    with pytest.raises(InputError, match=f"not the file that the suite is defined on.*{SHA256}"):
        load_scenario(scenario)
    assert main(["data", "download", "--suite"]) == 2
    assert server.asked == [] and cached() == {}


def test_offline_nothing_is_fetched(server, monkeypatch):
    monkeypatch.setenv("SUNPORT_OFFLINE", "1")
    with pytest.raises(pytest.skip.Exception, match="tests download nothing"):
        main(["data", "download", "--suite"])
    monkeypatch.setattr(download, "client", lambda: pytest.fail("it went on"))
    with pytest.raises(SunportError, match="SUNPORT_OFFLINE is set"):
        download.fetch(download.Wheel("made-up==1", 1, SHA256, {}))
    assert server.asked == []


IN_A_FRESH_PROCESS = """
import sys, sunport.cli
from sunport.data import download, suite_files
download.WHEELS = ()
suite_files.FILES = (suite_files.PinnedFile("log.csv", {size}, "{sha256}", ("{url}/redirect",)),)
sys.exit(sunport.cli.main(["data", "download", "--suite"]))
"""


@pytest.mark.slow
def test_the_command_in_a_fresh_process(server):
    code = IN_A_FRESH_PROCESS.format(size=len(LOG), sha256=SHA256, url=server.url)

    def run(**variables):
        command, env = [sys.executable, "-c", code], os.environ | variables
        return subprocess.run(command, env=env, capture_output=True, text=True)

    refused = run(SUNPORT_OFFLINE="1")
    assert refused.returncode == 1 and "SUNPORT_OFFLINE is set" in refused.stderr
    assert server.asked == []
    done = run(FORCE_COLOR="1", TERM="xterm", COLUMNS="100")
    assert done.returncode == 0, done.stderr
    assert f"{len(LOG)}/{len(LOG)} bytes" in done.stderr
    assert cached() == {"log.csv": LOG}
