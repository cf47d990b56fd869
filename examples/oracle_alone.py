"""The optimum of one day, and what it costs to protect that day against higher prices."""

import sys

import numpy as np

from sunport.data import load_scenario
from sunport.oracles import optimum, robust_optimum

scenario = load_scenario(sys.argv[1] if len(sys.argv) > 1 else "demo")
day = scenario.episodes("test")[0]
deviation = 0.3 * np.abs(day.price_per_kwh)
plans = {
    "optimum": optimum(scenario.site, day),
    "robust": robust_optimum(scenario.site, day, deviation, budget_hours=3),
}
print(f"{day.name}: {len(day.cars)} cars" + ", generated data" * scenario.generated)
for name, plan in plans.items():
    worst = plan.ledger.cost + plan.worst_case_extra(deviation, budget_hours=3)
    print(f"{name}: cost {plan.ledger.cost:.2f}, at worst {worst:.2f}")
