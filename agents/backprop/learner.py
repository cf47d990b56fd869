"""Training the network on the exact gradient of the objective."""

import os
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from typing import Any

import jax
import numpy as np
import optax
from numpy.typing import NDArray

from sunport.agents.backprop.config import BackpropConfig
from sunport.agents.backprop.network import Network, first_weights
from sunport.agents.backprop.training_episodes import Batch, TrainingDays
from sunport.data.scenarios.scenario import Scenario
from sunport.envs.differentiable import objectives
from sunport.envs.policies.policy import Command
from sunport.support.arrays import Arrays

# More threads are no faster on a network this small, and change the sums.
os.environ.setdefault("PJRT_NPROC", "1")

_WARM_UP_SHARE, _LAST_RATE_SHARE = 0.02, 0.02
# The weights that play are a mean over about this share of all updates.
_AVERAGED_SHARE = 0.03
# One congested day's gradient can be a hundred times the usual, and would wreck a run.
# This many times the usual is kept.
_MOST_GRADIENT = 5.0


@cache
def _compiler_options() -> dict[str, Any]:
    """They save a third of the time on such small arrays, where this XLA knows them."""
    options = {"xla_cpu_prefer_vector_width": 512, "xla_cpu_experimental_ynn_fusion_type": ""}
    try:
        jax.jit(abs, compiler_options=options)(1.0)
    except jax.errors.JaxRuntimeError:
        return {}
    return options


class BackpropLearner:
    def __init__(self, config: BackpropConfig, scenario: Scenario) -> None:
        self._seed, self._days = config.seed, TrainingDays(scenario, config)
        self._steps_per_update = config.num_envs * self._days.lane_steps
        updates = -(-config.total_steps // self._steps_per_update)
        self.total_steps, self._updates = updates * self._steps_per_update, 0
        self._forgotten = min(1 / (_AVERAGED_SHARE * updates), 1.0)
        rate, warm_up = config.learning_rate, int(_WARM_UP_SHARE * updates)
        schedule = optax.warmup_cosine_decay_schedule(
            rate / 10, rate, warm_up, updates, _LAST_RATE_SHARE * rate
        )
        # Muon reached a lower regret than Adam in the same time.
        self._optimiser = optax.contrib.muon(schedule, beta=0.9, adam_b2=0.99, consistent_rms=0.3)
        weights = first_weights(np.random.default_rng(config.seed))
        self._state = weights, weights, np.float32(0.0), self._optimiser.init(weights)
        self._compiled = jax.jit(self._update, compiler_options=_compiler_options())

    @property
    def steps(self) -> int:
        return self._updates * self._steps_per_update

    def _loss(self, weights: Arrays, batch: Batch) -> Any:
        network = Network(weights, jax.numpy, jax.lax.stop_gradient)

        def policy(view: Any) -> Command:
            now = jax.tree.map(lambda table: table[view.episode, view.step], batch.outlooks)
            return network.decide(view, now)

        return objectives(policy, self._days.site, batch.packed).mean()

    def _update(self, state: Any, batch: Batch) -> Any:
        weights, average, usual_norm, moments = state
        gradient = jax.grad(self._loss)(weights, batch)
        norm = optax.tree.norm(gradient) + 1e-12
        kept_norm = jax.numpy.where(
            usual_norm > 0, norm.clip(max=_MOST_GRADIENT * usual_norm), norm
        )
        # In units of the usual norm, so that no setting depends on the site's size or currency.
        usual_norm = jax.numpy.where(
            usual_norm > 0, usual_norm * (kept_norm / usual_norm) ** 0.05, norm
        )
        gradient = optax.tree.scale(kept_norm / usual_norm / norm, gradient)
        change, moments = self._optimiser.update(gradient, moments, weights)
        weights = optax.apply_updates(weights, change)
        average = optax.incremental_update(weights, average, self._forgotten)
        return weights, average, usual_norm, moments

    def _batches(self) -> Iterator[Batch]:
        """Each round has its own seed, so that a resumed run need only make its round again."""
        per_round = self._days.batches_per_round
        while True:
            random = np.random.default_rng([self._seed, self._updates // per_round])
            yield from self._days.round(random, first=self._updates % per_round)

    def learn(self, between_updates: Callable[[], None]) -> None:
        batches = self._batches()
        while self.steps < self.total_steps:
            between_updates()
            self._state = jax.block_until_ready(self._compiled(self._state, next(batches)))
            self._updates += 1

    def weights(self) -> Arrays:
        return {name: np.array(array) for name, array in self._state[1].items()}

    def state(self) -> Arrays:
        leaves = enumerate(jax.tree.leaves(self._state))
        return {"updates": np.array(self._updates)} | {f"state/{i}": np.array(a) for i, a in leaves}

    def restore(self, state: Mapping[str, NDArray[Any]]) -> None:
        own, tree = jax.tree.flatten(self._state)
        leaves = [state[f"state/{index}"] for index in range(len(own))]
        if [leaf.shape for leaf in leaves] != [leaf.shape for leaf in own]:
            raise ValueError("its network is not that of config.yaml")
        self._state, self._updates = jax.tree.unflatten(tree, leaves), int(state["updates"])
