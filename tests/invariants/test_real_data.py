"""Figures that independent implementations gave on real data."""

import numpy as np
import pandas as pd
import pytest

from sunport.data.scenarios.loading import load_variant
from sunport.leaderboard import evaluate
from sunport.papers.station import monthly_costs


@pytest.mark.slow
def test_the_workplace_test_split(workplace):
    board = evaluate(workplace, ["fcfs", "llf", "price-first+guard"], workers=1)
    assert sum(len(episode.cars) for episode in workplace.episodes("test")) == 2077
    objectives = [board[name].objective for name in ("optimal", "fcfs", "llf")]
    assert objectives == pytest.approx([1552.12, 2587.21, 2047.37], rel=1e-3)
    assert [board["fcfs"].unmet_kwh, board["llf"].unmet_kwh] == pytest.approx([586.4, 0], abs=0.1)
    assert board["price-first+guard"].regret_pct == pytest.approx(10.8, abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("site", ["caltech", "jpl"])
@pytest.mark.parametrize("pv", [False, True])
def test_the_station_papers_monthly_costs(paper_data, site, pv):
    expected = pd.read_csv(paper_data / "expected_monthly_costs.csv").query("site == @site")
    scenario = load_variant(
        f"paper-{site}", "", lambda keys: keys | ({} if pv else {"solar": None})
    )
    costs = monthly_costs(evaluate(scenario, ["fcfs"], split="all", workers=1))
    assert list(costs.index) == list(expected["month"])
    for policy in ("fcfs", "optimal"):
        np.testing.assert_allclose(
            costs[policy], expected[f"{policy}{'_with_pv' * pv}_eur"], rtol=1e-3
        )
