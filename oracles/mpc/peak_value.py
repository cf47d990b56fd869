"""What a higher peak today saves on the later days of a demand charge's billing period."""

from dataclasses import replace

import numpy as np

from sunport.envs import View
from sunport.model.billing import Billing
from sunport.model.episode import SERIES
from sunport.oracles.lp.highs_model import DirectModel
from sunport.oracles.lp.problem import PeakCharge, PeakPrices
from sunport.oracles.mpc.arrival_forecast import ExpectedArrivals
from sunport.oracles.mpc.fleet import billing_ahead, problem_of
from sunport.support.arrays import Floats

_SAMPLED_WEEKDAYS, _SAMPLED_WEEKEND_DAYS = 20, 6
_PEAKS_TRIED = 32
# A kW of peak costs at least this share of the charge, or a plan would raise it for nothing.
_LEAST_SHARE = 1e-3


class PeakValue:
    """Estimates the net cost of a kW of peak: the demand charge minus its savings on later days.

    A peak that is paid for once can be used on every later day of its billing period. To value
    that, a sample of past days' cars is planned at the coming prices, under a range of peaks. The
    fall in cost from one peak to the next is what a kW saves on such a day.
    """

    def __init__(self, view: View, arrivals: ExpectedArrivals) -> None:
        self._arrivals, self._periods_left = arrivals, len(billing_ahead(view).per_kw)
        days = self._days_to_come(view)
        models = {
            weekend: self._models(view, weekend, next(at for kind, at in days if kind == weekend))
            for weekend in {kind for kind, _ in days}
        }
        unlimited = [model.solve().import_kw.max() for some in models.values() for model in some]
        self._edges_kw = np.linspace(0.0, max([*unlimited, 1e-3]), _PEAKS_TRIED + 1)
        self._saving = {weekend: self._savings(some) for weekend, some in models.items() if some}

    def is_current(self, view: View) -> bool:
        """Whether it was estimated in the view's billing period."""
        return len(billing_ahead(view).per_kw) == self._periods_left

    def net(self, view: View, charge: PeakCharge) -> PeakCharge:
        """The charge, less what each period's peak saves on that period's later days."""
        billing, half_day = billing_ahead(view), 12 * view.site.steps_per_hour
        savings = np.zeros((len(billing.per_kw), _PEAKS_TRIED + 1))
        for weekend, start in self._days_to_come(view):
            # A day that spans a month's end counts for the month that has most of it.
            period = billing.period.take(start + half_day, mode="clip")
            savings[period] += self._saving.get(weekend, 0.0)
        return charge._replace(prices=tuple(map(self._net_prices, charge.prices, savings)))

    def _net_prices(self, prices: PeakPrices, saving: Floats) -> PeakPrices:
        (paid_kw,), (charge,) = prices
        per_kw = np.maximum.accumulate(np.clip(charge - saving, _LEAST_SHARE * charge, charge))
        first = int(np.searchsorted(self._edges_kw, paid_kw, "right")) - 1
        return PeakPrices(np.append(paid_kw, self._edges_kw[first + 1 :]), per_kw[first:])

    def _days_to_come(self, view: View) -> list[tuple[bool, int]]:
        """Whether each later day of the episode is a weekend day, and the steps until it starts."""
        (hour, weekday), per_hour = self._arrivals.clock(view), view.site.steps_per_hour
        # The last hours of a day on which the clock went back are no new day.
        starts = range(
            round((24 - hour) * per_hour), view.arrival_steps_left - per_hour, 24 * per_hour
        )
        return [((weekday + later) % 7 >= 5, start) for later, start in enumerate(starts, 1)]

    def _models(self, view: View, weekend: bool, start: int) -> list[DirectModel]:
        """A model for each sampled past day, with the series of the day `start` steps from now.

        That day's series are repeated once, for cars that stay overnight.
        """
        site = view.site
        day = np.tile(start + np.arange(24 * site.steps_per_hour), 2)

        series = {key: getattr(view, key, None) for key in (*SERIES, "generation_kw")}
        on_the_day = {k: one.take(day, mode="clip") for k, one in series.items() if one is not None}
        then = replace(
            view,
            **on_the_day,
            step=0,
            steps_left=len(day) // 2,
            stored_kwh=site.battery.final_kwh if site.battery else 0.0,
            battery_kw=0.0,
            peak_kw=site.grid_limit_kw,
            billing=Billing.once(billing_ahead(view).per_kw.max(), len(day)),
            interval_mean_kw=0.0,
        )
        sampled = _SAMPLED_WEEKEND_DAYS if weekend else _SAMPLED_WEEKDAYS
        fleets = self._arrivals.past_days(view, weekend, sampled)
        return [DirectModel(problem_of(then, fleet)) for fleet in fleets]

    def _savings(self, models: list[DirectModel]) -> Floats:
        """The mean saving per kW between each edge and the next, and zero above the last."""
        objectives = np.zeros(len(self._edges_kw))
        for model in models:
            for index in reversed(range(len(objectives))):
                model.pay_peak(self._edges_kw[index])
                objectives[index] += model.solve().objective / len(models)
        return np.append(-np.diff(objectives) / np.diff(self._edges_kw), 0.0)
