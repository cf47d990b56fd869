"""A leaderboard's tables, and writers for Markdown, LaTeX and CSV that escape users' text."""

import math
import re
import unicodedata
from collections.abc import Callable, Sequence
from typing import NamedTuple

import pandas as pd

from sunport.data import Scenario
from sunport.leaderboard.metrics.circuit_use import NEARLY_FULL_PCT
from sunport.leaderboard.metrics.objective_terms import part_figures
from sunport.leaderboard.metrics.rows import Row
from sunport.support.text import printable

_LATEX = (
    {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "≈": r"$\approx$",
        "†": r"$\dagger$",
    }
    | {mark: "\\" + mark for mark in "&%$#_{}"}
    | {mark: f"{{{mark}}}" for mark in "[]*"}
)

# What pdfLaTeX can set in any font encoding: these accents on a plain letter, and these signs.
_LATEX_LETTER = re.compile("[A-Za-z][\u0300-\u0303\u0308\u030a\u030c\u0327]")
_LATEX_SIGNS = "ßæÆøØłŁ€£°²³µ±\u00d7…\u2013\u2014\u2018\u2019“”"


class ReportTable(NamedTuple):
    header: list[str]
    lines: list[list[str]]


def number(value: float | None, decimals: int) -> str:
    if value is None or not math.isfinite(value):
        return "n/a"
    return f"{round(value, decimals) + 0.0:,.{decimals}f}"


def _name(row: Row) -> str:
    marks = " (bound)" * row.bound + f" ({row.seeds} seeds)" * (row.seeds > 1)
    return row.policy + marks + " †" * bool(row.flags) + " ≈" * row.tied_with_next


def _interval(row: Row, in_percent: bool) -> str:
    ends = row.regret_pct_interval if in_percent else row.regret_interval
    if row.bound:
        return ""
    return "n/a" if ends is None else " to ".join(number(end, 1) for end in ends)


def _milliseconds(row: Row, value: float | None) -> str:
    if row.bound or value is None:
        return ""
    return f"{value:.3g}" if value < 100 else number(value, 0)


def won_and_lost(won: int | None, lost: int | None) -> str:
    return "" if won is None else f"{won} : {lost}"


def intervals_in_percent(rows: Sequence[Row]) -> bool:
    """Whether to show intervals in percent. Not if the optimum's objective may be near zero."""
    first = rows[0]
    if first.regret_interval is None:
        return first.regret_pct is not None
    return first.regret_pct_interval is not None


def _table(rows: Sequence[Row], columns: dict[str, Callable[[Row], str]]) -> ReportTable:
    return ReportTable(list(columns), [[cell(row) for cell in columns.values()] for row in rows])


def objective_unit(scenario: Scenario) -> str:
    return scenario.currency if scenario.site.objective == "cost" else "kWh"


def ranking(scenario: Scenario, rows: Sequence[Row]) -> ReportTable:
    unit = objective_unit(scenario)
    decimals = 2 if scenario.site.objective == "cost" else 0
    in_percent = intervals_in_percent(rows)
    columns: dict[str, Callable[[Row], str]] = {
        "Policy": _name,
        f"Objective, {unit}": lambda row: number(row.objective, decimals),
        f"Regret, {unit}": lambda row: number(row.regret, decimals),
        "Regret, %": lambda row: number(row.regret_pct, 2),
        f"95% interval, {'%' if in_percent else unit}": lambda row: _interval(row, in_percent),
        "Gap closed, %": lambda row: number(row.gap_closed_pct, 1),
        f"Worst 5%, {unit}": lambda row: number(row.worst_5pct_regret, decimals),
        "Unmet, kWh": lambda row: number(row.unmet_kwh, 1),
        "Guard": lambda row: "" if row.bound else "on" if row.deadline_guard else "off",
        "Won : lost": lambda row: won_and_lost(row.weeks_won, row.weeks_lost),
    }
    if any(row.decision_ms is not None for row in rows):
        columns["ms per decision"] = lambda row: _milliseconds(row, row.decision_ms)
        columns["ms in a batch"] = lambda row: _milliseconds(row, row.batched_decision_ms)
    return _table(rows, columns)


def brief_ranking(scenario: Scenario, rows: Sequence[Row]) -> ReportTable:
    """Policy, objective, regret in percent, gap closed, unmet energy and guard."""
    header, lines = ranking(scenario, rows)
    # A percentage of an optimum that is about zero says nothing.
    shown = (0, 1, 2 if rows[0].regret_pct is None else 3, 5, 7, 8)
    return ReportTable([header[at] for at in shown], [[line[at] for at in shown] for line in lines])


def energy(scenario: Scenario, rows: Sequence[Row]) -> ReportTable:
    columns: dict[str, Callable[[Row], str]] = {
        "Policy": lambda row: row.policy,
        f"Cost, {scenario.currency}": lambda row: number(row.cost, 2),
        "Import, kWh": lambda row: number(row.import_kwh, 0),
        "Export, kWh": lambda row: number(row.export_kwh, 0),
        "Curtailed, kWh": lambda row: number(row.curtailed_kwh, 0),
        "Renewable use, %": lambda row: number(row.renewable_use_pct, 1),
        "Peak import, kW": lambda row: number(row.peak_import_kw, 1),
        "Peak to valley, kW": lambda row: number(row.peak_to_valley_kw, 1),
        "Gate stepped in, %": lambda row: "" if row.bound else number(row.gated_pct, 1),
    }
    if scenario.site.battery:
        columns["Battery short, kWh"] = lambda row: number(row.battery_shortfall_kwh, 1)
    return _table(rows, columns)


def site_part_tables(scenario: Scenario, rows: Sequence[Row]) -> dict[str, ReportTable]:
    """The tables of demand charge, wear, carbon and circuits, by caption, where they apply."""
    found = {"What the site's parts add": _parts(scenario, rows)} if part_figures(scenario) else {}
    if scenario.site.circuits:
        found["Each circuit's highest load, % of its limit"] = _circuits(rows, "peak_pct")
        caption = f"Steps in which each circuit ran above {NEARLY_FULL_PCT}% of its limit, %"
        found[caption] = _circuits(rows, "nearly_full_pct")
    return found


def _parts(scenario: Scenario, rows: Sequence[Row]) -> ReportTable:
    unit = objective_unit(scenario)
    columns: dict[str, tuple[str, Callable[[Row], str]]] = {
        "policy": ("Policy", lambda row: row.policy),
        "cost": (f"Energy cost, {scenario.currency}", lambda row: number(row.cost, 2)),
        "demand_charge": (f"Demand charge, {unit}", lambda row: number(row.demand_charge, 2)),
        "wear": (f"Wear, {unit}", lambda row: number(row.wear, 2)),
        "carbon_kg": ("Carbon, kg", lambda row: number(row.carbon_kg, 1)),
        "discharged_kwh": ("Discharged by cars, kWh", lambda row: number(row.discharged_kwh, 1)),
    }
    return _table(rows, dict(columns[key] for key in ["policy", "cost", *part_figures(scenario)]))


def _circuits(rows: Sequence[Row], figure: str) -> ReportTable:
    lines = [
        [row.policy, *(number(getattr(use, figure), 1) for use in row.circuits)] for row in rows
    ]
    return ReportTable(["Policy", *(use.circuit for use in rows[0].circuits)], lines)


def markdown_text(text: str) -> str:
    plain = re.sub(r"([\\`*\[\]|&]|(?<!\w)_|_(?!\w))", r"\\\1", " ".join(text.split()))
    return plain.replace("<", "&lt;").replace(">", "&gt;")


def markdown(table: ReportTable) -> str:
    def line(cells: list[str]) -> str:
        return "| " + " | ".join(markdown_text(cell) for cell in cells) + " |\n"

    rule = "|---|" + "--:|" * (len(table.header) - 1) + "\n"
    return line(table.header) + rule + "".join(line(cells) for cells in table.lines)


def markdown_page(title: str, parts: Sequence[str | ReportTable], command: str | None) -> str:
    """A Markdown document of paragraphs and tables, which ends with the command that made it."""
    texts = [markdown_text(one) + "\n" if isinstance(one, str) else markdown(one) for one in parts]
    ending = [made_by(command)] if command else []
    return "\n".join([f"# {markdown_text(title)}\n", *texts, *ending])


def made_by(command: str) -> str:
    fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", command))])
    return f"Made by:\n\n{fence}\n{command}\n{fence}\n"


def _latex_text(text: str) -> str:
    escaped = "".join(_LATEX.get(mark, mark) for mark in " ".join(printable(text).split()))
    # Two hyphens, as in a flag, would be set as one dash.
    return re.sub("-(?=-)", "-{}", escaped)


def _for_pdflatex(mark: str) -> str:
    """Replace a character that would stop pdfLaTeX by its code. Notes can quote any text."""
    accented = mark < "\u0180" and _LATEX_LETTER.fullmatch(unicodedata.normalize("NFD", mark))
    settable = mark.isascii() or accented or mark in _LATEX or mark in _LATEX_SIGNS
    return mark if settable else f"[U+{ord(mark):04X}]"


def latex(table: ReportTable, caption: str, notes: Sequence[str] = ()) -> str:
    """A LaTeX table. Notes go under it, since a long caption overflows TeX's largest dimension."""

    def line(cells: list[str]) -> str:
        return " & ".join(map(_latex_text, cells)) + r" \\"

    def note(text: str) -> str:
        settable = "".join(map(_for_pdflatex, unicodedata.normalize("NFC", text)))
        return rf"\par\smallskip{{\footnotesize\raggedright {_latex_text(settable)}\par}}"

    parts = [
        r"% Needs \usepackage{booktabs} and \usepackage{graphicx}.",
        r"\begin{table*}",
        rf"\caption{{{_latex_text(caption)}}}",
        # A wide table shrinks to the page, and a narrow one keeps its size.
        r"\resizebox{\ifdim\width>\textwidth\textwidth\else\width\fi}{!}{%",
        rf"\begin{{tabular}}{{l{'r' * (len(table.header) - 1)}}}",
        r"\toprule",
        line(table.header),
        r"\midrule",
        *(line(cells) for cells in table.lines),
        r"\bottomrule",
        r"\end{tabular}}",
        *map(note, notes),
        r"\end{table*}",
    ]
    return "\n".join(parts) + "\n"


def csv(table: pd.DataFrame, text_columns: Sequence[str] = ("policy",)) -> str:
    """CSV text. A cell that a spreadsheet would run as a formula gets a leading quote."""

    def as_text(cell: object) -> object:
        return re.sub(r"^(?=\s*[=+\-@]|[\t\r])", "'", cell) if isinstance(cell, str) else cell

    safe = {column: table[column].map(as_text) for column in text_columns}
    return table.assign(**safe).to_csv(index=False, float_format="%.10g", lineterminator="\n")
