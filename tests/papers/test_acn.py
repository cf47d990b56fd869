"""The ACN paper's figures by hand, and the outside figures that are cheap to meet."""

from dataclasses import replace

import pandas as pd
import pytest

from sunport.agents.rules.charging import Uncoordinated
from sunport.cli import main
from sunport.data.scenarios.loading import load_scenario, load_variant
from sunport.envs.policies.rollout import roll_out
from sunport.model.ledger import settle
from sunport.oracles.offline.optimum import optimum
from sunport.papers import acn, acn_cases
from sunport.support.errors import DownloadNeededError
from sunport.support.files import cache_folder

# Read before the tests move the cache.
_USERS_CACHE = cache_folder()


def uncontrolled(scenario):
    (episode,) = scenario.episodes()
    schedule = roll_out(Uncoordinated(), scenario, [episode])[0].schedule
    return episode, settle(scenario.site, episode, schedule)


@pytest.fixture(scope="module")
def two_cars():
    """They ask for 25 kWh, 20 are reachable at 10 kW, and 8 kW for two hours deliver 16."""
    log = pd.DataFrame(
        {
            "arrival": ["2024-01-01T08:00Z", "2024-01-01T09:00Z"],
            "departure": ["2024-01-01T09:00Z", "2024-01-01T10:00Z"],
            "energy_kwh": [15.0, 10.0],
        }
    )
    values = {
        "timezone": "UTC",
        "step_minutes": 60,
        "demand_charge_per_kw": 0.25,
        "site": {"grid_limit_kw": 8, "port_kw": 10},
        "sessions": {"frame": log},
        "prices": {"tariff": [{"price_per_kwh": 0.1}]},
    }
    return uncontrolled(load_scenario(values))


def test_delivery_is_a_share_of_what_is_reachable_and_of_what_is_asked(two_cars):
    assert acn.delivery(*two_cars) == pytest.approx((16, 80, 64))


def test_profit_is_earnings_less_energy_and_the_demand_charge(two_cars):
    assert acn.profit(*two_cars) == pytest.approx(0.30 * 16 - 0.1 * 16 - 0.25 * 8)


def test_each_policy_has_its_own_line_of_energy(two_cars):
    episode, ledger = two_cars
    ledgers = {name: replace(ledger, unmet_kwh=kwh) for kwh, name in enumerate(acn._MARCH)}
    section = acn.energy_section(episode, ledgers)
    assert section.table.lines[2][:4] == ["mpc-forecast", "18.00", "90.00", "72.00"]
    assert "2 cars ask for 25.00 kWh, of which 20.00" in section.text


def test_the_share_of_profit_is_of_our_own_optimum(two_cars):
    episode, ledger = two_cars
    ledgers = {
        "optimal": replace(ledger, demand_charge=1.2),
        "mpc-forecast": replace(ledger, demand_charge=1.7),
        "uncoordinated": ledger,
    }
    compared, bills = acn.profit_sections(episode, ledgers)
    assert [line[2] for line in compared.table.lines] == ["1.60", "2.00", "n/a", "2.00", "75.00"]
    assert bills.table.lines[1][1:] == ["16.00", "4.00", "8.00", "1.60", "1.70", "1.50"]


def test_times_are_rounded_down_before_stays_are_cut():
    def times(*clocks):
        return pd.to_datetime([f"2018-09-01T{clock}Z" for clock in clocks])

    log = pd.DataFrame(
        {"arrival": times("08:04:59", "08:09:00"), "departure": times("09:09:59", "23:00:00")}
    )
    cut = acn_cases.on_steps(log, 12)
    assert list(cut["arrival"]) == list(times("08:00", "08:05"))
    assert list(cut["departure"]) == list(times("09:05", "20:05"))


@pytest.mark.parametrize("folder_is_set", [True, False])
def test_a_missing_file_says_where_to_get_it(folder_is_set, in_tmp, monkeypatch, capsys):
    monkeypatch.setenv("SUNPORT_DATA", str(in_tmp))
    if not folder_is_set:
        monkeypatch.delenv("SUNPORT_DATA")
    assert main(["reproduce", "acn"]) != 0
    assert "ev.caltech.edu/dataset" in capsys.readouterr().err
    assert not list(in_tmp.iterdir())


def test_no_other_scenario_stands_beside_the_published_figures(in_tmp, capsys):
    assert main(["reproduce", "acn", "--scenario", "demo"]) != 0
    assert "Leave out --scenario" in capsys.readouterr().err


def downloaded(load):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SUNPORT_CACHE", str(_USERS_CACHE))
        try:
            return load()
        except DownloadNeededError:
            pytest.skip("run 'sunport data download' for the tests on real data")


def test_march_has_the_published_cars_and_none_of_them_in_its_history(paper_data):
    march = downloaded(acn_cases.march)
    (episode,) = march.episodes()
    reachable_kwh = episode.cars.demand_kwh.sum()
    assert len(episode.cars) == 954
    assert reachable_kwh == pytest.approx(8890.17, abs=0.005)
    assert reachable_kwh + episode.capped_kwh == pytest.approx(8900.52, abs=0.005)
    assert [past.name for past in march.history] == ["2019-05-01", "2019-06-01", "2019-07-01"]


@pytest.mark.slow
def test_septembers_uncontrolled_costs_are_the_published_ones(paper_data):
    september = acn_cases.september()
    episode, ledger = uncontrolled(september)
    assert len(episode.cars) == 2315
    assert (ledger.cost, ledger.demand_charge) == pytest.approx((2193.62, 3369.52), abs=0.005)
    assert [past.name for past in september.history] == ["2018-06-01", "2018-07-01", "2018-08-01"]


@pytest.fixture(scope="module")
def jpl():
    # Carbon is not priced, and its files take the longest to read.
    return downloaded(lambda: load_variant("jpl", "", lambda values: values | {"carbon": None}))


def test_jpls_optimum_with_continuous_currents_is_that_of_a_conic_model(jpl):
    groups = {
        name: group.model_copy(update={"min_a": 0.0, "step_a": 0.0})
        for name, group in jpl.site.groups.items()
    }
    site = jpl.site.model_copy(update={"groups": groups})
    plans = [optimum(site, week) for week in jpl.episodes("test")]
    assert sum(plan.objective for plan in plans) == pytest.approx(5522.35, rel=0.002)
    assert sum(plan.ledger.unmet_kwh for plan in plans) == pytest.approx(0, abs=1e-4)


def test_jpls_plan_with_whole_amps_is_near_its_bound(jpl):
    plan = optimum(jpl.site, jpl.episodes("test")[0])
    assert plan.bound <= plan.objective <= 1.005 * plan.bound
