"""The entries of the observation that no action changes, worked out for all steps at once."""

import numpy as np

from sunport.envs import observations as obs
from sunport.envs.kernel.layout import CHEAPER_HOURS
from sunport.model import Episode, Site
from sunport.model.calendar import calendar_of
from sunport.model.episode import LOOKAHEAD_HOURS
from sunport.support.arrays import Floats, Floats32, Ints


def feature_rows(site: Site, episode: Episode, steps: Ints, price_scale: float) -> Floats32:
    """A row for each step: clock, price and generation; the cheaper steps; the optional series."""
    calendar, per_hour = calendar_of(episode, site.step_minutes), site.steps_per_hour
    hour, now, ahead = (
        calendar.hour[steps],
        steps[:, None],
        np.arange(LOOKAHEAD_HOURS * per_hour + 1),
    )
    carbon = episode.expected_carbon(now, ahead)
    price = site.import_price(episode.expected_price(now, ahead), carbon) / price_scale
    generation = episode.expected_generation_kw(now, ahead) / site.grid_limit_kw
    steps_to_the_hour = np.maximum(np.round((1 - hour % 1) * per_hour).astype(np.int64), 1)

    def by_clock_hour(expected: Floats) -> Floats:
        columns = steps_to_the_hour[:, None] + np.arange(obs.HOURS_AHEAD * per_hour)
        hourly = np.take_along_axis(expected, columns, axis=1)
        return np.asarray(hourly.reshape(len(steps), obs.HOURS_AHEAD, per_hour).mean(axis=2))

    later = generation[:, 1 + obs.HOURS_AHEAD * per_hour :].reshape(len(steps), 2, -1).mean(axis=2)
    features = np.column_stack(
        [
            np.sin(hour * np.pi / 12),
            np.cos(hour * np.pi / 12),
            calendar.weekday[steps] >= 5,
            steps / episode.period_steps,
            steps_to_the_hour / per_hour,
            price[:, 0],
            by_clock_hour(price) - price[:, :1],
            generation[:, 0],
            by_clock_hour(generation),
            later,
        ]
    ).clip(-obs.FEATURE_LIMIT, obs.FEATURE_LIMIT)
    dearness = price if site.objective == "cost" else -generation
    cheaper = np.cumsum(dearness < dearness[:, :1], axis=1)[:, ::per_hour][:, :CHEAPER_HOURS]
    extras = []  # in the order of `observations.series_names`
    if (building_kw := episode.expected_building_kw(now, ahead)) is not None:
        building = building_kw / site.grid_limit_kw
        extras += [building[:, 0], by_clock_hour(building)]
    if carbon is not None:
        blocks = by_clock_hour(carbon).reshape(len(steps), obs.CARBON_BLOCKS, -1)
        extras += [carbon[:, 0], blocks.mean(axis=2)]
    if episode.dynamic_limit_kw is not None:
        limit = episode.expected_grid_limit_kw(site, now, ahead) / site.grid_limit_kw
        extras += [limit[:, 0], by_clock_hour(limit)]
    return np.column_stack([features, cheaper, *extras]).astype(np.float32)
