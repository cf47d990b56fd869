"""Loading a scenario: its site, its episodes and their splits."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd

from sunport.data.download import require_download
from sunport.data.episodes import EpisodeBuilder, Period, Sampler, Sessions, periods
from sunport.data.generators import (
    GeneratedPrices,
    GeneratedSessions,
    generate_prices,
    generate_sessions,
)
from sunport.data.readers import (
    PriceSource,
    read_prices,
    read_sessions,
    read_solar,
    read_wind_speed,
)
from sunport.data.scenario_settings import MAX_DAYS, MAX_PORTS, CarSettings, Kind, ScenarioSettings
from sunport.model.episode import Episode
from sunport.model.site import Site
from sunport.support.arrays import Floats
from sunport.support.digest import digest
from sunport.support.errors import InputError, MissingFileError, suggest
from sunport.support.settings import find_yaml, validate
from sunport.support.yaml_file import read_yaml

Split = Literal["train", "validation", "test", "all"]
_SPLIT_CYCLE = ("train", "train", "train", "validation", "test")


@dataclass(frozen=True, eq=False, repr=False)
class Scenario:
    """A site with its episodes. `notes` tells all that was dropped, filled or cut on the way.

    `history` is what a policy may learn from: the train split, or another scenario's.
    """

    name: str
    kind: Kind
    site: Site
    splits: Mapping[str, tuple[Episode, ...]]
    history: tuple[Episode, ...]
    history_name: str | None = None
    ports: int = 1
    currency: str = "EUR"
    generated: bool = False
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        sizes = ", ".join(f"{len(episodes)} {split}" for split, episodes in self.splits.items())
        return f"Scenario({self.name!r}, {self.kind}, episodes: {sizes})"

    def episodes(self, split: str = "all") -> tuple[Episode, ...]:
        """The episodes of `train`, `validation`, `test` or `all`, by date."""
        if split not in get_args(Split):
            raise InputError(f"There is no split '{split}'. {suggest(split, get_args(Split))}")
        if split == "all":
            every = [episode for part in self.splits.values() for episode in part]
            return tuple(sorted(every, key=lambda episode: episode.start))
        if not self.splits.get(split):
            raise InputError(
                f"Scenario '{self.name}' has no {split} episodes. "
                "Use the split 'all', or a scenario with more days."
            )
        return self.splits[split]

    @cached_property
    def slots(self) -> int:
        """The most cars in any one step of any split, and no fewer than the site's ports."""
        in_use = (int(episode.cars.slots.max(initial=0)) + 1 for episode in self.episodes())
        return max(self.ports, *in_use)

    @cached_property
    def price_scale(self) -> float:
        """The history's mean absolute price, by which observations are divided."""
        prices = [np.abs(episode.price_per_kwh[: episode.period_steps]) for episode in self.history]
        return float(np.concatenate(prices).mean() or 1.0) if prices else 1.0

    @cached_property
    def data_hash(self) -> str:
        return digest([self.site, list(self.splits.items())])


def load_scenario(scenario: str | Path | Mapping[str, Any] | Scenario) -> Scenario:
    """Load a shipped scenario by name, a scenario file, or the same keys as a mapping.

    In a mapping, `frame` may take the place of `file`. Nothing is downloaded here.
    """
    if isinstance(scenario, Scenario):
        return scenario
    if isinstance(scenario, Mapping):
        return _load("custom", dict(scenario), "scenario")
    return load_variant(scenario, "", lambda values: values)


def load_variant(
    scenario: str | Path, suffix: str, change: Callable[[dict[str, Any]], dict[str, Any]]
) -> Scenario:
    """Load a scenario with its file's keys changed, under its name plus `suffix`."""
    path = find_yaml(scenario, "scenarios", "scenario")
    return _load(path.stem + suffix, change(read_yaml(path)), path)


def _load(name: str, values: dict[str, Any], source: str | Path) -> Scenario:
    try:
        settings = validate(ScenarioSettings, values, source)
        require_download(name, [settings.sessions, settings.prices, settings.solar])
        return _build(name, settings, source)
    except MissingFileError as error:
        if not values.get("get_data"):
            raise
        raise MissingFileError(f"{error}\n{values['get_data']}") from None


def _build(name: str, settings: ScenarioSettings, source: str | Path) -> Scenario:
    notes: list[str] = []
    site = settings.build_site()
    table, missing_days = _session_table(settings, notes)
    first_day, last_day = _dates(settings, table, source)
    calendar = periods(settings, first_day, last_day)
    labels = _split_labels(settings, calendar, notes)
    builder = EpisodeBuilder(
        settings,
        site,
        _sessions(settings, table, calendar, labels, notes),
        missing_days,
        _samplers(settings, first_day, last_day, notes),
    )
    built = [(label, builder.build(period)) for label, period in zip(labels, calendar, strict=True)]
    splits = {
        split: tuple(episode for label, episode in built if episode and label == split)
        for split in ("train", "validation", "test")
    }
    episodes = [episode for _, episode in built if episode]
    notes.extend(_account(builder, episodes))
    if not episodes:
        raise InputError(
            f"{source}: no episode from {first_day} to {last_day} has all its data. Give series "
            "that cover the cars' dates, or move them there with shift_days.\n" + "\n".join(notes)
        )
    scenario = Scenario(
        name=name,
        kind=settings.kind,
        site=site,
        splits=splits,
        history=_history(settings, source) if settings.history else splits["train"],
        history_name=Path(settings.history).stem if settings.history else None,
        ports=settings.site.ports,
        currency=settings.currency,
        generated=settings.generated
        or isinstance(settings.sessions, GeneratedSessions)
        or isinstance(settings.prices, GeneratedPrices),
        notes=tuple(notes),
    )
    busiest = max(np.bincount(episode.cars.presence.step).max(initial=0) for episode in episodes)
    if busiest > MAX_PORTS:
        raise InputError(
            f"{source}: {busiest:,} cars are plugged in at once; the limit is {MAX_PORTS:,}. "
            "Give the log of one site."
        )
    return scenario


def _history(settings: ScenarioSettings, source: str | Path) -> tuple[Episode, ...]:
    name = str(settings.history)
    beside = source.parent / name if isinstance(source, Path) else Path(name)
    path = find_yaml(beside if beside.is_file() else name, "scenarios", "scenario")
    values = read_yaml(path)
    if values.get("history"):
        raise InputError(f"{source}: history: '{name}' has no train split. Name one that has.")
    other = _load(path.stem, values, path)
    if other.site.step_minutes != settings.step_minutes:
        raise InputError(f"{source}: history: '{name}' has another step_minutes. Make them equal.")
    return other.history


def _session_table(
    settings: ScenarioSettings, notes: list[str]
) -> tuple[pd.DataFrame, frozenset[date]]:
    cars = settings.cars or CarSettings()
    if isinstance(settings.sessions, GeneratedSessions):
        assert settings.first_day and settings.last_day
        days = pd.date_range(settings.first_day, settings.last_day)
        table = generate_sessions(
            settings.sessions, days, settings.timezone, cars.capacity_kwh, cars.due_soc
        )
        return table, frozenset()
    log = read_sessions(settings.sessions, settings.timezone)
    notes.extend(log.audit.notes())
    return log.table.assign(capacity_kwh=cars.capacity_kwh), log.missing_days


def _dates(settings: ScenarioSettings, table: pd.DataFrame, source: object) -> tuple[date, date]:
    arrivals = table["arrival"].dt.tz_convert(settings.timezone)
    first_day = settings.first_day or arrivals.min().date()
    last_day = settings.last_day or arrivals.max().date()
    if not 0 <= (last_day - first_day).days < MAX_DAYS:
        raise InputError(
            f"{source}: the episodes would run from {first_day} to {last_day}. "
            "Set first_day and last_day inside the charging log's dates."
        )
    return first_day, last_day


def _split_labels(
    settings: ScenarioSettings, calendar: list[Period], notes: list[str]
) -> list[str]:
    """Whole weeks go to one split, so that neighbouring days do not leak across."""
    if settings.history:
        return ["test"] * len(calendar)
    first_day = calendar[0].first_day
    monday = first_day - timedelta(days=first_day.weekday())
    turns = [(period.first_day - monday).days // 7 for period in calendar]
    if settings.episode == "month" or turns[-1] < len(_SPLIT_CYCLE) - 1:
        if settings.episode == "day":
            notes.append("The record is under five weeks long, so it is split by day, not by week.")
        turns = list(range(len(calendar)))
    return [_SPLIT_CYCLE[turn % len(_SPLIT_CYCLE)] for turn in turns]


def _sessions(
    settings: ScenarioSettings,
    table: pd.DataFrame,
    calendar: list[Period],
    labels: list[str],
    notes: list[str],
) -> Sessions:
    arrival_s, departure_s, stated_s = (
        _epoch_seconds(table[key]) for key in ("arrival", "departure", "stated_departure")
    )
    if settings.departures == "stated":
        # A driver who states nothing must not give the true time away.
        edges_s = [period.start_s for period in calendar] + [calendar[-1].end_s]
        label = np.array(["before", *labels, "after"])[np.searchsorted(edges_s, arrival_s, "right")]
        unstated = np.isnan(stated_s)
        stays_s = (stated_s - arrival_s)[~unstated & np.isin(label, ["before", "train"])]
        if len(stays_s) == 0:
            raise InputError(
                "'departures: stated' needs stated departures on the log's train days. "
                "Name their column under sessions.columns, or use 'departures: known'."
            )
        stated_s = np.where(unstated, arrival_s + np.median(stays_s), stated_s)
        notes.append(
            f"{(unstated & np.isin(label, _SPLIT_CYCLE)).sum():,} drivers stated no departure; "
            f"they get the median stated stay of the train days, {np.median(stays_s) / 3600:.1f} h."
        )
    cars = settings.cars or CarSettings()
    spare_share = cars.top_soc - cars.due_soc if settings.kind == "carpark" else 0.0
    return Sessions(
        arrival_s,
        departure_s,
        stated_s,
        table["energy_kwh"].to_numpy(np.float64),
        table["capacity_kwh"].to_numpy(np.float64) * spare_share,
    )


def _epoch_seconds(instants: "pd.Series[Any]") -> Floats:
    return np.asarray((instants - pd.Timestamp(0, tz="UTC")).dt.total_seconds(), np.float64)


def _samplers(
    settings: ScenarioSettings, first_day: date, last_day: date, notes: list[str]
) -> dict[str, Sampler]:
    zone, site, source = settings.timezone, settings.site, settings.prices
    if isinstance(source, GeneratedPrices):
        margin = timedelta(days=10)
        frame = generate_prices(source, first_day - margin, last_day + margin, zone)
        source = PriceSource(frame=frame)
    prices = read_prices(source, zone)
    notes.extend(prices.audit.notes())
    samplers: dict[str, Sampler] = {"prices": prices.mean_over}
    if settings.solar:
        solar = read_solar(settings.solar, zone)
        notes.extend(solar.audit.notes())
        dark_s = solar.span_s[1] if solar.span_s and settings.dark_after_solar_ends else np.inf
        if dark_s < np.inf:
            notes.append(f"PV is taken as zero from {pd.Timestamp(dark_s, unit='s')} UTC on.")
        samplers["solar"] = lambda edges_s: np.where(
            edges_s[:-1] < dark_s, site.pv_kwp * solar.mean_over(edges_s), 0.0
        )
    elif site.pv_kwp > 0:
        notes.append("site.pv_kwp is set, but there is no 'solar' series: the site has no PV.")
    if settings.wind and (turbine := site.turbine):
        wind = read_wind_speed(settings.wind, zone)
        notes.extend(wind.audit.notes())
        samplers["wind"] = lambda edges_s: turbine.output_kw(wind.mean_over(edges_s))
    return samplers


def _account(builder: EpisodeBuilder, episodes: list[Episode]) -> Iterator[str]:
    site = builder.site
    for reason, names in builder.left_out.items():
        listed = ", ".join(names) if len(names) <= 8 else f"{', '.join(names[:7])} ... {names[-1]}"
        yield f"{len(names):,} episodes are left out for {reason}: {listed}."
    if builder.stays_cut:
        yield f"{builder.stays_cut:,} stays are cut at horizon_hours."
    if builder.cars_without_a_step:
        yield f"{builder.cars_without_a_step:,} cars stay for no whole step and are left out."
    if (capped_kwh := sum(episode.capped_kwh for episode in episodes)) > 0.05:
        yield f"{capped_kwh:,.1f} kWh of demand is capped: the port cannot deliver it in the stay."
    if not episodes:
        return
    price = np.concatenate([episode.price_per_kwh[: episode.n_steps] for episode in episodes])
    dearest = (price.max() if site.objective == "cost" else 1.0) / site.charge_efficiency
    if site.unmet_penalty_per_kwh < dearest:
        yield (
            f"Warning: unmet_penalty_per_kwh ({site.unmet_penalty_per_kwh:g}) is below the top "
            f"price of a delivered kWh ({dearest:.3g}), so leaving cars empty can pay. Raise it."
        )
    if site.export_limit_kw > 0 and site.objective == "cost":
        offered = site.export_price_per_kwh + site.export_price_share * price
        if lowered := int((offered > np.maximum(price, 0.0)).sum()):
            yield f"In {lowered:,} steps the export price is lowered to the import price."
