"""A running campaign's charts, which the report's template draws. Their floats only place ink."""

from itertools import accumulate

from stream.events import Outcome
from stream.gateway.view.store import Summary, View
from stream.money import UNIT
from stream.report.axes import linear
from stream.report.charts import Block, Chart, Limit
from stream.report.figures import amount, time_unit

_HEADROOM = 1.14
_LEAST_SECONDS = 10
_STEPS = 300
_DOTS = 400
_DOT_SIZE = 5
_ANSWERS: tuple[Outcome, ...] = ("hired", "declined", "expired")


def campaign_charts(view: View, summary: Summary) -> list[Chart]:
    """Spend and prices, from the opening to the latest output."""
    totals, start = summary.totals, summary.started
    if start is None or totals.terms is None:
        return []
    length = max(summary.latest - start, _LEAST_SECONDS)
    unit, seconds = time_unit(length)

    def blank(kind: str, caption: str, highest: float) -> Chart:
        across, up = linear(length / seconds), linear(highest * _HEADROOM)
        return Chart(kind, kind.capitalize(), caption, across, up, f"{unit} from the start")

    def since(time: float) -> float:
        return max(0.0, time - start) / seconds

    budget = totals.terms.budget
    spend = blank("spend", "Owed so far, against the budget.", float(budget))
    payments = view.payments(totals.auction, length / _STEPS)
    times = [*(since(time) for time, _ in payments), length / seconds]
    owed = [*accumulate(paid for _, paid in payments), totals.spent]
    spend.fill([(time, money / UNIT) for time, money in zip(times, owed, strict=True)])
    level = spend.y(float(budget))
    spend.limit = Limit(level, level, f"budget {amount(budget)}")

    one_in = totals.offers // _DOTS + 1
    answers = view.spread_of_answers(totals.auction, one_in, 2 * _DOTS)
    shown = "Each offer" if one_in == 1 else f"One offer in {one_in:,}"
    highest = max((answer.price for answer in answers), default=0) / UNIT
    prices = blank("prices", f"{shown}, and how it ended.", highest)
    prices.key = {outcome: count for outcome in _ANSWERS if (count := totals.outcomes[outcome])}
    for answer in answers:
        centre = prices.x(since(answer.time)), prices.y(answer.price / UNIT)
        left, top = (round(each - _DOT_SIZE / 2, 1) for each in centre)
        prices.blocks.append(Block(left, top, _DOT_SIZE, _DOT_SIZE, answer.outcome))
    return [spend, prices]
