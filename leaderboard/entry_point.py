"""`evaluate`: score policies on one scenario, or on a suite of them."""

from collections.abc import Callable, Mapping
from typing import Any, Literal, TypeAlias, overload

from sunport.data.scenarios.scenario import ScenarioLike, snapshot
from sunport.data.scenarios.suites import suite_of
from sunport.leaderboard.board import Leaderboard
from sunport.leaderboard.evaluation import scenario_to_score, score
from sunport.leaderboard.scoring.entrants import Policies, line_up, resolve, usual_choices
from sunport.leaderboard.scoring.tasks import DECISION_LIMIT_S
from sunport.leaderboard.suite.board import SuiteBoard
from sunport.leaderboard.suite.run import score_suite
from sunport.support.errors import InputError

Several: TypeAlias = Literal["suite-v1"] | list[Any] | tuple[ScenarioLike, ...]


@overload
def evaluate(scenario: Several, policies: Policies | None = None, **options: Any) -> SuiteBoard: ...
@overload
def evaluate(
    scenario: ScenarioLike | None = None, policies: Policies | None = None, **options: Any
) -> Leaderboard: ...
def evaluate(  # type: ignore[misc]  # the overloads leave the options to this signature
    scenario: ScenarioLike | Several | None = None,
    policies: Policies | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    split: str = "test",
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
    decision_limit_s: float = DECISION_LIMIT_S,
    resume: bool = False,
) -> Leaderboard | SuiteBoard:
    """Score policies against the optimum, all on the same episodes.

    One scenario gives a `Leaderboard`. A suite, or a list of scenarios, gives a `SuiteBoard`.

    A policy that fails is listed in the board's `failures`, and the others are scored. Ctrl-C
    raises a `KeyboardInterrupt` that names the policy that was playing. Its attribute `finished`
    is the board of the rows that were complete, or None.

    Args:
        scenario: A shipped name, a file, a mapping or a loaded scenario; a list of them; or
            `suite-v1`. By default, that of the runs given, with their overrides, or else `demo`.
        policies: A list of policies, or a mapping from a row's name to a policy or to a list of
            its seeds. A policy is a built-in name, `baselines` for the usual ones, a run or a
            folder of runs, `module:Class`, a policy class or object, or a model with
            Stable-Baselines3's `predict`. `+guard` after any name turns the deadline guard on.
            On a suite, a row's value may be a mapping from each task's name to its policy.
            By default, the baselines and the scenario's runs under `runs/`.
        overrides: New values for the scenario's keys, as for `load_scenario`.
        split: `train`, `validation`, `test` or `all`.
        workers: How many local processes to use. By default one for each core, up to 4.
        scheduler: The address of a Dask cluster to use instead.
        progress: Called with the work done and the total, which includes timing the rows.
        decision_limit_s: A policy fails if one decision, or its start, takes longer than this.
            `math.inf` sets no limit.
        resume: On a suite, keep the episodes that your own classes and models played in the last
            evaluation under the same row names. Use it after a stop, if they have not changed.
            Built-in policies and runs always go on where they were.

    Example:
        ```python
        from sunport.leaderboard import evaluate

        short = {"last_day": "2023-05-10"}
        print(evaluate("demo", ["llf", "price-first"], overrides=short, workers=1))
        ```
    """
    options = workers, scheduler, progress, decision_limit_s
    if suite := suite_of(scenario):
        return score_suite(suite, policies, overrides, split, resume, *options)
    assert not isinstance(scenario, list | tuple)
    if resume:
        raise InputError("Only a suite or a list of scenarios can be resumed. Leave out resume.")
    chosen = [] if policies is None else list(resolve(policies))
    loaded = scenario_to_score(scenario, overrides, chosen)
    if loaded is scenario:
        # Copy it, so that the board is not affected if the caller changes the scenario later.
        loaded = snapshot(loaded)
    episodes, notes = loaded.episodes(split), list[str]()
    if policies is None:
        chosen = usual_choices(loaded, notes)
    entrants = line_up(chosen, loaded, episodes)
    return score(loaded, split, entrants, notes, *options)
