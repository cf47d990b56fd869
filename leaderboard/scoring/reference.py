"""A built-in policy's stored results, which a board uses in place of playing it."""

from pydantic import BaseModel, FiniteFloat

from sunport.leaderboard.metrics.circuit_use import CircuitUse


class Reference(BaseModel):
    """All that a row needs. It has no schedules, so its days cannot be drawn.

    Attributes:
        objective: One value for each episode, as have `unmet_kwh` and `unproven_gap`.
        unproven_gap: Empty, except for the optimum.
        totals: The fields of its `Row` that do not depend on another row or on the machine.
        warnings: For the optimum, the board's warnings that need its schedules.
    """

    objective: list[FiniteFloat]
    unmet_kwh: list[FiniteFloat]
    unproven_gap: list[FiniteFloat] = []
    deadline_guard: bool
    totals: dict[str, FiniteFloat | None]
    circuits: tuple[CircuitUse, ...] = ()
    warnings: list[str] = []
