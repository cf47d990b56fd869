"""What must be said wherever the totals go: warnings, and what the policies were told."""

import html
import json
import re
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from helpers.hand_boards import board_of, monday, only_test, played, quarter_site, tuesday
from helpers.sites import episode_of, hourly_site, real_case
from pytest import approx
from scipy.optimize import linprog

from sunport import InputError
from sunport.data import load_scenario
from sunport.data.checks.overlap import overlap_advice
from sunport.leaderboard import evaluate, sweep
from sunport.leaderboard.metrics import caveats, unmet_energy
from sunport.leaderboard.metrics.objective_terms import knowledge_in_words
from sunport.leaderboard.report.tables import ReportTable, latex
from sunport.leaderboard.scoring.playing import play
from sunport.model import Battery, Site
from sunport.model.forecast import Forecast
from sunport.oracles import optimum

# Each day two cars want 8 kWh each from 09:00 to 11:00, at 0.3 a kWh.
LOT = {
    "timezone": "UTC",
    "step_minutes": 30,
    "site": {"grid_limit_kw": 30, "port_kw": 11},
    "sessions": {"file": "log.csv"},
    "prices": {"tariff": [{"price_per_kwh": 0.3}]},
}
ONE_PORT = {"site.groups": {"a": {"ports": 1}}}
TOLD = "policies were told its exact energy demand and its true departure time"


@pytest.fixture
def lot(in_tmp):
    def write(days=10, name="lot.yaml", **keys):
        dates = pd.date_range("2024-01-01", periods=days).repeat(2)
        log = {"arrival": dates + pd.Timedelta("9h"), "departure": dates + pd.Timedelta("11h")}
        ids = {"session_id": range(len(dates)), "energy_kwh": 8}
        pd.DataFrame(log | ids).to_csv("log.csv", index=False)
        Path(name).write_text(yaml.safe_dump(LOT | keys))
        return name

    return write


def outputs(result, *files):
    folder = result.write()
    texts = [repr(result), result._repr_html_(), *((folder / f).read_text("utf-8") for f in files)]
    return folder, [html.unescape(text) for text in texts]


def test_turned_away_cars_and_what_policies_knew_stand_once_in_every_output(lot):
    board = evaluate(lot(), ["fcfs"], overrides=ONE_PORT, workers=1)
    away = "10 cars with 80.0 kWh are turned away"
    assert board["fcfs"].unmet_kwh == approx(0) and sum(away in one for one in board.warnings) == 1
    folder, texts = outputs(board, "report.html", "leaderboard.md", "leaderboard.tex")
    assert [(text.count(away), text.count(TOLD)) for text in texts] == [(1, 1)] * 5
    printed, _, page, markdown, tex = texts
    assert TOLD in printed.split("\n")[2] and TOLD in markdown.split("\n\n")[2]
    assert TOLD in re.findall("<p>(.*)</p>", page)[1] and TOLD in re.search("caption(.*)", tex)[1]
    stored = json.loads((folder / "leaderboard.json").read_text("utf-8"))
    assert stored["warnings"] == list(board.warnings) and TOLD in stored["knowledge_in_words"]
    assert stored["data_notes"] == list(board.scenario.notes)
    assert page.count("split by day") == 1 and "split by day" not in markdown


@pytest.mark.slow
def test_the_command_says_each_once(lot):
    code = "import sys, sunport.cli; sys.exit(sunport.cli.main())"
    line = ["evaluate", "--scenario", lot(), "--policies", "fcfs", "--workers", "1", "--set"]
    command = [sys.executable, "-c", code, *line, "site.groups={a: {ports: 1}}"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert done.stdout.count("turned away") == done.stdout.count(TOLD) == 1
    assert "turned away" not in done.stderr


def test_a_sweep_names_the_value_at_which_a_warning_holds(lot):
    result = sweep(lot(), {"site.groups.a.ports": [1, 2]}, ["fcfs"], workers=1)
    away = "At site.groups.a.ports=1: Scenario, all splits: 10 cars with 80.0 kWh are turned away"
    folder, texts = outputs(result, "report.html", "sweep.md")
    for text in texts:
        assert (text.count(away), text.count("turned away"), text.count(TOLD)) == (1, 1, 1)
    assert result.warnings[0].endswith(
        "do not compare. At site.groups.a.ports=1: 2 episodes, 2 cars, 16 kWh of demand. "
        "At site.groups.a.ports=2: 2 episodes, 4 cars, 32 kWh of demand."
    )
    stored = json.loads((folder / "sweep.json").read_text("utf-8"))
    assert stored["warnings"] == list(result.warnings) and TOLD in stored["summary"]


def test_a_note_is_a_warning_unless_it_is_known_to_be_harmless(lot):
    times = pd.date_range("2024-01-01", periods=12 * 24, freq="h")
    prices = pd.DataFrame({"time": times, "price_per_kwh": 0.3})
    pd.concat([prices.drop(index=9), prices.tail(2)]).to_csv("prices.csv", index=False)
    scenario = load_scenario(lot(prices={"file": "prices.csv"}))
    scenario = replace(scenario, notes=(*scenario.notes, "Warning: a new kind."))
    warnings, remarks = caveats.split_notes(scenario, unmet_by_choice=False)
    assert "filled 1 gap" in warnings[0] and warnings[1:] == ["Scenario, all splits: a new kind."]
    assert "split by day" in remarks[0] and "dropped 2 rows: repeated time" in remarks[1]


def test_the_harmless_notes_are_known_as_the_loader_words_them(lot):
    times = pd.date_range("2024-01-01", periods=12 * 24, freq="h")
    prices = pd.DataFrame({"time": times, "price_per_kwh": 0.3})
    blanks = pd.DataFrame({"time": [pd.NaT, times[-1]], "price_per_kwh": [0.3, np.nan]})
    pd.concat([prices[:100], blanks]).to_csv("prices-1.csv", index=False)
    prices[99:200].to_csv("prices-2.csv", index=False)
    prices[199:].to_csv("prices-3.csv", index=False)
    files = [f"prices-{number}.csv" for number in (1, 2, 3)]
    file = lot(prices={"file": files}, sessions={"file": "log.csv", "columns": {"port": "plug"}})
    pd.read_csv("log.csv").assign(plug=["a", "b"] * 10).to_csv("log.csv", index=False)
    warnings, remarks = caveats.split_notes(load_scenario(file), unmet_by_choice=False)
    assert warnings == []
    for words in ("no time", "no price", "another file", "five weeks", "no groups"):
        assert sum(words in remark for remark in remarks) == 1


def test_a_files_name_cannot_make_a_warning_look_harmless(lot):
    note = "a: dropped 1 row: no time .csv: dropped 9 rows: unreadable energy (rows 2, 3)."
    scenario = replace(load_scenario(lot()), notes=(note,))
    assert caveats.split_notes(scenario, False) == ([f"Scenario, all splits: {note}"], [])


def test_a_risk_that_the_board_measures_is_said_once(lot):
    board = evaluate(lot(unmet_penalty_per_kwh=0.2), [], workers=1)
    assert any("below the top price" in note for note in board.scenario.notes)
    (warning,) = (one for one in board.warnings if "unmet_penalty_per_kwh" in one)
    assert "leaves 32.00 kWh unmet" in warning


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles_with_any_notes(in_tmp):
    every_mark = " ".join(map(chr, [*range(0x250), *range(0x2010, 0x2030), 0x20AC, 0x5145]))
    table = latex(
        ReportTable(["a"], [["1"]]), "A", [every_mark, "e\u0301 --split", "long note " * 500]
    )
    assert "U+5145" in table and "é -{}-split" in table
    start = r"\documentclass{article}\usepackage{booktabs,graphicx}\begin{document}"
    Path("paper.tex").write_text(f"{start}\n{table}\\end{{document}}", "utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "paper.tex"]
    done = subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)
    assert done.returncode == 0, re.findall("^!.*", done.stdout, re.MULTILINE)


def unmet_warnings(site, *episodes):
    best = play(None, only_test(site, *episodes), guard=False)
    return unmet_energy.unmet_by_choice_warnings(site, episodes, best)


def test_a_demand_charge_that_leaves_every_car_empty():
    # 16 kWh in 2 h need 8 kW: a kWh costs 0.3 + 3.57 / 2, which is above 1 and below 10.
    site = quarter_site(demand_charge_per_kw=3.57, unmet_penalty_per_kwh=1)
    episode = episode_of([(0, 8, 16)], [0.3] * 8)
    (warning,) = unmet_warnings(site, episode)
    assert "leaves 16.00 kWh unmet that the site could deliver" in warning
    assert "demand charge" in warning and "from 1: at 10 the optimum" in warning
    assert not unmet_warnings(site.model_copy(update={"unmet_penalty_per_kwh": 10}), episode)


@pytest.mark.parametrize(("penalty", "enough"), [(2, 200), (0, 100)])
def test_only_energy_that_some_plan_could_deliver_counts(penalty, enough):
    # Of 400 kWh the grid carries 150 in each step. The first is free of charge and the second dear.
    episode = episode_of([(0, 2, 400)], [-0.1, 30])
    (warning,) = unmet_warnings(quarter_site(unmet_penalty_per_kwh=penalty), episode)
    assert "leaves 150.00 kWh unmet" in warning and f"at {enough} the optimum" in warning
    assert not unmet_warnings(quarter_site(unmet_penalty_per_kwh=enough), episode)


def test_a_battery_that_is_left_short_by_choice():
    # Storing 4 kWh takes 5 at a price of 9, against a penalty of 2.
    battery = Battery(capacity_kwh=8, power_kw=40, efficiency=0.8, final_soc=1)
    (warning,) = unmet_warnings(quarter_site(battery=battery), episode_of([], [9, 9], min_steps=2))
    assert "leaves 4.00 kWh unmet that the site could deliver to the cars or the battery" in warning


def test_what_a_least_current_cannot_deliver_is_no_choice():
    # The grid carries 1 kW, and the port takes at least 6 A at 230 V.
    groups = {"a": {"ports": 1, "phases": "L1", "volts": 230, "min_a": 6}}
    site, episode = hourly_site(grid_limit_kw=1, groups=groups), episode_of([(0, 4, 3)], [0.1] * 4)
    best = played(site, episode, [0, 0, 0, 0], unproven_gap=14.7)
    assert best.ledger.unmet_kwh == 3
    assert not unmet_energy.unmet_by_choice_warnings(site, [episode], [best])


@pytest.mark.parametrize("seed", range(8))
def test_the_energy_is_what_a_maximum_flow_delivers_more(seed):
    random = np.random.default_rng(seed)
    site = quarter_site(grid_limit_kw=20, port_kw=12, demand_charge_per_kw=2)
    cars = [(at, at + random.integers(2, 5), random.uniform(2, 6)) for at in (0, 0, 1, 1, 2, 3)]
    episode = episode_of(cars, random.uniform(0.5, 3, 8))
    stays = episode.cars.presence
    rows = np.vstack([np.arange(6)[:, None] == stays.car, np.arange(8)[:, None] == stays.step])
    most_kwh = np.append(episode.cars.demand_kwh, np.full(8, 20 / 4))
    flow_kwh = -linprog(-np.ones(len(stays.car)), rows, most_kwh, bounds=(0, 12 / 4)).fun
    (best,) = play(None, only_test(site, episode), guard=False)
    (warning,) = unmet_energy.unmet_by_choice_warnings(site, [episode], [best])
    said_kwh = float(re.search(r"leaves (\S+) kWh", warning)[1])
    assert said_kwh == approx(flow_kwh - best.ledger.load_kw.sum() / 4, abs=0.006)


@pytest.mark.parametrize("seed", range(12))
def test_the_advised_penalty_delivers_the_energy_at_any_site(seed):
    site, episode, _ = real_case(seed, whole_amps=False)
    site = site.model_copy(update={"unmet_penalty_per_kwh": 0.01})

    def short_kwh(site):
        ledger = optimum(site, episode).ledger
        return ledger.unmet_kwh + ledger.battery_shortfall_kwh

    said_kwh, advised = 0.0, 1e4
    for warning in unmet_warnings(site, episode):
        said_kwh, advised = map(float, re.search(r"leaves (\S+) .* at (\S+) the", warning).groups())
    raised = site.model_copy(update={"unmet_penalty_per_kwh": advised})
    assert said_kwh == approx(short_kwh(site) - short_kwh(raised), abs=0.05)
    assert not unmet_warnings(raised, episode)


def test_nothing_is_solved_where_nothing_is_unmet(monkeypatch):
    monkeypatch.setattr(unmet_energy, "solve_directly", pytest.fail)
    assert not unmet_warnings(quarter_site(), monday(), tuesday())


def billing_notes(scenario, overrides=None):
    return [note for note in load_scenario(scenario, overrides).notes if "billed once an" in note]


# A month has 30.44 days, and the record 91.
@pytest.mark.parametrize(("episode", "scaled"), [("day", 0.312), ("week", 2.18), ("whole", 28.4)])
def test_a_demand_charge_under_another_episode(lot, episode, scaled):
    monthly = lot(91, episode="month", demand_charge_per_kw=9.5)
    Path("other.yaml").write_text(f"extends: {monthly}\nepisode: {episode}")
    for notes in (
        billing_notes(monthly, {"episode": episode}),
        billing_notes("other.yaml"),
        billing_notes({"extends": "other.yaml"}, {"site.port_kw": 7}),
    ):
        (note,) = notes
        assert "set for 'episode: month'" in note and f"per_kw to {scaled}. " in note
        assert "'demand_charge: {per_kw_month: ...}'" in note
    assert not billing_notes(monthly) and not billing_notes("other.yaml", {"episode": "month"})
    assert not billing_notes(monthly, {"episode": episode, "demand_charge_per_kw": scaled})
    assert not billing_notes("other.yaml", {"demand_charge_per_kw": scaled})
    assert not billing_notes(monthly, {"episode": episode, "demand_charge_per_kw": None})


def test_a_demand_charge_in_a_file_of_days_or_of_one_long_record(lot):
    (note,) = billing_notes(lot(91, demand_charge_per_kw=9.5))
    assert "every day. That comes to 289 per kW a month." in note
    (note,) = billing_notes(lot(91, demand_charge_per_kw=9.5, episode="whole"))
    assert "once in all 91 days. That comes to 3.18 per kW a month." in note
    assert not billing_notes(lot(91, demand_charge_per_kw=3.57, episode="week"))
    one_month = lot(31, demand_charge_per_kw=9.5, episode="month")
    assert not billing_notes(one_month, {"episode": "whole"})


def test_the_first_paragraph_says_how_often_the_demand_charge_is_billed(lot):
    weekly = lot(demand_charge_per_kw=0.5, episode="week")
    board = evaluate(weekly, [], split="all", workers=1)
    assert "0.5 per kW is billed once in each episode of 3 to 7 days." in board._repr_html_()


def test_one_episode_is_not_advised_under_a_demand_charge():
    assert "episode: whole" in overlap_advice(quarter_site())
    assert "whole" not in overlap_advice(quarter_site(demand_charge_per_kw=1))


def test_what_policies_knew_follows_the_episodes():
    guess = Forecast(np.ones(4), 96)
    assert "They knew the true prices in advance." in knowledge_in_words([tuesday()])
    mixed = knowledge_in_words([monday(building_kw=np.ones(4), pv_forecast=guess)])
    assert "true prices and building load in advance. Of future PV output they had only" in mixed
    blind = knowledge_in_words([monday(stated=[3], price_forecast=guess, pv_forecast=guess)])
    assert "exact energy demand and the departure time that its driver stated" in blind
    assert "Of future prices and PV output they had only forecasts" in blind
    assert "in advance" not in blind and "true departure" not in blind


def test_a_sweep_of_what_policies_know_says_it_for_each_value(lot):
    result = sweep(lot(), {"forecasts": ["perfect", "past"]}, [], workers=1)
    perfect, past = repr(result).split("\n")[1].split("At forecasts=")[1:]
    assert perfect.startswith("perfect") and "knew the true prices" in perfect
    assert past.startswith("past") and "only forecasts" in past and "objective" not in past


def test_a_sweep_leads_with_the_objective_and_a_battery_of_0_kwh_is_none(lot):
    # On each of two days the cars take 16 kWh in 2 h, at 8 kW. With 4 kWh stored, 6 kW will do.
    name = lot(demand_charge_per_kw=0.5)
    battery = {"site.battery": {"power_kw": 20, "efficiency": 1, "initial_soc": 0}}
    result = sweep(name, {"site.battery.capacity_kwh": [0, 4]}, [], overrides=battery, workers=1)
    columns = ["objective", "cost", "demand_charge", "shortfall_penalty"]
    assert result.table[columns].to_numpy() == approx(
        np.array([[17.6, 9.6, 8, 0], [15.6, 9.6, 6, 0]]), abs=1e-6
    )
    header, first = (re.split(r"\s\s+", line) for line in repr(result).split("\n")[2:4])
    assert header[2:5] == ["Objective, EUR", "Energy cost, EUR", "Demand charge, EUR"]
    assert first[2:5] == ["17.60", "9.60", "8.00"]
    axes = result.plot().axes[0]
    assert axes.get_ylabel() == "Objective, EUR"
    assert axes.lines[0].get_ydata() == approx([17.6, 15.6])
    headings = re.findall("<h2>(.*?),", (result.write() / "report.html").read_text("utf-8"))
    assert headings[:3] == ["Objective", *(f"Of the objective: {p[:-5]}" for p in header[3:5])]
    assert result.boards[0].scenario.data_hash == load_scenario(name).data_hash


def test_a_sweeps_parts_add_up_to_an_exchange_objective(small_scenarios):
    limits = {"site.grid_limit_kw": [3], "site.grid_ramp_kw": [1]}
    result = sweep(small_scenarios["carpark"], limits, ["random"], workers=1)
    row = result.table.set_index("policy").loc["random"]
    parts = row[["exchange_kwh", "ramp_penalty", "shortfall_penalty"]]
    assert parts.min() > 0 and parts.sum() == approx(row["objective"])
    assert "Grid exchange, kWh" in repr(result) and "Energy cost" not in repr(result)


def test_a_battery_of_no_size_in_a_file_and_in_python(lot):
    assert load_scenario(lot(site=LOT["site"] | {"battery": {"capacity_kwh": 0}})).site == (
        load_scenario(lot()).site
    )
    for size in ({"capacity_kwh": 0, "power_kw": 5}, {"capacity_kwh": 5, "power_kw": 0}):
        assert Site(grid_limit_kw=1, port_kw=1, battery=Battery(**size)).battery is None
    for bad, message in (({"capacity_kwh": -1}, "equal to 0"), ({"powr_kw": 5}, "unknown key")):
        with pytest.raises(InputError, match=message):
            load_scenario(lot(), {"site.battery": {"capacity_kwh": 0} | bad})


def test_two_days_are_not_called_two_weeks():
    site, days = quarter_site(), [tuesday(day=6), tuesday(day=7)]
    best = [played(site, day, [0, 600]) for day in days]
    board = board_of(only_test(site, *days), best, best)
    assert "cover 2 days in 2 calendar weeks, and an interval needs 7" in board.warnings[0]
    assert "Worst 5% is the mean regret of the worst 1 of 2 episodes." in board._repr_html_()
