"""Exports a policy's episodes as a local Minari data set. It needs the extra `sunport[minari]`."""

import shutil
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
from gymnasium.envs.registration import EnvSpec

from sunport import __version__
from sunport.data.scenarios.loading import origin_of
from sunport.data.scenarios.overrides import as_plain_data
from sunport.data.scenarios.scenario import Scenario, ScenarioLike
from sunport.envs.adapters.options import ENV_IDS
from sunport.envs.policies.rollout import actions_of, recording_batch
from sunport.leaderboard.evaluation import play_all, scenario_to_score
from sunport.leaderboard.scoring.entrants import (
    OPTIMAL,
    Entrant,
    PolicyLike,
    built_in,
    line_up,
    resolve,
)
from sunport.leaderboard.scoring.playing import Played, require_agreement
from sunport.model.episode import Episode
from sunport.support.errors import InputError, SunportError

__all__ = ["export_minari"]

_RANDOM_ROW = "random, for the reference score"


def export_minari(
    policy: PolicyLike,
    dataset_id: str,
    scenario: ScenarioLike | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    split: str = "train",
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> Any:
    """Write a policy's episodes where Minari keeps local data sets, and return the data set.

    Whatever the policy's own action mode, the data holds `ports` observations and the powers that
    the gate applied, as `ports` actions without the guard. So the actions replay to the rewards,
    and these sum to minus the policy's objective. The reference scores are the mean returns of
    `random` and of `optimal` on the same episodes. The data set appears whole or not at all, and
    replaces none.

    Args:
        policy: Anything that makes one row in `evaluate`, `optimal` included. The seeds of a run
            each add all the episodes.
        dataset_id: Minari's name for it, as in `sunport/demo/optimal-v0`.
        scenario: A shipped name, a file, a mapping or a loaded scenario. By default, that of the
            run given, or else `demo`.
        overrides: New values for the scenario's keys, as for `load_scenario`.
        split: `train`, `validation`, `test` or `all`.
        workers: How many local processes to use. By default one for each core, up to 4.
        scheduler: The address of a Dask cluster to use instead.
        progress: Called with the tasks done and their total.

    Returns:
        A `minari.MinariDataset`.

    Example:
        ```python
        import os
        from sunport.data import load_scenario
        from sunport.leaderboard.minari_export import export_minari

        os.environ["MINARI_DATASETS_PATH"] = "datasets"  # by default, ~/.minari/datasets
        week = load_scenario("demo", {"last_day": "2023-05-07"})
        dataset = export_minari("llf", "sunport/week/llf-v0", week, workers=1)
        print(dataset.total_episodes)
        ```
    """
    folder = _unused_folder(dataset_id)
    chosen = list(resolve([policy]))
    loaded = scenario_to_score(scenario, overrides, chosen)
    episodes, notes = loaded.episodes(split), list[str]()
    entrants = line_up(chosen, loaded, episodes)
    if len(entrants) > 2:
        names = ", ".join(entrant.name for entrant in entrants[1:])
        raise InputError(f"A data set holds one policy, and these are several: {names}. Give one.")
    entrant, players = entrants[-1], [*entrants, replace(built_in("random"), name=_RANDOM_ROW)]
    results, failures = play_all(players, loaded, episodes, workers, scheduler, progress, notes)
    for name, message in failures.items():
        raise SunportError(f"'{name}' failed, so nothing was written: {message}")

    seeds, (best,) = results[entrant.name], results[OPTIMAL]
    settings: dict[str, Any] = {"action": "ports", "deadline_guard": False, "split": split}
    env = gymnasium.make(ENV_IDS[loaded.kind], scenario=loaded, **settings)
    spec = _spec(loaded, settings)
    metadata = {
        "dataset_id": dataset_id,
        "algorithm_name": entrant.name,
        "description": _description(entrant, loaded, split, best, spec is not None),
        "ref_min_score": -float(np.mean([one.objective for one in results[_RANDOM_ROW][0]])),
        "ref_max_score": -float(np.mean([one.objective for one in best])),
        "num_episodes_average_score": len(episodes),
        "requirements": [f"sunport>={__version__}"],
        "data_hash": loaded.data_hash,
        "played_with_deadline_guard": seeds[0][0].deadline_guard,
    }
    buffers = (
        _replayed(env, loaded, episode, played)
        for seed in seeds
        for episode, played in zip(episodes, seed, strict=True)
    )
    bounds = [{"optimal_return": -one.objective} for _ in seeds for one in best]

    import minari
    from minari.dataset.minari_storage import MinariStorage

    # Minari's own writers leave a broken data set behind if they fail.
    with _draft_folder(dataset_id, folder) as draft:
        actions = gymnasium.spaces.Box(-1.0, 1.0, env.action_space.shape, _action_type(loaded))
        storage = MinariStorage.new(draft / "data", env.observation_space, actions, spec)
        storage.update_metadata(metadata | {"minari_version": minari.__version__})
        storage.update_episodes(buffers)
        storage.update_episode_metadata(bounds)
    return minari.MinariDataset(folder / "data")


def _unused_folder(dataset_id: str) -> Path:
    try:
        for module in ("minari", "h5py", "PIL"):
            import_module(module)
    except ImportError as error:
        raise InputError(
            f'A Minari data set needs {error.name}. Run: pip install "minari[hdf5]" pillow'
        ) from None
    from minari.dataset.minari_dataset import DATASET_ID_RE
    from minari.storage import get_dataset_path

    match, parts = DATASET_ID_RE.fullmatch(dataset_id), dataset_id.split("/")
    # Minari takes any folder that holds one called `data` for a data set.
    if not (match and match["version"] and all(parts)) or "data" in parts:
        raise InputError(
            f"'{dataset_id}' cannot name a Minari data set. Write it as in "
            "sunport/demo/optimal-v0: letters, digits, - and _, no part called 'data', and a "
            "version at the end."
        )
    with _writing():
        root: Path = get_dataset_path()
    for depth in range(1, len(parts)):
        if root.joinpath(*parts[:depth], "data").exists():
            raise InputError(f"{'/'.join(parts[:depth])} is a data set. Choose an id outside it.")
    _require_absent(dataset_id, root / dataset_id)
    return root / dataset_id


def _require_absent(dataset_id: str, folder: Path) -> None:
    if folder.exists():
        raise InputError(
            f"{folder} already exists. Choose another id or version, or remove it with: "
            f"minari delete {dataset_id}"
        )


@contextmanager
def _writing() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"Cannot write the data set: {error}. Set MINARI_DATASETS_PATH to a folder that you "
            "can write to."
        ) from error


@contextmanager
def _draft_folder(dataset_id: str, folder: Path) -> Iterator[Path]:
    """Yield a hidden folder, which Minari does not list, and rename it once it is complete."""
    from minari.namespace import NAMESPACE_METADATA_FILENAME, create_namespace
    from minari.storage import get_dataset_path

    draft = get_dataset_path().absolute() / f".{uuid.uuid4().hex[:12]}.tmp"
    try:
        with _writing():
            draft.mkdir()
            yield draft
            _require_absent(dataset_id, folder)
            namespace = dataset_id.rpartition("/")[0]
            if namespace and not (folder.parent / NAMESPACE_METADATA_FILENAME).exists():
                create_namespace(namespace)
            draft.rename(folder)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _spec(scenario: Scenario, settings: dict[str, Any]) -> EnvSpec | None:
    """The spec for Minari's `recover_environment`. None if the scenario cannot be loaded again."""
    origin = origin_of(scenario)
    if origin is None:
        return None
    kwargs = {"scenario": origin, "overrides": as_plain_data(scenario.overrides), **settings}
    return replace(gymnasium.spec(ENV_IDS[scenario.kind]), kwargs=kwargs)


def _action_type(scenario: Scenario) -> type[np.float32] | type[np.float64]:
    """With whole amps at a full circuit, float32's rounding can cost a port a step of current."""
    return np.float64 if scenario.parts.whole_amps else np.float32


def _replayed(
    env: gymnasium.Env[Any, Any], scenario: Scenario, episode: Episode, played: Played
) -> Any:
    """Replay a schedule in `env`, with actions rounded as stored, so that they replay exactly."""
    from minari.data_collector import EpisodeBuffer

    batch = recording_batch(scenario, [episode], "ports", False)
    actions = np.clip(actions_of(played.schedule, batch), -1.0, 1.0).astype(_action_type(scenario))
    first, _ = env.reset(options={"day": episode.name})
    later, rewards, terminations, truncations, infos = zip(*map(env.step, actions), strict=True)
    require_agreement(episode, "replay", -sum(rewards), played.ledger)
    return EpisodeBuffer(
        options={"day": episode.name},
        observations=np.array([first, *later]),
        actions=actions,
        rewards=np.array(rewards),
        terminations=np.array(terminations),
        truncations=np.array(truncations),
        # As with observations, Minari's first entry is that of the reset.
        infos={key: np.array([0.0, *(info[key] for info in infos)]) for key in batch.info_keys},
    )


def _description(
    entrant: Entrant, scenario: Scenario, split: str, best: Sequence[Played], recoverable: bool
) -> str:
    generated = ", generated data" * scenario.generated
    sentences = [f"{entrant.name} on {scenario.name}, {split} split{generated}."]
    sentences += [f"Note: {flag}." for flag in entrant.flags]
    if unproven_gap := float(np.mean([one.unproven_gap for one in best])):
        sentences.append(
            "The optimum is not proven here: the top reference score is its bound, and the "
            f"optimum's own plans return {unproven_gap:.4g} less an episode."
        )
    if not recoverable:
        sentences.append(
            "The scenario was made in Python, so Minari cannot recover its environment."
        )
    return " ".join(sentences)
