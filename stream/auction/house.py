"""All the auctions of one input partition: records in, events out.

Nothing in a record can stop the partition. What cannot be applied becomes a reject, and the
record's other lines go on.
"""

from collections.abc import Callable, Container
from datetime import datetime

from stream import limits
from stream.auction.excerpts import excerpt, named_auction
from stream.auction.listing import Listing
from stream.auction.state import SavedHouse
from stream.auction.vetting import publishable
from stream.errors import DescentError, InputError
from stream.events import Arrival, DemandPart, Expire, Input, Open, Output, Reject, Response
from stream.events.codec import decode_input, split_record, wrapping

WRONG_PARTITION = "wrong partition"
_NAMELESS = ""  # No auction has this id.


class House:
    def __init__(self, partition: int, partition_of: Callable[[bytes], int]) -> None:
        self.offset = 0
        """The next offset to apply."""
        self.running: dict[str, Listing] = {}
        self.published_rejects: Container[tuple[int, int | None]] = ()
        """For an audit: the offset and line of each reject that was published.

        A worker that kept `covers` in the order sent rejected a retry in another order. The log
        does not say which worker read it, and such a retry changes nothing either way.
        """
        self._partition = partition
        self._partition_of = partition_of
        self._outbox: list[Output] = []
        self._listings: dict[str, Listing] = {}
        self._remembered: dict[str, int] = {}
        self._remembered_agents = 0
        self._rejects: dict[str, int] = {}
        self._unsaved: dict[str, Listing] = {}
        self._unsaved_rejects: dict[str, int] = {}

    def apply(self, offset: int, key: bytes | None, value: bytes | None, now: datetime) -> int:
        """Apply one record, and return how many lines it had. `now` only dates the offers."""
        self.offset = offset + 1
        try:
            lines = split_record(value)
        except InputError as error:
            self._reject(error, key, None, value and value[:1000])
            return 1
        listing = None
        # Decoding every line before applying any is faster: each loop's code stays in the cache.
        for number, event in enumerate([_decode(line) for line in lines], 1):
            try:
                if isinstance(event, InputError):
                    raise event
                if event is not None:
                    if listing is None or event.auction != listing.id:
                        listing = self._find(event, key)
                    self._dispatch(listing, event, number, now)
            except InputError as error:
                self._reject(error, key, number, lines[number - 1])
        if listing:
            # Only now, so that a result follows all that the record with its last agent caused.
            if listing.end_record():
                self._finish(listing)
            if listing.ending:
                self._remember(listing)
        return len(lines)

    def take_outputs(self) -> list[Output]:
        outputs = self._outbox.copy()
        self._outbox.clear()
        return outputs

    def is_open(self, auction_id: str, agent: str) -> bool:
        """Whether the agent has an offer that is still unanswered."""
        listing = self.running.get(auction_id)
        return bool(listing and listing.auction and agent in listing.auction.open_offers)

    def count_decisions(self) -> int:
        """How many decisions and results have been published in all."""
        running = (listing.auction for listing in self.running.values())
        endings = (listing.ending for listing in self._listings.values())
        decided = sum(auction.tally.decided for auction in running if auction)
        return decided + sum(ending.arrived + 1 for ending in endings if ending)

    def count_rejects(self) -> int:
        return sum(self._rejects.values())

    def save(self, *, whole: bool) -> SavedHouse:
        """The changes since the last save, or everything."""
        listings = self._listings if whole else self._unsaved
        saved = SavedHouse(
            self.offset,
            {name: listing.save(whole=whole) for name, listing in listings.items()},
            self._rejects if whole else self._unsaved_rejects,
        )
        self._unsaved, self._unsaved_rejects = {}, {}
        return saved

    def restore(self, saved: SavedHouse) -> None:
        self.offset, self._rejects = saved.offset, saved.rejects
        finished = {}
        for auction_id, saved_listing in saved.listings.items():
            listing = self._listings[auction_id] = Listing(auction_id, self._outbox)
            try:
                listing.restore(saved_listing)
            except Exception as error:
                raise DescentError(f"auction {auction_id!r} cannot be restored: {error}") from error
            if listing.ending:
                finished[listing.ending.order] = listing
            else:
                self.running[auction_id] = listing
        for order in sorted(finished):
            self._remember(finished[order])

    def _find(self, event: Input, key: bytes | None) -> Listing:
        if key != event.auction.encode():
            cause = "the record's key is not the event's auction id"
            wrapped = wrapping(key or b"", "key")
            raise InputError(f"{cause}: {wrapped}" if wrapped else cause)
        listing = self._listings.get(event.auction)
        if listing is None:
            if (home := self._partition_of(key)) != self._partition:
                raise InputError(
                    f"{WRONG_PARTITION}: this auction belongs on {home}. "
                    "With librdkafka (confluent-kafka, kcat), set partitioner=murmur2_random"
                )
            if not isinstance(event, Open):
                raise InputError("unknown auction: no open event came before this")
            if len(self.running) >= limits.OPEN_AUCTIONS:
                raise InputError(f"over the limit of {limits.OPEN_AUCTIONS:,} open auctions")
            listing = Listing(event.auction, self._outbox)
            listing.open(event)
            self._listings[listing.id] = self.running[listing.id] = listing
        self._unsaved[listing.id] = listing
        return listing

    def _dispatch(self, listing: Listing, event: Input, number: int, now: datetime) -> None:
        # `isinstance` is slow on pydantic's classes when it says no.
        if type(event) is Arrival:
            may_be_reordered = not listing.arrive(event, now) and len(event.covers or ()) > 1
            if may_be_reordered and (self.offset - 1, number) in self.published_rejects:
                raise InputError("a repeat with its covers in another order")
        elif type(event) is Response:
            listing.respond(event, now)
        elif type(event) is Expire:
            listing.expire(event, now)
        elif type(event) is Open:
            listing.open(event)
        elif type(event) is DemandPart:
            listing.add_part(event)
        elif listing.auction:
            self._finish(listing)
        if listing.auction and listing.auction.failure:
            self._finish(listing)

    def _finish(self, listing: Listing) -> None:
        listing.finish(order=len(self._listings) - len(self.running))
        del self.running[listing.id]

    def _remember(self, listing: Listing) -> None:
        """Keep the rosters of the auctions that finished last, up to the limit."""
        if listing.ending and listing.ending.forgotten:
            return
        size = len(listing.roster) + 1
        self._remembered_agents += size - self._remembered.get(listing.id, 0)
        self._remembered[listing.id] = size
        if size > limits.REMEMBERED_AGENTS:
            self._forget(listing.id)
        while self._remembered_agents > limits.REMEMBERED_AGENTS:
            self._forget(next(iter(self._remembered)))

    def _forget(self, auction_id: str) -> None:
        self._remembered_agents -= self._remembered.pop(auction_id)
        listing = self._unsaved[auction_id] = self._listings[auction_id]
        listing.forget()

    def _reject(
        self, error: InputError, key: bytes | None, number: int | None, line: bytes | None
    ) -> None:
        name = named_auction(key, line) or _NAMELESS
        known = name in self._rejects or name in self._listings
        if not known and len(self._rejects) >= limits.REJECT_COUNTERS:
            name = _NAMELESS
        seq = self._rejects[name] = self._unsaved_rejects[name] = self._rejects.get(name, 0) + 1
        where = self._partition, self.offset - 1, number
        self._outbox.append(Reject(name or None, seq, publishable(error), *where, excerpt(line)))


def _decode(line: bytes) -> Input | InputError | None:
    """None for a blank line."""
    try:
        return decode_input(line) if line and not line.isspace() else None
    except InputError as error:
        return InputError(str(error))  # Without its traceback, since there may be thousands.
