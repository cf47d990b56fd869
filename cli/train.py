"""`sunport train`: start or resume one training run, or several."""

import argparse
import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from sunport.cli.shared_arguments import (
    add_keys,
    add_out,
    add_parallel,
    add_scenarios,
    given_keys,
    progress_bar,
    scenarios_from,
)
from sunport.support.errors import InputError, SunportError
from sunport.support.shell import shell_line

if TYPE_CHECKING:
    from sunport.agents.training.new_runs import Jobs
    from sunport.agents.training.single_run import Progress


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--config", help="a YAML file, or a shipped one such as dqn.yaml")
    parser.add_argument("--resume", type=Path, metavar="DIR", help="a run, or a folder of runs")
    parser.add_argument(
        "--assume-same-data",
        action="store_true",
        help="with --resume: accept that the data's hash differs, as it does when a run of an "
        "early release moves to another kind of processor",
    )
    add_scenarios(parser, "the config's")
    seed = parser.add_mutually_exclusive_group()
    seed.add_argument("--seed", type=int, help="in place of the config's")
    seed.add_argument("--seeds", type=_seeds, help="one run for each, as in 0-4 or 1,3,7")
    add_keys(
        parser,
        "replace a key of the config or the scenario, as in gamma=0.99 or site.pv_kwp=30",
        "one run for each value, and each combination of keys",
    )
    add_out(parser, "runs")
    add_parallel(parser)


def _seeds(text: str) -> list[int]:
    seeds: list[int] = []
    for part in text.split(","):
        ends = re.fullmatch(r"\s*(\d{1,9})(?:-(\d{1,9}))?\s*", part)
        span = range(int(ends[1]), int(ends[2] or ends[1]) + 1) if ends else range(0)
        if not 0 < len(span) <= 10_000:
            raise argparse.ArgumentTypeError(f"write seeds as 0-4 or 1,3,7, not '{text}'")
        seeds += span
    return list(dict.fromkeys(seeds))


def run(args: argparse.Namespace) -> None:
    flags = {"seed": args.seed, "scenario": scenarios_from(args)}
    overrides, sweep = given_keys(args, flags, args.seeds)
    from sunport.agents.training.many_runs import can_go_on, still_to_train, unfinished_runs
    from sunport.agents.training.new_runs import Plan, create_runs
    from sunport.agents.training.training_data import assume_same_data
    from sunport.data.scenarios.suites import suite_of

    if args.assume_same_data and not args.resume:
        raise InputError("--assume-same-data is for a run that has begun. Give it with --resume.")
    if args.resume:
        if args.sweep or args.seeds or (args.out and args.out != args.resume):
            raise InputError(
                "--resume goes on in its own folder. Leave out --sweep, --seeds and --out."
            )
        if suite_of(overrides.get("scenario")):
            raise InputError("Each run knows its own task. Give --resume without --scenario.")
        plan = Plan(jobs := unfinished_runs(args.resume, args.config, overrides))
        if args.assume_same_data:
            for folder, scenario in jobs.items():
                assume_same_data(folder, scenario)
    elif args.config:
        scenarios = overrides.pop("scenario", None)
        plan = create_runs(args.config, overrides, sweep, args.seeds, args.out, scenarios)
        jobs = still_to_train(plan.jobs)
    else:
        raise InputError("Give --config, such as dqn.yaml, or --resume with a run's folder.")
    place = args.resume or args.out or plan.suite_folder
    if len(jobs) < len(plan.jobs) and jobs:
        print(f"{len(plan.jobs) - len(jobs)} of {len(plan.jobs)} runs in {place} have finished.")
    scenarios = dict.fromkeys(jobs.values())
    notes = (f"{one.name}: " * bool(plan.suite_folder) + n for one in scenarios for n in one.notes)
    for note in dict.fromkeys(notes):
        print(note, file=sys.stderr)
    try:
        if not jobs:
            print(f"Every run in {place} has finished already.")
        elif len(jobs) == 1 and args.scheduler is None:
            _train_here(jobs)
        else:
            _train_many(jobs, args.workers, args.scheduler)
    except KeyboardInterrupt:
        folder = next(iter(jobs))
        place = place or (folder if len(jobs) == 1 else folder.parent)
        moved = (
            ["--scenario", overrides["scenario"]] if args.resume and "scenario" in overrides else []
        )
        if any(map(can_go_on, jobs)):
            command = shell_line("sunport", "train", "--resume", place, *moved)
            print(f"To go on: {command}", file=sys.stderr)
        raise
    if plan.left_out:
        raise SunportError(
            f"{args.config} cannot train on {', '.join(plan.left_out)}. The others are complete."
        )


def _train_here(jobs: "Jobs") -> None:
    from sunport.agents.training.single_run import continue_run

    ((folder, scenario),) = jobs.items()
    with progress_bar(f"Training {folder}") as update:

        def show(progress: "Progress") -> None:
            best = progress.best_validation
            update(progress.steps, progress.total_steps, f"validation {best:,.2f}" if best else "")

        continue_run(folder, scenario, show)
    _announce(folder)


def _train_many(jobs: "Jobs", workers: int | None, scheduler: str | None) -> None:
    from sunport.agents.training.many_runs import train_all

    failed = 0
    with progress_bar(f"Training {len(jobs)} runs") as update:
        update(0, len(jobs))
        for done, (folder, failure) in enumerate(train_all(jobs, workers, scheduler), start=1):
            update(done, len(jobs))
            if failure:
                failed += 1
                print(f"{folder} failed: {failure.message}", file=sys.stderr)
            else:
                _announce(folder)
    if failed:
        others = " The others are complete." * (failed < len(jobs))
        raise SunportError(f"{failed} of {len(jobs)} runs failed.{others}")


def _announce(folder: Path) -> None:
    from sunport.agents.training.run_folder import kept_point, read_description

    config, record = read_description(folder)
    kept, which = kept_point(config, record), "last" if config.keeps_last_weights else "best"
    print(
        f"{folder}: {which} validation objective {kept.validation_objective:,.2f} "
        f"at step {kept.steps:,}" + " (generated data)" * record.generated_data
    )
