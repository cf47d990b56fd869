"""Designs side by side. A comparison has one set of days, so its terms are equal."""

from dataclasses import asdict, dataclass, field

from sunport.planning.sizing import economics
from sunport.planning.sizing.best_case import BestCase
from sunport.planning.sizing.config import SizingConfig
from sunport.planning.sizing.economics import Outcome
from sunport.planning.sizing.representative_days import DAYS_PER_YEAR, Days
from sunport.planning.sizing.station import Sizes
from sunport.planning.study import Results

_LEAST_GAIN = 0.005
_CENT = 0.01


@dataclass(frozen=True)
class Comparison:
    config: SizingConfig
    days: Days
    best_day: BestCase
    _outcomes: dict[Sizes, Outcome] = field(default_factory=dict)
    _on_best_day: dict[Sizes, Outcome] = field(default_factory=dict)

    def on(self, days: Days) -> "Comparison":
        return Comparison(self.config, days, self.best_day, _on_best_day=self._on_best_day)

    @property
    def nothing(self) -> Outcome:
        return self.run(Sizes(0.0, 0.0))

    def run(self, sizes: Sizes) -> Outcome:
        if sizes not in self._outcomes:
            config = self.config
            self._outcomes[sizes] = economics.operate(config, self.days, sizes, config.solver)
        return self._outcomes[sizes]

    def cheapest(self, budget: float) -> tuple[Outcome, float]:
        """The design of least cost, and a proven lower bound on that cost."""
        found, bound = economics.cheapest(self.config, self.days, budget, self.config.solver)
        # Designs run before are allowed too, and within the solver's gap one can be cheaper.
        known = [self.nothing, *self._outcomes.values()]
        allowed = [each for each in known if self.config.investment(each.sizes) <= budget + _CENT]
        best = min(*allowed, found, key=lambda outcome: outcome.cost)
        self._outcomes[best.sizes] = best
        return best, min(bound, best.cost)

    def describe(self, outcome: Outcome) -> Results:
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
            "demand_kwh_per_year": outcome.yearly(self.days.demand_kw),
            "served_kwh_per_year": outcome.yearly(flows.fast_kw + flows.semi_fast_kw),
            "import_kwh_per_year": outcome.yearly(flows.import_kw),
            "best_day_income": self._best_days(sizes).income / DAYS_PER_YEAR,
            "best_day_cover_printed": self.best_day.printed_cover(sizes),
            "best_day_cover_dispatched": self.best_day.dispatched_cover(sizes, self.config.solver),
        }

    def break_even(self, economic: Outcome, aware: Outcome) -> Results:
        """How many best days a year repay the best-case-aware design's extra cost.

        The paper sets that cost against the day's extra income. The net figure also pays for the
        extra energy, and lets each best day take the place of an average one.
        """
        extra_cost = max(0.0, aware.cost - economic.cost)
        plain, ready = self._best_days(economic.sizes), self._best_days(aware.sizes)
        best_days_saving = plain.running_cost - ready.running_cost
        usual_saving = economic.running_cost - aware.running_cost
        return {
            "break_even_days": _days_to_repay(extra_cost, ready.income - plain.income),
            "break_even_days_net": _days_to_repay(extra_cost, best_days_saving - usual_saving),
        }

    def _best_days(self, sizes: Sizes) -> Outcome:
        if sizes not in self._on_best_day:
            self._on_best_day[sizes] = self.best_day.all_year(sizes, self.config.solver)
        return self._on_best_day[sizes]


def _days_to_repay(cost_per_year: float, gain_per_year: float) -> float | None:
    """None if even a year of nothing but best days, which gains `gain_per_year`, falls short."""
    gain_per_day = gain_per_year / DAYS_PER_YEAR
    repaid = gain_per_day > _LEAST_GAIN and gain_per_year >= cost_per_year
    return cost_per_year / gain_per_day if repaid else None
