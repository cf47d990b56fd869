"""A suite's tables, and the words that go with them."""

from collections.abc import Callable, Sequence

from sunport.leaderboard.metrics.statistics import FEWEST_BLOCKS, Interval
from sunport.leaderboard.metrics.verdict import certainty, flag_warning
from sunport.leaderboard.report.tables import ReportTable, number
from sunport.leaderboard.scoring.entrants import OPTIMAL
from sunport.leaderboard.suite.ranking import Pair, Ranking, SuiteRow, TaskScore
from sunport.leaderboard.suite.results import ZERO, SuiteResults, Task
from sunport.leaderboard.suite.scores import LOWEST_SCORE, SCORE_TOLERANCE
from sunport.support.text import counted

LEGEND = (
    f"A task's score is 100 x ({ZERO} - policy) / ({ZERO} - optimum) in total objective, and at "
    f"least {LOWEST_SCORE:.0f}. So {ZERO} has 0, and the optimum, which knows the future, has 100. "
    "The score is the mean over tasks. Its interval allows for chance in the weeks and the seeds, "
    "and holds for these sites, not for all sites. ≈ marks a row that the data cannot tell from "
    "the next. Weeks won is the share of all tasks' weeks in which a row did better than the next. "
    "Unmet energy is a share of the demand, as a mean over tasks."
)
NEW_SITE_LEGEND = (
    "The new-site score is the mean over {tasks}, for a row that never trained on their cars."
)


def _ends(ends: Interval | None) -> str:
    return "n/a" if ends is None else " to ".join(number(end, 1) for end in ends)


def main_table(results: SuiteResults, ranking: Ranking) -> ReportTable:
    # A row's first pair is that with the next row.
    with_next = {pair.first: pair for pair in reversed(ranking.pairs)}

    def name(row: SuiteRow) -> str:
        tied = row.policy in with_next and not with_next[row.policy].differ
        marks = " (bound)" * (row.policy == OPTIMAL) + f" ({row.seeds} seeds)" * (row.seeds > 1)
        return row.policy + marks + " †" * bool(row.flags) + " ≈" * tied

    def interval(row: SuiteRow, ends: Interval | None) -> str:
        return "" if row.policy in (OPTIMAL, ZERO) else _ends(ends)

    columns: dict[str, Callable[[SuiteRow], str]] = {
        "Policy": name,
        "Score": lambda row: number(row.score, 1),
        "95% interval": lambda row: interval(row, row.score_interval),
    }
    if any(task.new_site for task in results.tasks):
        columns["New-site score"] = lambda row: number(row.new_site_score, 1)
        columns["Its 95% interval"] = lambda row: interval(row, row.new_site_interval)
    columns["Weeks won, %"] = lambda row: (
        number(100 * pair.weeks_won / pair.weeks, 0) if (pair := with_next.get(row.policy)) else ""
    )
    columns["Unmet, %"] = lambda row: number(row.unmet_pct, 2)
    lines = [[cell(row) for cell in columns.values()] for row in ranking.rows]
    return ReportTable(list(columns), lines)


def detail_tables(results: SuiteResults, ranking: Ranking) -> dict[str, tuple[str, ReportTable]]:
    """The tables that follow the first, by heading, each with a note on how to read it."""

    def by_task(cell: Callable[[Task, TaskScore], str]) -> ReportTable:
        lines = [
            [row.policy, *(cell(task, row.tasks[task.name]) for task in results.tasks)]
            for row in ranking.rows
        ]
        return ReportTable(["Policy", *(task.name for task in results.tasks)], lines)

    def unmet_pct(task: Task, own: TaskScore) -> str:
        share = None if own.unmet_kwh is None else own.unmet_kwh / (task.demand_kwh or 1.0)
        return number(share and 100 * share, 2)

    scores = by_task(lambda _, own: number(own.score, 1))
    found = {"Scores by task": (f"{ZERO} has 0, and the optimum 100.", scores)}
    if pairs := ranking.pairs:
        differing = f"{sum(pair.differ for pair in pairs)} of {counted(len(pairs), 'pair')} differ"
        found["Which pairs differ"] = (
            f"Each row's lead over each column, in points. ≈ marks a lead that may be chance: its "
            f"95% interval, from the same weeks for both, includes zero. {differing}. No "
            "allowance is made for comparing many pairs.",
            _by_pair(
                pairs, lambda pair, sign: number(sign * pair.lead, 1) + " ≈" * (not pair.differ)
            ),
        )
        found["Weeks won, %"] = (
            f"The share of the {pairs[0].weeks:,} weeks in which the row did better than the "
            "column. A week counts once for each task, and so does a longer episode. A tie counts "
            "for neither.",
            _by_pair(pairs, _weeks_won_pct),
        )
    found["Unmet energy, % of the demand"] = (
        "What cars still needed when they left. The objective already has a penalty for it.",
        by_task(unmet_pct),
    )
    return found


def _weeks_won_pct(pair: Pair, sign: int) -> str:
    return number(100 * (pair.weeks_won if sign > 0 else pair.weeks_lost) / pair.weeks, 0)


def _by_pair(pairs: Sequence[Pair], cell: Callable[[Pair, int], str]) -> ReportTable:
    """A square table. `cell` gets a sign of -1 where the row is the pair's second."""
    cells = {(pair.first, pair.second): cell(pair, 1) for pair in pairs}
    cells |= {(pair.second, pair.first): cell(pair, -1) for pair in pairs}
    names = list(dict.fromkeys(name for pair in pairs for name in (pair.first, pair.second)))
    lines = [
        [f"{place}. {name}", *(cells.get((name, other), "") for other in names)]
        for place, name in enumerate(names, 1)
    ]
    return ReportTable(["Policy", *(str(place + 1) for place in range(len(names)))], lines)


def task_table(results: SuiteResults, ranking: Ranking) -> ReportTable:
    rows, first_of_site = {row.policy: row for row in ranking.rows}, dict[int, str]()
    lines = [
        [
            task.name + " (new site)" * task.new_site + " (generated)" * task.generated_data,
            first_of_site.setdefault(task.site, task.name),
            f"{len(task.episodes):,}",
            number(task.demand_kwh, 0),
            *(
                f"{number(rows[one].tasks[task.name].objective, 2)} {task.unit}"
                for one in (OPTIMAL, ZERO)
            ),
            task.fingerprint[:12],
        ]
        for task in results.tasks
    ]
    header = ["Task", "Cars as in", "Episodes", "Demand, kWh", "Optimum", ZERO, "Fingerprint"]
    return ReportTable(header, lines)


def verdict(ranking: Ranking) -> str:
    """The first paragraph: who leads, by how much, and how sure that is."""
    first = ranking.rows[1]
    if first.score is None:
        return f"No policy has a score. {first.why_no_score}"
    if not ranking.pairs:
        return f"Only {ZERO} has a score, which is 0 by definition."
    pair, flagged = ranking.pairs[0], flag_warning(first.policy, first.flags)
    score = f"a score of {number(first.score, 1)} of 100"
    if first.score_interval and first.policy != ZERO:
        score += f" (95% interval {_ends(first.score_interval)})"
    if pair.lead <= SCORE_TOLERANCE:
        return f"{pair.first} and {pair.second} tie for the lead, with {score}.{flagged}"
    return (
        f"{first.policy} leads, with {score}. It is {pair.lead:.2f} points ahead of {pair.second}: "
        f"better in {pair.weeks_won:,} of the tasks' {counted(pair.weeks, 'week')}, and worse in "
        f"{pair.weeks_lost:,}. {certainty(pair.lead_interval, not pair.differ, 'week', 'points')}"
        f"{flagged}"
    )


def warnings_of(results: SuiteResults, ranking: Ranking) -> list[str]:
    """What anyone who quotes the scores must pass on."""
    found = []
    if left_out := [task.name for task in results.tasks if task not in ranking.scored]:
        found.append(
            f"{ZERO} is optimal on {', '.join(left_out)}, which leaves nothing to win there. No "
            "row has a score on such a task, and the mean is over the others."
        )
    if ranking.short:
        found.append(
            f"Too few weeks to tell: an interval needs {FEWEST_BLOCKS} on every task, and there "
            f"are fewer on {', '.join(task.name for task in ranking.short)}. So the score has no "
            "interval, and no two policies are told apart."
        )
    zero = next(row for row in ranking.rows if row.policy == ZERO)
    points = {
        task.name: 100 * task.unproven_gap / (zero.tasks[task.name].regret or 1.0)
        for task in ranking.scored
        if task.unproven_gap > 0
    }
    if points:
        sizes = ", ".join(f"{name} ({size:.2g} points)" for name, size in points.items())
        found.append(
            f"The optimum is a proven lower bound on {sizes}. The best plan found there scores "
            "that much less than 100."
        )
    for row in ranking.rows:
        if row.why_no_score and ranking.scored:
            found.append(f"{row.policy} has no score. {row.why_no_score}")
        elif row.why_no_new_site_score and ranking.scored:
            found.append(f"{row.policy} has no new-site score. {row.why_no_new_site_score}")
        if row.flags:
            found.append(f"† {row.policy}: {'; '.join(row.flags)}.")
    stored = {row.policy: results.row(row.policy) for row in ranking.rows}
    if declared := [
        row.policy
        for row in ranking.rows
        if row.new_site_score is not None and stored[row.policy].training_is_declared
    ]:
        found.append(
            f"The new-site score of {', '.join(declared)} rests on its author's word for what it "
            "was trained on."
        )
    if single := [
        row.policy for row in ranking.rows if stored[row.policy].trained and row.seeds == 1
    ]:
        found.append(
            f"Too few seeds to tell for {', '.join(single)}: with one seed on a task, a row "
            "describes that one trained network, and not what training again would give."
        )
    return [*found, *results.notes]
