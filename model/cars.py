"""The cars of an episode: when each is there, what it is owed and what it can do."""

from dataclasses import dataclass, field, replace
from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np

from sunport.model.habits import OUTCOMES, Habits
from sunport.model.site import Site
from sunport.model.wiring import wiring_of
from sunport.support.arrays import Bools, Floats, Ints
from sunport.support.errors import InputError
from sunport.support.hashing import ADDED


class Presence(NamedTuple):
    """One entry for each pair of a car and a step of its stay, sorted by car and then by step.

    `share` is the part of the step for which the car is there.
    """

    car: Ints
    step: Ints
    share: Floats

    @property
    def first(self) -> Bools:
        """Which pairs are their car's first."""
        return np.diff(self.car, prepend=-1).astype(np.bool_)

    def by_step(self, values: Floats, steps: int) -> Floats:
        """Sum a value for each pair over the cars."""
        return np.asarray(np.bincount(self.step, values, steps), np.float64)


def presence(arrival_step: Floats, departure_step: Floats) -> Presence:
    """List the steps of each stay, with the share of each for which the car is there."""
    first = np.floor(arrival_step).astype(np.int64)
    count = np.maximum(np.ceil(departure_step).astype(np.int64) - first, 0)
    car = np.repeat(np.arange(len(first)), count)
    step = np.arange(len(car)) + np.repeat(first - (np.cumsum(count) - count), count)
    share = np.minimum(departure_step[car], step + 1) - np.maximum(arrival_step[car], step)
    return Presence(car, step, share)


@dataclass(frozen=True, eq=False)
class CarLimits:
    """What cars can do where they differ, with one value for each car.

    Args:
        top_kw: The most that a car takes.
        port: The index of its port, counting through the groups in order; -1 if in no group.
        discharge_kw: The most that a car gives back. It goes with `reserve_kwh`.
        reserve_kwh: A car may give back until it has this much less than it came with.
        taper_kw_per_kwh: A car takes at most this for each kWh that it lacks of a full battery. A
            taper of 0 is none. It goes with `to_full_kwh`.
        to_full_kwh: What a car lacks of a full battery when it arrives.
        phases: 1 or 3. At a three-phase port, a one-phase car draws on one line, which is its
            group's `rotation`, and takes at most a third of the port's power.

    Example:
        ```python
        import numpy as np
        from sunport.model import CarLimits

        second_gives_back = CarLimits(
            top_kw=np.array([3.7, 11.0]),
            discharge_kw=np.array([0.0, 11.0]),
            reserve_kwh=np.array([0.0, 15.0]),
        )
        ```
    """

    top_kw: Floats
    port: Ints | None = None
    discharge_kw: Floats | None = None
    reserve_kwh: Floats | None = None
    taper_kw_per_kwh: Floats | None = None
    to_full_kwh: Floats | None = None
    phases: Ints | None = field(default=None, metadata={ADDED: True})

    def __post_init__(self) -> None:
        if (self.discharge_kw is None) != (self.reserve_kwh is None):
            raise InputError("discharge_kw and reserve_kwh go together. Give both.")
        if (self.taper_kw_per_kwh is None) != (self.to_full_kwh is None):
            raise InputError("taper_kw_per_kwh and to_full_kwh go together. Give both.")

    def columns(self) -> dict[str, Floats]:
        """The arrays that are given, by name."""
        return {key: column for key, column in vars(self).items() if column is not None}

    def of(self, chosen: Ints | Bools) -> "CarLimits":
        """The limits of the chosen cars."""
        return replace(self, **{key: one[chosen] for key, one in self.columns().items()})  # type: ignore[arg-type]

    def groups(self, site: Site) -> Ints:
        """The index of each car's entry in the site's wiring, by its port and its phases."""
        port = np.full(len(self.top_kw), -1) if self.port is None else self.port
        wiring = wiring_of(site)
        group = wiring.group_of(port)
        if self.phases is None:
            return group
        own = np.where(self.phases == 1, wiring.one_phase_groups[group], group)
        if (own < 0).any():
            name = list(site.groups)[group[own.argmin()]]
            raise InputError(
                f"A one-phase car is at a port of group '{name}', which does not say on which line "
                "it draws. Give that group a rotation, such as L1."
            )
        return own

    def tapered_kw(self, car: Ints, gained_kwh: Floats) -> Floats:
        """The most power that these cars take, once they have gained this much since arrival."""
        if self.taper_kw_per_kwh is None or self.to_full_kwh is None:
            return self.top_kw[car]
        taper = self.taper_kw_per_kwh[car]
        falling_kw = taper * np.maximum(self.to_full_kwh[car] - gained_kwh, 0.0)
        return np.minimum(self.top_kw[car], np.where(taper > 0, falling_kw, np.inf))


@dataclass(frozen=True, eq=False)
class Cars:
    """Charging sessions in order of arrival. Times are in steps, and need not be whole.

    Args:
        arrival_step: When each car is plugged in.
        departure_step: When it leaves.
        demand_kwh: What it is owed, after the charger's losses.
        spare_kwh: What it can take on top of that.
        stated_departure_step: If given, policies see it in place of the true departure.
        limits: Without them, every car has the site's port power.
        stated_demand_kwh: If given, policies see it in place of the true demand. They then know
            nothing of a car's battery, and learn that it is full when it refuses power.
        habits: What the site expects of each car, from the sessions that ended before it came.
        uncapped_kwh: The demand before it was capped at what the stay allows. The cap would give a
            hidden departure away, so policies see this. The difference counts among `spare_kwh`.

    Example:
        ```python
        import numpy as np
        from sunport.model import Cars

        cars = Cars(
            arrival_step=np.array([32.0, 34.5]),  # 08:00 and about 08:37, at 15 minutes a step
            departure_step=np.array([68.0, 50.0]),
            demand_kwh=np.array([20.0, 8.0]),
            spare_kwh=np.zeros(2),
        )
        print(len(cars), cars.most_at_once())
        ```
    """

    arrival_step: Floats
    departure_step: Floats
    demand_kwh: Floats
    spare_kwh: Floats
    stated_departure_step: Floats | None = None
    limits: CarLimits | None = field(default=None, metadata={ADDED: True})
    stated_demand_kwh: Floats | None = field(default=None, metadata={ADDED: True})
    habits: Habits | None = field(default=None, metadata={ADDED: True})
    uncapped_kwh: Floats | None = field(default=None, metadata={ADDED: True})

    def __post_init__(self) -> None:
        named = self.columns() | (self.limits.columns() if self.limits else {})
        # A port's number starts at -1.
        columns = [np.add(one, key == "port") for key, one in named.items() if one is not None]
        if any(np.shape(column) != (len(self),) for column in columns):
            raise InputError("The cars' arrays differ in shape. Give one value per car in each.")
        if not all(np.all(np.isfinite(column) & (column >= 0)) for column in columns):
            raise InputError("The cars' times and energies must be finite and not negative.")
        if np.any(np.diff(self.arrival_step) < 0):
            raise InputError("The cars are out of order. Sort them by arrival.")
        if np.any(self.departure_step <= self.arrival_step):
            raise InputError("A car leaves before it arrives. Give every car a stay.")
        if self.limits and not np.all(self.limits.top_kw > 0):
            raise InputError("A car's top_kw is 0. Give every car a power.")
        if self.uncapped_kwh is not None and self.habits is None:
            raise InputError("uncapped_kwh is for hidden departures, and needs habits. Give both.")
        shapes = [(len(self),)] * 2 + [(len(self), OUTCOMES)] * 2
        if self.habits and [np.shape(one) for one in vars(self.habits).values()] != shapes:
            raise InputError(
                f"The habits need a driver and rows of {OUTCOMES} values for each car."
            )
        phases = self.limits.phases if self.limits else None
        if phases is not None and not np.isin(phases, (1, 3)).all():
            raise InputError("A car's phases are neither 1 nor 3. Give every car one of those.")

    def __len__(self) -> int:
        return len(self.arrival_step)

    def columns(self) -> dict[str, Floats]:
        """The arrays that are given, by name, without those of `limits` and `habits`."""
        given = {key: one for key, one in vars(self).items() if one is not None}
        return {key: one for key, one in given.items() if key not in ("limits", "habits")}

    @property
    def told_demand_kwh(self) -> Floats:
        """The demand that policies see when each car arrives."""
        if self.stated_demand_kwh is not None:
            return self.stated_demand_kwh
        if self.uncapped_kwh is None:
            return self.demand_kwh
        # A demand that was edited since may no longer fit its uncapped value.
        cap_kwh = self.uncapped_kwh - self.demand_kwh
        fits = (cap_kwh >= 0) & (cap_kwh <= self.spare_kwh + 1e-9)
        return np.where(fits, self.uncapped_kwh, self.demand_kwh)

    @property
    def told_spare_kwh(self) -> Floats:
        """What policies see a car able to take on top of that, where its demand is known."""
        if self.uncapped_kwh is None:
            return self.spare_kwh
        # Rounded, or the last digit would differ for a capped car.
        spare_kwh = (self.demand_kwh + self.spare_kwh - self.told_demand_kwh).round(9)
        return np.where(spare_kwh > 0, spare_kwh, 0.0)

    def fully_known(self) -> "Cars":
        """The same cars as the optimum sees them."""
        truth = self.arrival_step, self.departure_step, self.demand_kwh, self.spare_kwh
        return Cars(*truth, limits=self.limits)

    def most_at_once(self) -> int:
        """The most cars in any one step, which is also the number of slots that they take."""
        gone = np.searchsorted(np.sort(np.ceil(self.departure_step)), self.arrival_step, "right")
        return int((np.arange(1, len(self) + 1) - gone).max(initial=0))

    @property
    def presence(self) -> Presence:
        return presence(self.arrival_step, self.departure_step)

    @property
    def slots(self) -> Ints:
        """Each car's slot: the lowest that is free for the whole of its first step."""
        slots: list[int] = []
        free: list[int] = []
        taken_until: list[tuple[float, int]] = []
        stays = np.floor(self.arrival_step).tolist(), np.ceil(self.departure_step).tolist()
        for first_step, end_step in zip(*stays, strict=True):
            while taken_until and taken_until[0][0] <= first_step:
                heappush(free, heappop(taken_until)[1])
            slots.append(heappop(free) if free else len(taken_until))
            heappush(taken_until, (end_step, slots[-1]))
        return np.array(slots, np.int64)


def limits_of(site: Site, cars: Cars) -> CarLimits:
    """The cars' limits at their ports. Cars that have none take the site's port power."""
    limits = cars.limits or CarLimits(np.full(len(cars), site.port_kw))
    port_kw = wiring_of(site).top_kw[limits.groups(site)]
    discharge_kw = None if limits.discharge_kw is None else np.minimum(limits.discharge_kw, port_kw)
    return replace(limits, top_kw=np.minimum(limits.top_kw, port_kw), discharge_kw=discharge_kw)


def deliverable_kwh(site: Site, cars: Cars) -> Floats:
    """The most that each car could gain in its stay, at its full power throughout."""
    limits, kwh_per_kw = limits_of(site, cars), site.step_hours * site.charge_efficiency
    if limits.taper_kw_per_kwh is None:
        step_kwh = limits.top_kw * site.step_hours * site.charge_efficiency
        return (cars.departure_step - cars.arrival_step) * step_kwh
    stays, gained_kwh = cars.presence, np.zeros(len(cars))
    nth = stays.step - cars.arrival_step.astype(np.int64)[stays.car]
    order = np.argsort(nth, kind="stable")
    for pairs in np.split(order, np.flatnonzero(np.diff(nth[order])) + 1):
        car = stays.car[pairs]
        power_kw = limits.tapered_kw(car, gained_kwh[car])
        gained_kwh[car] += power_kw * stays.share[pairs] * kwh_per_kw
    return gained_kwh
