"""By how much week episodes understate a monthly demand charge. Needs `sunport data download`."""

from sunport.agents.rules.charging import LeastLaxityFirst
from sunport.data import load_scenario
from sunport.envs.policies.rollout import roll_out
from sunport.model import settle

MONTHLY = {"horizon_hours": None, "demand_charge_per_kw": None, "demand_charge.per_kw_month": 15.51}


def demand_charge(name: str, episode: str) -> float:
    scenario = load_scenario(name, MONTHLY | {"episode": episode})
    episodes = scenario.episodes()
    played = zip(episodes, roll_out(LeastLaxityFirst(), scenario, episodes), strict=True)
    return sum(settle(scenario.site, one, done.schedule).demand_charge for one, done in played)


if __name__ == "__main__":
    for name in ("jpl", "caltech"):
        weeks, months = demand_charge(name, "week"), demand_charge(name, "month")
        print(f"{name}: {weeks:,.0f} by week, {1 - weeks / months:.1%} below {months:,.0f}")
