"""A sparse linear program built from whole arrays, on HiGHS. A change keeps the warm start."""

import math
from typing import Any

import highspy
import numpy as np
from numpy.typing import ArrayLike

from bessgym.records import Floats, Ints

Term = tuple[ArrayLike, Any]
"""Coefficients and their variables, one of each per row. A variable of -1 is none."""


class SolverError(RuntimeError):
    """HiGHS ended without an optimum."""


class Program:
    """Minimise a linear cost. `options` are those of HiGHS."""

    def __init__(self, **options: Any) -> None:
        self.highs = highspy.Highs()
        for name, value in ({"output_flag": False, "threads": 1} | options).items():
            self._set_option(name, value)

    def _set_option(self, name: str, value: Any) -> None:
        if self.highs.setOptionValue(name, value) == highspy.HighsStatus.kError:
            raise SolverError(f"HiGHS refused the option {name}={value!r}")

    def variables(
        self, count: int, low: ArrayLike = 0.0, high: ArrayLike = math.inf, cost: ArrayLike = 0.0
    ) -> Ints:
        added = np.arange(count) + self.highs.getNumCol()
        self._check(self.highs.addVars(count, _spread(low, count), _spread(high, count)))
        if np.ndim(cost) or cost:
            self.set_costs(added, cost)
        return added

    def constrain(self, low: ArrayLike, high: ArrayLike, *terms: Term) -> Ints:
        """Add rows `low <= sum of terms <= high`. No variable may stand twice in a row."""
        count = max(np.size(variables) for _, variables in terms)
        columns, values = np.empty((count, len(terms)), np.int64), np.empty((count, len(terms)))
        for place, (factors, variables) in enumerate(terms):
            values[:, place], columns[:, place] = factors, variables
        used = (columns >= 0) & (values != 0)
        lengths = used.sum(axis=1)
        starts = lengths.cumsum() - lengths
        return self._add_rows(low, high, starts, columns[used], values[used])

    def constrain_sum(self, low: float, high: float, *terms: Term) -> Ints:
        """Add one row that sums every element of every term."""
        columns = np.concatenate([np.atleast_1d(variables) for _, variables in terms])
        values = np.concatenate([_spread(factors, np.size(v)) for factors, v in terms])
        return self._add_rows(low, high, np.zeros(1, np.int64), columns, values)

    def _add_rows(
        self, low: ArrayLike, high: ArrayLike, starts: Ints, columns: Ints, values: Floats
    ) -> Ints:
        count, first = len(starts), self.highs.getNumRow()
        bounds = _spread(low, count), _spread(high, count)
        self._check(
            self.highs.addRows(count, *bounds, len(values), _ids(starts), _ids(columns), values)
        )
        return np.arange(count) + first

    def set_costs(self, variables: Ints, cost: ArrayLike) -> None:
        self._change(self.highs.changeColsCost, variables, cost)

    def set_bounds(self, variables: Ints, low: ArrayLike, high: ArrayLike) -> None:
        self._change(self.highs.changeColsBounds, variables, low, high)

    def set_row_bounds(self, rows: Ints, low: ArrayLike, high: ArrayLike) -> None:
        self._change(self.highs.changeRowsBounds, rows, low, high)

    def set_coefficient(self, row: int, variable: int, value: float) -> None:
        self._check(self.highs.changeCoeff(row, variable, value))

    def _change(self, method: Any, indices: Ints, *values: ArrayLike) -> None:
        count = len(indices)
        self._check(method(count, _ids(indices), *[_spread(each, count) for each in values]))

    def drop_slack_rows(self, first: int, slack: float) -> Ints:
        """Delete the rows from `first` on that the last solution keeps this far below their top.

        Returns each row's new place, or -1.
        """
        rows = np.arange(first, self.highs.getNumRow())
        values, kept = _floats(self.highs.getSolution().row_value), np.ones(first + len(rows), bool)
        if len(rows):
            status, _, _, high, _ = self.highs.getRows(len(rows), _ids(rows))
            self._check(status)
            kept[first:] = values[first:] > high - slack
            self._change(self.highs.deleteRows, np.flatnonzero(~kept))
        return np.where(kept, np.cumsum(kept) - 1, -1)

    def start_from(self, variables: Ints, rows: Ints) -> None:
        """Begin with `variables` solved from as many equality `rows`, the rest at their floors."""
        status = highspy.HighsBasisStatus
        statuses = np.array([status.kLower, status.kBasic], object)
        columns = np.zeros(self.highs.getNumCol(), int)
        slacks = np.ones(self.highs.getNumRow(), int)
        columns[variables], slacks[rows] = 1, 0
        basis = highspy.HighsBasis()
        basis.col_status, basis.row_status = statuses[columns].tolist(), statuses[slacks].tolist()
        basis.valid, basis.alien = True, False
        self._check(self.highs.setBasis(basis))

    def solve(self) -> Floats:
        """The optimal value of every variable."""
        failed = self.highs.run() == highspy.HighsStatus.kError
        if failed and self.highs.getOptions().threads:
            # The first solve fixes the number of threads for all later ones, even another
            # library's, and HiGHS then refuses any other number. Zero takes what is there.
            self._set_option("threads", 0)
            failed = self.highs.run() == highspy.HighsStatus.kError
        status = self.highs.getModelStatus()
        if failed or status != highspy.HighsModelStatus.kOptimal:
            raise SolverError(f"HiGHS found no optimum: {self.highs.modelStatusToString(status)}")
        return _floats(self.highs.getSolution().col_value)

    @property
    def objective(self) -> float:
        return float(self.highs.getObjectiveValue())

    @property
    def duals(self) -> Floats:
        """How the objective changes with each row's bound."""
        return _floats(self.highs.getSolution().row_dual)

    def _check(self, status: Any) -> None:
        if status == highspy.HighsStatus.kError:
            raise SolverError("HiGHS refused a change to the program")


def _spread(values: ArrayLike, count: int) -> Floats:
    spread = np.empty(count)
    spread[:] = values
    return spread


def _floats(values: list[float]) -> Floats:
    return np.fromiter(values, float, len(values))


def _ids(indices: Ints) -> np.ndarray:
    return indices.astype(np.int32, copy=False)
