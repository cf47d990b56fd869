"""Every limit on power that cars share, as rows with a bound for each step.

In step `t`, row `r` holds if

    group_kw @ car_weights[:, r] + battery_kw * battery_weights[r] + site_load[t, r] <= bound[t, r]

The gate, the ledger and both LP models enforce whatever rows `limit_rows` makes. The first two are
the meter's, in kW. The others are shares of a limit, so their usual bound is 1.
"""

from typing import NamedTuple, Protocol

import numpy as np

from sunport.model.site import Site
from sunport.model.wiring import wiring_of
from sunport.support.arrays import Floats

IMPORT, EXPORT, METER_ROWS = range(3)


class SiteSeries(Protocol):
    """What the bounds depend on: an `Episode`'s true series, or a `View`'s forecasts."""

    @property
    def generation_kw(self) -> Floats: ...
    @property
    def building_kw(self) -> Floats | None: ...
    @property
    def base_load_kw(self) -> Floats: ...
    @property
    def dynamic_limit_kw(self) -> Floats | None: ...


class LimitRows(NamedTuple):
    names: tuple[str, ...]  # for messages
    car_weights: Floats  # (groups of ports, rows); in an LP's `Problem`, (cars, rows)
    battery_weights: Floats  # (rows,)
    site_load: Floats  # (steps, rows): the least that the building and the generation add
    bound: Floats  # (steps, rows)

    @property
    def headroom(self) -> Floats:
        """What each bound leaves for the cars and the battery. It is never negative."""
        return self.bound - self.site_load

    def until(self, steps: int) -> "LimitRows":
        return self._replace(site_load=self.site_load[:steps], bound=self.bound[:steps])

    def beyond_meter(self) -> "LimitRows":
        """Without the meter's two rows, which an LP holds as the bounds of import and export."""
        return LimitRows(self.names[METER_ROWS:], *(part[..., METER_ROWS:] for part in self[1:]))


def grid_limit_kw(site: Site, series: SiteSeries) -> Floats:
    """The grid limit in force in each step: the lower of the site's and any dynamic one."""
    if series.dynamic_limit_kw is None:
        return np.full(len(series.generation_kw), site.grid_limit_kw)
    return np.minimum(series.dynamic_limit_kw, site.grid_limit_kw)


def import_limit_kw(site: Site, series: SiteSeries) -> Floats:
    """The bound on import: the grid limit, or what the building alone imports if that is more."""
    return np.maximum(series.base_load_kw - series.generation_kw, grid_limit_kw(site, series))


def battery_range_kw(site: Site, series: SiteSeries) -> tuple[float, float]:
    """The battery's usable power, from full discharge to full charge."""
    # Like a building, a dynamic limit can leave the battery nothing of the grid at any step.
    can_lose_grid = series.building_kw is not None or series.dynamic_limit_kw is not None
    return site.battery_range_beside(building=can_lose_grid)


def limit_rows(site: Site, series: SiteSeries, discharge: bool) -> LimitRows:
    """`discharge` says whether cars can give power back, which lets more of the rows bind."""
    blocks = _meter_rows(site, series), _circuit_rows(site, len(series.generation_kw), discharge)
    arrays = zip(*(block[1:] for block in blocks), strict=True)
    names = tuple(name for block in blocks for name in block.names)
    return LimitRows(names, *(np.concatenate(parts, axis=-1) for parts in arrays))


def _meter_rows(site: Site, series: SiteSeries) -> LimitRows:
    """Import and export. Generation can be curtailed, so it never counts against export."""
    building_kw, signs = series.base_load_kw, np.array([1.0, -1.0])
    export_limit_kw = np.full(len(building_kw), site.export_limit_kw)
    return LimitRows(
        names=("the grid limit", "the export limit"),
        car_weights=np.tile(signs, (len(wiring_of(site).top_kw), 1)),
        battery_weights=signs,
        site_load=np.column_stack([building_kw - series.generation_kw, -building_kw]),
        bound=np.column_stack([import_limit_kw(site, series), export_limit_kw]),
    )


def _circuit_rows(site: Site, steps: int, discharge: bool) -> LimitRows:
    circuits, weights = wiring_of(site).rows(discharge)
    return LimitRows(
        names=tuple(f"circuit '{name}', as a share," for name in circuits),
        car_weights=weights,
        battery_weights=np.zeros(len(circuits)),
        site_load=np.zeros((steps, len(circuits))),
        bound=np.ones((steps, len(circuits))),
    )
