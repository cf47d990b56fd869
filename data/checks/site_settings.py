"""Notes on settings of a site that look wrong for its episodes, or that bias their results."""

from collections.abc import Iterator, Sequence

import numpy as np

from sunport.data.checks.overlap import overlap_notes
from sunport.model import Episode, Site
from sunport.model.limits import grid_limit_kw


def site_notes(site: Site, episodes: Sequence[Episode]) -> Iterator[str]:
    for check in (overlap_notes, _battery_notes, _limit_notes, _price_notes):
        yield from check(site, episodes)


def _battery_notes(site: Site, episodes: Sequence[Episode]) -> Iterator[str]:
    own_hours = sum(episode.own_steps for episode in episodes) * site.step_hours
    late_hours = sum(max(one.n_steps - one.own_steps, 0) for one in episodes) * site.step_hours
    if site.battery and late_hours > 0.01 * own_hours:
        yield (
            f"Warning: cars stay past the end of their episodes, so the battery works for "
            f"{own_hours + late_hours:,.0f} h where the episodes cover {own_hours:,.0f} h. What it "
            f"saves is overstated by roughly {late_hours / own_hours:.0%}. To value it, use longer "
            "episodes, or end each where the next begins with 'overlap: false'."
        )


def _limit_notes(site: Site, episodes: Sequence[Episode]) -> Iterator[str]:
    alone_kw = np.concatenate([(e.base_load_kw - e.generation_kw)[: e.n_steps] for e in episodes])
    limit_kw = np.concatenate([grid_limit_kw(site, e)[: e.n_steps] for e in episodes])
    if episodes[0].dynamic_limit_kw is not None and limit_kw.min() == site.grid_limit_kw:
        yield (
            f"Warning: grid_limit is never below site.grid_limit_kw, {site.grid_limit_kw:g} kW, so "
            "it changes nothing. Check its unit and its times."
        )
    if len(over_kw := alone_kw[alone_kw > limit_kw]):
        yield (
            f"Warning: in {len(over_kw):,} steps the building's load alone exceeds the grid limit, "
            f"at up to {over_kw.max():,.1f} kW. The cars then get nothing from the grid."
        )


def _price_notes(site: Site, episodes: Sequence[Episode]) -> Iterator[str]:
    price = np.concatenate([episode.price_per_kwh[: episode.n_steps] for episode in episodes])
    top_price = max(
        site.import_price(one.price_per_kwh, one.carbon_kg_per_kwh)[: one.n_steps].max()
        for one in episodes
    )
    dearest = (top_price if site.objective == "cost" else 1.0) / site.charge_efficiency
    if site.unmet_penalty_per_kwh < dearest:
        yield (
            f"Warning: unmet_penalty_per_kwh ({site.unmet_penalty_per_kwh:g}) is below "
            f"the top price of a delivered kWh ({dearest:.3g}), so leaving cars empty can "
            "pay. Raise it."
        )
    if site.export_limit_kw > 0 and site.objective == "cost":
        offered = site.export_price_per_kwh + site.export_price_share * price
        if lowered := int((offered > np.maximum(price, 0.0)).sum()):
            yield f"In {lowered:,} steps the export price is lowered to the import price."
