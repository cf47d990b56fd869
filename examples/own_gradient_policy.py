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
    """Charge if the stay has too few cheaper hours, or the site is busy. `xp` is np or jnp."""
    site, price = view.site, view.import_price_per_kwh[: 12 * view.site.steps_per_hour]
    staying = xp.arange(len(price)) < view.steps_to_departure[:, None]
    cheaper_hours = (staying & (price < price[0])).sum(axis=1) * site.step_hours
    need_hours = view.remaining_kwh / site.port_kw
    spare_steps = view.steps_to_departure - 1 - need_hours / site.step_hours
    busy, saving = view.remaining_kwh.sum() / site.grid_limit_kw, 20 * (price[0] - price.min())
    shared = xp.asarray([busy, -saving, view.generation_kw[0] / 20, view.local_hour / 6 - 2, 1])
    wish = weights[0] * (need_hours - cheaper_hours) - weights[1] * spare_steps * site.step_hours
    wanted_kw = view.due_kw * (1 + xp.tanh(wish + weights[2:] @ shared)) / 2
    return xp.maximum(wanted_kw, xp.minimum(-spare_steps * site.port_kw, view.due_kw))


class Mine(Policy):
    deadline_guard = True

    def __init__(self, weights):
        self.weights = np.asarray(weights)

    def act(self, view):
        return powers_kw(self.weights, view, np)


if __name__ == "__main__":
    scenario = load_scenario(sys.argv[1] if len(sys.argv) > 1 else "demo")
    updates = int(sys.argv[2]) if len(sys.argv) > 2 else 100
    days = pack(scenario.site, scenario.episodes("train")[::3], hours_ahead=12)

    def bill(weights, days):
        return objectives(lambda view: powers_kw(weights, view, jnp), scenario.site, days).mean()

    weights, gradient = jnp.zeros(7), jax.jit(jax.grad(bill))
    adam = optax.adam(0.05, b1=0.5, b2=0.9)
    moments = adam.init(weights)
    for _ in range(updates):
        change, moments = adam.update(gradient(weights, days), moments)
        weights += change
    rules = {rule: rule for rule in ("edf+guard", "price-first+guard")}
    print(evaluate(scenario, {"mine": Mine(weights)} | rules, workers=1))
