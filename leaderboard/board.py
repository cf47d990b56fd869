"""A finished leaderboard, which prints and writes itself."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from sunport import __version__
from sunport.data.scenario import Scenario
from sunport.leaderboard import tables
from sunport.leaderboard.entrants import NAIVE, OPTIMAL, Entrant
from sunport.leaderboard.rows import Results, Row, episode_table, ranked_rows
from sunport.support.errors import InputError, suggest
from sunport.support.files import new_folder, write_atomically, write_json

FORMAT_VERSION = 1


class Leaderboard:
    """`rows` from best to worst, `episodes` as a frame, and the `failures` by policy.

    `board["llf"]` is a policy's row.
    """

    def __init__(
        self,
        scenario: Scenario,
        split: str,
        entrants: list[Entrant],
        results: Results,
        failures: dict[str, str],
        notes: list[str],
    ) -> None:
        self.scenario, self.split, self.failures = scenario, split, failures
        self.episodes = episode_table(scenario, scenario.episodes(split), entrants, results)
        self.rows = ranked_rows(scenario, self.episodes, entrants, results)
        self._entrants, self._results = entrants, results
        self._optimal = self.episodes[self.episodes["policy"] == OPTIMAL]
        self.warnings = (*self._own_warnings(), *notes)

    def __getitem__(self, policy: str) -> Row:
        by_name = {row.policy: row for row in self.rows}
        if policy not in by_name:
            raise InputError(f"There is no row '{policy}'. {suggest(policy, by_name)}")
        return by_name[policy]

    def __repr__(self) -> str:
        return self._markdown(None)

    def write(self, out: str | Path | None = None, command: str | None = None) -> Path:
        """Write the report and tables to a new folder, and return it. `command` is shown there."""
        from sunport.leaderboard.report import report_page  # matplotlib is slow to import

        default = Path("reports", f"{self.scenario.name}-{self.split}")
        folder = new_folder(Path(out) if out else None, default)
        ranking = tables.ranking(self.scenario, self.rows)
        caption = " ".join([f"{self._title()}.", self._summary(), self._legend(), *self.warnings])
        write_json(folder / "leaderboard.json", self._as_json(command))
        write_atomically(folder / "episodes.csv", tables.csv(self.episodes))
        write_atomically(folder / "leaderboard.md", self._markdown(command))
        write_atomically(folder / "leaderboard.tex", tables.latex(ranking, caption))
        words = {
            "title": self._title(),
            "summary": self._summary(),
            "legend": self._legend(),
            "warnings": self.warnings,
            "command": command,
            "version": __version__,
        }
        page = report_page(
            self.scenario, self.split, self.rows, self._entrants, self._results, words
        )
        write_atomically(folder / "report.html", page)
        return folder

    def _title(self) -> str:
        return f"Sunport leaderboard: {self.scenario.name}, {self.split} split"

    def _summary(self) -> str:
        total = self._optimal[["cars", "demand_kwh"]].sum()
        aim = "energy cost" if self.scenario.site.objective == "cost" else "absolute grid exchange"
        return (
            f"{len(self._optimal):,} episodes, {total['cars']:,.0f} cars, "
            f"{total['demand_kwh']:,.0f} kWh of demand. "
            f"The objective is {aim} plus priced shortfalls."
            + " Some or all of this scenario's data is generated, not measured."
            * self.scenario.generated
        )

    def _legend(self) -> str:
        return (
            "Regret is the objective minus that of the optimum, which knows the future. "
            f"The gap runs from {NAIVE[self.scenario.kind]} to the optimum. "
            "Worst 5% is the mean regret per episode over the worst twentieth. "
            "≈ marks a row that a paired bootstrap cannot tell from the next."
        )

    def _own_warnings(self) -> list[str]:
        warnings = [f"† {row.policy}: {'; '.join(row.flags)}." for row in self.rows if row.flags]
        warnings += [
            f"{policy} failed and has no row: {why}" for policy, why in self.failures.items()
        ]
        gaps = self._optimal["unproven_gap"]
        if gaps.any():
            warnings.append(
                f"On {(gaps > 0).sum()} of {len(gaps)} episodes the battery's MILP stopped "
                "short of a proof. There the row 'optimal' has the proven lower bound as its "
                "objective, and the best plan found in its other columns. Those plans are "
                f"{gaps.sum():,.1f} {tables.objective_unit(self.scenario)} above the bound in all, "
                "so each regret is overstated by at most that."
            )
        return warnings

    def _markdown(self, command: str | None) -> str:
        parts = [
            f"# {tables.markdown_text(self._title())}\n",
            tables.markdown_text(self._summary()) + "\n",
            tables.markdown(tables.ranking(self.scenario, self.rows)),
            self._legend() + "\n",
            *(tables.markdown_text(warning) + "\n" for warning in self.warnings),
            tables.markdown(tables.energy(self.scenario, self.rows)),
        ]
        if command:
            parts.append(tables.made_by(command))
        return "\n".join(parts)

    def _as_json(self, command: str | None) -> dict[str, Any]:
        gaps = self._optimal["unproven_gap"]
        return {
            "format_version": FORMAT_VERSION,
            "sunport_version": __version__,
            "command": command,
            "scenario": self.scenario.name,
            "split": self.split,
            "data_hash": self.scenario.data_hash,
            "generated_data": self.scenario.generated,
            "objective": self.scenario.site.objective,
            "unit": tables.objective_unit(self.scenario),
            "episodes": len(gaps),
            "naive_baseline": NAIVE[self.scenario.kind],
            "unproven_episodes": int((gaps > 0).sum()),
            "unproven_gap": float(gaps.sum()),
            "rows": [asdict(row) for row in self.rows],
            "failures": self.failures,
            "warnings": self.warnings,
            "data_notes": self.scenario.notes,
        }
