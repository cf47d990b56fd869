"""A report that sets a paper's figures beside ours, section by section."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from sunport.data import Scenario
from sunport.leaderboard import Leaderboard, evaluate
from sunport.leaderboard.evaluation import play_all
from sunport.leaderboard.metrics.objective_terms import knowledge_in_words
from sunport.leaderboard.report import tables
from sunport.leaderboard.scoring.entrants import PolicyLike, built_in
from sunport.model import Ledger
from sunport.support.errors import InputError, SunportError
from sunport.support.files import new_folder, write_atomically, write_json
from sunport.support.html_page import render_page

FORMAT_VERSION = 1
_TITLES = {"acn": "ACN"}


def saving_pct(ours: float, other: float) -> float:
    """How much lower `ours` is, in percent of the size of `other`, which may be negative."""
    return 100 * (other - ours) / abs(other) if other else math.nan


def table_line(label: object, figures: Iterable[float | None], decimals: int) -> list[str]:
    return [str(label), *(tables.number(figure, decimals) for figure in figures)]


@dataclass(frozen=True)
class Section:
    title: str
    text: str
    table: tables.ReportTable
    images: dict[str, str] = field(default_factory=dict)


@dataclass
class Reproduction:
    """One run of `sunport reproduce`. A paper's module scores policies and adds sections to it."""

    paper: str
    out: Path | None
    workers: int | None
    scheduler: str | None
    progress: Callable[[int, int, str], None]
    sections: list[Section] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    knowledge: dict[str, list[str]] = field(default_factory=dict)
    """Each description of what policies knew in advance, and the scenarios that it applies to."""

    @cached_property
    def folder(self) -> Path:
        return new_folder(self.out, Path("reports", f"{self.paper}-paper"))

    def check(self, scenario: Scenario) -> Scenario:
        """Refuse a scenario of the wrong kind, and warn if its data is generated."""
        if scenario.kind != self.paper:
            raise InputError(
                f"Scenario '{scenario.name}' is a {scenario.kind}. Give a {self.paper}."
            )
        if scenario.generated:
            self.warnings.append(f"Some or all of the data of '{scenario.name}' is generated.")
        return scenario

    def score(self, scenario: Scenario, policies: Iterable[PolicyLike]) -> Leaderboard:
        """Score every episode, as the papers do."""
        board = evaluate(
            scenario,
            policies,
            split="all",
            workers=self.workers,
            scheduler=self.scheduler,
            progress=lambda done, total: self.progress(done, total, scenario.name),
        )
        self._accept(scenario, board.failures)
        caveats = (f"{scenario.name}: {text}" for text in board._caveats_on_totals())
        self.warnings += [text for text in caveats if text not in self.warnings]
        return board

    def play(self, scenario: Scenario, names: Iterable[str]) -> dict[str, Ledger]:
        """Each built-in policy's ledger for a one-episode scenario. `score` would also time it."""
        results, failures = play_all(
            [built_in(name) for name in names],
            scenario,
            scenario.episodes(),
            self.workers,
            self.scheduler,
            lambda done, total: self.progress(done, total, scenario.name),
            self.warnings,
        )
        self._accept(scenario, failures)
        return {name: seeds[0][0].ledger for name, seeds in results.items()}

    def _accept(self, scenario: Scenario, failures: dict[str, str]) -> None:
        """Stop if a policy failed. Otherwise note what the policies knew in advance."""
        if failed := [f"{policy} failed: {why}" for policy, why in failures.items()]:
            raise SunportError(f"On {scenario.name}: {'; '.join(failed)}")
        names = self.knowledge.setdefault(knowledge_in_words(scenario.episodes()), [])
        names += [scenario.name] * (scenario.name not in names)

    def write(self, command: str) -> Path:
        title = f"The {_TITLES.get(self.paper, self.paper)} paper's results beside Sunport's"
        summary = " ".join(
            f"{', '.join(names)}: {told}" if len(self.knowledge) > 1 else told
            for told, names in self.knowledge.items()
        )
        paragraphs = filter(None, [summary, *self.warnings])
        parts = [f"# {title}\n", *(tables.markdown_text(text) + "\n" for text in paragraphs)]
        for section in self.sections:
            parts += [f"## {tables.markdown_text(section.title)}\n"]
            parts += [tables.markdown_text(section.text) + "\n", tables.markdown(section.table)]
        write_atomically(self.folder / "results.md", "\n".join([*parts, tables.made_by(command)]))
        figures = {section.title: section.table._asdict() for section in self.sections}
        stored = {"format_version": FORMAT_VERSION, "command": command}
        stored |= {"summary": summary, "warnings": self.warnings}
        write_json(self.folder / "results.json", stored | {"tables": figures})
        values = {"title": title, "sections": self.sections} | stored
        page = render_page("sunport.papers", "reproduction.html", values)
        write_atomically(self.folder / "report.html", page)
        return self.folder
