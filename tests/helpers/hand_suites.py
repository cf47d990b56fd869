"""Tasks at 30-minute steps that are small enough to score on paper.

Each week one car wants 5 kWh in two steps, at a 10 kW port. The first step costs 0.4 a kWh and the
second 0.2. An unmet kWh costs 2. So a week costs llf 2.0 and the optimum 1.0, and `Waits(share)`,
which leaves that share for the second step, 2.0 - share: it scores 100 * share.
"""

from dataclasses import replace
from datetime import timedelta

from helpers.sites import episode_of

from sunport.data import Scenario
from sunport.envs import Policy
from sunport.model import Site


def task(name, minute=0, weeks=8, prices=(0.4, 0.2), **site):
    """Tasks whose cars arrive at the same `minute` share them."""
    terms = {"step_minutes": 30, "unmet_penalty_per_kwh": 2, "grid_limit_kw": 10, "port_kw": 10}
    episodes = [episode_of([(0, 2, 5)], prices, day=7 * week) for week in range(weeks)]
    late = timedelta(minutes=minute, seconds=1)
    test = tuple(replace(one, start=one.start + late) for one in episodes)
    return Scenario(name, "station", Site(**terms | site), {"test": test}, ())


class Waits(Policy):
    def __init__(self, share=0.5):
        self.share = share

    def act(self, view):
        return view.due_kw * (1 - self.share if view.step == 0 else 1)


class Idle(Policy):
    def act(self, view):
        return 0 * view.due_kw
