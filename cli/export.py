"""`sunport export minari`: write a policy's episodes as a data set for offline RL."""

import argparse
from pathlib import Path

from sunport.cli.shared_arguments import add_keys, add_parallel, given_keys, progress_bar


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--policy",
        required=True,
        help="'optimal', a built-in name, a run folder or module:Class; all but the first take "
        "+guard",
    )
    parser.add_argument(
        "--id", required=True, help="the data set's name, as in sunport/demo/optimal-v0"
    )
    parser.add_argument(
        "--split",
        default="train",
        choices=["train", "validation", "test", "all"],
        help="default: train",
    )
    parser.add_argument(
        "--scenario", help="a YAML file or a shipped name (default: the run's, or demo)"
    )
    add_keys(parser, "replace a key of the scenario, as in site.grid_limit_kw=80")
    add_parallel(parser)


def run(args: argparse.Namespace) -> None:
    from sunport.data.scenarios.overrides import SCENARIO_PREFIX
    from sunport.leaderboard.minari_export import export_minari

    overrides, _ = given_keys(args, optional_prefix=SCENARIO_PREFIX)
    with progress_bar("Playing") as update:
        dataset = export_minari(
            args.policy,
            args.id,
            args.scenario,
            overrides=overrides,
            split=args.split,
            workers=args.workers,
            scheduler=args.scheduler,
            progress=update,
        )
    metadata, folder = dataset.storage.metadata, Path(dataset.storage.data_path).parent
    mean_return = sum(episode.rewards.sum() for episode in dataset) / dataset.total_episodes
    print(metadata["description"])
    print(
        f"Mean return {mean_return:.2f}. Reference scores: "
        f"random {metadata['ref_min_score']:.2f}, optimal {metadata['ref_max_score']:.2f}."
    )
    print(f"Wrote {dataset.total_episodes} episodes, {dataset.total_steps:,} steps, to {folder}")
