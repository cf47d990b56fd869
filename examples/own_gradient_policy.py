"""A ten-line policy, trained on the exact gradient of the bill and scored against the optimum."""

import sys

import jax
import jax.numpy as jnp
import numpy as np
import optax

from sunport.data import load_scenario
from sunport.envs import Policy
from sunport.envs.differentiable import objectives, pack
from sunport.leaderboard import evaluate


def powers_kw(weights, view, xp):
    """Charge if the stay has too few cheaper hours, or if the site is busy. `xp` is a numpy."""
    site, price = view.site, view.import_price_per_kwh[:48]
    staying = xp.arange(48) < view.steps_to_departure[:, None]
    cheaper_hours = (staying & (price < price[0])).sum(axis=1) * site.step_hours
    need_hours = view.remaining_kwh / site.port_kw
    busy_hours = view.remaining_kwh.sum() / site.grid_limit_kw
    per_car = xp.stack([need_hours, cheaper_hours, view.steps_to_departure * site.step_hours])
    shared = xp.asarray([busy_hours, view.generation_kw[0] / site.grid_limit_kw, 1.0])
    return view.due_kw * (1 + xp.tanh(weights[:3] @ per_car + weights[3:] @ shared)) / 2


class Mine(Policy):
    deadline_guard = True

    def __init__(self, weights):
        self.weights = np.asarray(weights)

    def act(self, view):
        return powers_kw(self.weights, view, np)


if __name__ == "__main__":
    scenario = load_scenario(sys.argv[1] if len(sys.argv) > 1 else "demo")
    updates = int(sys.argv[2]) if len(sys.argv) > 2 else 200
    days = pack(scenario.site, scenario.episodes("train")[::3], hours_ahead=12)

    def bill(weights, days):
        return objectives(lambda view: powers_kw(weights, view, jnp), scenario.site, days).mean()

    weights, adam, gradient = jnp.zeros(6), optax.adam(0.05), jax.jit(jax.grad(bill))
    moments = adam.init(weights)
    for _ in range(updates):
        change, moments = adam.update(gradient(weights, days), moments)
        weights += change
    print(evaluate(scenario, {"mine": Mine(weights), "edf+guard": "edf+guard"}, workers=1))
