"""The best set found and the best bound proved. Every method reports here and nowhere else."""

from collections.abc import Callable
from math import floor, inf

from stream.oracle.arrays import NOBODY, Indices
from stream.oracle.knapsack import Knapsack

ROUNDING = 1e-11
"""The share by which a bound is widened, for the rounding of the float sums behind it."""
TOLERANCE = 1e-9
"""Bounds this close, as a share of the value, have met."""


class Bracket:
    """Bounds on OPT. With `whole`, every set is worth a whole number, and bounds round down."""

    def __init__(
        self, value: Callable[[Indices], float], knapsack: Knapsack, *, whole: bool = False
    ) -> None:
        self._value = value
        self._knapsack = knapsack
        self._whole = whole
        self.members = NOBODY
        self.lower = 0.0
        self._bound = inf

    @property
    def upper(self) -> float:
        return self.lower if self.closed else max(self._bound, self.lower)

    @property
    def closed(self) -> bool:
        return self.settles(self._bound)

    @property
    def worth_seeking(self) -> float:
        """A bound below this holds no better set."""
        return (self.lower + 1 if self._whole else self.lower) / (1 + ROUNDING)

    def offer(self, members: Indices) -> bool:
        """Keep the set if it is the best yet. Its cost and its value are worked out afresh."""
        if not self._knapsack.fits(members):
            return False
        value = self._value(members)
        if value <= self.lower:
            return False
        self.members, self.lower = members, value
        return True

    def cap(self, bound: float) -> None:
        """Record that no set beats both the best one and `bound`."""
        self._bound = min(self._bound, self._widened(bound))

    def settles(self, bound: float) -> bool:
        """Whether sets that are worth at most `bound` can be ignored."""
        return self._widened(bound) <= self.lower * (1 + TOLERANCE)

    def _widened(self, bound: float) -> float:
        bound *= 1 + ROUNDING
        return float(floor(bound)) if self._whole and abs(bound) < inf else bound
