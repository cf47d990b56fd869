"""`sweep` and its result, `Sweep`: a leaderboard for each value of some scenario keys."""

import itertools
import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sunport import __version__
from sunport.agents import Run
from sunport.data import Scenario, load_scenario
from sunport.data.scenarios.overrides import (
    as_plain_data,
    base_name,
    checked_overrides,
    describe_overrides,
    describe_value,
    merge_overrides,
    name_with_overrides,
)
from sunport.data.scenarios.scenario import ScenarioLike
from sunport.leaderboard.board import Leaderboard
from sunport.leaderboard.evaluation import Interrupted, scenario_of_runs, score
from sunport.leaderboard.report import tables
from sunport.leaderboard.scoring.entrants import Choice, Policies, line_up, resolve, usual_choices
from sunport.leaderboard.scoring.run_labels import agent_key
from sunport.leaderboard.scoring.tasks import DECISION_LIMIT_S
from sunport.leaderboard.sweeps.metrics import formatted_metric, metrics_of, shown_metrics
from sunport.model.meter import bill
from sunport.support.errors import InputError
from sunport.support.files import new_folder, write_atomically, write_json
from sunport.support.text import file_name, html_table, printable, text_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT_VERSION = 1
_MOST_BOARDS = 200


class Sweep:
    """The leaderboards of a sweep, which print, plot and write themselves. `sweep` makes one.

    Attributes:
        keys: The keys that were swept.
        boards: A `Leaderboard` for each combination of values. The last key changes fastest.
        table: A frame with a line for each combination and policy: the objective, its parts,
            the regret and more.
        warnings: The boards' warnings, each once, with the values at which it applies.

    Example:
        ```python
        from sunport.leaderboard import sweep

        short = {"last_day": "2023-05-10"}
        result = sweep("demo", {"site.pv_kwp": [0, 60]}, ["llf"], overrides=short, workers=1)
        print(result.table.pivot(index="site.pv_kwp", columns="policy", values="objective"))
        ```
    """

    def __init__(self, points: Sequence[Mapping[str, Any]], boards: Sequence[Leaderboard]) -> None:
        self._points = [as_plain_data(point) for point in points]
        self.keys, self.boards = tuple(points[0]), tuple(boards)
        self._labels = [describe_overrides(point) for point in self._points]
        first = boards[0].scenario
        # A section that is swept may be recorded as the keys inside it.
        self._fixed = {
            key: one
            for key, one in first.overrides.items()
            if key not in self.keys
            and all((key, one) in board.scenario.overrides.items() for board in boards)
        }
        self._name = base_name(first.name, first.overrides)
        self.table = pd.DataFrame(
            {key: _as_cell(value) for key, value in point.items()} | metrics_of(board, row)
            for point, board in zip(self._points, boards, strict=True)
            for row in board.rows
        ).astype({"regret_pct": float, "regret_low": float, "regret_high": float})
        self.warnings = (
            *self._unequal_demand_warnings(),
            *self._unequal_building_warnings(),
            *self._merged([one.warnings for one in boards]),
        )

    def __repr__(self) -> str:
        lines = [self._title(), self._summary(), text_table(*self._in_brief()), *self.warnings]
        return "\n".join(printable(line) for part in lines for line in part.split("\n"))

    def _repr_html_(self) -> str:
        return html_table(self._title(), *self._in_brief(), [self._summary(), *self.warnings])

    def plot(self) -> "Figure":
        """The objective, regret and unmet energy against the first key, as a matplotlib figure."""
        from sunport.leaderboard.sweeps.report import against_key  # matplotlib is slow to import

        return against_key(self._points, self.boards)

    def write(self, out: str | Path | None = None, command: str | None = None) -> Path:
        """Write `report.html`, `sweep.md`, `sweep.csv` and `sweep.json`, and return their folder.

        Args:
            out: A new or empty folder. By default, a new one under `reports/`.
            command: The command to show in the report.
        """
        from sunport.leaderboard.sweeps.report import sweep_page

        words = {
            "title": self._title(),
            "summary": self._summary(),
            "warnings": self.warnings,
            "legend": " ".join(self._merged([[board._legend()] for board in self.boards])),
            "notes": self._merged([board._remarks for board in self.boards]),
            "command": command,
            "version": __version__,
        }
        page = sweep_page(self._points, self.boards, words)
        name = name_with_overrides(self._name, self._fixed)
        default = Path("reports", file_name(f"{name}-{self.boards[0].split}-sweep"))
        folder = new_folder(Path(out) if out else None, default)
        write_atomically(folder / "report.html", page)
        parts: list[str | tables.ReportTable] = [self._summary(), self._in_brief(), *self.warnings]
        write_atomically(folder / "sweep.md", tables.markdown_page(self._title(), parts, command))
        write_atomically(folder / "sweep.csv", tables.csv(self.table, ["policy", *self.keys]))
        content = {
            "format_version": FORMAT_VERSION,
            "sunport_version": __version__,
            "command": command,
            "scenario": self._name,
            "overrides": self._fixed,
            "keys": self.keys,
            "summary": self._summary(),
            "warnings": self.warnings,
            "points": [
                {"values": point, "leaderboard": board._as_json(command)}
                for point, board in zip(self._points, self.boards, strict=True)
            ],
        }
        write_json(folder / "sweep.json", content)
        return folder

    def _title(self) -> str:
        name, board = name_with_overrides(self._name, self._fixed), self.boards[0]
        generated = ", generated data" * any(one.scenario.generated for one in self.boards)
        return f"Sunport sweep of {' and '.join(self.keys)}: {name}, {board.split} split{generated}"

    def _summary(self) -> str:
        """Every report's first paragraph."""
        sentences = self._merged([board._terms for board in self.boards])
        lead = (
            f"Every policy is scored at each value of {' and '.join(self.keys)}. Compare the "
            "values by the objective, which leaves out the price of buying equipment."
        )
        # Sentences true of every value go first, or they would seem part of an "At ...:" one.
        return " ".join([lead, *sorted(sentences, key=lambda text: text.startswith("At "))])

    def _unequal_demand_warnings(self) -> tuple[str, ...]:
        sizes = self._merged([[board._size()] for board in self.boards])
        lead = "The values differ in the episodes or cars scored, so their totals do not compare."
        return (" ".join([lead, *sizes]),) if len(sizes) > 1 else ()

    def _unequal_building_warnings(self) -> tuple[str, ...]:
        """Warn if the building's own bill, which the objective omits, differs, as with more PV."""
        bills = self._merged([[_building_bill_in_words(board)] for board in self.boards])
        lead = (
            "The objective leaves out the bill that the building and the generation would have "
            "without cars and battery, and that differs by value. To compare them, add it."
        )
        has_building = any(board.scenario.parts.building for board in self.boards)
        return (" ".join([lead, *bills]),) if has_building and len(bills) > 1 else ()

    def _in_brief(self) -> tables.ReportTable:
        figures = shown_metrics(self.boards)
        lines = [
            [
                row.policy + " †" * bool(row.flags),
                *map(describe_value, point.values()),
                *(formatted_metric(board, row, figure) for figure in figures),
            ]
            for point, board in zip(self._points, self.boards, strict=True)
            for row in board.rows
        ]
        return tables.ReportTable(["Policy", *self.keys, *figures.values()], lines)

    def _merged(self, by_board: Sequence[Sequence[str]]) -> tuple[str, ...]:
        """Each distinct text once. One that only some boards have starts with "At key=value:"."""
        places: dict[str, list[str]] = {}
        for label, texts in zip(self._labels, by_board, strict=True):
            for text in dict.fromkeys(filter(None, texts)):
                places.setdefault(text, []).append(label)
        return tuple(
            text if len(labels) == len(by_board) else f"At {'; '.join(labels)}: {text}"
            for text, labels in places.items()
        )


def _as_cell(value: Any) -> int | float | str:
    return value if isinstance(value, int | float | str) else describe_value(value)


def _building_bill_in_words(board: Leaderboard) -> str:
    site, total = board.scenario.site, 0.0
    for episode in board.scenario.episodes(board.split) if board.scenario.parts.building else ():
        idle_kw = np.zeros(len(episode.pv_kw))[: episode.own_steps]
        total += bill(site, episode, idle_kw).objective(site)
    return f"{tables.number(total, 2)} {tables.objective_unit(board.scenario)}."


def sweep(
    scenario: ScenarioLike | None,
    values: Mapping[str, Iterable[Any]],
    policies: Policies | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    split: str = "test",
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
    decision_limit_s: float = DECISION_LIMIT_S,
) -> Sweep:
    """Score the same policies at each value of a scenario's key.

    Runs that were trained at several of the values play each at its own, as one row. Any other
    policy plays at all of them.

    Args:
        scenario: As for `evaluate`. None takes that of the runs given, or else `demo`.
        values: The values to try, by dotted key. Several keys give every combination.
        policies: As for `evaluate`.
        overrides: Other keys to change, the same at every value.
        split: `train`, `validation`, `test` or `all`.
        workers: How many local processes to use.
        scheduler: The address of a Dask cluster to use instead.
        progress: Called with the work done and the total.
        decision_limit_s: As for `evaluate`.

    Example:
        ```python
        from sunport.leaderboard import sweep

        short = {"last_day": "2023-05-10"}
        limits = {"site.grid_limit_kw": [40, 100]}
        print(sweep("demo", limits, ["llf"], overrides=short, workers=1))
        ```
    """
    fixed = checked_overrides(overrides)
    points = _points(values, fixed)
    chosen = [] if policies is None else list(resolve(policies))
    own: dict[str, Any] = {}
    if scenario is None:
        scenario, own = scenario_of_runs(chosen, [*fixed, *values])
    # Every value and policy is checked before any is played.
    scenarios = [load_scenario(scenario, merge_overrides(own, fixed | point)) for point in points]
    if len({(one.site.objective, one.currency) for one in scenarios}) > 1 or "objective" in values:
        raise InputError("A sweep has one objective and one currency. Evaluate each by itself.")
    line_ups = []
    for one in scenarios:
        notes: list[str] = []
        if policies is None:
            here = usual_choices(one, notes)
        else:
            here = _choices_at_value(one, chosen, values, notes)
        line_ups.append((line_up(here, one, one.episodes(split)), notes))
    boards: list[Leaderboard] = []

    def report(done: int, total: int) -> None:
        progress(100 * len(boards) + 100 * done // total, 100 * len(points))

    options = workers, scheduler, report, decision_limit_s
    try:
        for one, (entrants, notes) in zip(scenarios, line_ups, strict=True):
            boards.append(score(one, split, entrants, notes, *options))
    except KeyboardInterrupt as interrupt:
        stopped = _interrupted(interrupt, points, boards)
        raise stopped.with_traceback(interrupt.__traceback__) from None
    return Sweep(points, boards)


def _interrupted(
    interrupt: KeyboardInterrupt, points: list[dict[str, Any]], boards: list[Leaderboard]
) -> Interrupted:
    mark = f"UNFINISHED: Ctrl-C stopped this sweep after {len(boards)} of its {len(points)} values."
    if isinstance(last := getattr(interrupt, "finished", None), Leaderboard):
        boards = [*boards, last]
    for board in boards:
        board.warnings = (mark, *board.warnings)
    finished = Sweep(points[: len(boards)], boards) if boards else None
    return Interrupted(str(interrupt) or "sweeping", finished)


def _points(values: Mapping[str, Iterable[Any]], fixed: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Check the values to sweep, and return the overrides of each combination."""
    if not isinstance(values, Mapping) or not values:
        raise InputError("Give the key to sweep with its values, as in {'site.pv_kwp': [0, 60]}.")
    lists = {}
    taken = dict.fromkeys([*fixed, *_keys_set(fixed)], "set in the overrides too")
    for key, given in values.items():
        is_list = isinstance(given, Iterable) and not isinstance(given, str | Mapping)
        lists[key] = [checked_overrides({key: one})[key] for one in given] if is_list else []
        if not lists[key]:
            raise InputError(f"The sweep of {key} has no values. Give a list, such as 0,30,60.")
        swept = [key, *(inner for one in lists[key] for inner in _keys_set({key: one}))]
        for twice in (one for one in swept if one in taken):
            raise InputError(f"{twice} is swept, and {taken[twice]}. Keep one.")
        taken |= dict.fromkeys(swept, f"set by the sweep of {key} too")
        plain = as_plain_data({key: lists[key]})[key]
        if again := [one for index, one in enumerate(plain) if one in plain[:index]]:
            raise InputError(
                f"The sweep of {key} has {describe_value(again[0])} twice. Give each value once."
            )
    if math.prod(map(len, lists.values())) > _MOST_BOARDS:
        raise InputError(f"That would be over {_MOST_BOARDS} leaderboards. Give fewer values.")
    return [dict(zip(lists, point, strict=True)) for point in itertools.product(*lists.values())]


def _keys_set(overrides: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    """The dotted key of each single value, also of those inside a section."""
    for key, value in overrides.items():
        if isinstance(value, Mapping):
            yield from _keys_set(value, f"{prefix}{key}.")
        else:
            yield prefix + key


def _choices_at_value(
    scenario: Scenario, chosen: Sequence[Choice], keys: Collection[str], notes: list[str]
) -> list[Choice]:
    """The policies for one board. An agent trained at several values plays this value's runs."""
    families: dict[tuple[Any, ...], list[tuple[Choice, Run]]] = {}
    for choice in chosen:
        if isinstance(run := choice.source, Run):
            record = run.record
            others = {key: one for key, one in record.overrides.items() if key not in keys}
            site = base_name(record.scenario, record.overrides), repr(others)
            family = choice.label, choice.guard, record.name, agent_key(run), site
            families.setdefault(family, []).append((choice, run))
    left_out: list[Choice] = []
    for members in families.values():
        runs = [run for _, run in members]
        varied = [
            key for key in keys if len({repr(run.record.overrides.get(key)) for run in runs}) > 1
        ]
        own = [
            run
            for run in runs
            if all(run.record.overrides.get(key) == scenario.overrides.get(key) for key in varied)
        ]
        # A run without the override may have been trained at this value, as the scenario's own.
        own = own or [run for run in runs if run.record.has_data_of(scenario)]
        if not own:
            name = members[0][0].label or runs[0].record.name
            notes.append(f"{name} was trained at other values only, and has no row.")
        left_out += [choice for choice, run in members if run not in own]
    return [choice for choice in chosen if choice not in left_out]
