"""A thin builder of linear programmes for HiGHS, which can be changed and re-solved warm."""

from typing import Any

import highspy
import numpy as np

from sunport.support.arrays import Floats, Ints
from sunport.support.errors import SolverError
from sunport.support.highs_threads import reset_highs_scheduler

_DEVEX, _PRIMAL_SIMPLEX = 1, 4


class HighsLP:
    """A sparse LP. `columns` and `rows` add variables and constraints and return their indices."""

    def __init__(self) -> None:
        self._columns: list[Floats] = []
        self._rows: list[Floats] = []
        self._entries: list[Floats] = []
        self._guesses: list[tuple[Ints, Floats]] = []
        self._highs: Any = None

    def columns(self, count: int, cost: Any, lower: Any, upper: Any) -> Ints:
        return self._add(self._columns, count, cost, lower, upper)

    def rows(self, count: int, lower: Any, upper: Any) -> Ints:
        return self._add(self._rows, count, lower, upper)

    def put(self, rows: Ints, columns: Any, values: Any) -> None:
        """Set the matrix entries `[rows[i], columns[i]]` to `values[i]`. Scalars broadcast."""
        self._entries.append(self._block(len(rows), rows, columns, values))

    def guess(self, rows: Ints, duals: Floats) -> None:
        """Warm-start the dual simplex from these duals. The optimum does not change."""
        self._guesses.append((rows, duals))

    @staticmethod
    def _block(count: int, *fields: Any) -> Floats:
        block = np.empty((len(fields), count))
        for index, values in enumerate(fields):
            block[index] = values
        return block

    def _add(self, blocks: list[Floats], count: int, *fields: Any) -> Ints:
        first = sum(block.shape[1] for block in blocks)
        blocks.append(self._block(count, *fields))
        return np.arange(first, first + count)

    def add_limits(self, upper: Floats, row: Ints, column: Ints, value: Floats) -> None:
        """After a solve, add rows that are at most `upper`. `row` counts from the first of them."""
        order = np.argsort(row, kind="stable")
        starts = np.searchsorted(row[order], np.arange(len(upper))).astype(np.int32)
        entries = (len(value), starts, column[order].astype(np.int32), value[order])
        self._highs.addRows(len(upper), np.full(len(upper), -np.inf), upper, *entries)

    def bound(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        """After a solve, give columns new bounds."""
        self._highs.changeColsBounds(len(columns), columns.astype(np.int32), lower, upper)

    def fix(self, columns: Ints, values: Floats) -> None:
        self.bound(columns, values, values)

    def solve(self) -> tuple[float, Floats]:
        """Return the objective and the columns' values."""
        self._highs = highs = self._highs or self._build()
        with reset_highs_scheduler():
            highs.run()
            if highs.getModelStatus() == highspy.HighsModelStatus.kUnknown:
                # The dual simplex can stall where costs are tiny, as at prices near zero.
                highs.clearSolver()
                highs.setOptionValue("simplex_strategy", _PRIMAL_SIMPLEX)
                highs.run()
        status = highs.getModelStatus()
        if status != highspy.HighsModelStatus.kOptimal:
            raise SolverError(f"HiGHS ended with '{highs.modelStatusToString(status)}'.")
        self._solution = highs.getSolution()
        return highs.getObjectiveValue(), np.array(self._solution.col_value)

    def duals(self) -> Floats:
        duals = np.array(self._solution.row_dual)
        duals[: len(self._guessed)] += self._guessed
        return duals

    def _build(self) -> Any:
        cost, lower, upper = np.hstack(self._columns)
        row_lower, row_upper = np.hstack(self._rows)
        row, column, value = np.hstack(self._entries)
        order = np.argsort(column, kind="stable")
        starts = np.searchsorted(column[order], np.arange(len(cost))).astype(np.int32)
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("threads", 1)
        # These LPs are small and well scaled, so presolve and scaling cost more than they save.
        highs.setOptionValue("presolve", "off")
        highs.setOptionValue("simplex_scale_strategy", 0)
        self._guessed = np.zeros(len(row_lower))
        if self._guesses:
            for rows, duals in self._guesses:
                self._guessed[rows] = duals
            # Subtracting a multiple of an equality row from the costs changes the objective only by
            # a constant, and shifts that row's dual by the multiple.
            self._guessed[row_lower != row_upper] = 0.0
            moved = value * self._guessed[row.astype(np.int64)]
            cost = cost - np.bincount(column.astype(np.int64), moved, len(cost))
            # Steps of one hour share a price. These options get through such ties in fewer pivots.
            highs.setOptionValue("simplex_dual_edge_weight_strategy", _DEVEX)
            highs.setOptionValue("dual_simplex_cost_perturbation_multiplier", 10.0)
        constant = float(self._guessed @ np.where(row_lower == row_upper, row_lower, 0.0))
        highs.passModel(
            len(cost), len(row_lower), len(value), 1, 1, constant,
            cost, lower, upper, row_lower, row_upper,
            starts, row[order].astype(np.int32), value[order], np.zeros(len(cost), np.int32),
        )  # fmt: skip
        return highs
