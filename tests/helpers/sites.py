"""Small sites and episodes for tests: written by hand, or generated from a seed."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
from helpers.phases import with_phases
from helpers.unknowns import with_unknowns

from sunport.data import Scenario
from sunport.model import Battery, CarLimits, Cars, DemandCharge, Episode, Site
from sunport.model.cars import deliverable_kwh
from sunport.model.forecast import Forecast


def hourly_site(**changes):
    values = {"grid_limit_kw": 10, "port_kw": 10, "step_minutes": 60, "unmet_penalty_per_kwh": 5}
    return Site(**values | changes)


def episode_of(cars, price, pv=None, *, min_steps=1, stated=None, day=0, limits=None, **more):
    """`cars` are rows of arrival, departure, demand and optionally spare room."""
    rows = np.array([[*car, 0.0][:4] for car in cars], float).reshape(-1, 4)
    price = np.array(price, float)
    start = datetime(2024, 1, 1, tzinfo=UTC) + timedelta(days=day)
    return Episode(
        start.date().isoformat(),
        Cars(*rows.T.copy(), None if stated is None else np.array(stated, float), limits),
        price,
        np.zeros(len(price)) if pv is None else np.array(pv, float),
        more.pop("wind", np.zeros(len(price))),
        period_steps=more.pop("period_steps", len(price)),
        min_steps=min_steps,
        start=start,
        **more,
    )


def scenario_of(site, *episodes, history=(), ports=1, kind="station"):
    return Scenario("test", kind, site, {"train": episodes, "test": episodes}, history, ports=ports)


def random_site(random, battery=None):
    pick = lambda *options: options[random.integers(len(options))]  # noqa: E731
    ramp_kw = pick(None, 6.0)
    if battery is None:
        battery = random.random() < 0.5
    return Site(
        step_minutes=pick(30, 60),
        grid_limit_kw=pick(6.0, 15.0, 40.0),
        port_kw=pick(3.7, 11.0),
        charge_efficiency=pick(1.0, 0.9),
        export_limit_kw=pick(0.0, 8.0),
        export_price_share=pick(0.0, 0.5),
        export_price_per_kwh=pick(0.0, 0.03, -0.02),
        objective=pick("cost", "cost", "exchange"),
        unmet_penalty_per_kwh=pick(0.2, 3.0),
        grid_ramp_kw=ramp_kw,
        ramp_penalty_per_kw=0.05 if ramp_kw else 0.0,
        battery=Battery(
            capacity_kwh=pick(10.0, 40.0),
            power_kw=pick(5.0, 20.0),
            efficiency=pick(1.0, 0.9, 0.8),
            min_soc=0.1,
            max_soc=0.9,
            initial_soc=pick(0.1, 0.5, 0.9),
            final_soc=pick(0.3, 0.7, 0.9),
            ramp_kw=pick(None, 3.0, 7.0),
        )
        if battery
        else None,
    )


def random_episode(random, site, steps=10, day=0, uncertain=False):
    """Negative prices, overload, part steps and empty days all come up."""
    count = random.choice([0, 1, 3, 6, 9])
    arrival = np.sort(random.uniform(0, steps - 2, count))
    departure = np.minimum(arrival + random.uniform(0.2, steps, count), steps)
    if random.random() < 0.3:
        arrival, departure = np.floor(arrival), np.ceil(departure)
    demand = (departure - arrival) * site.port_step_kwh * random.uniform(0.05, 1.0, count)
    spare = random.uniform(0, 8, count) * random.integers(2)
    per_day = 24 * site.steps_per_hour
    length = steps + per_day + 1
    price = random.normal(0.1, 0.12, length)
    pv, wind = (random.uniform(-8, 16, length).clip(0) * random.integers(2) for _ in range(2))
    more = {}
    if uncertain:
        more = {
            "stated": arrival + (departure - arrival) * random.uniform(0.4, 1.8, count),
            "price_forecast": Forecast(random.normal(0.1, 0.05, length), per_day),
            "pv_forecast": Forecast(random.uniform(0, 10, length), per_day, 1.0),
            "wind_forecast": Forecast(random.uniform(0, 10, length), per_day),
        }
    cars = np.column_stack([arrival, departure, demand, spare])
    min_steps = steps if site.battery else 1
    return episode_of(
        cars, price, pv, wind=wind, min_steps=min_steps, period_steps=steps, day=day, **more
    )


def random_case(seed, battery=None, uncertain=None):
    """A site, one episode, and a scenario of them with a short history."""
    random = np.random.default_rng(seed)
    site = random_site(random, battery)
    uncertain = random.random() < 0.25 if uncertain is None else uncertain
    episode, *history = (random_episode(random, site, 10, day, uncertain) for day in range(3))
    scenario = Scenario("test", "station", site, {"train": (episode,)}, tuple(history), ports=12)
    return site, episode, scenario


def car_limits(top_kw, **more):
    columns = {key: np.array(one, int if key == "port" else float) for key, one in more.items()}
    return CarLimits(np.array(top_kw, float), **columns)


def random_wiring(random, whole_amps):
    """Twelve ports on every kind of phase, with nested and overlapping circuits."""
    phases = random.choice(["L1", "L2", "L3", "L1-L2", "L2-L3", "L3-L1", "all"], 4)
    groups = {
        name: {"ports": 3, "port_kw": random.choice([7.36, 11.04]), "phases": one, "volts": 230}
        for name, one in zip("abcd", phases.tolist(), strict=True)
    }
    for group in groups.values() if whole_amps else ():
        group["min_a"], group["step_a"] = random.choice([[6, 1], [8, 8], [6, 0], [0, 2]]).tolist()
    primary = {"limit_a": random.uniform(8, 25), "turns_ratio": 4}
    circuits = {
        "pair": {"groups": ["a", "b"], "limit_kw": random.uniform(6, 20)},
        "panel": {"groups": ["b", "c"], "limit_a": random.uniform(12, 50)},
        "transformer": {"groups": list(groups), "limit_a": 63, "primary": primary},
    }
    return {
        "groups": groups,
        "circuits": {k: v for k, v in circuits.items() if random.random() < 0.7},
    }


def _real_episode(random, site, episode, has):
    cars, length = episode.cars, len(episode.pv_kw)
    count = len(cars)
    columns = {"port": random.permutation(13)[:count] - 1} if site.groups else {}
    top_kw = random.choice([3.7, 7.4, 22.0], count)
    if has["discharge"]:
        columns["discharge_kw"] = random.choice([0, 3.0, 11.0, 11.0], count)
        columns["reserve_kwh"] = random.uniform(-3, 15, count).clip(0)
    if has["taper"]:
        columns["taper_kw_per_kwh"] = top_kw / random.uniform(3, 30, count) * (top_kw > 4)
        columns["to_full_kwh"] = cars.demand_kwh + cars.spare_kwh + random.uniform(0, 4, count)
    cars = replace(cars, limits=car_limits(top_kw, **columns))
    cars = replace(cars, demand_kwh=np.minimum(cars.demand_kwh, deliverable_kwh(site, cars)))
    changes = {}
    if has["building"]:
        changes["building_kw"] = random.uniform(0, 1.2 * site.grid_limit_kw, length)
    if has["carbon"]:
        changes["carbon_kg_per_kwh"] = random.uniform(0, 0.6, length)
    for key, forecast in (("building_kw", "building"), ("carbon_kg_per_kwh", "carbon")):
        if key in changes and episode.price_forecast:
            typical = random.permutation(changes[key])
            changes[f"{forecast}_forecast"] = Forecast(typical, 24 * site.steps_per_hour)
    return replace(episode, cars=cars, **changes)


def _with_dynamic_limit(random, site, episode):
    """It is often 0, and often above the site's own."""
    limit_kw = (site.grid_limit_kw * random.uniform(-0.3, 1.6, len(episode.pv_kw))).clip(0)
    forecast = Forecast(random.permutation(limit_kw), 24 * site.steps_per_hour)
    return replace(
        episode,
        dynamic_limit_kw=limit_kw,
        dynamic_limit_forecast=forecast if episode.price_forecast else None,
    )


def _with_monthly_billing(random, site, episode):
    """Most episodes cross a month's end, and some start inside an interval or have late cars."""
    # A few hours are about 1% of a month, so these come to about 0.03 and 0.5 per kW.
    charge = DemandCharge(
        per_kw_month=random.choice([5.0, 80.0]), interval_minutes=random.choice([15, 60, 120, 180])
    )
    month_end = datetime(2024, 2, 1, tzinfo=UTC)
    start = month_end - timedelta(minutes=site.step_minutes * int(random.integers(1, 12)))
    return (
        site.model_copy(update={"demand_charge_per_kw": 0.0, "demand_charge": charge}),
        replace(episode, start=start, period_steps=int(random.choice([8, 10]))),
    )


def real_case(seed, uncertain=None, battery=None, **fixed):
    """A random case in which each part of a real site is there about half of the time."""
    site, episode, scenario = random_case(seed, battery, uncertain)
    random = np.random.default_rng([seed, 1])
    parts = "groups whole_amps discharge taper building carbon demand_charge wear known".split()  # noqa: SIM905
    has = {part: random.random() < 0.6 for part in parts} | fixed
    keys = site.model_dump() | (random_wiring(random, has["whole_amps"]) if has["groups"] else {})
    keys |= {
        "demand_charge_per_kw": random.choice([0.03, 0.5]) * has["demand_charge"],
        "carbon_price_per_kg": random.choice([0.0, 0.2]),
        "car_wear_per_kwh": 0.02 * has["wear"],
        "guard_counts": "known" if has["known"] else "grid",
    }
    if site.battery:
        keys["battery"]["wear_per_kwh"] = 0.01 * has["wear"]
    site = Site(**keys)
    episode, *history = (_real_episode(random, site, e, has) for e in (episode, *scenario.history))
    random = np.random.default_rng([seed, 2])
    if fixed.get("dynamic_limit", random.random() < 0.6):
        episode, *history = (_with_dynamic_limit(random, site, e) for e in (episode, *history))
    random = np.random.default_rng([seed, 3])
    if fixed.get("monthly_billing", has["demand_charge"] and random.random() < 0.6):
        site, episode = _with_monthly_billing(random, site, episode)
    random, episodes = np.random.default_rng([seed, 4]), [episode, *history]
    if fixed.get("phases", random.random() < 0.4):
        for index, one in enumerate(episodes):
            site, episodes[index] = with_phases(random, site, one)
    random = np.random.default_rng([seed, 5])
    hidden = [fixed.get(key, random.random() < 0.3) for key in ("hidden_stays", "unknown_demand")]
    if any(hidden):
        episodes = [with_unknowns(random, site, one, *hidden) for one in episodes]
    episode, *history = episodes
    return (
        site,
        episode,
        replace(scenario, site=site, splits={"train": (episode,)}, history=tuple(history)),
    )
