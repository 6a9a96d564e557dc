"""Reads an auction's outputs from several topics, and gives only those that pass the check."""

from collections.abc import AsyncGenerator, AsyncIterator, Iterable, Sequence
from contextlib import aclosing

from aiokafka import ConsumerRecord

from stream.events import Output, Result
from stream.events.codec import decode_output
from stream.kafka.history.feed import Feed
from stream.kafka.history.lookup import read_checkpoint
from stream.kafka.history.output_check import MissingOutputError, OutputCheck
from stream.kafka.settings import OUTPUT_TOPICS, Topic
from stream.money import Money


class OutputReader:
    """A reader that goes on from where it last stopped, and raises `OutputError` at a fault."""

    def __init__(
        self, feed: Feed, topics: Sequence[Topic] = OUTPUT_TOPICS, budget: Money | None = None
    ) -> None:
        self.check = OutputCheck(str(feed.auction), budget)
        self.doubts: list[str] = []
        """Why `so_far` may have missed outputs, where that could not be settled."""
        self.feed = feed
        # Decisions come first, so that a read has every offer that its decisions settle.
        self._positions = dict.fromkeys(sorted(topics, key=lambda topic: topic != "decisions"), 0)

    async def so_far(self) -> AsyncGenerator[Output, None]:
        """All that has been published until now."""
        async for event in self._catch_up(self._positions):
            yield event
        # No gap shows when retention has removed all of an auction's records from a topic.
        feed, check = self.feed, self.check
        blank = [t for t in self._positions if feed.is_trimmed(t) and not check.last_seq[t]]
        if not blank:
            return
        if (counts := await self._published_counts()) is None:
            self.doubts = [f"{feed.why_incomplete(topic)}" for topic in blank]
            return
        async for event in self._catch_up(self._positions):
            yield event
        for topic in blank:
            if topic != "rejects":
                self._require(topic, counts[topic])
            elif counts[topic] > check.last_seq[topic]:
                self.doubts = [f"{feed.why_incomplete(topic)}"]

    async def until_result(self) -> AsyncGenerator[Output, None]:
        """Each output as it is committed, and last the result. Without decisions, it never ends."""
        if self.check.result:
            return
        async with aclosing(self.feed.follow(self._positions)) as fetches:
            while not self.check.result:
                fetched = await anext(fetches)
                for topic in filter(fetched.__contains__, OUTPUT_TOPICS):
                    for record in fetched[topic]:
                        if not isinstance(event := self._take(topic, record), Result):
                            yield event
        # Topics are fetched apart, so the result can overtake what was published with it.
        has_offers = self.check.last_seq["offers"] >= self.check.offers_made
        done = {"decisions", "offers"} if has_offers else {"decisions"}
        async for event in self._catch_up(t for t in self._positions if t not in done):
            yield event
        yield self.check.result

    async def _catch_up(self, topics: Iterable[Topic]) -> AsyncIterator[Output]:
        for topic in list(topics):
            async with aclosing(self.feed.read(topic, self._positions[topic])) as records:
                async for record in records:
                    yield self._take(topic, record)
        if "offers" in self._positions:
            self._require("offers", self.check.offers_made)

    def _take(self, topic: Topic, record: ConsumerRecord) -> Output:
        event = decode_output(record.value)
        self._positions[topic] = record.offset + 1
        if topic == "rejects" and self.feed.is_trimmed(topic) and not self.check.last_seq[topic]:
            self.check.last_seq[topic] = event.seq - 1  # No total needs the rejects that are gone.
        try:
            self.check.take(event)
        except MissingOutputError as error:
            raise self._explained(error) from None
        return event

    def _require(self, topic: Topic, count: int) -> None:
        try:
            self.check.require(topic, count)
        except MissingOutputError as error:
            raise self._explained(error) from None

    def _explained(self, error: MissingOutputError) -> MissingOutputError:
        cause = self.feed.why_incomplete(error.topic) or "stop paying, and run `descent audit`"
        return MissingOutputError(f"{error}; {cause}", error.topic)

    async def _published_counts(self) -> dict[Topic, int] | None:
        """The least that each topic was given for the auction, as the checkpoint tells it."""
        if (saved := await read_checkpoint(self.feed)) is None:
            return None
        auction = self.check.auction
        counts: dict[Topic, int] = dict.fromkeys(OUTPUT_TOPICS, 0)
        counts["rejects"] = saved.rejects.get(auction, 0)
        if (lifecycle := saved.listings.get(auction)) and lifecycle.progress:
            tally = lifecycle.progress.tally
            counts["offers"], counts["decisions"] = tally.offers, tally.decided
        elif lifecycle and lifecycle.ending:
            counts["decisions"] = lifecycle.ending.arrived + 1
        return counts
