"""Ship finished `backprop` runs as the policy `pretrained`. The arguments are run folders."""

import sys

from sunport.agents import load_run
from sunport.agents.backprop.pretrained import ship
from sunport.data import load_scenario

if __name__ == "__main__":
    for run in map(load_run, sys.argv[1:]):
        if run.config.algorithm != "backprop" or not run.record.finished:
            raise SystemExit(f"{run.folder} is not a finished run of backprop.")
        if run.record.overrides:
            raise SystemExit(f"{run.folder} was trained on a changed scenario.")
        cars = load_scenario(run.config.scenario).episodes()[0].cars
        stated = cars.stated_departure_step is not None
        print(ship(run.weights, stated, run.record.train_days, run.record.validation_days))
