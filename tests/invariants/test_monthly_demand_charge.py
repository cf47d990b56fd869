"""The key `demand_charge`, on cases worked out by hand at steps of half an hour."""

from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from helpers.sites import episode_of, hourly_site, real_case, scenario_of

from sunport.agents.rules.storage import ShavePeaks
from sunport.envs import StationEnv
from sunport.envs.core.batch import RANDOM, Batch
from sunport.envs.core.checkpoint import restore_state, save_state
from sunport.envs.outcomes import OUTCOME
from sunport.envs.policies.rollout import replay, roll_out
from sunport.model import Schedule, settle
from sunport.model.billing import billing_of
from sunport.model.meter import bill
from sunport.oracles import MPC, ForecastMPC, optimum
from sunport.oracles.lp.cvxpy_model import solve_lp
from sunport.oracles.lp.highs_model import solve_directly
from sunport.oracles.lp.problem import Problem
from sunport.support.time_zones import time_zone

# At this price, each half hour of January that an episode covers adds 1 per kW to its peak's price.
ONE_A_STEP = 31 * 48


def site_of(per_kw_month=ONE_A_STEP, interval_minutes=30, **changes):
    charge = {"per_kw_month": per_kw_month, "interval_minutes": interval_minutes}
    values = {"step_minutes": 30, "unmet_penalty_per_kwh": 100, "demand_charge": charge}
    return hourly_site(**values | changes)


def at(local_time, episode, zone="Europe/Oslo"):
    start = datetime.fromisoformat(local_time).replace(tzinfo=time_zone(zone))
    return replace(episode, start=start.astimezone(time_zone("UTC")), timezone=zone)


def idle(steps):
    return episode_of([], np.zeros(steps))


def charged(site, episode, car_kw):
    """The ledger of one car's powers, which the kernel must agree with."""
    schedule = Schedule.from_stays(episode, np.array(car_kw, float), np.zeros(episode.n_steps))
    ledger = settle(site, episode, schedule)
    replayed = replay(schedule, scenario_of(site, episode), episode)
    assert -replayed.total_reward == pytest.approx(ledger.objective)
    return ledger


def played(policy, site, episode, history=()):
    (rollout,) = roll_out(policy, scenario_of(site, episode, history=history), [episode])
    return settle(site, episode, rollout.schedule)


def env_of(site, episode, action="ports"):
    env = StationEnv(scenario_of(site, episode), action=action, deadline_guard=False)
    env.reset(seed=0)
    return env


def test_each_month_has_its_own_peak_on_the_sites_clock():
    # Two steps of January and three of February, which has 29 days. In UTC four are in January.
    episode = at("2024-01-31 23:00", episode_of([(0, 5, 12)], np.zeros(5)))
    ledger = charged(site_of(), episode, [8, 2, 3, 6, 5])
    assert ledger.demand_charge == pytest.approx(2 * 8 + 3 * 31 / 29 * 6)


def test_late_cars_count_towards_the_last_month_of_the_own_period():
    episode = at("2024-01-31 23:00", episode_of([(0, 4, 7)], np.zeros(4), period_steps=2))
    assert charged(site_of(), episode, [1, 1, 9, 3]).demand_charge == pytest.approx(2 * 9)


@pytest.mark.parametrize(
    ("start", "peak_kw"),
    [("10:00", (8 + 2) / 2), ("10:30", (2 + 10) / 2)],
)
def test_an_interval_of_two_steps_follows_the_clock(start, peak_kw):
    episode = at(f"2024-01-10 {start}", episode_of([(0, 4, 10)], np.zeros(4)))
    site = site_of(interval_minutes=60)
    assert charged(site, episode, [8, 2, 10, 0]).demand_charge == (pytest.approx(4 * peak_kw))


def test_an_interval_that_the_episode_ends_in_is_still_averaged_over_its_whole_length():
    episode = at("2024-01-10 10:00", episode_of([(0, 3, 6)], np.zeros(3)))
    ledger = charged(site_of(interval_minutes=60), episode, [1, 1, 10])
    assert ledger.demand_charge == pytest.approx(3 * 10 / 2)


def test_an_interval_shorter_than_a_step_is_billed_on_the_step():
    episode = at("2024-01-10 10:00", episode_of([(0, 2, 5)], np.zeros(2)))
    assert charged(site_of(interval_minutes=15), episode, [3, 7]).demand_charge == pytest.approx(14)


@pytest.mark.parametrize(
    ("start", "hours", "shares"),
    [
        ("2023-04-10 00:00", 7 * 24, [7 / 30]),
        ("2023-02-27 00:00", 7 * 24, [2 / 28, 5 / 31]),
        ("2023-03-26 00:00", 23, [1 / 31]),
        ("2023-10-29 00:00", 25, [1 / 31]),
        ("2023-03-01 00:00", 31 * 24 - 1, [1]),
        ("2023-12-01 12:00", 31 * 24, [1]),
        ("2023-12-31 12:00", 24, [0.5 / 31, 0.5 / 31]),
    ],
)
def test_an_episode_pays_its_share_of_each_months_days(start, hours, shares):
    episode = at(start, idle(2 * hours))
    charge = bill(site_of(9.5), episode, np.full(2 * hours, 4.0)).demand_charge
    assert charge == pytest.approx(9.5 * 4 * sum(shares))
    assert billing_of(site_of(1), episode, 1).per_kw == pytest.approx(shares)


def test_the_hour_that_autumn_repeats_is_two_intervals():
    # 01:30, then 02:00 and 02:30 twice, on a day of 50 steps.
    episode = at("2023-10-29 01:30", episode_of([(0, 5, 10)], np.zeros(5)))
    ledger = charged(site_of(31 * 50, 60), episode, [0, 8, 6, 4, 2])
    assert ledger.demand_charge == pytest.approx(5 * (8 + 6) / 2)


@pytest.mark.parametrize(
    ("start", "zone", "minutes", "lengths"),
    [
        ("2023-03-26 00:00", "Europe/Oslo", 120, [4, 4, 4, 4, 2, 2, 4]),  # 02:00 is skipped
        ("2023-10-01 01:00", "Australia/Lord_Howe", 60, [2, 2, 1, 2, 2]),  # to 02:30
        ("2023-06-01 00:00", "Asia/Kolkata", 60, [2, 2, 2, 2]),
    ],
)
def test_intervals_stay_on_the_clock(start, zone, minutes, lengths):
    billing = billing_of(site_of(1, minutes), at(start, idle(9), zone), len(lengths))
    assert billing.interval_steps.tolist() == lengths
    assert billing.interval_steps_left[0] == lengths[0]


@pytest.mark.parametrize(
    ("per_kw", "import_kw"),
    [(5.0, [0, 4, 2, 2]), (2.0, [0, 8, 2, 2]), (0.5, [8, 8, 2, 2])],
)
def test_an_intervals_room_goes_to_its_most_negative_price(per_kw, import_kw):
    # The second hour sets a peak of 2 kW. In the first, the sun could be curtailed to import 8 kW
    # in each step. A kW of peak is a kWh there: it earns 3 up to a peak of 4, then 1 up to 8.
    episode = at("2024-01-10 10:00", episode_of([(0, 4, 10)], [-1, -3, 0, 0], [8, 8, 0, 0]))
    ledger = charged(site_of(per_kw * ONE_A_STEP / 4, 60), episode, [8, 8, 2, 2])
    assert ledger.import_kw == pytest.approx(import_kw)
    earned, peak_kw = (import_kw[0] + 3 * import_kw[1]) / 2, sum(import_kw[:2]) / 2
    assert ledger.objective == pytest.approx(per_kw * peak_kw - earned)


@pytest.mark.parametrize("seed", range(25))
def test_the_ledger_curtails_as_the_lp_does_where_most_prices_are_negative(seed):
    random = np.random.default_rng(seed)
    site = site_of(random.uniform(0, 400), int(random.choice([30, 60, 90, 120])), port_kw=6)
    # A car that must charge at full power leaves the LP only the curtailing to choose.
    series = random.integers(-4, 2, 14) / 2, random.uniform(0, 12, 14)
    episode = episode_of(
        [(0, 14, 42)], *series, period_steps=12, building_kw=random.uniform(0, 4, 14)
    )
    episode = at(f"2024-01-31 {random.integers(18, 24)}:{random.choice(['00', '30'])}", episode)
    objective, problem = (
        charged(site, episode, [6] * 14).objective,
        Problem.of_episode(site, episode),
    )
    assert solve_directly(problem).objective == pytest.approx(objective)
    assert solve_lp(problem).objective == pytest.approx(objective)


def test_the_optimum_and_mpc_plan_across_a_months_end():
    # January's peak of 6 kW is set by the first car. February's costs 4 * 31 / 29 per kW, and the
    # second car puts 3 kWh under January's, so that only 2 kWh are left for February's two hours.
    episode = at("2024-01-31 22:30", episode_of([(0, 2, 6), (2, 7, 5)], np.zeros(7)))
    site = site_of(port_kw=6)
    for ledger in (optimum(site, episode).ledger, played(MPC(), site, episode)):
        assert ledger.import_kw == pytest.approx([6, 6, 6, 1, 1, 1, 1])
        assert ledger.demand_charge == pytest.approx(3 * 6 + 4 * 31 / 29 * 1)


def test_mpc_counts_what_the_running_interval_has_used():
    # The first car makes the hour's mean 4 kW already, so the second takes nothing until 11:00.
    episode = at("2024-01-10 10:00", episode_of([(0, 1, 4), (1, 4, 4)], [0, 0, 0.1, 0.2]))
    ledger = played(MPC(), site_of(interval_minutes=60), episode)
    assert ledger.import_kw == pytest.approx([8, 0, 8, 0])


def test_forecast_mpc_values_a_peak_only_for_the_rest_of_its_month():
    # Each day a car needs 4 kWh within an hour, and the first half hour is cheaper by 1 a kWh. A
    # kW above 4 then saves 0.5 a day. January has two of the days and February five.
    cars, price = [(48 * day, 48 * day + 2, 4) for day in range(7)], np.tile([0] + [1] * 47, 8)
    week = episode_of(cars, price, period_steps=7 * 48)
    history = tuple(at(f"2024-01-{day} 00:00", week) for day in ("09", "16"))

    def first_steps_kw(per_kw_month):
        ledger = played(ForecastMPC(0), site_of(per_kw_month), at("2024-01-30", week), history)
        return ledger.import_kw[::48]

    # At 15 a month, a kW costs 0.97 in January for a saving of 1, and 2.59 in February for 2.5.
    assert first_steps_kw(15) == pytest.approx([8, 8, 4, 4, 4, 4, 4])
    assert first_steps_kw(16) == pytest.approx([4] * 7)
    assert first_steps_kw(14) == pytest.approx([8] * 7)


def test_what_a_policy_sees_of_the_interval_and_the_month():
    episode = at("2024-01-31 22:00", episode_of([(0, 6, 30)], np.zeros(6)))
    env = env_of(site_of(interval_minutes=60), episode)
    names = ["peak", "interval_mean", "interval_left", "month_left", "month_share"]
    columns = [env.observation_names.index(name) for name in names]
    january, february = 4 / ONE_A_STEP, 2 / (29 * 48)
    for kw, seen, charge, at_peak_kw in [
        (10, [0.5, 0.5, 0.5, 3 / ONE_A_STEP, january], 4 * 5, 0),
        (2, [0.6, 0.0, 1.0, 2 / ONE_A_STEP, january], 4 * 1, 6),
        (4, [0.6, 0.2, 0.5, 1 / ONE_A_STEP, january], 0, 8),
        (8, [0.0, 0.0, 1.0, 2 / ONE_A_STEP, february], 0, 0),
    ]:
        observation, *_, info = env.step([kw / 5 - 1])
        assert observation[columns] == pytest.approx(seen)
        assert info["demand_charge"] == pytest.approx(charge)
        assert env.reward_parts()["demand_charge"] == pytest.approx(-charge)
        assert env.view().import_at_peak_kw == pytest.approx(at_peak_kw)


def test_the_middle_level_and_shave_peaks_fill_the_interval_up_to_the_peak():
    # The first hour sets a peak of 4 kW. The second car comes half way through the second hour.
    episode = at("2024-01-10 10:00", episode_of([(0, 1, 4), (3, 16, 8)], np.zeros(16)))
    site, expected_kw = site_of(interval_minutes=60), [8, 0, 0, 8, 4, 4]
    env = env_of(site, episode, "levels")
    assert [env.step(level)[4]["grid_kw"] for level in (6, 3, 3, 3, 3, 3)] == pytest.approx(
        expected_kw
    )
    assert played(ShavePeaks(), site, episode).import_kw[:6] == pytest.approx(expected_kw)


def batch_of(scenario, episodes, size=1, **options):
    mode = AutoresetMode.DISABLED
    return Batch(scenario, episodes, size, "site", deadline_guard=False, autoreset=mode, **options)


def test_a_recombined_episode_is_billed_by_its_own_calendar():
    day = episode_of([(0, 2, 10)], np.zeros(4), period_steps=2)
    episodes = [at("2024-01-31 23:30", day), at("2024-04-10 10:00", day)]
    batch = batch_of(scenario_of(site_of(), *episodes), episodes, 32, recombine=True)
    batch.seed_all(np.random.default_rng(0))
    batch.reset(np.full(32, RANDOM))
    assert any(batch.episode(env) is not batch.signal_episode(env) for env in range(32))
    charges = sum(batch.step(np.ones((32, 1)), (32,))[1][:, OUTCOME.demand_charge] for _ in "12")
    expected = 10 * np.array([1 + 31 / 29, 2 * 31 / 30])
    assert charges == pytest.approx(expected[batch.episode_indices])


def test_skipping_idle_steps_passes_over_no_end_of_an_interval_or_a_month():
    cars = [(0, 1, 5), (4, 5, 5), (9, 10, 2)]
    episode = at("2024-01-31 20:00", episode_of(cars, np.zeros(10)))
    batch = batch_of(scenario_of(site_of(interval_minutes=60), episode), [episode], skip_idle=True)
    batch.reset(np.zeros(1))
    charges = [batch.step(np.ones((1, 1)), (1,))[1][0, OUTCOME.demand_charge] for _ in range(10)]
    assert sum(charges) == pytest.approx(8 * 10 / 2 + 2 * 31 / 29 * 4 / 2)


@pytest.mark.parametrize("seed", range(8))
def test_a_checkpoint_in_any_step_resumes_exactly(seed):
    _, episode, scenario = real_case(seed, battery=False, building=True, monthly_billing=True)
    episode = replace(episode, price_per_kwh=episode.price_per_kwh - 0.2, min_steps=10)
    batch = batch_of(scenario, [episode])
    batch.reset(np.zeros(1))
    for action in np.random.default_rng(seed).uniform(-1, 1, (10, 1, 1)):
        resumed = batch_of(scenario, [episode])
        resumed.reset(np.zeros(1))
        restore_state(resumed, save_state(batch))
        np.testing.assert_equal(resumed.step(action, (1,)), batch.step(action, (1,)))


def test_nothing_seen_depends_on_the_episodes_or_the_series_length():
    seen = []
    for departure, length in ((5, 60), (300, 400)):
        episode = episode_of([(0, departure, 9)], np.zeros(length), stated=[4], period_steps=3)
        env = env_of(site_of(interval_minutes=120), at("2024-01-31 23:00", episode))
        seen.append([(env.step([0.0])[:2], tuple(env.view().billing)) for _ in range(4)])
    np.testing.assert_equal(*seen)


def test_a_month_of_days_that_start_in_the_afternoon_has_one_peak_at_the_full_price():
    steps = 30 * 48
    episode = at("2024-04-01 14:00", episode_of([(steps - 20, steps - 18, 5.0)], np.zeros(steps)))
    # The car charges at 04:00 on 1 May.
    assert charged(site_of(9.5), episode, [8, 2]).demand_charge == pytest.approx(9.5 * 8)
