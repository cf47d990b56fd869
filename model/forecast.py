"""Forecasts of a series, such as prices or generation, made only from its past."""

from dataclasses import dataclass

import numpy as np

from sunport.support.arrays import Floats, Ints

PAST_DAYS = 7
# Yesterday and the same weekday count for more than the days between.
_DAY_WEIGHTS = np.array([3.0, 1.0, 1.0, 1.0, 1.0, 1.0, 2.0])
# Today's deviation from the typical day fades to 1/e in this time.
_FADE_HOURS = 12.0


@dataclass(frozen=True, eq=False)
class Forecast:
    """The typical day of the past week, corrected by how far today is from it.

    `typical[t]` is made from steps `t - 24 h` and earlier, so a policy may see it a day ahead.
    With `scale_floor` the correction is a ratio, as clouds act on the sun; the floor keeps the
    ratio steady at dawn.
    """

    typical: Floats
    steps_per_day: int
    scale_floor: float | None = None

    @classmethod
    def from_past(
        cls, values: Floats, steps_per_day: int, scale_floor: float | None = None
    ) -> "Forecast":
        """`values` starts `PAST_DAYS` before the episode, and is NaN where nothing is known."""
        lead = PAST_DAYS * steps_per_day
        days = np.array(
            [
                values[lead - back * steps_per_day : len(values) - back * steps_per_day]
                for back in range(1, PAST_DAYS + 1)
            ]
        )
        weights = _DAY_WEIGHTS[:, None] * ~np.isnan(days)
        with np.errstate(invalid="ignore"):
            typical = np.nansum(days * weights, axis=0) / weights.sum(axis=0)
        return cls(typical, steps_per_day, scale_floor)

    def predict(self, actual: Floats, step: Ints, ahead: Ints) -> Floats:
        """What is expected `ahead` steps after `step`, whose own value is measured."""
        within_a_day = np.where(ahead > 0, (ahead - 1) % self.steps_per_day + 1, 0)
        typical = self.typical[step + within_a_day]
        weight = np.exp(-ahead * 24 / self.steps_per_day / _FADE_HOURS)
        surprise = actual[step] - self.typical[step]
        if self.scale_floor is not None:
            surprise = surprise * typical / (self.typical[step] + self.scale_floor)
        return np.where(ahead == 0, actual[step], typical + weight * surprise)
