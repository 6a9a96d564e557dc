"""Scales that place a figure along an axis, from 0 at its start to 1 at its end."""

from dataclasses import dataclass
from decimal import Decimal
from math import ceil, floor, log10

from stream.report.figures import number

_STEPS = 5
_SUFFIXES = {3: "k", 6: "M", 9: "G", 12: "T"}


@dataclass(frozen=True)
class Axis:
    low: float
    high: float
    ticks: list[float]
    logarithmic: bool = False

    def place(self, figure: float) -> float:
        if self.logarithmic:
            return (log10(figure) - log10(self.low)) / (log10(self.high) - log10(self.low))
        return (figure - self.low) / (self.high - self.low)


def linear(high: float, low: float = 0, *, whole: bool = False) -> Axis:
    """A linear axis with round ticks, none of which is a fraction if `whole`.

    >>> linear(2300).ticks
    [0.0, 500.0, 1000.0, 1500.0, 2000.0]
    """
    high = high if high - low > 1e-300 else low + 1.0
    rough = (high - low) / _STEPS
    decade = 10.0 ** floor(log10(rough))
    step = next(decade * times for times in (1, 2, 5, 10, 20) if rough <= decade * times)
    step = max(step, 1.0) if whole else step
    counts = range(ceil(low / step), floor(high / step + 1e-9) + 1)
    return Axis(low, high, [step * count for count in counts])


def logarithmic(low: float, high: float) -> Axis:
    """A logarithmic axis around two positive figures. It spans at least a factor of four."""
    margin = max(1.15, 2 / (high / low) ** 0.5)
    low, high = low / margin, high * margin
    decades = range(floor(log10(low)), ceil(log10(high)))
    marks = (1, 2, 5) if high / low < 300 else (1,)
    ticks = [mark * 10.0**decade for decade in decades for mark in marks]
    ticks = [tick for tick in ticks if low <= tick <= high]
    return Axis(low, high, ticks[:: len(ticks) // 8 + 1], logarithmic=True)


def tick_label(tick: float) -> str:
    """A tick as text, short enough for the margin of a chart.

    >>> [tick_label(tick) for tick in (0.25, 2500, 20_000, 1_500_000, 2e-7)]
    ['0.25', '2.5k', '20k', '1.5M', '2e-07']
    """
    if tick and not 1e-3 <= tick < 1e15:
        return f"{tick:.3g}"
    if tick < 1000:
        return number(tick, 3)
    power = Decimal(f"{tick:.3g}").adjusted() // 3 * 3
    return number(tick / 10**power, 3) + _SUFFIXES[power]
