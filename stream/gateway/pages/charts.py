"""A running campaign's charts, drawn on the report's axes."""

from dataclasses import dataclass, field
from itertools import accumulate
from typing import NamedTuple

from stream.events import Outcome
from stream.gateway.view.store import Summary, View
from stream.money import UNIT, parse_money
from stream.report.axes import Axis, linear
from stream.report.charts import BOTTOM, Chart, Limit
from stream.report.figures import amount

_HEADROOM = 1.14
_STEPS = 300
_DOTS = 400
_UNITS = {"days": 86_400, "hours": 3_600, "minutes": 60, "seconds": 1}
_LEAST_SECONDS = 10


class Dot(NamedTuple):
    x: float
    y: float
    outcome: Outcome


@dataclass
class TimeChart(Chart):
    """A chart against the time since the auction opened."""

    unit: str = "seconds"
    dots: list[Dot] = field(default_factory=list)


class _Timeline(NamedTuple):
    start: float
    seconds: float
    unit: str

    @property
    def axis(self) -> Axis:
        return linear(self.seconds / _UNITS[self.unit])

    def place(self, time: float) -> float:
        return max(0.0, time - self.start) / _UNITS[self.unit]


def campaign_charts(view: View, summary: Summary) -> list[TimeChart]:
    """There are none before the first answer. Their floats only place ink."""
    totals, start = summary.totals, summary.started
    answered = totals.offers - len(totals.undecided)
    if not answered or start is None or totals.terms is None:
        return []
    seconds = max(summary.latest - start, _LEAST_SECONDS)
    unit = next(name for name, length in _UNITS.items() if seconds >= 3 * length)
    timeline = _Timeline(start, seconds, unit)
    return [_spend(view, summary, timeline), _prices(view, summary, timeline)]


def _spend(view: View, summary: Summary, timeline: _Timeline) -> TimeChart:
    terms = summary.totals.terms
    assert terms is not None
    budget = parse_money(terms.budget) / UNIT
    caption, up = "Owed so far, against the budget.", linear(budget * _HEADROOM)
    chart = TimeChart("spend", "Spend", caption, timeline.axis, up, unit=timeline.unit)
    payments = view.payments(summary.totals.auction, timeline.seconds / _STEPS)
    owed = accumulate(paid / UNIT for _, paid in payments)
    path = [f"M{chart.x(0):g} {BOTTOM}"]
    for (time, _), total in zip(payments, owed, strict=True):
        path.append(f"H{chart.x(timeline.place(time)):g}V{chart.y(total):g}")
    chart.line = "".join(path) + f"H{chart.x(timeline.axis.high):g}"
    chart.area = f"{chart.line}V{BOTTOM}Z"
    chart.limit = Limit(chart.y(budget), chart.y(budget), f"budget {amount(terms.budget)}")
    return chart


def _prices(view: View, summary: Summary, timeline: _Timeline) -> TimeChart:
    totals = summary.totals
    one_in = totals.offers // _DOTS + 1
    answers = view.spread_of_answers(totals.auction, one_in, 2 * _DOTS)
    caption = "Each offer" if one_in == 1 else f"One offer in {one_in:,}"
    up = linear(max((answer.price for answer in answers), default=UNIT) / UNIT * _HEADROOM)
    chart = TimeChart(
        "prices", "Prices", f"{caption}, and how it ended.", timeline.axis, up, unit=timeline.unit
    )
    chart.dots = [
        Dot(chart.x(timeline.place(answer.time)), chart.y(answer.price / UNIT), answer.outcome)
        for answer in answers
    ]
    outcomes: tuple[Outcome, ...] = ("hired", "declined", "expired")
    chart.key = {outcome: count for outcome in outcomes if (count := totals.outcomes[outcome])}
    return chart
