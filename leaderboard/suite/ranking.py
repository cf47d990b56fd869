"""Works a suite's ranked rows, and the comparison of each pair, out from its results."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from sunport.leaderboard.metrics.statistics import FEWEST_BLOCKS, Interval, blocks_won_and_lost
from sunport.leaderboard.scoring.entrants import OPTIMAL
from sunport.leaderboard.suite import scores
from sunport.leaderboard.suite.results import ZERO, RowResults, SuiteResults, Task
from sunport.leaderboard.suite.scores import Estimate, TaskWeeks
from sunport.support.arrays import Floats

# A gap below this share of the optimum's size is a solver's rounding, and leaves nothing to win.
_NO_GAP = 1e-6


@dataclass(frozen=True)
class TaskScore:
    """One row's totals on one task, as a mean over seeds. They are None if it did not run."""

    score: float | None
    objective: float | None
    regret: float | None
    unmet_kwh: float | None
    seeds: int
    why_not: str | None


@dataclass(frozen=True)
class SuiteRow:
    """One policy on a suite. `SuiteBoard` describes the fields."""

    policy: str
    score: float | None
    score_interval: Interval | None
    why_no_score: str | None
    new_site_score: float | None
    new_site_interval: Interval | None
    why_no_new_site_score: str | None
    unmet_pct: float | None
    seeds: int
    flags: tuple[str, ...]
    tasks: dict[str, TaskScore]


@dataclass(frozen=True)
class Pair:
    """Two rows with a score, the better first. A week counts once for each task."""

    first: str
    second: str
    lead: float
    lead_interval: Interval | None
    differ: bool
    weeks_won: int
    weeks_lost: int
    weeks: int


class Ranking:
    """A suite's scores.

    Attributes:
        scored: The tasks that count: those on which llf is not optimal already.
        short: Those of them with too few weeks for an interval.
        rows: The optimum, the rows with a score from the best down, and then the others.
        pairs: Every pair of the rows with a score, but for the optimum, in their order.
    """

    def __init__(self, results: SuiteResults) -> None:
        self._results = results
        self.scored = [task for task in results.tasks if self._has_gap(task)]
        self.short = [task for task in self.scored if len(set(task.weeks)) < FEWEST_BLOCKS]
        self._weeks = {
            (row.policy, task.name): self._by_week(row.policy, task)
            for row in results.rows
            for task in results.tasks
            if not row.tasks[task.name].why_not
        }
        self._estimates = {row.policy: self._estimate(row, self.scored) for row in results.rows}
        self.rows = tuple(sorted(map(self._row, results.rows), key=_rank))
        ranked = [row.policy for row in self.rows[1:] if row.score is not None]
        self.pairs = tuple(self._pair(*pair) for pair in combinations(ranked, 2))

    def _objectives(self, policy: str, task: Task) -> Floats:
        return np.array(self._results.row(policy).tasks[task.name].episode_objectives)

    def _regrets(self, policy: str, task: Task) -> Floats:
        """With shape (seeds, episodes)."""
        return np.maximum(self._objectives(policy, task) - self._objectives(OPTIMAL, task), 0.0)

    def _has_gap(self, task: Task) -> bool:
        size = max(np.abs(self._objectives(OPTIMAL, task)).sum(), 100.0)
        return bool(self._regrets(ZERO, task).sum() > _NO_GAP * size)

    def _by_week(self, policy: str, task: Task) -> TaskWeeks:
        """The row's results on the calendar of all the tasks that share this one's cars."""
        of_site = (one.weeks for one in self._results.tasks if one.site == task.site)
        calendar = sorted({week for weeks in of_site for week in weeks})
        counts_to = np.array(task.weeks)[:, None] == np.array(calendar)
        gap, regret = (self._regrets(one, task) @ counts_to for one in (ZERO, policy))
        return TaskWeeks(task.site, gap[0], regret)

    def weeks_of(self, policy: str, tasks: Sequence[Task]) -> list[TaskWeeks]:
        return [self._weeks[policy, task.name] for task in tasks]

    def _estimate(self, row: RowResults, tasks: Sequence[Task]) -> Estimate | None:
        if not tasks or any(row.tasks[task.name].why_not for task in tasks):
            return None
        return scores.estimate(self.weeks_of(row.policy, tasks), row.same_agents)

    def _figures(
        self, row: RowResults, tasks: Sequence[Task]
    ) -> tuple[float | None, Interval | None, str | None]:
        """The mean score over these tasks and its interval, or why there is none."""
        if why := _grouped({one.name: [row.tasks[one.name].why_not] for one in tasks}):
            return None, None, " ".join(f"On {names}: {text}" for text, names in why.items())
        counted = [task for task in tasks if task in self.scored]
        if (found := self._estimate(row, counted)) is None:
            return None, None, f"{ZERO} is optimal on every task, which leaves nothing to win."
        has_weeks = not any(task in self.short for task in counted)
        return found.score, scores.score_interval(found) if has_weeks else None, None

    def _row(self, row: RowResults) -> SuiteRow:
        tasks = self._results.tasks
        new_sites = [task for task in tasks if task.new_site]
        by_task = {task.name: self._task_score(row, task) for task in tasks}
        unmet_pct = [
            100 * unmet_kwh / task.demand_kwh if task.demand_kwh else 0.0
            for task in tasks
            if (unmet_kwh := by_task[task.name].unmet_kwh) is not None
        ]
        flags = _grouped({name: result.flags for name, result in row.tasks.items()})
        return SuiteRow(
            row.policy,
            *self._figures(row, tasks),
            *(
                self._figures(row, new_sites)
                if new_sites and not row.not_new_because
                else (None, None, row.not_new_because if new_sites else None)
            ),
            unmet_pct=float(np.mean(unmet_pct)) if len(unmet_pct) == len(tasks) else None,
            seeds=min((one.seeds for one in by_task.values() if one.seeds), default=0),
            flags=tuple(f"{flag} (on {names})" for flag, names in flags.items()),
            tasks=by_task,
        )

    def _task_score(self, row: RowResults, task: Task) -> TaskScore:
        result = row.tasks[task.name]
        if result.why_not:
            return TaskScore(None, None, None, None, 0, result.why_not)
        objectives = self._objectives(row.policy, task)
        regret, gap = (float(self._regrets(one, task).sum(1).mean()) for one in (row.policy, ZERO))
        score = scores.task_score(regret, gap) if task in self.scored else None
        objective = float(objectives.sum(axis=1).mean())
        return TaskScore(score, objective, regret, result.unmet_kwh, len(objectives), None)

    def _pair(self, first: str, second: str) -> Pair:
        better, worse = self._estimates[first], self._estimates[second]
        assert better and worse
        ends = None if self.short else scores.lead_interval(better, worse)
        outcomes = [
            blocks_won_and_lost(*(self._weeks[one, task.name].regret for one in (first, second)))
            for task in self._results.tasks
        ]
        won, lost = map(sum, zip(*outcomes, strict=True))
        weeks = sum(len(set(task.weeks)) for task in self._results.tasks)
        differ = ends is not None and scores.excludes_zero(ends)
        return Pair(first, second, better.score - worse.score, ends, differ, won, lost, weeks)


def _rank(row: SuiteRow) -> tuple[bool, bool, float, str]:
    return row.policy != OPTIMAL, row.score is None, -round(row.score or 0.0, 6), row.policy


def _grouped(by_task: dict[str, Sequence[str | None]]) -> dict[str, str]:
    """Each distinct text, with the names of the tasks that have it."""
    places: dict[str, list[str]] = {}
    for task, texts in by_task.items():
        for text in filter(None, texts):
            places.setdefault(text, []).append(task)
    return {text: ", ".join(tasks) for text, tasks in places.items()}
