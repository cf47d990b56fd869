"""A wind turbine's output from the wind speed at 10 m."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from sunport.support.arrays import Floats
from sunport.support.settings import Settings

_MEASURED_AT_M = 10.0


class Turbine(Settings):
    """The section `site.turbine`.

    Wind speed rises with height by a power law. Output rises with the cube of the speed, from zero
    at cut-in to `rated_kw` at the rated speed, and is zero above cut-out.
    """

    rated_kw: float = Field(gt=0)
    hub_height_m: float = Field(50.0, gt=0)
    shear_exponent: float = Field(1 / 7, ge=0, le=1)
    cut_in_m_per_s: float = Field(3.0, ge=0)
    rated_m_per_s: float = 12.0
    cut_out_m_per_s: float = 25.0

    @model_validator(mode="after")
    def _check_speeds(self) -> Self:
        if not self.cut_in_m_per_s < self.rated_m_per_s <= self.cut_out_m_per_s:
            raise ValueError(
                "The speeds must rise: cut_in_m_per_s, rated_m_per_s, cut_out_m_per_s."
            )
        return self

    def output_kw(self, speed_m_per_s: Floats) -> Floats:
        """A missing speed gives a missing output."""
        at_hub = speed_m_per_s * (self.hub_height_m / _MEASURED_AT_M) ** self.shear_exponent
        share = (at_hub**3 - self.cut_in_m_per_s**3) / (
            self.rated_m_per_s**3 - self.cut_in_m_per_s**3
        )
        return np.where(at_hub > self.cut_out_m_per_s, 0.0, self.rated_kw * np.clip(share, 0, 1))
