"""Which of the optional parts a site has."""

from collections.abc import Iterable
from typing import NamedTuple

from sunport.model.episode import Episode
from sunport.model.site import Site


class Parts(NamedTuple):
    """Flags for optional features. They set the spaces, so a scenario's episodes share them."""

    battery: bool = False
    car_power: bool = False
    whole_amps: bool = False
    circuits: bool = False
    discharge: bool = False
    building: bool = False
    carbon: bool = False
    demand_charge: bool = False
    dynamic_limit: bool = False
    monthly_billing: bool = False
    unknown_demand: bool = False
    habits: bool = False

    @property
    def beyond_battery(self) -> tuple[str, ...]:
        """The names of the site's parts, other than a battery."""
        return tuple(name for name in self._fields[1:] if getattr(self, name))


def parts_of(site: Site, episode: Episode) -> Parts:
    limits = episode.cars.limits
    return Parts(
        battery=site.battery is not None,
        car_power=limits is not None or bool(site.groups),
        whole_amps=any(group.min_a or group.step_a for group in site.groups.values()),
        circuits=bool(site.circuits),
        discharge=limits is not None and limits.discharge_kw is not None,
        building=episode.building_kw is not None,
        carbon=episode.carbon_kg_per_kwh is not None,
        demand_charge=site.has_demand_charge,
        dynamic_limit=episode.dynamic_limit_kw is not None,
        monthly_billing=site.bills_monthly,
        unknown_demand=episode.cars.stated_demand_kwh is not None,
        habits=episode.cars.habits is not None,
    )


def in_words(names: Iterable[str]) -> str:
    """Some parts' names, for a message."""
    return ", ".join(name.replace("_", " ") for name in names)
