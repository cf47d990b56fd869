"""Small sites and episodes for tests: written by hand, or generated from a seed."""

from datetime import UTC, datetime, timedelta

import numpy as np

from sunport.data import Scenario
from sunport.model import Battery, Cars, Episode, Site
from sunport.model.forecast import Forecast


def hourly_site(**changes):
    values = {"grid_limit_kw": 10, "port_kw": 10, "step_minutes": 60, "unmet_penalty_per_kwh": 5}
    return Site(**values | changes)


def episode_of(cars, price, pv=None, *, min_steps=1, stated=None, day=0, **more):
    """`cars` are rows of arrival, departure, demand and optionally spare room."""
    rows = np.array([[*car, 0.0][:4] for car in cars], float).reshape(-1, 4)
    price = np.array(price, float)
    start = datetime(2024, 1, 1, tzinfo=UTC) + timedelta(days=day)
    return Episode(
        start.date().isoformat(),
        Cars(*rows.T.copy(), None if stated is None else np.array(stated, float)),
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
