"""The model of `features`: each is worth the square root of the members' summed amounts.

At level m the tangent gives sqrt(total) <= m + total / 4m, so an amount a profits a / 4m. Past the
point of contact, where sqrt(a) > 2m, the smaller profit sqrt(a) - m is enough: the largest such
amount is paid for exactly, and on top of it any other adds less than its own profit.
"""

from math import fsum

import numpy as np

from stream.oracle.arrays import Floats, Indices, Mask
from stream.oracle.models.incidence import Entries, Incidence, sum_by

_TINY = np.finfo(np.float64).tiny
"""Stands in for a divisor of 0, where the dividend is 0 as well."""


class FeaturesModel:
    whole = False

    def __init__(self, table: Incidence) -> None:
        self.table = table
        self.caps = np.sqrt(sum_by(table.items, table.amounts, table.width)) / 2
        self._roots = np.sqrt(table.amounts)

    def value(self, members: Indices) -> float:
        return fsum(np.sqrt(self._totals(members)).tolist())

    def changes(self, inside: Mask) -> Floats:
        table = self.table
        totals = self._totals(np.flatnonzero(inside))[table.items]
        others = np.maximum(totals - table.amounts * np.repeat(inside, table.lengths), 0.0)
        return table.row_sums(_gains(others, table.amounts))

    def growing_set(self, members: Indices) -> "_Totals":
        return _Totals(self.table, self._totals(members))

    def among(self, agents: Indices) -> "FeaturesModel":
        return FeaturesModel(self.table.among(agents)[0])

    def scaled(self, exponent: int) -> "FeaturesModel":
        return FeaturesModel(self.table.scaled(2 * exponent))

    def levels_at(self, members: Indices) -> Floats:
        return np.sqrt(self._totals(members)) / 2

    def profits(self, levels: Floats) -> Floats:
        level, roots = levels[self.table.items], self._roots
        on_tangent = roots * _nearness(roots, level) / 2
        return self.table.row_sums(np.where(roots > 2 * level, roots - level, on_tangent))

    def claims(self, levels: Floats, entries: Entries) -> Floats:
        return np.square(_nearness(np.sqrt(entries.amounts), levels[entries.items]))

    def program(self, free: Indices, hired: Indices) -> None:
        """A square root is not linear."""

    def _totals(self, members: Indices) -> Floats:
        _, items, amounts = self.table.entries(members)
        return sum_by(items, amounts, self.table.width)


class _Totals:
    def __init__(self, table: Incidence, totals: Floats) -> None:
        self._table = table
        self._totals = totals

    def marginal(self, agent: int) -> float:
        row = self._table.row(agent)
        return float(_gains(self._totals[self._table.items[row]], self._table.amounts[row]).sum())

    def add(self, agent: int) -> None:
        row = self._table.row(agent)
        self._totals[self._table.items[row]] += self._table.amounts[row]


def _gains(totals: Floats, amounts: Floats) -> Floats:
    gains: Floats = amounts / (np.sqrt(totals + amounts) + np.sqrt(totals) + _TINY)
    return gains


def _nearness(roots: Floats, levels: Floats) -> Floats:
    """sqrt(a) / 2m, and 1 from the point of contact on."""
    return roots / (np.maximum(2 * levels, roots) + _TINY)
