"""The `SuiteBoard` class: a suite's scores, and the reports that are written from them."""

from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sunport import __version__
from sunport.leaderboard.board import Leaderboard
from sunport.leaderboard.report.tables import ReportTable, latex, markdown_page
from sunport.leaderboard.suite import tables
from sunport.leaderboard.suite.ranking import Ranking, SuiteRow
from sunport.leaderboard.suite.results import RESULTS_FILE, SuiteResults
from sunport.support.errors import InputError, suggest
from sunport.support.files import new_folder, write_atomically, write_json
from sunport.support.text import counted, file_name, html_table, printable, text_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class SuiteBoard:
    """Policies ranked by their mean score over several tasks. `evaluate` makes one for a suite.

    `board["llf"]` is a row. It has `policy`, `score`, `score_interval`, `new_site_score`,
    `new_site_interval`, `unmet_pct`, `seeds` and `flags`. If a score is None, `why_no_score` or
    `why_no_new_site_score` says why. Its `tasks` has, by task, the `score`, `objective`, `regret`
    and `unmet_kwh`. docs/suite.md explains them.

    Attributes:
        rows: The optimum, then the rows with a score from the best down, then those without.
        pairs: For each two rows with a score: the `first` one's `lead` over the `second`, the
            `lead_interval`, whether they `differ`, and `weeks_won` and `weeks_lost` of `weeks`.
        boards: Each task's `Leaderboard`, by name. A merged board has none.
        failures: For each policy that failed while it played, the first error message.
        warnings: What anyone who quotes the scores must pass on. Every report shows them.

    Example:
        ```python
        from sunport.data import load_scenario
        from sunport.leaderboard import evaluate

        short = {"last_day": "2023-05-10"}
        tasks = [load_scenario("demo", short | {"site.grid_limit_kw": kw}) for kw in (60, 100)]
        board = evaluate(tasks, ["price-first+guard"], workers=1)
        print(board["price-first+guard"].score)
        ```
    """

    def __init__(
        self, results: SuiteResults, boards: Mapping[str, Leaderboard], failures: Mapping[str, str]
    ) -> None:
        self._results, self._ranking = results, Ranking(results)
        self.rows, self.pairs = self._ranking.rows, self._ranking.pairs
        self.boards, self.failures = dict(boards), dict(failures)
        self.warnings = tuple(tables.warnings_of(results, self._ranking))
        self._verdict = tables.verdict(self._ranking)
        self._table = tables.main_table(results, self._ranking)

    def __getitem__(self, policy: str) -> SuiteRow:
        by_name = {row.policy: row for row in self.rows}
        if policy not in by_name:
            raise InputError(f"There is no row '{policy}'. {suggest(policy, by_name)}")
        return by_name[policy]

    def __repr__(self) -> str:
        opening = map(printable, [self._title(), self._verdict, self._summary()])
        is_tied = any(line[0].endswith("≈") for line in self._table.lines)
        notes = ["≈ cannot be told from the next row."] * is_tied + list(self.warnings)
        return "\n".join([*opening, text_table(*self._table), *map(printable, notes)])

    def _repr_html_(self) -> str:
        notes = [self._verdict, self._summary(), self._legend(), *self.warnings]
        return html_table(self._title(), *self._table, notes)

    def plot(self) -> "Figure":
        """Each row's score and new-site score with their intervals, as a matplotlib figure."""
        from sunport.leaderboard.suite.report import scores_plot  # matplotlib is slow to import

        return scores_plot(self.rows)

    def write(self, out: str | Path | None = None, command: str | None = None) -> Path:
        """Write `report.html`, `suite.md`, `suite.tex`, `suite.json` and each task's leaderboard.

        Args:
            out: A new or empty folder, which is returned. By default, a new one under `reports/`.
            command: The command to show in the report.
        """
        from sunport.leaderboard.suite.report import suite_page

        results, title, summary = self._results, self._title(), self._summary()
        default = Path("reports", file_name(f"{results.suite}-{results.tasks[0].split}"))
        folder = new_folder(Path(out) if out else None, default)
        write_json(folder / RESULTS_FILE, self._as_json(command))
        details = tables.detail_tables(results, self._ranking)
        task_table = tables.task_table(results, self._ranking)
        notes = [self._legend(), *self.warnings]
        parts: list[str | ReportTable] = [self._verdict, summary, self._table, *notes]
        in_latex = [latex(self._table, f"{title}. {summary}", [self._verdict, *notes])]
        for heading, (note, table) in details.items():
            parts += [f"{heading}. {note}", table]
            in_latex.append(latex(table, f"{title}. {heading}.", [note]))
        parts += ["The tasks:", task_table]
        parts += [f"{task.name}: {text}" for task in results.tasks for text in task.warnings]
        write_atomically(folder / "suite.md", markdown_page(title, parts, command))
        write_atomically(folder / "suite.tex", "\n".join(in_latex))
        # Two names may be spelled alike in a folder's name.
        places = {
            name: new_folder(None, folder / "tasks" / file_name(name)) for name in self.boards
        }
        values = {
            "title": title,
            "verdict": self._verdict,
            "summary": summary,
            "ranking": self._table,
            "legend": self._legend(),
            "warnings": self.warnings,
            "details": details,
            "tasks": results.tasks,
            "task_table": task_table,
            "links": {name: f"tasks/{place.name}/report.html" for name, place in places.items()},
            "command": command,
            "version": __version__,
        }
        write_atomically(folder / "report.html", suite_page(self.rows, values))
        for name, board in self.boards.items():
            board.write(places[name], command)
        return folder

    def _title(self) -> str:
        return f"Sunport scores: {self._results.suite}, {self._results.tasks[0].split} split"

    def _summary(self) -> str:
        tasks = self._results.tasks
        episodes, sites = sum(len(one.episodes) for one in tasks), len({one.site for one in tasks})
        text = f"{counted(len(tasks), 'task')} at {counted(sites, 'site')}, with "
        text += f"{counted(episodes, 'episode')}."
        if generated := [task.name for task in tasks if task.generated_data]:
            text += f" Some or all of the data of {', '.join(generated)} is generated."
        if warned := sum(bool(task.warnings) for task in tasks):
            text += f" The full report has further warnings on {counted(warned, 'task')}."
        return text

    def _legend(self) -> str:
        new_sites = ", ".join(task.name for task in self._results.tasks if task.new_site)
        return tables.LEGEND + f" {tables.NEW_SITE_LEGEND.format(tasks=new_sites)}" * bool(
            new_sites
        )

    def _as_json(self, command: str | None) -> dict[str, Any]:
        stored = self._results.model_dump(mode="json")
        measured = {row["policy"]: row for row in stored["rows"]}
        rows = []
        for row in map(asdict, self.rows):
            own = measured[row["policy"]]
            tasks = {name: task | own["tasks"][name] for name, task in row["tasks"].items()}
            rows.append(row | own | {"tasks": tasks})
        return {
            "format_version": stored["format_version"],
            "sunport_version": __version__,
            "command": command,
            "suite": stored["suite"],
            "split": self._results.tasks[0].split,
            "verdict": self._verdict,
            "warnings": self.warnings,
            "notes": stored["notes"],
            "rows": rows,
            "pairs": [asdict(pair) for pair in self.pairs],
            "tasks": stored["tasks"],
        }
