"""Derives the outputs again from the input log, and compares them with what was published."""

from collections.abc import AsyncGenerator
from contextlib import AsyncExitStack, aclosing
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import partial
from typing import Any

from aiokafka import ConsumerRecord

from stream.auction.auctions import Auctions
from stream.errors import DescentError
from stream.events import Output, Reject
from stream.events.codec import encode, may_amend, parse_object, split_record
from stream.kafka.audit.payments import AuditError, Payments
from stream.kafka.clients.reader import append_time, group_offset
from stream.kafka.history.feed import Feed
from stream.kafka.settings import OUTPUT_TOPICS, KafkaSettings
from stream.kafka.topics import TOPIC_OF, count_partitions, partition_of
from stream.kafka.worker.checkpoints import Checkpoint
from stream.kafka.worker.restore import difference


@dataclass
class Audited:
    """How much an audit checked."""

    auctions: int = 0
    outputs: int = 0
    pending: int = 0
    """Outputs of the newest inputs, which the worker may not have reached yet."""


async def audit(
    settings: KafkaSettings,
    auction: str | None = None,
) -> Audited:
    """Check one auction, or all. Raises `AuditError` at the first difference."""
    partitions = await count_partitions(settings)
    audited = Audited()
    numbers = range(partitions) if auction is None else [partition_of(auction.encode(), partitions)]
    for number in numbers:
        auctions = Auctions(number, partial(partition_of, partitions=partitions))
        feed = Feed(settings, number, auction)
        try:
            await _audit_partition(feed, auctions, audited)
        except AuditError as error:
            causes = filter(None, map(feed.why_incomplete, OUTPUT_TOPICS))
            raise AuditError("; ".join([str(error), *causes])) from None
    return audited


async def _audit_partition(feed: Feed, auctions: Auctions, audited: Audited) -> None:
    settings, auction = feed.settings, feed.auction
    key = None if auction is None else auction.encode()
    payments = Payments()
    # The worker may be running, so the order of these reads matters. Every input below `applied`
    # has its outputs among those read, and every output read has its input among those read.
    applied = await _applied_offset(feed)
    async with AsyncExitStack() as stack:
        published, upcoming = {}, {}
        for topic in reversed(OUTPUT_TOPICS):  # So no decision is seen without its offer.
            published[topic] = await stack.enter_async_context(aclosing(feed.read(topic)))
            upcoming[topic] = await anext(published[topic], None)
        auctions.published_rejects = await _rejected_lines(feed)
        inputs = await stack.enter_async_context(aclosing(_whole_input(feed)))

        async for record in inputs:
            was_open = (record.key or b"").decode(errors="replace") in payments.accounts
            auctions.apply(
                record.offset, record.key, record.value, datetime.now(UTC), append_time(record)
            )
            derived = auctions.take_outputs()
            if key is not None:
                derived = [event for event in derived if event.auction == auction]
            if key in (None, record.key) and (not was_open or may_amend(record.value)):
                _note_budgets(record, derived, payments)
            for event in derived:
                topic = TOPIC_OF[type(event)]
                if (actual := upcoming[topic]) is not None:
                    if problem := difference(actual.value, event):
                        raise AuditError(f"{_place(actual)} {problem}")
                    payments.take(actual.value)
                    audited.outputs += 1
                    upcoming[topic] = await anext(published[topic], None)
                elif record.offset < applied:
                    raise AuditError(f"{settings.topic(topic)} lacks {encode(event).decode()}")
                else:
                    audited.pending += 1

    for extra in filter(None, upcoming.values()):
        raise AuditError(f"{_place(extra)} follows from no input: {extra.value!r:.300}")
    audited.auctions += len(payments.accounts)


async def _applied_offset(feed: Feed) -> int:
    """How far the worker has come. The checkpoint or the group's offset may be missing."""
    settings, checkpoint = feed.settings, Checkpoint()
    async for record in feed.read("checkpoints"):
        checkpoint.feed(record.key, record.value)
    in_group = await group_offset(settings, settings.group("worker"), "input", feed.partition)
    return max(saved.offset if (saved := checkpoint.load()) else 0, in_group)


async def _rejected_lines(feed: Feed) -> set[tuple[Any, Any]]:
    """The input offset and line of each published reject."""
    rejects = (parse_object(record.value or b"") or {} async for record in feed.read("rejects"))
    return {(reject.get("offset"), reject.get("line")) async for reject in rejects}


async def _whole_input(feed: Feed) -> AsyncGenerator[ConsumerRecord, None]:
    """The records of every auction, since a partition's limits are shared between them."""
    feed = replace(feed, auction=None)
    async with aclosing(feed.read("input")) as records:
        record = await anext(records, None)
        if feed.is_trimmed("input"):
            raise DescentError(f"an audit needs the whole input: {feed.why_incomplete('input')}")
        while record:
            yield record
            record = await anext(records, None)


def _note_budgets(record: ConsumerRecord, derived: list[Output], payments: Payments) -> None:
    rejected = {event.line for event in derived if isinstance(event, Reject)}
    if None in rejected or not record.key:
        return
    for number, line in enumerate(split_record(record.value), 1):
        event = parse_object(line) or {}
        is_ours = event.get("auction") == record.key.decode(errors="replace")
        if is_ours and event.get("type") in ("open", "amend") and number not in rejected:
            payments.take_terms(line)


def _place(record: ConsumerRecord) -> str:
    return f"{record.topic} partition {record.partition} offset {record.offset}"
