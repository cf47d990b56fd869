"""Days of demand, sun and prices, and their reduction to a few representative ones."""

from dataclasses import dataclass, fields, replace

import kmedoids
import numpy as np
from scipy.spatial.distance import pdist, squareform

from sunport.support.arrays import Floats, Ints

DAYS_PER_YEAR = 365
_MOST_CLUSTERS_TRIED = 40


@dataclass(frozen=True)
class Days:
    """Each series is (days, steps). `weight` is the number of days a year that a row stands for."""

    fast_kw: Floats
    semi_fast_kw: Floats
    pv_kw_per_kwp: Floats
    price_per_kwh: Floats
    weight: Floats

    def __len__(self) -> int:
        return len(self.weight)

    @property
    def step_hours(self) -> float:
        return 24 / int(self.fast_kw.shape[1])

    @property
    def demand_kw(self) -> Floats:
        return self.fast_kw + self.semi_fast_kw

    @property
    def hours_per_year(self) -> Floats:
        """The hours of a year that each step stands for: its length times its day's weight."""
        return np.outer(self.weight, np.full(self.fast_kw.shape[1], self.step_hours))

    def yearly(self, per_hour: Floats) -> float:
        """A year's total of a rate that is given for each step, such as kWh from kW."""
        return float((self.hours_per_year * per_hour).sum())

    def take(self, rows: Ints) -> "Days":
        return Days(*(getattr(self, field.name)[rows] for field in fields(self)))


@dataclass(frozen=True)
class Clustering:
    days: Days
    rows: Ints
    """Where each representative day is in the record."""
    distance_by_count: Floats
    """Summed distance to the medoids for 1, 2, ... clusters. Empty if the count was given."""


def representative_days(days: Days, count: int | None) -> Clustering:
    """Reduce days by k-medoids to `count` of them, or to as many as the elbow suggests."""
    features = _features(days)
    distances = squareform(pdist(features))
    distinct = len(np.unique(features, axis=0))

    def cluster(clusters: int) -> kmedoids.KMedoidsResult:
        return kmedoids.fasterpam(distances, clusters, init="build", random_state=0, n_cpu=1)

    curve = np.empty(0)
    if count is None:
        tried = range(1, min(_MOST_CLUSTERS_TRIED, distinct) + 1)
        curve = np.array([cluster(clusters).loss for clusters in tried], dtype=np.float64)
        count = elbow(curve)
    rows = np.sort(cluster(min(count, distinct)).medoids).astype(np.int64)
    nearest = distances[:, rows].argmin(axis=1)
    weight = np.bincount(nearest, days.weight, len(rows)).astype(np.float64)
    return Clustering(replace(days.take(rows), weight=weight), rows, curve)


def _features(days: Days) -> Floats:
    """Each day's clustering features: demand, sun and price, scaled to equal total variance.

    Demand enters as its cumulative sum. Compared step by step, days with short, tall peaks are all
    closest to an almost empty day, so the medoids would lose most of the energy.
    """
    demand = np.hstack([days.fast_kw.cumsum(axis=1), days.semi_fast_kw.cumsum(axis=1)])
    blocks = [block - block[0] for block in (demand, days.pv_kw_per_kwp, days.price_per_kwh)]
    return np.hstack([block / (np.sqrt(block.var(axis=0).sum()) or 1.0) for block in blocks])


def elbow(distance_by_count: Floats) -> int:
    """The triangle method: the count whose point lies farthest below the curve's chord."""
    chord = np.linspace(distance_by_count[0], distance_by_count[-1], len(distance_by_count))
    below = chord - distance_by_count
    # A curve without a bend has no elbow, so take the largest count.
    return int(below.argmax()) + 1 if below.max() > 0 else len(distance_by_count)
