"""The offline optimum and the robust plan, both made with the whole episode known."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sunport.model import Episode, Ledger, Schedule, Site, settle
from sunport.model.parts import parts_of
from sunport.oracles.lp.highs_model import solve_directly
from sunport.oracles.lp.one_direction import fix_car_directions, simultaneous_steps
from sunport.oracles.lp.problem import (
    NO_SPILL,
    PRICED_LIMITS,
    LPSolver,
    Problem,
    Solution,
    worst_case_extra,
)
from sunport.oracles.offline.battery_milp import PROVEN_GAP, solve_battery_milp
from sunport.oracles.offline.rounding import rounded_schedules
from sunport.support.arrays import Floats
from sunport.support.errors import InfeasibleError, InputError, SolverError
from sunport.support.text import html_facts

# Rounding to whole amps stops at the first plan whose gap is at most this.
_GOOD_ENOUGH_GAP = 0.004


class HardConstraintError(SolverError):
    """No plan meets all of `constraints`, but dropping any one of them would allow a plan.

    Args:
        message: What to tell the user.
        constraints: The names of the limits in conflict.

    Example:
        ```python
        from sunport.data import load_scenario
        from sunport.oracles import HardConstraintError, optimum

        scenario = load_scenario("demo", {"site.grid_limit_kw": 1, "site.pv_kwp": 0})
        try:
            optimum(scenario.site, scenario.episodes("test")[0], hard=True)
        except HardConstraintError as error:
            print(error.constraints)
        ```
    """

    def __init__(self, message: str, constraints: tuple[str, ...] = ()) -> None:
        super().__init__(message)
        self.constraints = constraints


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """A schedule with its objective, its ledger and a proven lower bound on the optimum.

    Usually objective and bound are equal, and the plan is `optimal`. They can differ if a battery's
    MILP stopped before a proof, or if the plan was rounded to whole amps or to one direction for
    each car in each step.

    Attributes:
        objective: What the plan minimises. A robust plan's includes the worst case of price rises,
            which the ledger does not.
        bound: No schedule has a lower objective.
        ledger: The plan's costs and flows.
        schedule: Its powers.

    Example:
        ```python
        from sunport.data import load_scenario
        from sunport.oracles import optimum

        scenario = load_scenario("demo")
        plan = optimum(scenario.site, scenario.episodes("test")[0])
        print(plan.optimal, plan.schedule.car_kw.toarray().shape)
        ```
    """

    objective: float
    bound: float
    ledger: Ledger
    schedule: Schedule
    _site: Site
    _import_kw: Floats

    def __repr__(self) -> str:
        proof = "optimal" if self.optimal else f"bound={self.bound:.2f}"
        return (
            f"Plan(objective={self.objective:.2f}, {proof}, cost={self.ledger.cost:.2f}, "
            f"unmet_kwh={self.ledger.unmet_kwh:.2f})"
        )

    def _repr_html_(self) -> str:
        own = {"objective": f"{self.objective:,.2f}", "bound": f"{self.bound:,.2f}"}
        caption = "Plan, proven optimal" if self.optimal else f"Plan, {self.gap:.2%} from its bound"
        return html_facts(caption, own | self.ledger._facts() | own)

    @property
    def gap(self) -> float:
        """The relative optimality gap: `(objective - bound) / max(abs(objective), 1)`."""
        return (self.objective - self.bound) / max(abs(self.objective), 1.0)

    @property
    def optimal(self) -> bool:
        """Whether the plan is proven to be the best."""
        return self.gap <= PROVEN_GAP

    def worst_case_extra(self, deviation_per_kwh: Floats, budget_hours: float) -> float:
        """The plan's extra cost if prices rise by their deviation in its worst `budget_hours`.

        Args:
            deviation_per_kwh: How far each step's price may rise.
            budget_hours: For how long in all it may do so.
        """
        deviation = deviation_per_kwh[: len(self._import_kw)]
        return worst_case_extra(self._site, self._import_kw, deviation, budget_hours)


def optimum(
    site: Site, episode: Episode, *, hard: bool = False, max_nodes: int | None = None
) -> Plan:
    """The best possible schedule. Under overload it leaves energy unmet, at the penalty.

    Args:
        site: The limits and the objective.
        episode: The cars, prices and generation, all known in advance.
        hard: Make the limits that are usually priced hold exactly, such as each car's demand.
        max_nodes: The branch-and-bound node limit, for a battery that needs the MILP.

    Raises:
        HardConstraintError: With `hard`, some limits cannot hold together.

    Example:
        ```python
        from sunport.data import load_scenario
        from sunport.oracles import optimum

        scenario = load_scenario("demo")
        print(optimum(scenario.site, scenario.episodes("test")[0]))
        ```
    """
    if hard and parts_of(site, episode).whole_amps:
        raise InputError("hard=True needs continuous currents. Remove min_a and step_a.")
    problem = Problem.of_episode(site, episode)
    # A site that cannot export has to spill its surplus, so that limit is never hard there.
    limits = [limit for limit in PRICED_LIMITS if limit != NO_SPILL or site.export_limit_kw > 0]
    try:
        return _plan(problem, episode, limits if hard else (), max_nodes)
    except InfeasibleError:
        if not hard:
            raise
    conflict = _find_conflict(problem, limits, max_nodes)
    raise HardConstraintError(
        f"Episode {episode.name}: no plan meets {' together with '.join(conflict)}. "
        "Loosen that limit, or solve with hard=False to price it.",
        conflict,
    )


def robust_optimum(
    site: Site,
    episode: Episode,
    deviation_per_kwh: Floats,
    budget_hours: float,
    *,
    max_nodes: int | None = None,
) -> Plan:
    """The best schedule if import prices may rise by up to a bound for `budget_hours` in all.

    Args:
        site: The limits and the objective.
        episode: The cars, expected prices and generation.
        deviation_per_kwh: How far each step's price may rise.
        budget_hours: For how long in all it may do so.
        max_nodes: As for `optimum`.

    Example:
        ```python
        from sunport.data import load_scenario
        from sunport.oracles import robust_optimum

        scenario = load_scenario("demo")
        episode = scenario.episodes("test")[0]
        print(robust_optimum(scenario.site, episode, 0.2 * abs(episode.price_per_kwh), 4))
        ```
    """
    deviation = np.asarray(deviation_per_kwh, np.float64).ravel()[: episode.n_steps]
    valid = np.isfinite(deviation) & (deviation >= 0)
    if len(deviation) < episode.n_steps or not valid.all() or not 0 <= budget_hours < np.inf:
        raise InputError(
            f"Give a deviation for each of the {episode.n_steps} steps and a budget, "
            "all finite and none negative."
        )
    problem = replace(
        Problem.of_episode(site, episode), deviation_per_kwh=deviation, budget_hours=budget_hours
    )
    return _plan(problem, episode, (), max_nodes)


def _lp_solver(problem: Problem, hard: Collection[str]) -> LPSolver:
    """CVXPY for a plain site or hard constraints. HiGHS directly for a detailed site."""
    if problem.car_limits is not None and not hard:
        return solve_directly
    from sunport.oracles.lp.cvxpy_model import solve_lp  # CVXPY takes seconds to load

    return partial(solve_lp, hard=hard)


def _best_and_bound(
    problem: Problem, solve: LPSolver, hard: Collection[str], max_nodes: int | None
) -> tuple[Solution, float]:
    """The LP is exact, unless its battery charges and discharges at once."""
    solution = solve(problem)
    if simultaneous_steps(problem, solution).any():
        return solve_battery_milp(problem, hard, max_nodes)
    return solution, solution.objective


def _plan(problem: Problem, episode: Episode, hard: Collection[str], max_nodes: int | None) -> Plan:
    site, solve = problem.site, _lp_solver(problem, hard)
    solution, bound = _best_and_bound(problem, solve, hard, max_nodes)
    problem, solution = fix_car_directions(problem, solution, solve)
    if parts_of(site, episode).whole_amps:
        return _rounded_plan(problem, episode, solution.import_kw, bound)
    schedule = Schedule.from_stays(episode, solution.car_kw, solution.battery_kw)
    ledger, objective = settle(site, episode, schedule), solution.objective
    return Plan(objective, min(bound, objective), ledger, schedule, site, solution.import_kw)


def _rounded_plan(problem: Problem, episode: Episode, import_kw: Floats, bound: float) -> Plan:
    site, plans = problem.site, []
    for schedule in rounded_schedules(problem, episode, import_kw):
        ledger = settle(site, episode, schedule)
        objective = ledger.objective
        if (deviation := problem.deviation_per_kwh) is not None:
            objective += worst_case_extra(site, ledger.import_kw, deviation, problem.budget_hours)
        plans.append(
            Plan(objective, min(bound, objective), ledger, schedule, site, ledger.import_kw)
        )
        if plans[-1].gap <= _GOOD_ENOUGH_GAP:
            break
    return min(plans, key=lambda plan: plan.objective)


def _find_conflict(problem: Problem, limits: list[str], max_nodes: int | None) -> tuple[str, ...]:
    """A deletion filter: drop each limit in turn, for good if the rest are still infeasible."""
    conflict = list(limits)
    for limit in reversed(limits):
        others = [other for other in conflict if other != limit]
        try:
            _best_and_bound(problem, _lp_solver(problem, others), others, max_nodes)
        except InfeasibleError:
            conflict = others
    return tuple(conflict)
