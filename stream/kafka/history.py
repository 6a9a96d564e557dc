"""What the topics hold about one auction."""

from collections import Counter
from collections.abc import AsyncGenerator, Sequence
from contextlib import aclosing, suppress
from dataclasses import dataclass, field
from decimal import Decimal

from stream.errors import InputError
from stream.events import Decision, Input, Offer, Open, Outcome, Output, Reject, Result
from stream.events.codec import decode_input, decode_output, split_record
from stream.kafka.reader import read_all
from stream.kafka.settings import KafkaSettings, Topic
from stream.money import Money, parse_money

OUTPUT_TOPICS: tuple[Topic, ...] = ("offers", "decisions", "rejects")


async def read_outputs(
    settings: KafkaSettings, partition: int, auction: str, topics: Sequence[Topic] = OUTPUT_TOPICS
) -> AsyncGenerator[Output, None]:
    """All that has been published so far, one topic after another."""
    for topic in topics:
        async with aclosing(read_all(settings, topic, partition, auction.encode())) as records:
            async for record in records:
                yield decode_output(record.value)


async def read_inputs(
    settings: KafkaSettings, partition: int, auction: str
) -> AsyncGenerator[Input, None]:
    """The auction's input events in order, less those that were rejected or will be."""
    rejected = {
        (event.offset, event.line)
        async for event in read_outputs(settings, partition, auction, ["rejects"])
        if isinstance(event, Reject)
    }
    async with aclosing(read_all(settings, "input", partition, auction.encode())) as records:
        async for record in records:
            lines = []
            with suppress(InputError):
                lines = split_record(record.value)
            for number, line in enumerate(lines, 1):
                try:
                    event = decode_input(line)
                except InputError:
                    continue
                if event.auction == auction and (record.offset, number) not in rejected:
                    yield event


async def find_opening(settings: KafkaSettings, partition: int, auction: str) -> Open | None:
    async with aclosing(read_inputs(settings, partition, auction)) as events:
        async for event in events:
            if isinstance(event, Open):
                return event
    return None


@dataclass
class Standing:
    """An auction's running totals, from its outputs. The topics may be read in any order."""

    opening: Open
    outcomes: Counter[Outcome] = field(default_factory=Counter)
    offers: int = 0
    spent: Money = 0
    value: float = 0.0
    rejects: int = 0
    last_reject: Reject | None = None
    result: Result | None = None
    undecided: dict[int, Decimal] = field(default_factory=dict)
    """The prices of the offers that have no decision yet, by position."""
    decided: int = 0

    def take(self, event: Output) -> None:
        if isinstance(event, Offer):
            self.offers += 1
            if event.position > self.decided:
                self.undecided[event.position] = event.price
        elif isinstance(event, Decision):
            self.decided = event.position
            self.outcomes[event.outcome] += 1
            self.undecided.pop(event.position, None)
            if event.outcome == "hired" and event.price is not None:
                self.spent += parse_money(event.price)
                self.value += event.gain or 0.0
        elif isinstance(event, Result):
            self.result = event
        else:
            self.rejects, self.last_reject = self.rejects + 1, event

    @property
    def held(self) -> Money:
        """The most that the undecided offers can still cost."""
        return sum(map(parse_money, list(self.undecided.values())))  # A display thread reads this.
