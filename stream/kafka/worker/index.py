"""The index topic: where in a partition each auction's records lie, so that readers skip the rest.

It is compacted. A record with an auction's id as its key holds that auction's span in each topic,
and the record with the empty key says how far into each topic the spans are complete. Those run up
to a second behind, and are made again if they are lost. An auction's `Summary` is committed with
its result, under its id after a byte that no text has. The index only saves time.
"""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from datetime import datetime
from typing import NamedTuple

from pydantic import TypeAdapter, ValidationError
from pydantic_core import to_json

from stream.events import Result
from stream.kafka.clients.commit import KeyValue
from stream.kafka.clients.reader import PartitionReader
from stream.kafka.settings import Topic

INDEXED: tuple[Topic, ...] = ("input", "offers", "decisions")
_COVERED = b""
_SUMMARY = b"\xff"


class Span(NamedTuple):
    """The offsets from `start` up to, and without, `end`."""

    start: int
    end: int


class Summary(NamedTuple):
    """What a list shows of an auction that has ended."""

    result: Result
    opened: datetime | None
    deadline: datetime | None

    def record(self) -> KeyValue:
        return _SUMMARY + self.result.auction.encode(), _SUMMARIES.dump_json(self)


_SPANS, _SUMMARIES = TypeAdapter(dict[Topic, Span]), TypeAdapter(Summary)


class Index:
    """One partition's index. The worker extends and saves it, and readers ask it for `spans`."""

    def __init__(self) -> None:
        self.covered: dict[Topic, int] = dict.fromkeys(INDEXED, 0)
        self.is_saved = True
        self.summaries: dict[bytes, Summary] = {}
        self._spans: dict[bytes, dict[Topic, Span]] = {}
        self._unsaved: set[bytes] = set()

    @staticmethod
    async def read(
        reader: PartitionReader, only: bytes | None = None, *, summaries: bool = False
    ) -> "Index":
        """The saved index, of one auction or of all. It is empty if any of it is lost."""
        start, end = await reader.bounds()
        newest = {
            record.key: record.value
            async for record in reader.records(start, end)
            if only is None or record.key in (only, _COVERED)
        }
        ended = {key[1:]: newest.pop(key) for key in list(newest) if key and key[:1] == _SUMMARY}
        index = Index()
        if start == 0:
            with suppress(ValidationError, KeyError):
                spans = {key: _SPANS.validate_json(value) for key, value in newest.items()}
                covered = spans.pop(_COVERED)
                index._spans, index.covered = spans, {t: covered[t].end for t in INDEXED}
                if summaries:
                    index.summaries = {k: _SUMMARIES.validate_json(v) for k, v in ended.items()}
        return index

    def spans(self, key: bytes | None, topic: Topic, end: int) -> list[Span]:
        """Where an auction may have records, in a topic that now reaches `end`.

        With no key, where any auction without a summary may.
        """
        covered = self.covered.get(topic, 0)
        if covered > end:  # The topic has lost its tail.
            return [Span(0, end)]
        keys = self._spans.keys() - self.summaries.keys() if key is None else [key]
        own = filter(None, (self._spans.get(each, {}).get(topic) for each in keys))
        merged: list[Span] = []
        for span in [*sorted(own), Span(covered, end)]:
            if merged and span.start <= merged[-1].end:
                merged[-1] = Span(merged[-1].start, max(merged[-1].end, span.end))
            else:
                merged.append(span)
        return merged

    def extend(self, topic: Topic, keys: Iterable[bytes], end: int) -> None:
        """Cover the topic up to `end`. Of the auctions, only `keys` have records on the way."""
        if (start := self.covered[topic]) < end:
            for key in keys:
                spans = self._spans.setdefault(key, {})
                spans[topic] = Span(spans[topic].start if topic in spans else start, end)
                self._unsaved.add(key)
            self.covered[topic], self.is_saved = end, False

    def save(self) -> Iterator[KeyValue]:
        """The records that bring the index topic up to date."""
        records = [(key, to_json(self._spans[key])) for key in self._unsaved]
        covered = to_json({topic: Span(0, end) for topic, end in self.covered.items()})
        self._unsaved, self.is_saved = set(), True
        return iter([*records, (_COVERED, covered)])


async def restore_index(
    readers: Mapping[Topic, PartitionReader], auctions: set[bytes], applied: int
) -> Index:
    """The saved index, brought up to the outputs' ends and to the input offset `applied`."""
    index = await Index.read(readers["index"])
    ends = {t: applied if t == "input" else await readers[t].end() for t in INDEXED}
    if any(index.covered[topic] > end for topic, end in ends.items()):
        index = Index()
    is_new = not any(index.covered.values())
    for topic, end in ends.items():
        start, _ = await readers[topic].bounds()
        keys = auctions
        # A whole history is not read to make a new index. Its auctions may be anywhere in it.
        if not is_new and start <= index.covered[topic]:
            keys = keys & {r.key async for r in readers[topic].records(index.covered[topic], end)}
        index.extend(topic, keys, end)
    return index
