"""No driver's name may reach anything that Sunport prints or stores."""

import zipfile

import pandas as pd
import pytest
import yaml
from helpers.short_runs import brief, trained

from sunport.cli import main
from sunport.data import load_scenario
from sunport.leaderboard import evaluate

MARK = "Zq7marked"
SITE = {
    "timezone": "UTC",
    "step_minutes": 30,
    "site": {"grid_limit_kw": 10, "port_kw": 4},
    "sessions": {"file": "log.csv", "columns": {"driver": "card"}},
    "prices": {"tariff": [{"price_per_kwh": 0.1}]},
}


@pytest.fixture
def log(in_tmp, monkeypatch):
    """A log with a dropped row, a repeated row and a row without a driver, which all get notes."""
    monkeypatch.setenv("SUNPORT_CACHE", str(in_tmp / "cache"))
    arrival = pd.date_range("2024-01-01 08:07", periods=12)
    frame = pd.DataFrame({"arrival": arrival, "departure": arrival + pd.Timedelta(hours=5)})
    frame["energy_kwh"] = [0] + [6] * 11
    frame["card"] = [f"{MARK}{number % 3}" for number in range(11)] + [""]
    frame = pd.concat([frame, frame[3:4]])
    frame.to_csv("log.csv", index=False)
    (in_tmp / "site.yaml").write_text(yaml.safe_dump(SITE))
    return frame


def require_no_name_in(folder):
    written = [path for path in folder.rglob("*") if path.is_file() and path.name != "log.csv"]
    for path in written:
        contents = [path.read_bytes()]
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                contents += map(archive.read, archive.namelist())
        for encoding in ("utf-8", "utf-32-le"):  # numpy stores text as UTF-32
            assert not any(MARK.encode(encoding) in content for content in contents), path
    return {path.relative_to(folder).parts[0] for path in written}


def test_no_name_is_in_an_inspection_a_report_or_the_cache(log, in_tmp, capsys):
    main(["data", "inspect", "log.csv", "--timezone", "UTC", "--columns", "driver=card"])
    main(["data", "inspect", "site.yaml", "--json"])
    main(["evaluate", "--scenario", "site.yaml", "--policies", "llf"])
    printed = "".join(capsys.readouterr())
    assert printed.count("1 session with no driver") >= 3
    assert MARK not in printed
    assert require_no_name_in(in_tmp) >= {"cache", "reports"}


def test_no_name_is_in_a_run_that_was_trained_on_a_frame(log, in_tmp):
    sessions = {"frame": log, "columns": {"driver": "card"}}
    scenario = load_scenario("site.yaml", {"sessions": sessions})
    trained(brief("dqn"), scenario, in_tmp / "run")
    board = evaluate(scenario, [str(in_tmp / "run")])
    assert MARK not in f"{scenario.name}{scenario.notes}{scenario._repr_html_()}{board}"
    assert "run" in require_no_name_in(in_tmp)
