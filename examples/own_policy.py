"""Your own policy on the leaderboard.

Run this file, or: python evaluate.py --policies llf,examples/own_policy.py:WaitForCheapHours
"""

import sys

import numpy as np

from sunport.envs import Policy, View
from sunport.leaderboard import evaluate


class WaitForCheapHours(Policy):
    """Charge at full power unless the next six hours are cheaper on average."""

    # The guard then charges the cars that cannot wait any longer.
    deadline_guard = True

    def act(self, view: View) -> np.ndarray:
        coming = view.price_per_kwh[: 6 * view.site.steps_per_hour]
        return view.due_kw * (view.price_per_kwh[0] <= coming.mean())


if __name__ == "__main__":
    scenario = sys.argv[1] if len(sys.argv) > 1 else "demo"
    print(evaluate(scenario, ["fcfs", "llf", WaitForCheapHours()], workers=1))
