"""Training `backprop`: gradient descent on the objective of the differentiable step."""

import os
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from numpy.typing import NDArray

from sunport.agents.backprop.config import BackpropConfig
from sunport.agents.backprop.network import ChargingNetwork, initial_weights
from sunport.agents.backprop.training_episodes import EpisodeSampler, Minibatch
from sunport.data import Scenario
from sunport.envs import Command
from sunport.envs.differentiable import objectives
from sunport.support.arrays import Arrays

# More threads are no faster on a network this small, and change the rounding of sums.
os.environ.setdefault("PJRT_NPROC", "1")

_WARM_UP_SHARE, _LAST_RATE_SHARE = 0.02, 0.02
# The saved weights are an exponential moving average over about this share of all updates.
_AVERAGED_SHARE = 0.03
# The gradient's norm is clipped at this multiple of its moving average. One congested day's
# gradient can be a hundred times the average, and would wreck a run.
_CLIP_FACTOR = 5.0


@cache
def _compiler_options() -> dict[str, Any]:
    """XLA options that save a third of the time on small arrays, or none if XLA refuses them."""
    options = {"xla_cpu_prefer_vector_width": 512, "xla_cpu_experimental_ynn_fusion_type": ""}
    try:
        jax.jit(abs, compiler_options=options)(1.0)
    except jax.errors.JaxRuntimeError:
        return {}
    return options


class BackpropLearner:
    def __init__(self, config: BackpropConfig, scenario: Scenario) -> None:
        self._seed, self._sampler = config.seed, EpisodeSampler(scenario, config)
        self._steps_per_update = config.num_envs * self._sampler.lane_steps
        updates = -(-config.total_steps // self._steps_per_update)
        self.total_steps, self._updates = updates * self._steps_per_update, 0
        self._averaging_rate = min(1 / (_AVERAGED_SHARE * updates), 1.0)
        rate, warm_up = config.learning_rate, int(_WARM_UP_SHARE * updates)
        schedule = optax.warmup_cosine_decay_schedule(
            rate / 10, rate, warm_up, updates, _LAST_RATE_SHARE * rate
        )
        # Muon reached a lower regret than Adam in the same time.
        self._optimiser = optax.contrib.muon(schedule, beta=0.9, adam_b2=0.99, consistent_rms=0.3)
        weights = initial_weights(np.random.default_rng(config.seed))
        # The weights, their moving average, the typical gradient norm and the optimiser's state.
        self._state = weights, weights, np.float32(0.0), self._optimiser.init(weights)
        self._compiled_update = jax.jit(self._update, compiler_options=_compiler_options())

    @property
    def steps(self) -> int:
        return self._updates * self._steps_per_update

    def _loss(self, weights: Arrays, batch: Minibatch) -> Any:
        network = ChargingNetwork(weights, jnp, jax.lax.stop_gradient)

        def policy(view: Any) -> Command:
            now = jax.tree.map(lambda table: table[view.episode, view.step], batch.outlooks)
            return network.decide(view, now)

        return objectives(policy, self._sampler.site, batch.packed).mean()

    def _update(self, state: Any, batch: Minibatch) -> Any:
        weights, average, typical_norm, moments = state
        gradient = jax.grad(self._loss)(weights, batch)
        norm = optax.tree.norm(gradient) + 1e-12
        clipped = jnp.where(typical_norm > 0, norm.clip(max=_CLIP_FACTOR * typical_norm), norm)
        typical_norm = jnp.where(
            typical_norm > 0, typical_norm * (clipped / typical_norm) ** 0.05, norm
        )
        # Dividing by the typical norm makes all settings independent of site size and currency.
        gradient = optax.tree.scale(clipped / typical_norm / norm, gradient)
        change, moments = self._optimiser.update(gradient, moments, weights)
        weights = optax.apply_updates(weights, change)
        average = optax.incremental_update(weights, average, self._averaging_rate)
        return weights, average, typical_norm, moments

    def _batches(self) -> Iterator[Minibatch]:
        """Each round has its own seed, so a resumed run regenerates only the round it was in."""
        per_round = self._sampler.batches_per_round
        while True:
            random = np.random.default_rng([self._seed, self._updates // per_round])
            yield from self._sampler.minibatches(random, first=self._updates % per_round)

    def learn(self, between_updates: Callable[[], None]) -> None:
        batches = self._batches()
        while self.steps < self.total_steps:
            between_updates()
            self._state = jax.block_until_ready(self._compiled_update(self._state, next(batches)))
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
