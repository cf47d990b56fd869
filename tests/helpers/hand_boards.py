"""Two days at 15-minute steps, small enough to work out on paper.

The port gives 800 kW, the grid 600 and export 200 at 0.10 a kWh. An unmet kWh costs 2.

Monday: a car wants 400 kWh in four steps, priced 0.4, 0.4, 0.2, 0.2. The first has 800 kW of PV.
    optimum   800, 0, then 800 over two steps     200 kWh at 0.2                       40
    fcfs      800, 600, 200, 0                    150 kWh at 0.4 and 50 at 0.2         70
    Scripted  200, 800 cut to 600, 200, 0         the same, less 50 kWh sold: 65; 150 unmet: 365
Tuesday: a car wants 150 kWh in two steps, priced 1.6 and 0.8.
    optimum   0, 600      120
    fcfs      600, 0      240
    Scripted  200, 400    160
"""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
from helpers.sites import episode_of, scenario_of

from sunport.agents import Run
from sunport.envs import Policy
from sunport.leaderboard import Leaderboard
from sunport.leaderboard.metrics.rows import NAIVE_KEY
from sunport.leaderboard.scoring.entrants import Entrant
from sunport.leaderboard.scoring.playing import Played
from sunport.model import Schedule, Site, settle


def quarter_site(**changes):
    limits = {"grid_limit_kw": 600, "port_kw": 800, "export_limit_kw": 200}
    terms = {"step_minutes": 15, "export_price_per_kwh": 0.1, "unmet_penalty_per_kwh": 2}
    return Site(**limits | terms | changes)


def monday(day=0, pv_kw=800, **more):
    return episode_of([(0, 4, 400)], [0.4, 0.4, 0.2, 0.2], [pv_kw, 0, 0, 0], day=day, **more)


def tuesday(day=1, prices=(1.6, 0.8), **more):
    return episode_of([(0, 2, 150)], prices, day=day, **more)


def only_test(site, *episodes, kind="station"):
    """Each episode once, also in the split `all`."""
    scenario = scenario_of(site, *episodes, kind=kind)
    del scenario.splits["train"]
    return scenario


class Scripted(Policy):
    def act(self, view):
        return [([200, 800, 200, 0] if view.weekday == 0 else [200, 400])[view.step]]


def played(site, episode, car_kw, battery_kw=None, **more):
    battery_kw = np.zeros(episode.n_steps) if battery_kw is None else np.array(battery_kw, float)
    schedule = Schedule.from_stays(episode, np.array(car_kw, float), battery_kw)
    values = {"gated_steps": 0, "decision_s": 0.0} | more
    return Played(schedule, settle(site, episode, schedule), **values)


def run_of(seed, curve=()):
    return Run(Path(f"run{seed}"), SimpleNamespace(seed=seed), SimpleNamespace(curve=curve), {})


def board_of(scenario, naive, optimal, **agents):
    """A leaderboard of given schedules. Each agent has a list of them for each seed."""
    entrants = [Entrant("optimal", [None])]
    entrants += [
        Entrant(name, [run_of(seed) for seed in range(len(seeds))])
        for name, seeds in agents.items()
    ]
    results = {NAIVE_KEY: [naive], "optimal": [optimal]} | agents
    return Leaderboard(scenario, "test", entrants, results, {}, [])
