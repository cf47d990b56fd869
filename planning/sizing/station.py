"""What equipment costs and can do. The defaults are from Tostado-Véliz et al. (2024)."""

from dataclasses import dataclass

from pydantic import Field

from sunport.support.settings import Settings


class PvSettings(Settings):
    cost_per_kwp: float = Field(1210, gt=0)
    max_kwp: float = Field(150, ge=0)


class BatterySettings(Settings):
    cost_per_kwh: float = Field(1242, gt=0)
    max_kwh: float = Field(100, ge=0)
    energy_to_power_hours: float = Field(2, gt=0)
    depth_of_discharge: float = Field(0.7, gt=0, le=1)
    efficiency: float = Field(0.95, gt=0, le=1)
    wear_per_kwh: float = Field(0.00253, ge=0)


class GridSettings(Settings):
    limit_kw: float = Field(150, gt=0)
    export_price_share: float = Field(0.9, ge=0, le=1)


class ChargingSettings(Settings):
    fast_price_per_kwh: float = Field(0.45, gt=0)
    semi_fast_price_per_kwh: float = Field(0.25, gt=0)
    semi_fast_kw: float = Field(22, ge=1, description="a session of higher mean power is fast")


class Finance(Settings):
    interest_rate: float = Field(0.04, ge=0, lt=1)
    lifetime_years: int = Field(25, ge=1, le=200)

    @property
    def yearly_share(self) -> float:
        """The capital recovery factor: the share of an investment that is paid each year."""
        years = range(1, self.lifetime_years + 1)
        return 1 / sum((1 + self.interest_rate) ** -year for year in years)


@dataclass(frozen=True)
class Sizes:
    pv_kwp: float
    battery_kwh: float


class Station(Settings):
    pv: PvSettings = PvSettings()
    battery: BatterySettings = BatterySettings()
    grid: GridSettings = GridSettings()
    charging: ChargingSettings = ChargingSettings()
    finance: Finance = Finance()

    def investment(self, sizes: Sizes) -> float:
        return self.pv.cost_per_kwp * sizes.pv_kwp + self.battery.cost_per_kwh * sizes.battery_kwh
