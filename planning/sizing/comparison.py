"""Pricing several designs on the same set of days, so that they can be compared fairly."""

from dataclasses import asdict, dataclass, field

from sunport.planning.sizing import economics
from sunport.planning.sizing.best_case import BestCase
from sunport.planning.sizing.config import SizingConfig
from sunport.planning.sizing.economics import PricedDesign
from sunport.planning.sizing.representative_days import DAYS_PER_YEAR, Days
from sunport.planning.sizing.station import Sizes
from sunport.planning.study import Results

_LEAST_GAIN = 0.005
_CENT = 0.01


@dataclass(frozen=True)
class Comparison:
    """Prices designs on `days`, and remembers each so that it is solved only once."""

    config: SizingConfig
    days: Days
    best_day: BestCase
    _outcomes: dict[Sizes, PricedDesign] = field(default_factory=dict)

    @property
    def nothing(self) -> PricedDesign:
        return self.run(Sizes(0.0, 0.0))

    def run(self, sizes: Sizes) -> PricedDesign:
        if sizes not in self._outcomes:
            config = self.config
            self._outcomes[sizes] = economics.operate(config, self.days, sizes, config.solver)
        return self._outcomes[sizes]

    def cheapest(self, budget: float) -> tuple[PricedDesign, float]:
        """The design of least cost, and a proven lower bound on that cost."""
        found, bound = economics.cheapest(self.config, self.days, budget, self.config.solver)
        # Within the solver's gap, a design that was priced earlier can be the cheaper one.
        known = [self.nothing, *self._outcomes.values()]
        allowed = [each for each in known if self.config.investment(each.sizes) <= budget + _CENT]
        best = min(*allowed, found, key=lambda outcome: outcome.cost)
        self._outcomes[best.sizes] = best
        return best, min(bound, best.cost)

    def describe(self, outcome: PricedDesign) -> Results:
        sizes, flows = outcome.sizes, outcome.flows
        return {
            **asdict(sizes),
            "investment": self.config.investment(sizes),
            "cost_per_year": outcome.cost,
            "gain_per_year": self.nothing.cost - outcome.cost,
            "capital_cost_per_year": outcome.capital_cost,
            "grid_cost_per_year": outcome.grid_cost,
            "wear_cost_per_year": outcome.wear_cost,
            "income_per_year": outcome.income,
            "demand_kwh_per_year": self.days.yearly(self.days.demand_kw),
            "served_kwh_per_year": self.days.yearly(flows.fast_kw + flows.semi_fast_kw),
            "import_kwh_per_year": self.days.yearly(flows.import_kw),
            "best_day_income": self.best_day.all_year(sizes).income / DAYS_PER_YEAR,
            "best_day_cover_printed": self.best_day.printed_cover(sizes),
            "best_day_cover_dispatched": self.best_day.dispatched_cover(sizes),
        }

    def break_even(self, economic: PricedDesign, aware: PricedDesign) -> Results:
        """How many best days a year would repay the best-case-aware design's extra yearly cost.

        The paper divides that cost by the extra income on a best day. The net figure also pays for
        the extra energy, and lets each best day replace an average one.
        """
        extra_cost = max(0.0, aware.cost - economic.cost)
        plain, ready = self.best_day.all_year(economic.sizes), self.best_day.all_year(aware.sizes)
        best_days_saving = plain.running_cost - ready.running_cost
        usual_saving = economic.running_cost - aware.running_cost
        return {
            "break_even_days": _days_to_repay(extra_cost, ready.income - plain.income),
            "break_even_days_net": _days_to_repay(extra_cost, best_days_saving - usual_saving),
        }


def _days_to_repay(cost_per_year: float, gain_per_year: float) -> float | None:
    """`gain_per_year` is the gain from 365 best days. None if even that does not repay the cost."""
    gain_per_day = gain_per_year / DAYS_PER_YEAR
    repaid = gain_per_day > _LEAST_GAIN and gain_per_year >= cost_per_year
    return cost_per_year / gain_per_day if repaid else None
