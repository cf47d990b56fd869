"""The rules that make regret exact, over generated sites."""

from dataclasses import replace

import numpy as np
import pytest
from helpers.sites import random_case, real_case

from sunport.agents.backprop.pretrained import unsupported_features
from sunport.envs import ObservationPolicy
from sunport.envs.actions import ACTION_MODES, action_space, mode_number
from sunport.envs.policies.rollout import replay, roll_out
from sunport.leaderboard.scoring.baselines import BUILT_IN
from sunport.model import CarLimits, Cars, Habits, settle
from sunport.model.episode import SERIES
from sunport.oracles import optimum


def built_in_for(scenario):
    unfit = unsupported_features(scenario.site, scenario.parts)
    return [kind for name, kind in BUILT_IN.items() if not (name == "pretrained" and unfit)]


class Sampler(ObservationPolicy):
    """Random actions, half of them at the bounds. It keeps what it saw."""

    def __init__(self, scenario, action, guard, seed):
        self.action, self.deadline_guard, self.seen = action, guard, []
        self.space = action_space(mode_number(action), scenario.slots, scenario.parts)
        self.space.seed(seed)

    def act(self, observations):
        self.seen.append(observations.copy())
        action = np.asarray(self.space.sample())
        if action.dtype.kind == "f" and self.space.np_random.random() < 0.5:
            action = np.sign(action)
        return action[None]


@pytest.mark.parametrize(
    ("case", "seed"), [(case, seed) for case in (random_case, real_case) for seed in range(45)]
)
def test_no_policy_beats_the_optimum_and_the_optimum_replays(case, seed):
    site, episode, scenario = case(seed)
    plan = optimum(site, episode)
    assert plan.optimal or scenario.parts.whole_amps or scenario.parts.discharge
    assert plan.ledger.objective == pytest.approx(plan.objective, rel=1e-6, abs=1e-6)
    replayed = replay(plan.schedule, scenario, episode)
    assert -replayed.total_reward == pytest.approx(plan.objective, rel=1e-6, abs=1e-6)
    assert replayed.gated_steps == 0

    policies = [kind() for kind in built_in_for(scenario)]
    policies += [Sampler(scenario, mode, guard, seed) for mode in ACTION_MODES for guard in (0, 1)]
    for policy in policies:
        (rollout,) = roll_out(policy, scenario, [episode])
        # The ledger raises if any limit is exceeded, and prices the schedule on its own.
        ledger = settle(site, episode, rollout.schedule)
        assert -rollout.total_reward == pytest.approx(ledger.objective, abs=1e-6)
        assert ledger.objective >= plan.bound - 1e-6
        supplied_kw = ledger.import_kw + episode.generation_kw[: episode.n_steps]
        used_kw = ledger.load_kw + ledger.battery_kw + ledger.export_kw + ledger.curtailed_kw
        building_kw = episode.base_load_kw[: episode.n_steps]
        np.testing.assert_allclose(supplied_kw, used_kw + building_kw, atol=1e-6)
        limit_kw = site.grid_limit_kw
        if episode.dynamic_limit_kw is not None:
            limit_kw = episode.dynamic_limit_kw[: episode.n_steps].clip(max=limit_kw)
        assert np.all(ledger.import_kw <= np.maximum(limit_kw, building_kw) + 1e-6)
        assert all(share.max() <= 1 + 1e-6 for share in ledger.circuit_fullness.values())
        assert ledger.export_kw.max() <= site.export_limit_kw + 1e-6
        assert np.all(ledger.curtailed_kw <= episode.generation_kw[: episode.n_steps] + 1e-6)


def with_another_future(episode, step, random):
    """The same episode as far as a policy may know it during `step`."""
    cars, later = episode.cars, np.arange(len(episode.pv_kw)) > step
    kept = cars.arrival_step < step + 1
    arrival = np.sort(random.uniform(step + 1, step + 3, 3))
    departure = cars.departure_step[kept]
    stated, changes, more = None, {}, {}
    if cars.stated_departure_step is not None:
        stated = np.append(cars.stated_departure_step[kept], arrival + 2)
        departure = np.where(departure > step + 1, step + random.uniform(1.1, 4), departure)
    if episode.price_forecast:
        for key in (key for key in SERIES if getattr(episode, key) is not None):
            changes[key] = getattr(episode, key) + later * random.uniform(0, 3, len(later))
    if cars.limits:
        columns = cars.limits.of(kept).columns().items()
        newcomers = {key: [{"port": -1, "phases": 3}.get(key, 4.0)] * 3 for key, _ in columns}
        more["limits"] = CarLimits(**{key: np.append(one, newcomers[key]) for key, one in columns})
    demand_kwh = np.append(cars.demand_kwh[kept], random.uniform(0, 1.5, 3))
    for key in cars.columns().keys() & {"stated_demand_kwh", "uncapped_kwh"}:
        more[key] = np.append(getattr(cars, key)[kept], demand_kwh[-3:])
    if cars.habits:
        known = vars(cars.habits.of(kept)).values()
        more["habits"] = Habits(
            *(np.concatenate([one, np.ones((3, *one.shape[1:]), one.dtype)]) for one in known)
        )
    other = Cars(
        np.append(cars.arrival_step[kept], arrival),
        np.append(departure, arrival + random.uniform(1, 9, 3)),
        demand_kwh,
        np.append(cars.spare_kwh[kept], np.zeros(3)),
        stated,
        **more,
    )
    return replace(episode, cars=other, **changes)


@pytest.mark.parametrize("case", [random_case, real_case])
@pytest.mark.parametrize("seed", range(18))
@pytest.mark.slow
def test_the_future_changes_no_action_and_no_observation(case, seed):
    _, episode, scenario = case(100 + seed, uncertain=seed % 2)
    random = np.random.default_rng(seed)
    step = int(random.integers(min(episode.n_steps, 7)))
    other = with_another_future(episode, step, random)
    known = int((episode.cars.arrival_step < step + 1).sum())

    def until_now(policy, one):
        schedule = roll_out(policy, scenario, [one])[0].schedule
        return schedule.car_kw.toarray()[:known, : step + 1], schedule.battery_kw[: step + 1]

    for kind in built_in_for(scenario):
        np.testing.assert_equal(until_now(kind(), episode), until_now(kind(), other))
    for mode in ACTION_MODES:
        first, second = (Sampler(scenario, mode, True, seed) for _ in range(2))
        np.testing.assert_equal(until_now(first, episode), until_now(second, other))
        np.testing.assert_equal(first.seen[: step + 1], second.seen[: step + 1])


def test_an_episode_is_not_in_its_own_history():
    _, episode, scenario = random_case(1)

    class Spy(BUILT_IN["llf"]):
        def start(self, briefing):
            self.history = briefing.history

    roll_out(spy := Spy(), replace(scenario, history=(episode, *scenario.history)), [episode])
    assert spy.history == scenario.history
