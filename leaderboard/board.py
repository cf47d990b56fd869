"""The `Leaderboard` class: an evaluation's results, and the reports that are written from them."""

from collections.abc import Mapping
from dataclasses import asdict
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from sunport import __version__
from sunport.data import Scenario
from sunport.leaderboard.metrics import caveats, day_tables, objective_terms
from sunport.leaderboard.metrics.overlap import find_overlaps, overlap_warnings
from sunport.leaderboard.metrics.periods import blocks
from sunport.leaderboard.metrics.rows import Row, as_reference, episode_table, ranked_rows
from sunport.leaderboard.metrics.statistics import worst_count
from sunport.leaderboard.metrics.unmet_energy import unmet_by_choice_warnings
from sunport.leaderboard.metrics.verdict import verdict
from sunport.leaderboard.report import tables
from sunport.leaderboard.scoring.baselines import NAIVE
from sunport.leaderboard.scoring.entrants import OPTIMAL, Entrant
from sunport.leaderboard.scoring.playing import Played, Results
from sunport.leaderboard.scoring.reference import Reference
from sunport.leaderboard.scoring.timing import Timing
from sunport.model import Episode
from sunport.support.errors import InputError, suggest
from sunport.support.files import new_folder, write_atomically, write_json
from sunport.support.text import counted, file_name, html_table, printable, text_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT_VERSION = 2


class Leaderboard:
    """Policies ranked against the optimum. `evaluate` makes one, and `board["llf"]` is a `Row`.

    Attributes:
        rows: A `Row` for each policy: the optimum first, then from the best to the worst.
        episodes: A pandas frame with a line for each policy, seed and episode.
        scenario: The `Scenario`, with its `overrides`.
        split: The split that was scored, such as `test`.
        failures: For each policy that failed and so has no row, the error message.
        warnings: What anyone who quotes the figures must pass on, such as that cars were turned
            away. Every report shows them.

    Example:
        ```python
        from sunport.leaderboard import evaluate

        board = evaluate("demo", ["llf"], overrides={"last_day": "2023-05-10"}, workers=1)
        print(board["llf"].regret_pct)
        print(board.trajectory("llf", "2023-05-05")["import_kw"].max())
        board.plot("llf", "2023-05-05").savefig("day.png")
        ```
    """

    def __init__(
        self,
        scenario: Scenario,
        split: str,
        entrants: list[Entrant],
        results: Results,
        failures: dict[str, str],
        notes: list[str],
        timings: Mapping[str, Timing | None] | None = None,
        references: Mapping[str, Reference] | None = None,
    ) -> None:
        self.scenario, self.split, self.failures = scenario, split, failures
        episodes, references = scenario.episodes(split), references or {}
        blocks_of_episodes, self._block_name = blocks(scenario.site, episodes)
        self._blocks = int(blocks_of_episodes.max()) + 1
        self.episodes = episode_table(scenario, episodes, entrants, results, references)
        self.rows = ranked_rows(
            self.episodes, blocks_of_episodes, entrants, results, references, timings or {}
        )
        unit = tables.objective_unit(scenario)
        self._verdict = verdict(
            self.rows, self.episodes, blocks_of_episodes, self._block_name, unit
        )
        self._entrants = entrants
        self._results = {
            row.policy: results[row.policy] for row in self.rows if row.policy not in references
        }
        self._optimal = self.episodes[self.episodes["policy"] == OPTIMAL]
        self._overlaps = find_overlaps(scenario.site, episodes, self._results)
        self._knowledge = objective_terms.knowledge_in_words(episodes)
        # What the policies knew, and what they were charged for.
        self._terms = (
            self._knowledge,
            objective_terms.objective_in_words(scenario),
            objective_terms.demand_charge_in_words(scenario, episodes),
        )
        self._unmet_by_choice = (
            references[OPTIMAL].warnings
            if OPTIMAL in references
            else unmet_by_choice_warnings(scenario.site, episodes, results[OPTIMAL][0])
        )
        self._on_data, self._remarks = caveats.split_notes(scenario, bool(self._unmet_by_choice))
        self.warnings = (
            *self._caveats_on_totals(),
            *(f"† {row.policy}: {'; '.join(row.flags)}." for row in self.rows if row.flags),
            *(f"{policy} failed and has no row: {why}" for policy, why in failures.items()),
            *caveats.few_blocks_warnings(scenario, episodes, self._blocks, self._block_name),
            *caveats.consecutive_warnings(scenario, episodes, self._blocks),
            *caveats.few_seeds_warnings(entrants, self.rows),
            *notes,
        )

    def __getitem__(self, policy: str) -> Row:
        by_name = {row.policy: row for row in self.rows}
        if policy in self.failures:
            raise InputError(f"There is no row '{policy}', as it failed: {self.failures[policy]}")
        if policy not in by_name:
            raise InputError(f"There is no row '{policy}'. {suggest(policy, by_name)}")
        return by_name[policy]

    def __repr__(self) -> str:
        title = self._title() + ", generated data" * self.scenario.generated
        table = text_table(*tables.brief_ranking(self.scenario, self.rows))
        ties = ["≈ cannot be told from the next row."] * any(
            row.tied_with_next for row in self.rows
        )
        warnings = map(printable, self.warnings)
        opening = printable(title), printable(self._verdict), self._knowledge
        return "\n".join([*opening, table, *ties, *warnings])

    def _repr_html_(self) -> str:
        notes = [self._verdict, self._summary(), self._legend(), *self.warnings]
        return html_table(self._title(), *tables.ranking(self.scenario, self.rows), notes)

    def trajectory(
        self, policy: str, day: str | date | None = None, *, seed: int | None = None
    ) -> pd.DataFrame:
        """The price and the site's power flows in each step of a day, on local time.

        Args:
            policy: A row's name, or `optimal`.
            day: A date such as `2023-05-29`. By default, the busy day that the report shows.
            seed: Which of the row's seeds. By default, the first.
        """
        return day_tables.trajectory(self.scenario, *self._day(policy, day, seed))

    def schedule(
        self, policy: str, day: str | date | None = None, *, seed: int | None = None
    ) -> pd.DataFrame:
        """Each car's mean power in kW in each step of a day, and NaN where it is not plugged in.

        The columns are the cars' numbers in their episode, in order of arrival.

        Args:
            policy: A row's name, or `optimal`.
            day: A date such as `2023-05-29`. By default, the busy day that the report shows.
            seed: Which of the row's seeds. By default, the first.
        """
        return day_tables.car_schedule(self.scenario.site, *self._day(policy, day, seed))

    def plot(
        self, policy: str, day: str | date | None = None, *, seed: int | None = None
    ) -> "Figure":
        """A day's price, power flows and cars beside the optimum's, as a matplotlib figure.

        Args:
            policy: A row's name, or `optimal`.
            day: A date such as `2023-05-29`. By default, the busy day that the report shows.
            seed: Which of the row's seeds. By default, the first.
        """
        from sunport.leaderboard.report.day_plots import whole_day  # matplotlib is slow to import
        from sunport.leaderboard.report.plots import looks
        from sunport.support.html_page import plot_style

        episode, played, steps = self._day(policy, day, seed)
        title = looks([policy])[policy].label + ("" if seed is None else f", seed {seed}")
        panels = {title: played}
        if OPTIMAL in self._results:
            panels[OPTIMAL] = self._day(OPTIMAL, day, None)[1]
        with plot_style():
            return whole_day(self.scenario.site, episode, steps, panels, self.scenario.currency)

    def _day(
        self, policy: str, day: str | date | None, seed: int | None
    ) -> tuple[Episode, Played, slice]:
        """The day's episode, what the policy did in that episode, and the day's steps within it."""
        name = self[policy].policy
        if name not in self._results:
            raise InputError(
                f"The row '{name}' is from the reference results, which hold no schedules. "
                f"Evaluate '{self.scenario.name}' by itself to see its days."
            )
        seeds = next(entrant.seeds for entrant in self._entrants if entrant.name == name)
        if seed is not None and seed not in seeds:
            mend = f"Choose from: {', '.join(map(str, seeds))}." if seeds else "Leave it out."
            raise InputError(f"The row '{name}' has no seed {seed!r}. {mend}")
        episodes = self.scenario.episodes(self.split)
        index, steps = day_tables.find_day(self.scenario.site, episodes, day)
        played = self._results[name][0 if seed is None else seeds.index(seed)][index]
        return episodes[index], played, steps

    def write(self, out: str | Path | None = None, command: str | None = None) -> Path:
        """Write `report.html` and the tables, and return their folder.

        Args:
            out: A new or empty folder. By default, a new one under `reports/`.
            command: The command to show in the report.
        """
        from sunport.leaderboard.report.page import report_page  # matplotlib is slow to import

        default = Path("reports", file_name(f"{self.scenario.name}-{self.split}"))
        folder = new_folder(Path(out) if out else None, default)
        ranking = tables.ranking(self.scenario, self.rows)
        title, summary, legend = self._title(), self._summary(), self._legend()
        write_json(folder / "leaderboard.json", self._as_json(command))
        write_atomically(folder / "episodes.csv", tables.csv(self.episodes))
        notes, energy = [legend, *self.warnings], tables.energy(self.scenario, self.rows)
        parts: list[str | tables.ReportTable] = [self._verdict, summary, ranking, *notes, energy]
        latex = [tables.latex(ranking, f"{title}. {summary}", [self._verdict, *notes])]
        see_notes = ["The notes under the ranking apply here too."] * bool(self.warnings)
        for about, table in tables.site_part_tables(self.scenario, self.rows).items():
            parts += [f"{about}:", table]
            latex.append(tables.latex(table, f"{title}. {about}. {summary}", see_notes))
        write_atomically(folder / "leaderboard.md", tables.markdown_page(title, parts, command))
        write_atomically(folder / "leaderboard.tex", "\n".join(latex))
        words = {
            "title": title,
            "verdict": self._verdict,
            "summary": summary,
            "legend": legend,
            "warnings": self.warnings,
            "notes": self._remarks,
            "command": command,
            "version": __version__,
        }
        page = report_page(
            self.scenario,
            self.split,
            self.rows,
            self.episodes,
            self._entrants,
            self._results,
            words,
        )
        write_atomically(folder / "report.html", page)
        return folder

    def _reference(self, policy: str) -> Reference:
        return as_reference(self[policy], self.episodes, self._unmet_by_choice)

    def _title(self) -> str:
        return f"Sunport leaderboard: {self.scenario.name}, {self.split} split"

    def _size(self) -> str:
        total = self._optimal[["cars", "demand_kwh"]].sum()
        return (
            f"{counted(len(self._optimal), 'episode')}, {counted(int(total['cars']), 'car')}, "
            f"{total['demand_kwh']:,.0f} kWh of demand."
        )

    def _summary(self) -> str:
        """What was scored, and on what terms."""
        generated = "Some or all of this scenario's data is generated, not measured."
        sentences = [self._size(), *self._terms, generated * self.scenario.generated]
        return " ".join(filter(None, sentences))

    def _legend(self) -> str:
        scored = len(self._optimal)
        timing = (
            "A suite times no row: evaluate this task by itself for that."
            if all(row.decision_ms is None for row in self.rows)
            else "Every row is timed one decision at a time, on the same episodes."
        )
        stored = ", ".join(row.policy for row in self.rows if row.policy not in self._results)
        return (
            "Regret is the objective minus that of the optimum, which knows the future. "
            f"The gap runs from {NAIVE[self.scenario.kind]} to the optimum. "
            f"Worst 5% is the mean regret of the worst {worst_count(scored)} of "
            f"{counted(scored, 'episode')}. "
            "≈ marks a row that the data cannot tell from the next. "
            f"Intervals and ≈ allow for chance in the {self._block_name}s scored and in the seeds. "
            f"Won : lost counts the {self._block_name}s in which a row did better and worse than "
            f"the next, of {self._blocks}. {timing}"
        ) + f" These rows are from the shipped reference results: {stored}." * bool(stored)

    def _caveats_on_totals(self) -> list[str]:
        """The warnings that change what the totals mean. The papers' reproductions repeat them."""
        return [
            *self._unmet_by_choice,
            *overlap_warnings(self.scenario.site, self._overlaps, len(self._results)),
            *caveats.name_warnings(self.scenario),
            *caveats.unproven_warnings(self.scenario, self._optimal["unproven_gap"]),
            *self._on_data,
        ]

    def _as_json(self, command: str | None) -> dict[str, Any]:
        gaps = self._optimal["unproven_gap"]
        return {
            "format_version": FORMAT_VERSION,
            "sunport_version": __version__,
            "command": command,
            "scenario": self.scenario.name,
            "overrides": dict(self.scenario.overrides),
            "split": self.split,
            "data_hash": self.scenario.data_hash,
            "generated_data": self.scenario.generated,
            "objective": self.scenario.site.objective,
            "objective_in_words": objective_terms.objective_in_words(self.scenario),
            "knowledge_in_words": self._knowledge,
            "unit": tables.objective_unit(self.scenario),
            "episodes": len(gaps),
            "blocks": self._blocks,
            "block": self._block_name,
            "naive_baseline": NAIVE[self.scenario.kind],
            "unproven_episodes": int((gaps > 0).sum()),
            "unproven_gap": float(gaps.sum()),
            "verdict": self._verdict,
            "rows": [asdict(row) for row in self.rows],
            "overlaps": [asdict(overlap) for overlap in self._overlaps],
            "failures": self.failures,
            "warnings": self.warnings,
            "data_notes": self.scenario.notes,
        }
