"""The means of repeated runs, with a confidence interval for the value."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from math import ceil, sqrt
from statistics import fmean, mean, stdev
from typing import NamedTuple

from stream.events import Result
from stream.money import format_money, parse_money

CONFIDENCE = 0.95


class Waits(NamedTuple):
    """Percentiles of the seconds from arrival to offer."""

    p50: float = 0.0
    p95: float = 0.0


@dataclass(frozen=True)
class Summary:
    runs: int
    value: float
    margin: float | None
    """Half the width of Student's 95% interval for the mean value. One run has none."""
    spent: Decimal
    """The exact mean, rounded to a millionth."""
    offers: float
    hired: float
    kept: float
    branches: Mapping[str, int]
    """How many runs drew each mechanism, the most frequent first."""
    wait: Waits = field(default_factory=Waits)

    @property
    def interval(self) -> tuple[float, float] | None:
        if self.margin is None:
            return None
        return max(0.0, self.value - self.margin), self.value + self.margin


def summarise(results: Sequence[Result], waits: Sequence[float] = ()) -> Summary:
    """The means of one or more runs, and the percentiles of their offers' `waits`."""
    values = [result.value for result in results]
    spent = Fraction(sum(parse_money(result.spent) for result in results), len(results))
    return Summary(
        runs=len(results),
        value=fmean(values),
        margin=_margin(values) if len(values) > 1 else None,
        spent=Decimal(format_money(round(spent))),
        offers=mean(result.offers for result in results),
        hired=mean(result.hired for result in results),
        kept=mean(result.kept for result in results),
        branches=dict(Counter(result.branch for result in results).most_common()),
        wait=_percentiles(sorted(waits)) if waits else Waits(),
    )


def _percentiles(ascending: Sequence[float]) -> Waits:
    return Waits(*(ascending[ceil(len(ascending) * rank / 100) - 1] for rank in (50, 95)))


def _margin(values: Sequence[float]) -> float:
    from scipy.special import stdtrit  # Slow to import, and a single run has no use for it.

    quantile = float(stdtrit(len(values) - 1, (1 + CONFIDENCE) / 2))
    return quantile * stdev(values) / sqrt(len(values))
