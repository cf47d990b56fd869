"""Hidden and stated departures and demands, worked out by hand at half-hour steps."""

from types import SimpleNamespace

import numpy as np
import pytest
from helpers.unknowns import log_of, scenario_from

from sunport.envs import StationEnv, WrappedAgent
from sunport.envs.policies.rollout import roll_out
from sunport.leaderboard import evaluate
from sunport.leaderboard.scoring.baselines import BUILT_IN
from sunport.model import settle
from sunport.model.demand import recent

# Monday to Wednesday, always at 06:00. Ann stays 2 hours for 6 kWh, and Bo 14 hours for 10 kWh.
PAST = [
    (24 * day + 6, 24 * day + 6 + hours, kwh, name)
    for day in range(3)
    for hours, kwh, name in ((2, 6.0, "Ann"), (14, 10.0, "Bo"))
]
THURSDAY = 72


def thursday(*today, columns=("driver",), past=PAST, **keys):
    rows = [(THURSDAY + arrival, THURSDAY + leaving, *rest) for arrival, leaving, *rest in today]
    return scenario_from(log_of([*past, *rows], columns), first_day="2024-01-04", **keys)


def views(scenario):
    """The view and the observation at each step, with every port at full power."""
    env = StationEnv(scenario, split="all", action="ports")
    seen, ended, found = env.reset()[0], False, []
    while not ended:
        found.append((env.view(), dict(zip(env.observation_names, seen, strict=True))))
        seen, _, ended, _, _ = env.step(np.ones(env.action_space.shape))
    return found


def left_to_the_guard(scenario):
    """The objective and the last step's unmet energy, if the agent never asks for power."""
    env = StationEnv(scenario, split="all", action="ports")
    env.reset()
    steps = [
        env.step(-np.ones(env.action_space.shape)) for _ in range(scenario.episodes()[0].n_steps)
    ]
    return -sum(step[1] for step in steps), steps[-1][4]["unmet_kwh"]


def played(scenario, name):
    (episode,) = scenario.episodes()
    (rollout,) = roll_out(BUILT_IN[name](), scenario, [episode])
    return settle(scenario.site, episode, rollout.schedule)


def test_a_drivers_own_sessions_count_for_more_than_the_sites():
    today = (6, 9, 7.0, "Bo"), (6, 9, 7.0, "Cy")
    (episode,) = thursday(*today, departures="hidden", demand="hidden").episodes()
    habits = episode.cars.habits
    assert habits.driver.tolist() == [1, 2] and habits.driver_sessions.tolist() == [3, 0]
    # The site's six sessions weigh 1 together, and Bo's three weigh 1 each on top. So Ann's stays
    # have 0.5 of 4, which is 5 of the 40 outcomes. For a newcomer they have half.
    assert habits.stay_steps[0].tolist() == [4] * 5 + [28] * 35
    assert habits.stay_steps[1].tolist() == [4] * 20 + [28] * 20
    assert habits.demand_kwh[0].tolist() == [6] * 5 + [10] * 35
    # The estimates are the lower quartile of the stay and the upper quartile of the demand.
    assert episode.cars.stated_departure_step.tolist() == [12 + 28, 12 + 4]
    assert episode.cars.stated_demand_kwh.tolist() == [10, 10]
    assert (episode.departures, episode.demand) == ("hidden", "hidden")


def test_a_stay_counts_only_once_it_has_ended():
    today = (1, 5.6, 1.0, "Cy"), (5.75, 9, 1.0, "Cy"), (6, 9, 1.0, "Cy")
    (episode,) = thursday(*today, past=[], departures="hidden").episodes()
    # The second car is seen from 05:30, before the first has left. The third knows the 4.6 hours.
    assert episode.cars.habits.driver_sessions.tolist() == [0, 0, 1]
    assert episode.cars.stated_departure_step == pytest.approx([2, 11.5, 12 + 9.2])


def test_the_guard_trusts_the_estimate_and_the_true_departure_counts():
    # Bo is expected until 20:00, but leaves at 19:00.
    scenario = thursday((8, 19, 6.0, "Bo"), past=[(8, 20, 6.0, "Bo")], departures="hidden")
    view = views(scenario)[16][0]
    assert view.steps_to_departure == [24] and view.departures_are_stated
    # The guard starts 1.5 hours before 20:00, and so delivers half an hour at 4 kW.
    assert left_to_the_guard(scenario) == pytest.approx((2 * 0.1 + 4 * 1.0, 4))


def test_a_capped_demand_does_not_show_how_short_the_stay_is():
    scenario = thursday((6, 7, 10.0, "Bo"), departures="hidden")
    assert views(scenario)[12][0].remaining_kwh == [10]
    ledger = played(scenario, "llf")
    assert (ledger.objective, ledger.unmet_kwh) == pytest.approx((4 * 0.1, 0))


def test_a_car_that_asked_for_too_much_is_full_when_it_stops_drawing():
    scenario = thursday((6, 12, 3.0, 9.0), columns=["requested_kwh"], past=[], demand="stated")
    seen = [view for view, _ in views(scenario)[12:16]]
    # It takes 2 kWh, and then only 1 of the 2 that it is offered.
    assert [view.remaining_kwh[0] for view in seen] == pytest.approx([9, 7, 0, 0])
    assert [view.delivered_kwh[0] for view in seen] == pytest.approx([0, 2, 3, 3])
    assert not seen[0].demand_is_known
    assert played(scenario, "llf").objective == pytest.approx(3 * 0.1)


def test_a_car_that_asked_for_too_little_is_offered_more_and_its_true_demand_counts():
    scenario = thursday((6, 12, 7.0, 3.0), columns=["requested_kwh"], past=[], demand="stated")
    seen = [view.remaining_kwh[0] for view, _ in views(scenario)[12:18]]
    assert seen == pytest.approx([3, 1, 2, 2, 0, 0])
    # The guard delivers the 3 kWh at the last moment, when it is too late for the other 4.
    assert left_to_the_guard(scenario) == pytest.approx((3 * 0.3 + 4 * 1.0, 4))


def test_a_car_that_got_exactly_its_demand_is_not_yet_known_to_be_full():
    scenario = thursday((6, 12, 4.0, "Bo"), demand="hidden")
    seen = [view.remaining_kwh[0] for view, _ in views(scenario)[12:16]]
    assert seen == pytest.approx([10, 8, 6, 0])


def test_ended_sessions_show_what_the_site_measured():
    today = (1, 2, 9.0, "Bo"), (1, 4, 3.0, "Cy"), (5, 6, 1.0, "Ann")
    seen = views(thursday(*today, departures="hidden", demand="hidden"))
    assert [len(seen[step][0].ended) for step in (0, 3, 4, 8)] == [6, 6, 7, 8]
    ended = seen[8][0].ended
    assert ended.driver.tolist() == [0, 1, 0, 1, 0, 1, 1, 2]
    assert ended.week_hour.tolist() == [6, 6, 30, 30, 54, 54, 73, 73]
    assert ended.departure_step[-3:].tolist() == [-8, 4, 8]
    assert ended.energy_kwh[-3:] == pytest.approx([10, 4, 3])
    assert ended.was_full[-3:].tolist() == [True, False, True]
    assert ended.stated_stay_steps is None and ended.requested_kwh is None


def test_the_observation_has_what_the_habits_suggest():
    seen = views(thursday((6, 12, 9.0, "Bo"), departures="hidden", demand="hidden"))
    names = ["chance_leaving_in_2h", "chance_leaving_in_8h", "usual_time_left"]
    names += ["usual_time_needed", "time_charged", "driver_familiarity"]
    at_arrival, after_two_hours = ([seen[at][1][f"slot_0.{n}"] for n in names] for at in (12, 16))
    # Times are over 8 hours. 10 kWh take 2.5 hours, and Ann's short stays are 1 in 8.
    assert at_arrival == pytest.approx([1 / 8, 1 / 8, 14 / 8, 2.5 / 8, 0, 3 / (3 + 5)])
    assert after_two_hours == pytest.approx([0, 0, 12 / 8, 0.5 / 8, 2 / 8, 3 / (3 + 5)])
    # Energies are over 8 hours of the grid's 20 kW.
    site = [seen[12][1][name] for name in ("owed_leaving_in_2h", "usually_owed")]
    assert site == pytest.approx([10 / 8 / 160, 10 / 160])


@pytest.mark.parametrize("name", ["mpc-forecast", "mpc-stochastic"])
def test_mpc_waits_for_cheap_power_only_with_a_driver_who_usually_stays(name):
    """Waiting from 17:00 to 18:00 saves 0.2 a kWh. If the car leaves first, it loses 0.7."""
    past = [
        (24 * day + 17, 24 * day + 17 + hours, 2.0, driver)
        for day in range(3)
        for hours, driver in ((0.6, "Ann"), (6, "Bo"))
    ]
    costs = [
        played(thursday((17, 23, 2.0, driver), past=past, departures="hidden"), name).cost
        for driver in ("Bo", "Ann", "Cy")
    ]
    assert costs == pytest.approx([2 * 0.1, 2 * 0.3, 2 * 0.3])


def test_mpc_offers_the_most_that_a_car_may_need():
    # One session in eight needs 10 kWh. Only 4 kWh fit into the cheap hour from 18:00.
    past = [(24 * (n % 3) + 15, 24 * (n % 3) + 19, 2.0 + n / 100 if n else 10.0) for n in range(8)]
    scenario = thursday((15, 19, 10.0), past=past, columns=[], demand="hidden")
    assert played(scenario, "mpc-forecast").unmet_kwh == pytest.approx(0, abs=1e-6)
    assert played(scenario, "mpc").unmet_kwh > 5


def test_slots_come_from_arrivals_and_ports_alone():
    today = [(hour, hour + 0.4, 1.0, "Cy") for hour in range(9)]
    assert thursday(*today).slots == 1
    assert thursday(*today, departures="hidden").slots == 9
    site = {"grid_limit_kw": 20, "port_kw": 4, "ports": 3}
    assert thursday(*today, departures="hidden", site=site).slots == 3 + 1


def test_the_board_and_the_notes_say_what_the_site_did_not_know():
    today = (6, 9, 5.0, "Bo", np.nan), (7, 9, 5.0, "Cy", 8.0)
    keys = {"departures": "hidden", "demand": "stated"}
    scenario = thursday(*today, columns=["driver", "requested_kwh"], past=[], **keys)
    notes = " ".join(scenario.notes)
    assert "2 cars came before any stay had ended" in notes
    assert "In 1 session the driver stated no demand" in notes
    assert "2 cars had no session from before" in notes
    # The upper quartile of anything up to 80 kWh.
    assert scenario.episodes()[0].cars.stated_demand_kwh == pytest.approx([80 * 30.5 / 40, 8])
    text = str(evaluate(scenario, ["llf"], split="all", workers=1))
    assert "the energy that its driver asked for, not its true demand, and only an estimate" in text
    assert "could tell drivers apart" in text


@pytest.mark.parametrize("name", ["fcfs", "llf", "uncoordinated", "fixed-cap"])
def test_charging_at_once_does_not_pause_where_the_stated_demand_runs_out(name):
    scenario = thursday((6, 7.5, 6.0, 2.1), columns=["requested_kwh"], past=[], demand="stated")
    assert played(scenario, name).load_kw[12:] == pytest.approx([4, 4, 4])


def test_a_car_that_is_left_out_for_its_short_stay_still_counts_for_the_slots():
    keys = {"departures": "hidden", "whole_steps": True}
    slots = [thursday((6, 9, 1.0, "Bo"), (7, end, 1.0, "Cy"), **keys).slots for end in (7.4, 9)]
    assert slots == [2, 2]


def test_a_train_day_is_not_told_the_demand_of_the_test_day_before_it():
    # Ten days are split by day, so the fifth is a test day, and its car stays into the sixth.
    log = log_of([(24 * day + 20, 24 * day + 30, 5.0 + day) for day in range(10)], columns=())
    scenario = scenario_from(log, demand="hidden")
    saturday = scenario.episodes()[5]
    told = recent(scenario.site, scenario.demands, saturday)
    assert saturday in scenario.splits["train"] and [one.demand_kwh for one in told] == [5, 6, 7]


def test_a_wrapper_sees_no_array_as_long_as_the_episode_and_no_note():
    scenario, found = thursday((6, 7, 10.0, "Bo"), departures="hidden"), []

    def wrap(env):
        public = (one for key, one in vars(env.unwrapped).items() if not key.startswith("_"))
        found.append([one for one in public if isinstance(one, np.ndarray)])
        found.append(list(env.unwrapped.scenario.notes))
        return env

    agent = WrappedAgent(SimpleNamespace(predict=lambda seen, **_: (np.ones(1), None)), wrap)
    roll_out(agent, scenario, scenario.episodes())
    assert "capped" in " ".join(scenario.notes) and found == [[], []]
