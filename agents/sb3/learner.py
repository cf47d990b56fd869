"""Training a Stable-Baselines3 model, and saving all that it needs to resume, without pickle."""

import json
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.utils import LinearSchedule

from sunport.agents.auto_settings import gamma
from sunport.agents.config_keys import ReplayConfig, RewardConfig
from sunport.agents.sb3.environments.regret_env import RegretVecEnv
from sunport.agents.sb3.environments.training_env import TrainingVecEnv
from sunport.data import Scenario
from sunport.support.arrays import Arrays

_BUFFER_ARRAYS = ("observations", "next_observations", "actions", "rewards", "dones", "timeouts")
_COUNTERS = ("num_timesteps", "_n_updates", "_n_calls", "exploration_rate")


class _BetweenUpdates(BaseCallback):
    def __init__(self, call: Callable[[], None]) -> None:
        super().__init__()
        self._call = call

    def _on_rollout_start(self) -> None:
        self._call()

    def _on_step(self) -> bool:
        return True


def model_arguments(
    config: RewardConfig,
    scenario: Scenario,
    policy: type[BasePolicy] | str = "MlpPolicy",
    **options: Any,
) -> dict[str, Any]:
    """The constructor arguments that DQN, SAC and PPO share. `options` go to the policy class."""
    usual = {"net_arch": list(config.layers), "optimizer_kwargs": {"fused": True}}
    arguments = {
        "policy": policy,
        "policy_kwargs": usual | options,
        "learning_rate": LinearSchedule(config.learning_rate, 0.0, 1.0),
        "batch_size": config.batch_size,
        "gamma": gamma(config, scenario),
        "seed": config.seed,
        "device": "cpu",
    }
    if isinstance(config, ReplayConfig):
        arguments |= {
            "buffer_size": config.buffer_size,
            "learning_starts": config.learning_starts,
            "n_steps": config.return_steps,
            "train_freq": 1,
        }
    return arguments


def training_env(config: RewardConfig, scenario: Scenario) -> TrainingVecEnv:
    return (RegretVecEnv if config.solved_copies else TrainingVecEnv)(config, scenario).calibrated()


class SB3Learner:
    """A model in training. `state` and `restore` let it go on exactly where it stopped."""

    def __init__(
        self,
        kind: type[BaseAlgorithm],
        arguments: Mapping[str, Any],
        env: TrainingVecEnv,
        total_steps: int,
    ) -> None:
        # More threads are no faster on networks this small, and change the sums.
        torch.set_num_threads(1)
        self.total_steps = total_steps
        self._env = env
        self._model: Any = kind(env=env, **arguments)
        self._model.set_logger(Logger(None, []))

    @property
    def steps(self) -> int:
        return int(self._model.num_timesteps)

    def learn(self, between_updates: Callable[[], None]) -> None:
        # SB3 adds the steps so far to the number given, which keeps the schedules in place.
        remaining = self.total_steps - self.steps
        self._model.learn(remaining, _BetweenUpdates(between_updates), reset_num_timesteps=False)

    def weights(self) -> Arrays:
        return self._network_arrays() | self._env.standardisation

    def _network_arrays(self) -> Arrays:
        return {key: value.numpy().copy() for key, value in self._model.policy.state_dict().items()}

    def _optimisers(self) -> list[torch.optim.Optimizer]:
        policy = self._model.policy
        owners = [policy.actor, policy.critic] if hasattr(policy, "actor") else [policy]
        return [owner.optimizer for owner in owners]

    def _buffer_arrays(self) -> Arrays:
        """The part of any replay buffer that is in use, as views."""
        if not (buffer := getattr(self._model, "replay_buffer", None)):
            return {}
        return {f"buffer/{key}": getattr(buffer, key)[: buffer.size()] for key in _BUFFER_ARRAYS}

    def state(self) -> Arrays:
        model, buffer = self._model, getattr(self._model, "replay_buffer", None)
        arrays = {f"env/{key}": array for key, array in self._env.state().items()}
        arrays |= self._buffer_arrays() | {
            f"policy/{k}": v for k, v in self._network_arrays().items()
        }
        for index, optimiser in enumerate(self._optimisers()):
            for parameter, moments in optimiser.state_dict()["state"].items():
                for key, value in moments.items():
                    arrays[f"optimiser{index}/{parameter}/{key}"] = value.numpy()
        plain = {
            "counters": {key: getattr(model, key) for key in _COUNTERS if hasattr(model, key)},
            "buffer": buffer and [buffer.pos, buffer.full],
            "numpy": np.random.get_state(legacy=False),  # noqa: NPY002
            "space": model.action_space.np_random.bit_generator.state,
        }
        return arrays | {
            "plain": np.array(json.dumps(plain, default=lambda array: array.tolist())),
            "torch": torch.get_rng_state().numpy(),
            "observations": model._last_obs,
            "episode_starts": model._last_episode_starts,
        }

    def restore(self, state: Mapping[str, NDArray[Any]]) -> None:
        model, plain = self._model, json.loads(str(state["plain"]))

        def under(prefix: str) -> dict[str, torch.Tensor]:
            keys = (key for key in state if key.startswith(prefix))
            return {key.removeprefix(prefix): torch.tensor(state[key]) for key in keys}

        self._env.reset()
        self._env.restore({k.removeprefix("env/"): state[k] for k in state if k.startswith("env/")})
        if plain["buffer"]:
            model.replay_buffer.pos, model.replay_buffer.full = plain["buffer"]
        for key, array in self._buffer_arrays().items():
            array[...] = state[key]
        try:
            model.policy.load_state_dict(under("policy/"))
        except RuntimeError:
            raise ValueError("its networks are not those of config.yaml") from None
        for index, optimiser in enumerate(self._optimisers()):
            moments: dict[int, dict[str, torch.Tensor]] = {}
            for name, value in under(f"optimiser{index}/").items():
                parameter, key = name.split("/")
                moments.setdefault(int(parameter), {})[key] = value
            optimiser.load_state_dict({**optimiser.state_dict(), "state": moments})
        for key in _COUNTERS:
            if hasattr(model, key):
                setattr(model, key, plain["counters"][key])
        model._last_obs, model._last_episode_starts = state["observations"], state["episode_starts"]
        np.random.set_state(plain["numpy"])  # noqa: NPY002
        model.action_space.np_random.bit_generator.state = plain["space"]
        torch.set_rng_state(torch.tensor(state["torch"]))
