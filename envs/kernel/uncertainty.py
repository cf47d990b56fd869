"""Cars of which the site does not know everything: what it believes, and what they truly draw.

Under an unknown demand, a car's record holds only beliefs, so nothing that reads it can leak the
truth. The gate offers power from those, and only then does the car take what it has room for.
"""

from sunport.envs import observations as obs
from sunport.envs.kernel import limits
from sunport.envs.kernel.cars import gain, round_down, stop_at
from sunport.envs.kernel.layout import TINY, Details, Record, Records
from sunport.model.habits import OUTCOMES
from sunport.support.arrays import Floats, Floats32
from sunport.support.jit import compiled

# Powers this close are the same but for a solver's rounding, as a share of the car's top power.
_SAME_POWER = 2e-6


@compiled
def forget_progress(details: Details) -> None:
    for progress in details.progress:
        progress.gained, progress.seen_full, progress.seen_empty = 0.0, 0, 0


@compiled
def update_beliefs(site: Record, details: Details, cars: Records) -> None:
    """Set each car's need, room and reserve from its stated demand and what it has drawn.

    A car can always take, and give, one more step at full power until it has refused to.
    """
    for car in cars:
        truth, progress = details.truths[car.table_row], details.progress[car.number]
        if progress.seen_full:
            car.need, car.room_when_served = max(truth.room - progress.gained, 0.0), 0.0
        else:
            stated = truth.stated_need - progress.gained
            # Less than a port's least current could never be delivered.
            car.need = max(stated, car.least_power) if stated > TINY else car.top_power
            car.room_when_served = car.top_power
        car.room = car.need + car.room_when_served
        reserve = max(progress.gained, car.discharge_power / site.round_trip)
        if progress.seen_empty:
            reserve = truth.reserve + progress.gained
        car.room_at_min_soc = car.room + reserve


@compiled
def _true_ends(site: Record, details: Details, car: Record) -> tuple[float, float, float, float]:
    """The powers at which a car is served, is full, tapers off and is empty."""
    truth, gained = details.truths[car.table_row], details.progress[car.number].gained
    tapered = car.top_power
    if truth.taper > 0.0:
        tapered = min(tapered, truth.taper * max(truth.to_full - gained, 0.0))
    empty = -max(truth.reserve + gained, 0.0) * site.round_trip
    return truth.need - gained, max(truth.room - gained, 0.0), tapered * car.present_share, empty


@compiled
def allow_exact_stop(site: Record, details: Details, car: Record) -> None:
    """Do not round a request to whole amps if it is just where the car itself stops.

    Only the optimum knows that power, and its plan must replay.
    """
    near = _SAME_POWER * car.top_power
    if abs(car.power - round_down(car, car.power, near)) > near:
        for end in _true_ends(site, details, car):
            if abs(car.power - end) <= near:
                car.power = end
                stop_at(car, max(end, 0.0), max(-end, 0.0))


@compiled
def draw_offered_power(site: Record, details: Details, cars: Records) -> None:
    """Lower each car's power to what it takes or gives, and note which are full or empty."""
    for car in cars:
        _, full, tapered, empty = _true_ends(site, details, car)
        car.wanted, car.own_floor = car.power, 0.0
        stop_at(car, min(car.max_power, full, tapered), min(car.max_discharge, -empty))
    # A car that draws less can break a limit: on another phase, or where it offset a discharge.
    if not limits.all_rows_hold(details, cars):
        limits.enforce(site, details, cars)
    for car in cars:
        _, full, _, empty = _true_ends(site, details, car)
        progress = details.progress[car.number]
        if car.wanted > car.power + TINY and car.power >= full:
            progress.seen_full, car.room = 1, car.power
        if car.wanted < car.power - TINY and car.power <= empty:
            progress.seen_empty = 1


@compiled
def record_progress(
    site: Record, details: Details, state: Record, cars: Records
) -> tuple[float, float]:
    """Add this step's powers. Return the fall in the true needs, and what leaving cars lack."""
    served = unmet = 0.0
    for car in cars:
        demand, progress = details.truths[car.table_row].need, details.progress[car.number]
        before = max(demand - progress.gained, 0.0)
        progress.gained += gain(site, car.power)
        after = max(demand - progress.gained, 0.0)
        served += before - after
        unmet += after if car.departure <= state.step + 1.0 else 0.0
    return served, unmet


@compiled
def _passed(outcomes: Floats, so_far: float) -> int:
    count = 0
    for index in range(OUTCOMES):
        count += int(outcomes[index] <= so_far)
    return count


@compiled
def _usually_to_come(outcomes: Floats, so_far: float) -> float:
    """`model.habits.still_to_come` for the median."""
    middle = min((_passed(outcomes, so_far) + OUTCOMES) // 2, OUTCOMES - 1)
    return float(max(outcomes[middle] - so_far, 0.0))


@compiled
def _chance_of_leaving(stays: Floats, parked: float, steps: float) -> float:
    staying = OUTCOMES - _passed(stays, parked + steps)
    return 1.0 - staying / max(OUTCOMES - _passed(stays, parked), 1)


@compiled
def observe_habits(
    site: Record, details: Details, state: Record, cars: Records, observation: Floats32
) -> None:
    """The last entries of the site and of each slot, in the order of `observations.py`."""
    scaled_hours = site.step_hours / obs.HOURS_SCALE
    owed_soon = owed_later = usual_owed = 0.0
    for car in cars:
        truth, progress = details.truths[car.table_row], details.progress[car.number]
        parked = max(state.step - car.arrival, 0.0)
        soon = _chance_of_leaving(truth.stays, parked, obs.SOON_HOURS / site.step_hours)
        later = _chance_of_leaving(truth.stays, parked, obs.LATER_HOURS / site.step_hours)
        usual_need = car.need
        if site.unknown_demand and not progress.seen_full:
            usual_need = _usually_to_come(truth.needs, progress.gained)
        owed_soon += soon * car.need
        owed_later += later * car.need
        usual_owed += usual_need
        if len(observation) > site.site_features:
            end = site.site_features + site.slot_features * (car.slot + 1)
            own = observation[end - len(obs.SLOT_HABITS) : end]
            own[0], own[1] = soon, later
            own[2] = min(_usually_to_come(truth.stays, parked) * scaled_hours, obs.FEATURE_LIMIT)
            own[3] = min(usual_need / car.top_power * scaled_hours, obs.FEATURE_LIMIT)
            charged = progress.gained / car.top_power * scaled_hours
            own[4] = min(max(charged, -obs.FEATURE_LIMIT), obs.FEATURE_LIMIT)
            own[5] = truth.driver_sessions / (truth.driver_sessions + obs.FAMILIAR_SESSIONS)
    for index, owed in enumerate((owed_soon, owed_later, usual_owed)):
        entry = min(owed * scaled_hours / site.grid_limit, obs.FEATURE_LIMIT)
        observation[site.site_features - len(obs.SITE_HABITS) + index] = entry
