"""A histogram of bounded size over a logarithmic ladder, which can forget."""

from bisect import bisect_left
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Numbers: TypeAlias = NDArray[np.float64]

RUNG = 1 / 48
"""The step of the ladder, in natural logarithms: about 2%."""
ONE = 100
"""The weight of one ordinary agent. Whole weights keep the stored form short and exact."""

_MOST_BINS = 56
_SPARE_BINS = 16


@dataclass
class Histogram:
    """Weights by rung, in ascending order, and the part of each weight that said yes."""

    rungs: list[int] = field(default_factory=list)
    weights: list[int] = field(default_factory=list)
    accepted: list[int] = field(default_factory=list)

    def add(self, logarithm: float, weight: int, accepted: bool = False) -> None:
        """When every bin is in use, the nearest one takes the weight."""
        rungs, rung = self.rungs, round(logarithm / RUNG)
        index, count = bisect_left(rungs, rung), len(rungs)
        if index == count or rungs[index] != rung:
            if count < _MOST_BINS:
                rungs.insert(index, rung)
                self.weights.insert(index, 0)
                self.accepted.insert(index, 0)
            elif index == count or (index and rung - rungs[index - 1] < rungs[index] - rung):
                index -= 1
        self.weights[index] += weight
        if accepted:
            self.accepted[index] += weight

    def fade(self, factor: float) -> None:
        """Scale every weight down, and free some bins for what comes next."""
        kept = [index for index, weight in enumerate(self.weights) if weight * factor > 0.5]
        self.rungs = [self.rungs[index] for index in kept]
        self.weights = [round(self.weights[index] * factor) for index in kept]
        self.accepted = [round(self.accepted[index] * factor) for index in kept]
        for index in self._closest_pairs(len(self.rungs) + _SPARE_BINS - _MOST_BINS):
            rung, weight = self.rungs.pop(index + 1), self.weights.pop(index + 1)
            accepted = self.accepted.pop(index + 1)
            self.weights[index] += weight
            self.accepted[index] += accepted
            self.rungs[index] += round((rung - self.rungs[index]) * weight / self.weights[index])

    def arrays(self) -> tuple[Numbers, Numbers, Numbers]:
        """The bins as logarithms, with their weights and accepted weights in agents."""
        rungs, weights, accepted = np.array([self.rungs, self.weights, self.accepted], dtype=float)
        return rungs * RUNG, weights / ONE, accepted / ONE

    def _closest_pairs(self, count: int) -> list[int]:
        """The left ends, last first, of the disjoint neighbours that lose least by merging."""
        if count <= 0:
            return []
        gaps, weights = np.diff(self.rungs), np.array(self.weights, dtype=float)
        losses = gaps**2 * weights[:-1] * weights[1:] / (weights[:-1] + weights[1:])
        chosen: set[int] = set()
        for index in np.argsort(losses, kind="stable").tolist():
            if len(chosen) < count and index - 1 not in chosen and index + 1 not in chosen:
                chosen.add(index)
        return sorted(chosen, reverse=True)
