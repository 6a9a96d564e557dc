"""The check that every reader makes: no output is lost or repeated, and the budget holds."""

from collections import Counter
from dataclasses import dataclass, field

from stream.errors import DescentError
from stream.events import Decision, Offer, Output, Reject, Result
from stream.events.fields import CAMPAIGN_VERSION
from stream.kafka.settings import Topic
from stream.money import Money, format_money, parse_money


class OutputError(DescentError):
    """An auction's outputs are not what a worker publishes, so no total of them can be trusted."""


class MissingOutputError(OutputError):
    """Some of an auction's outputs are not in `topic`."""

    def __init__(self, message: str, topic: Topic) -> None:
        super().__init__(message)
        self.topic = topic


@dataclass
class OutputCheck:
    """The check of one auction. It takes each topic's events in order, and topics in any order."""

    auction: str
    budget: Money | None = None
    """If it is not given, it is learnt from the result. A campaign's outputs tell it as amended."""
    spent: Money = 0
    last_seq: Counter[Topic] = field(default_factory=Counter)
    offers_made: int = 0
    """How many offers the decisions and the result speak of."""
    result: Result | None = None

    def take(self, event: Output) -> None:
        """Raise `OutputError` if the event cannot follow those before it."""
        if isinstance(event, Decision):
            self._count("decisions", event.seq)
            if event.budget is not None:
                self.budget = parse_money(event.budget)
            if event.price is not None:
                self.offers_made += 1
                if event.outcome == "hired":
                    self.spent += parse_money(event.price)
                    self._check_budget()
        elif isinstance(event, Offer):
            self._count("offers", event.seq)
        elif isinstance(event, Reject):
            self._count("rejects", event.seq)
        else:
            self._count("decisions", event.seq)
            self._take_result(event)

    def require(self, topic: Topic, count: int) -> None:
        """Raise unless the topic has given the `count` events that are known to be published."""
        if (seen := self.last_seq[topic]) < count:
            raise MissingOutputError(
                f"auction {self.auction!r}: seq {seen + 1} is missing from its {topic}", topic
            )

    def _count(self, topic: Topic, seq: int) -> None:
        if seq <= self.last_seq[topic]:
            raise self._error(f"seq {seq} is repeated in its {topic}")
        self.require(topic, seq - 1)
        self.last_seq[topic] = seq

    def _take_result(self, result: Result) -> None:
        if self.result:
            raise self._error("it has a second result")
        self.result, self.offers_made = result, result.offers
        if self.budget is None or result.version == CAMPAIGN_VERSION:
            self.budget = parse_money(result.budget)
        self._check_budget()
        if self.spent != parse_money(result.spent):
            raise self._error(
                f"its hires cost {format_money(self.spent)}, but its result says {result.spent}"
            )

    def _check_budget(self) -> None:
        if self.budget is not None and self.spent > self.budget:
            raise self._error(
                f"its hires cost {format_money(self.spent)}, "
                f"which is above the budget of {format_money(self.budget)}"
            )

    def _error(self, fault: str) -> OutputError:
        return OutputError(
            f"auction {self.auction!r}: {fault}. Stop paying for it, and run `descent audit`"
        )
