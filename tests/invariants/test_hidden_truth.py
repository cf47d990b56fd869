"""Rule 3 from the log on: a hidden departure or demand shows nowhere until the site could know."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers.unknowns import log_of, scenario_from

from sunport.envs import CarParkEnv, Policy, StationEnv
from sunport.envs.actions import ACTION_MODES
from sunport.envs.policies.rollout import replay, roll_out
from sunport.leaderboard.scoring.baselines import BUILT_IN
from sunport.model import settle
from sunport.oracles import optimum
from sunport.support.hashing import digest

DAYS = 5
SPLITS = {"validation_from": "2024-01-03", "test_from": "2024-01-04"}


def random_log(random):
    """Five drivers who come back, some twice a day. Some stays are too short for their energy."""
    arrival = np.sort(random.uniform(0, 24 * DAYS, 7 * DAYS))
    stay, energy_kwh = random.uniform(1, 12, len(arrival)), random.uniform(1, 16, len(arrival))
    stated = arrival + stay * random.uniform(0.5, 1.5, len(arrival))
    asked_kwh = energy_kwh * random.choice([0.6, 1, 2, np.nan], len(arrival))
    driver = random.choice(list("abcde"), len(arrival))
    rows = zip(arrival, arrival + stay, energy_kwh, driver, stated, asked_kwh, strict=True)
    return log_of(list(rows), ("driver", "stated_departure", "requested_kwh"))


def random_keys(random):
    pick = lambda *options: options[random.integers(len(options))]  # noqa: E731
    site = {"grid_limit_kw": pick(5, 9), "port_kw": 4.14, "charge_efficiency": pick(1.0, 0.9)}
    if random.random() < 0.5:
        port = {"ports": 8, "port_kw": 11.04, "phases": "all", "volts": 230}
        site["groups"] = {"a": port | pick({}, {"min_a": 6, "step_a": 1}), "b": port}
        site["circuits"] = {"fuse": {"groups": ["a", "b"], "limit_a": 20}}
    if random.random() < 0.3:
        site["battery"] = {"capacity_kwh": 10, "power_kw": 3}
    cars = pick({}, {"taper_soc": 0.6}, {"discharge_kw": 3}, {"arrival_soc": 0.2, "phases": 1})
    keys = {"site": site, "cars": cars | {"capacity_kwh": 25}, "splits": SPLITS}
    keys |= pick({}, {"overlap": False}, {"horizon_hours": 28}, {"episode": "whole"})
    keys |= pick({}, {"grid_limit": {"schedule": [{"limit_kw": 3, "start": "16:00"}]}})
    return keys | {"kind": pick("station", "station", "carpark"), "last_day": "2024-01-05"}


class Recorder(Policy):
    """Plays as another policy does, and keeps a fingerprint of all that it is shown and asks."""

    def __init__(self, policy):
        self.policy, self.deadline_guard, self.seen = policy, policy.deadline_guard, []

    def start(self, briefing):
        self.briefing = digest([briefing.site, briefing.history, briefing.recent])
        self.policy.start(briefing)

    def act(self, view):
        command = self.policy.act(view)
        self.seen.append(digest([self.briefing, view, command]))
        return command


def transcripts(scenario, episode, names, seed):
    """For some policies, what each saw and did by step, and the energy that the cars had gained."""
    for name in names:
        recorder = Recorder(BUILT_IN[name]())
        recorder.deadline_guard = bool(seed % 2)
        car_kw = roll_out(recorder, scenario, [episode])[0].schedule.car_kw.toarray()
        yield recorder.seen, car_kw
    for mode in ACTION_MODES:
        kind = CarParkEnv if scenario.kind == "carpark" else StationEnv
        env = kind(scenario, split="all", action=mode)
        env.action_space.seed(seed)
        seen, car_kw = [env.reset(options={"day": episode.name})[0].tobytes()], []
        delivered_kwh, ended = np.zeros(len(episode.cars)), False
        while not ended:
            observation, _, ended, _, _ = env.step(env.action_space.sample())
            seen.append(observation.tobytes())
            gained_kwh = env._batch.live.gained_kwh[0, : len(episode.cars)] - delivered_kwh
            delivered_kwh += gained_kwh
            efficiency = scenario.site.charge_efficiency ** np.sign(gained_kwh)
            car_kw.append(gained_kwh / efficiency / scenario.site.step_hours)
        yield seen, np.array(car_kw).T


def changed_car(random, log, scenario):
    """A test episode, one of its cars, and that car's row in the log."""
    episode = next(one for one in scenario.episodes("test") if len(one.cars))
    car = int(random.integers(len(episode.cars)))
    arrival = episode.start.replace(tzinfo=None) + pd.Timedelta(
        minutes=30 * episode.cars.arrival_step[car]
    )
    return episode, car, int((log["arrival"] - arrival).abs().argmin())


def policies_for(seed):
    slower = ["mpc", "mpc-forecast", "mpc-stochastic", "fixed-cap", "price-first", "shave-peaks"]
    return ["llf", "random", slower[seed % len(slower)]]


def seeds(quick, slow):
    return [*range(quick), *(pytest.param(n, marks=pytest.mark.slow) for n in range(quick, slow))]


@pytest.mark.parametrize("seed", seeds(4, 24))
def test_a_hidden_departure_shows_nowhere_until_the_car_leaves(seed):
    random = np.random.default_rng([seed, 7])
    log, keys = random_log(random), random_keys(random)
    keys |= {"departures": "hidden", "demand": ("known", "stated", "hidden")[seed % 3]}
    first = scenario_from(log, **keys)
    episode, car, row = changed_car(random, log, first)
    # It outstays every other car, which changes the episode's length and the most cars at once.
    log.loc[row, "departure"] += pd.Timedelta(hours=40)
    second = scenario_from(log, **keys)
    other = next(one for one in second.episodes("test") if one.name == episode.name)
    assert (first.slots, first.price_scale) == (second.slots, second.price_scale)

    # The step in which it leaves starts before that.
    leaving, arrivals = episode.cars.departure_step[car], episode.cars.arrival_step
    steps = int(np.ceil(leaving))
    if first.site.groups and ((arrivals >= leaving) & (arrivals < steps)).any():
        steps -= 1  # a car that is seen in that step may take its port
    pairs = [(first, episode), (second, other)]
    one, two = (transcripts(*pair, policies_for(seed), seed) for pair in pairs)
    for (seen, _), (seen_too, _) in zip(one, two, strict=True):
        assert len(seen) >= steps and seen[:steps] == seen_too[:steps]


@pytest.mark.parametrize("seed", seeds(4, 24))
def test_a_hidden_demand_shows_nowhere_until_the_car_draws_less_than_it_is_offered(seed):
    random = np.random.default_rng([seed, 8])
    log, keys = random_log(random), random_keys(random)
    keys |= {"departures": ("known", "stated", "hidden")[seed % 3]}
    keys |= {"demand": ("stated", "hidden")[seed % 2]}
    first = scenario_from(log, **keys)
    episode, car, row = changed_car(random, log, first)
    log.loc[row, "energy_kwh"] += 3.0
    second = scenario_from(log, **keys)
    other = next(one for one in second.episodes("test") if one.name == episode.name)
    assert (first.slots, first.price_scale) == (second.slots, second.price_scale)

    pairs = [(first, episode), (second, other)]
    one, two = (transcripts(*pair, policies_for(seed), seed) for pair in pairs)
    for (seen, car_kw), (seen_too, car_kw_too) in zip(one, two, strict=True):
        differs = np.flatnonzero(np.abs(car_kw[car] - car_kw_too[car]) > 1e-12)
        # If the car draws the same in both, as when it leaves short, nothing ever differs.
        steps = differs[0] + 1 if len(differs) else len(seen)
        assert seen[:steps] == seen_too[:steps]
        if len(differs):
            least_kw = np.abs([car_kw[car, differs[0]], car_kw_too[car, differs[0]]]).argmin()
            own, own_kw = (episode, other)[least_kw], (car_kw, car_kw_too)[least_kw]
            assert stops_by_itself(first.site, own.cars, car, own_kw[car, :steps])


def stops_by_itself(site, cars, car, car_kw):
    """Whether the car ends these steps full or empty, or is tapering."""
    gained_kwh, limits = site.car_gain_kwh(car_kw).sum(), cars.limits
    if limits and limits.taper_kw_per_kwh is not None:
        falling_kw = limits.taper_kw_per_kwh[car] * (limits.to_full_kwh[car] - gained_kwh)
        if falling_kw < limits.top_kw[car]:
            return True
    ends_kwh = [cars.demand_kwh[car] + cars.spare_kwh[car]]
    if limits and limits.reserve_kwh is not None:
        ends_kwh.append(-limits.reserve_kwh[car])
    return bool(np.isclose(ends_kwh, gained_kwh).any())


@pytest.mark.parametrize("seed", seeds(4, 18))
def test_the_optimum_still_knows_everything_and_replays(seed):
    random = np.random.default_rng([seed, 9])
    log, keys = random_log(random), random_keys(random)
    known = scenario_from(log.drop(columns="driver"), **keys)
    kinds = ("hidden", "stated", "known")
    hidden = scenario_from(log, **keys, departures=kinds[seed % 2], demand=kinds[seed % 3])
    episode = hidden.episodes("test")[0]
    plan, known_plan = optimum(hidden.site, episode), optimum(known.site, known.episodes("test")[0])
    assert plan.bound == pytest.approx(known_plan.bound, rel=1e-6, abs=1e-6)
    replayed = replay(plan.schedule, hidden, episode)
    assert -replayed.total_reward == pytest.approx(plan.objective, rel=1e-6, abs=1e-6)
    for name in policies_for(seed):
        (rollout,) = roll_out(BUILT_IN[name](), hidden, [episode])
        # Priced as the same cars with nothing hidden, so unmet energy is against the true demand.
        ledger = settle(known.site, known.episodes("test")[0], rollout.schedule)
        assert -rollout.total_reward == pytest.approx(ledger.objective, abs=1e-6)
        assert ledger.objective >= plan.bound - 1e-6


def test_the_history_reveals_no_scored_session():
    """Without dates for the splits, train days also come after the test days."""
    log = random_log(np.random.default_rng(0))
    later = log.assign(
        **{key: log[key] + pd.Timedelta(days=DAYS) for key in log.filter(regex="al$|ure$")}
    )
    log = pd.concat([log, later], ignore_index=True)
    keys = {"departures": "hidden", "demand": "hidden", "overlap": False}

    def briefing(scenario, day):
        (episode,) = (one for one in scenario.episodes() if one.name == day)
        roll_out(recorder := Recorder(BUILT_IN["llf"]()), scenario, [episode])
        return recorder.briefing

    first = scenario_from(log, **keys)
    assert first.episodes("test")[0].name == "2024-01-05" < first.history[-1].name
    for day in ("2024-01-05", "2024-01-02"):
        edited = log.copy()
        own = edited["arrival"].dt.strftime("%Y-%m-%d") == day
        edited.loc[own, "energy_kwh"] += 1.0
        edited.loc[own, "departure"] += pd.Timedelta(minutes=20)
        assert briefing(first, day) == briefing(scenario_from(edited, **keys), day)


def test_a_stay_that_is_edited_in_python_still_settles():
    log = log_of([(9, 10, 20.0, "a"), (33, 34, 20.0, "a")])
    scenario = scenario_from(log, departures="hidden")
    episode = scenario.episodes()[1]
    longer = replace(episode, cars=replace(episode.cars, departure_step=np.array([40.0])))
    (rollout,) = roll_out(BUILT_IN["llf"](), scenario, [longer])
    assert settle(scenario.site, longer, rollout.schedule).load_kw.sum() / 2 == pytest.approx(20)
