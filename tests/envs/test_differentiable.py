"""The differentiable step against the kernel, and its gradient against finite differences."""

from dataclasses import replace

import numpy as np
import pytest
from helpers.sites import episode_of, hourly_site, random_case, real_case

from sunport import InputError
from sunport.envs import Command, Policy
from sunport.envs.differentiable import objectives, pack
from sunport.envs.policies.rollout import roll_out

jax = pytest.importorskip("jax")
pytest.importorskip("optax")


@pytest.fixture(autouse=True)
def double_precision():
    with jax.enable_x64(True):
        yield


def erratic(view, xp, weights):
    """It reads all that a view shows, and often asks for more than a car or the battery takes."""
    ahead = 6 * view.site.steps_per_hour
    series = view.import_price_per_kwh + 0.01 * (view.generation_kw - view.base_load_kw)
    series += 0.02 * view.grid_limit_kw
    of_site = series[:ahead].sum() + view.local_hour + view.step + 0.1 * view.supply_kw
    of_site += 0.1 * (view.stored_kwh + view.peak_kw)
    of_cars = view.steps_parked + 2 * view.steps_to_departure + view.top_kw + 0.1 * view.due_kw
    of_cars += 0.1 * (view.remaining_kwh + 0.5 * view.room_kwh)
    car_kw = view.max_kw * (weights[0] + 0.8 * xp.sin(of_cars + weights[1] * of_site))
    return Command(car_kw, 25 * xp.sin(weights[2] + 3 * of_site))


class InTheKernel(Policy):
    """At a real site the gate cuts more finely than by one factor, so this asks within limits."""

    def __init__(self, weights):
        self.weights = weights

    def act(self, view):
        car_kw, battery_kw = erratic(view, np, self.weights)
        site, battery = view.site, view.site.battery
        if view.details is None:
            return Command(car_kw, battery_kw)
        if battery:
            most_in = (battery.max_kwh - view.stored_kwh) / battery.efficiency / site.step_hours
            most_out = (view.stored_kwh - battery.min_kwh) * battery.efficiency / site.step_hours
            most_in = min(most_in, battery.power_kw, view.supply_kw)
            battery_kw = np.clip(battery_kw, -min(most_out, battery.power_kw), most_in)
        room_kw = view.room_kwh / site.step_hours / site.charge_efficiency
        car_kw = car_kw.clip(0, np.minimum(view.max_kw, room_kw))
        left_kw = max(view.supply_kw - battery_kw * bool(battery), 1e-9)
        fullest = (car_kw @ view.details.circuit_rows).max(initial=car_kw.sum() / left_kw)
        return Command(car_kw / max(fullest, 1.0), battery_kw)


def runnable(case, seed):
    site, episode, scenario = case(seed)
    if site.battery:
        site = site.model_copy(
            update={"battery": site.battery.model_copy(update={"ramp_kw": None})}
        )
    return site, [episode, *scenario.history], replace(scenario, site=site)


def smooth_real_case(seed):
    return real_case(
        seed, whole_amps=False, discharge=False, monthly_billing=False, unknown_demand=False
    )


def cases(seeds):
    return [(case, seed) for case in (random_case, smooth_real_case) for seed in seeds]


@pytest.mark.parametrize(
    ("case", "seed"),
    cases(range(4)) + [pytest.param(*one, marks=pytest.mark.slow) for one in cases(range(4, 24))],
)
def test_the_step_gives_the_environments_objective(case, seed):
    site, episodes, scenario = runnable(case, seed)
    weights = np.random.default_rng(seed).uniform(0.2, 1.0, 3)
    played = roll_out(InTheKernel(weights), scenario, episodes)
    play = jax.jit(lambda days: objectives(lambda v: erratic(v, jax.numpy, weights), site, days))
    expected = [-rollout.total_reward for rollout in played]
    np.testing.assert_allclose(play(pack(site, episodes)), expected, rtol=1e-7, atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(("case", "seed"), cases(range(4)))
def test_the_gradient_is_that_of_finite_differences(case, seed):
    site, episodes, _ = runnable(case, seed)
    days, weights = pack(site, episodes), np.random.default_rng(seed).uniform(0.2, 1.0, 3)

    def total(weights):
        return objectives(lambda view: erratic(view, jax.numpy, weights), site, days).sum()

    both = jax.jit(jax.value_and_grad(total))
    slopes = [(both(weights + h)[0] - both(weights - h)[0]) / 2e-7 for h in 1e-7 * np.eye(3)]
    assert np.abs(slopes).max() > 0.01
    np.testing.assert_allclose(both(weights)[1], slopes, rtol=1e-4, atol=1e-5)


def test_an_objective_and_its_slope_by_hand():
    site = hourly_site(step_minutes=15, charge_efficiency=0.8, unmet_penalty_per_kwh=2)
    days = pack(site, [episode_of([(0.5, 2, 3)], [0.2, 0.4], pv=[1, 0])])
    total = jax.value_and_grad(lambda r: objectives(lambda v: r * v.max_kw, site, days)[0])
    # At half rate: 2.5 kW less 1 of sun, then 5 kW. The car gains 1.5 of its 3 kWh.
    cost, slope = 0.25 * (1.5 * 0.2 + 5 * 0.4), 0.25 * (5 * 0.2 + 10 * 0.4)
    assert total(0.5) == pytest.approx((cost + 2 * 1.5, slope - 2 * 3))


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        ({"discharge": True}, "discharge_kw"),
        ({"groups": True, "whole_amps": True}, "min_a"),
        ({"whole_amps": False, "monthly_billing": True}, "Use demand_charge_per_kw"),
    ],
)
def test_a_site_that_it_cannot_run_is_refused(parts, words):
    site, episode, _ = real_case(0, battery=False, **{"discharge": False} | parts)
    with pytest.raises(InputError, match=words):
        pack(site, [episode])


def test_bad_arguments_are_refused():
    site, day = hourly_site(), episode_of([(0, 2, 3), (0, 1, 1)], [0.2, 0.4])
    ramped = hourly_site(battery={"capacity_kwh": 5, "power_kw": 5, "ramp_kw": 1})
    with pytest.raises(InputError, match="ramp_kw"):
        pack(ramped, [day])
    with pytest.raises(InputError, match="hours_ahead"):
        pack(site, [day], hours_ahead=25)
    with pytest.raises(InputError, match="one power in kW for each slot"):
        objectives(lambda view: view.supply_kw, site, pack(site, [day]))
