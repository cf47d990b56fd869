"""A name for each entry of the observation, in the kernel's order."""

from sunport.envs.kernel import layout as at
from sunport.model.parts import Parts

_LAXITY_BINS = ("0_0.5h", "0.5_1h", "1_2h", "2_4h", "4_6h", "over_6h")
_TIME_LEFT_BINS = ("0_1h", "1_2h", "2_4h", "4_6h", "6_9h", "over_9h")


def _by_hour(name: str) -> list[str]:
    return [f"{name}_in_{hour}h" for hour in range(1, at.HOURS_AHEAD + 1)]


def site_names(parts: Parts) -> list[str]:
    names = ["hour_sin", "hour_cos", "weekend", "period_passed", "hour_left"]
    names += ["price", *_by_hour("price_change"), "generation", *_by_hour("generation")]
    names += ["generation_12_18h", "generation_18_24h", "recent_demand", "guard_floor"]
    names += ["due_power", "cheap_step_power", "spare_room", "last_net_load"]
    names += [f"power_with_laxity_{hours}" for hours in _LAXITY_BINS]
    names += [f"owed_with_time_left_{hours}" for hours in _TIME_LEFT_BINS]
    names += ["battery_soc", "battery_rate", "episode_time_left"] * parts.battery
    names += ["building", *_by_hour("building")] * parts.building
    names += ["carbon", "carbon_1_4h", "carbon_5_8h", "carbon_9_12h"] * parts.carbon
    names += ["peak"] * parts.demand_charge
    names += ["discharge_power", "discharge_energy"] * parts.discharge
    return names + ["busiest_circuit_time"] * parts.circuits


def slot_names(parts: Parts) -> list[str]:
    names = ["occupied", "time_needed", "time_left", "laxity", "due_share", "cheaper_time"]
    names += ["spare_time", "time_parked"]
    names += ["top_power"] * parts.car_power + ["least_share"] * parts.whole_amps
    names += ["discharge_share", "discharge_time"] * parts.discharge
    return names + ["circuit_time"] * parts.circuits


def observation_names(by_slot: bool, slots: int, parts: Parts) -> tuple[str, ...]:
    own = slot_names(parts) if by_slot else []
    return (*site_names(parts), *(f"slot_{slot}.{name}" for slot in range(slots) for name in own))
