"""Building all of a scenario's episodes, and dealing them into train, validation and test."""

from bisect import bisect_right
from datetime import date, timedelta
from pathlib import Path

import pandas as pd

from sunport.data.checks.plausibility import more_cars_than_ports
from sunport.data.checks.site_settings import site_notes
from sunport.data.episodes.builder import EpisodeBuilder, Period, episode_periods
from sunport.data.episodes.inputs import (
    epoch_seconds,
    series_samplers,
    session_table,
    timed_sessions,
)
from sunport.data.episodes.site_memory import slots_without_departures
from sunport.data.readers import SessionSource
from sunport.data.scenarios.cache import BuiltEpisodes
from sunport.data.scenarios.settings import MAX_DAYS, ScenarioSettings
from sunport.model import Episode, Site
from sunport.model.ports import MAX_PORTS
from sunport.model.wiring import wiring_of
from sunport.support.errors import InputError
from sunport.support.time_zones import time_zone

HISTORY = "history"
"""An extra key among the splits: the train episodes as scored policies get them (`_history`)."""
_SPLITS = ("train", "validation", "test")
_SPLIT_CYCLE = ("train", "train", "train", "validation", "test")


def build_episodes(settings: ScenarioSettings, site: Site, source: str | Path) -> BuiltEpisodes:
    notes: list[str] = []
    table, missing_days = session_table(settings, notes)
    first_day, last_day = _dates(settings, table, source)
    ports_are_given = "ports" in settings.site.model_fields_set and not site.groups
    if ports_are_given and isinstance(settings.sessions, SessionSource):
        ports = settings.site.ports
        notes.extend(more_cars_than_ports(table, ports, first_day, last_day, settings.timezone))
    if settings.splits:
        periods, labels = _split_by_date(settings, first_day, last_day, source, notes)
    else:
        periods = episode_periods(settings, first_day, last_day)
        labels = _split_labels(settings, periods, notes)
    builder = EpisodeBuilder(
        settings,
        site,
        timed_sessions(settings, site, table, periods, labels, notes),
        missing_days,
        series_samplers(settings, first_day, last_day, notes),
    )
    labelled = list(zip(labels, periods, strict=True))
    built = [(label, builder.build(period)) for label, period in labelled]
    splits = {
        split: tuple(episode for label, episode in built if episode and label == split)
        for split in _SPLITS
    }
    episodes = [episode for _, episode in built if episode]
    notes.extend(builder.notes(episodes))
    if not episodes:
        raise InputError(
            f"{source}: no episode from {first_day} to {last_day} has all its data. Give series "
            "that cover the cars' dates, or move them there with shift_days.\n" + "\n".join(notes)
        )
    if settings.splits:
        _require_cars_in_each_split(splits, labelled, source, notes)
    notes.extend(site_notes(site, episodes))
    busiest = max(episode.cars.most_at_once() for episode in episodes)
    if busiest > MAX_PORTS:
        raise InputError(
            f"{source}: {busiest:,} cars are plugged in at once; the limit is {MAX_PORTS:,}. "
            "Give the log of one site."
        )
    if settings.forecasts == "past":
        splits[HISTORY] = _history(builder, labelled, splits["train"])
    return BuiltEpisodes(splits, tuple(notes), _fewest_slots(settings, site, table, periods))


def _fewest_slots(
    settings: ScenarioSettings, site: Site, table: pd.DataFrame, periods: list[Period]
) -> int:
    ports = max(settings.site.ports, len(wiring_of(site).port_names))
    if settings.departures != "hidden":
        return ports
    # Cars that are turned away or left out count too, since that depends on departures.
    given = ports if site.groups or "ports" in settings.site.model_fields_set else None
    arrival_s, periods_s = epoch_seconds(table["arrival"]), [(p.start_s, p.end_s) for p in periods]
    return max(ports, slots_without_departures(arrival_s, periods_s, 60 * site.step_minutes, given))


def _history(
    builder: EpisodeBuilder, labelled: list[tuple[str, Period]], train: tuple[Episode, ...]
) -> tuple[Episode, ...]:
    """Build the train episodes again, without using the validation and test periods.

    A forecast is made from the week before, so an ordinary train episode can reveal test prices.
    """
    held_out = [period for label, period in labelled if label != "train"]
    held_out_s = [edge for period in held_out for edge in (period.start_s, period.end_s)]
    by_start = {period.start_s: period for _, period in labelled}
    again = (builder.build(by_start[int(one.start.timestamp())], held_out_s) for one in train)
    return tuple(episode for episode in again if episode)


def _dates(settings: ScenarioSettings, table: pd.DataFrame, source: object) -> tuple[date, date]:
    clock = table["arrival"].dt.tz_convert(time_zone(settings.timezone)).dt.tz_localize(None)
    arrivals = clock - settings.day_start
    first_day = settings.first_day or arrivals.min().date()
    last_day = settings.last_day or arrivals.max().date()
    if not 0 <= (last_day - first_day).days < MAX_DAYS:
        raise InputError(
            f"{source}: the episodes would run from {first_day} to {last_day}. "
            "Set first_day and last_day inside the charging log's dates."
        )
    return first_day, last_day


def _split_by_date(
    settings: ScenarioSettings, first_day: date, last_day: date, source: object, notes: list[str]
) -> tuple[list[Period], list[str]]:
    """The periods and their splits under the key `splits`. A date inside a period divides it."""
    assert settings.splits
    usual_starts = [period.first_day for period in episode_periods(settings, first_day, last_day)]
    for key, day in settings.splits:
        if day and not first_day < day <= last_day:
            empty = "train" if day <= first_day else "test"
            raise InputError(
                f"{source}: splits.{key} is {day}, which leaves no {empty} days, as the episodes "
                f"run from {first_day} to {last_day}. Choose a date between those, or change "
                "first_day or last_day."
            )
        if day and day not in usual_starts and settings.episode != "whole":
            start = "a Monday" if settings.episode == "week" else "the first of a month"
            notes.append(
                f"splits.{key} is {day}, so that {settings.episode} becomes two shorter episodes"
                + (", each billed demand_charge_per_kw" if settings.demand_charge_per_kw else "")
                + f". To keep it in one piece, choose {start}."
            )
    validation_from, test_from = settings.splits.validation_from, settings.splits.test_from
    if validation_from is None:
        past = [day for day in usual_starts if day < test_from]
        if settings.episode == "whole":
            past = [first_day + timedelta(days) for days in range((test_from - first_day).days)]
        if len(past) > 1:
            validation_from = past[-max(round(len(past) / 5), 1)]
            notes.append(f"Validation is the last fifth of the past, from {validation_from}.")
        else:
            validation_from = test_from
            notes.append("There is no validation split, as only one episode is before test_from.")
    dates = [validation_from, test_from]
    periods = episode_periods(settings, first_day, last_day, sorted(set(dates)))
    return periods, [_SPLITS[bisect_right(dates, period.first_day)] for period in periods]


def _require_cars_in_each_split(
    splits: dict[str, tuple[Episode, ...]],
    labelled: list[tuple[str, Period]],
    source: object,
    notes: list[str],
) -> None:
    for split, episodes in splits.items():
        own = [period for label, period in labelled if label == split]
        if own and not any(len(episode.cars) for episode in episodes):
            last_day = own[-1].first_day + timedelta(days=own[-1].days - 1)
            lack = "car" if episodes else "episode with all its data"
            raise InputError(
                f"{source}: the {split} split, from {own[0].first_day} to {last_day}, has no "
                f"{lack}. Set other dates under 'splits', with validation_from and test_from."
                + "".join(f"\n{note}" for note in notes)
            )


def _split_labels(settings: ScenarioSettings, periods: list[Period], notes: list[str]) -> list[str]:
    """Each period's split. Weeks stay together, since neighbouring days are much alike."""
    if settings.history:
        return ["test"] * len(periods)
    if settings.episode == "whole":
        notes.append("The whole record is one test episode, so policies have no past days to use.")
        return ["test"]
    first_day = periods[0].first_day
    monday = first_day - timedelta(days=first_day.weekday())
    turns = [(period.first_day - monday).days // 7 for period in periods]
    if settings.episode == "month" or turns[-1] < len(_SPLIT_CYCLE) - 1:
        if settings.episode == "day":
            notes.append("The record is under five weeks long, so it is split by day, not by week.")
        turns = list(range(len(periods)))
    return [_SPLIT_CYCLE[turn % len(_SPLIT_CYCLE)] for turn in turns]
