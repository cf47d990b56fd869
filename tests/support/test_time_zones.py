"""Clocks follow the `tzdata` package, whatever rules the system has."""

import json
import os
import pickle
import subprocess
import sys
from datetime import datetime, timedelta
from importlib.resources import files

import pytest

from sunport.support.time_zones import time_zone

PROGRAM = """
import json, sys, pandas as pd
from sunport.data import load_scenario

day = sys.argv[1]
log = pd.DataFrame(
    {"arrival": [f"{day} 09:00"], "departure": [f"{day} 17:00"], "energy_kwh": [10.0]}
)
keys = {"extends": "demo", "timezone": "America/Vancouver", "solar": None, "site": {"pv_kwp": 0}}
keys |= {"first_day": day, "last_day": day}
made = load_scenario(keys).episodes()[0]
read = load_scenario(keys, {"sessions": {"frame": log}}).episodes()[0]
times = [str(read.start), str(read.local_times(15)[0]), read.start_hour, *read.cars.arrival_step]
print(json.dumps([times, made.cars.arrival_step.tolist(), made.price_per_kwh.tolist()]))
"""


# pandas reads listed clock changes, as in 2005, in another way than those that a rule gives.
# Los Angeles stands for old rules: they are Vancouver's until that keeps its summer time in 2026.
@pytest.mark.parametrize(
    ("rules", "day"),
    [("Denver", "2005-07-04"), ("Denver", "2023-07-03"), ("Los_Angeles", "2026-11-16")],
)
def test_wrong_rules_of_the_system_change_nothing(tmp_path, rules, day):
    def loaded(system):
        own = {"PYTHONTZPATH": str(tmp_path / system), "SUNPORT_CACHE": str(tmp_path / system)}
        done = subprocess.run(
            [sys.executable, "-c", PROGRAM, day],
            env=os.environ | own,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    wrong = tmp_path / "wrong" / "America" / "Vancouver"
    wrong.parent.mkdir(parents=True)
    wrong.write_bytes(files("tzdata").joinpath(f"zoneinfo/America/{rules}").read_bytes())
    with_wrong_rules = loaded("wrong")
    # On these days Vancouver is 7 hours behind UTC. 09:00 is 36 quarter hours after midnight.
    assert with_wrong_rules[0] == [f"{day} 07:00:00+00:00", f"{day} 00:00:00-07:00", 0, 36]
    assert with_wrong_rules == loaded("none")


def test_a_time_keeps_its_zone_on_the_way_to_a_worker():
    sent = pickle.loads(pickle.dumps(datetime(2023, 7, 3, tzinfo=time_zone("Europe/Oslo"))))
    assert (str(sent.tzinfo), sent.utcoffset()) == ("Europe/Oslo", timedelta(hours=2))
