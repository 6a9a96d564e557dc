"""The timers that write an `expire` for an unanswered offer, and a `clock` at a deadline."""

from collections import defaultdict, deque
from collections.abc import Iterable
from datetime import datetime, timedelta

from stream.auction.auctions import Auctions
from stream.events import Clock, Expire, Offer

# The fault that caused a restore may also have held back the offer or its answer.
_GRACE_SECONDS = 5
_PERIOD = timedelta(milliseconds=50)
_CLOCK_PERIOD = timedelta(milliseconds=500)


class ExpiryTimers:
    """The deadlines of a partition's open offers.

    An auction's offers all last equally long, so each auction's deadlines are a queue.
    """

    def __init__(self, auctions: Auctions, now: datetime) -> None:
        self._auctions = auctions
        self._checked = self._clocks_sent = now - _CLOCK_PERIOD
        self._deadlines: defaultdict[str, deque[tuple[datetime, str]]] = defaultdict(deque)
        for lifecycle in auctions.running.values():
            assert lifecycle.auction is not None
            grace = timedelta(seconds=min(_GRACE_SECONDS, lifecycle.auction.opening.answer_seconds))
            for agent, entry in lifecycle.auction.open_offers.items():
                assert entry.expiry is not None
                self._deadlines[lifecycle.id].append((max(entry.expiry, now + grace), agent))

    def start(self, offers: Iterable[Offer], delay: timedelta) -> None:
        """`delay` is how long they took to be published. Sellers get that time back."""
        for offer in offers:
            if offer.expiry:
                self._deadlines[offer.auction].append((offer.expiry + delay, offer.agent))

    def due(self, now: datetime) -> list[Expire | Clock]:
        """The events to write to the input now."""
        if abs(now - self._checked) < _PERIOD:
            return []
        self._checked = now
        return [*self._expiries(now), *self._clocks(now)]

    def _clocks(self, now: datetime) -> list[Clock]:
        """The broker's time on it closes the campaign, so it is sent until the broker agrees."""
        if not self._auctions.has_campaigns or abs(now - self._clocks_sent) < _CLOCK_PERIOD:
            return []
        self._clocks_sent = now
        running = (lifecycle.auction for lifecycle in self._auctions.running.values())
        return [
            Clock(auction=auction.id)
            for auction in running
            if auction and not auction.past_deadline and auction.opening.start is None
            if (deadline := auction.opening.deadline) and deadline < now
        ]

    def _expiries(self, now: datetime) -> list[Expire]:
        """One for each offer that is still open past its time, once."""
        expired = []
        for auction, deadlines in list(self._deadlines.items()):
            while deadlines:
                deadline, agent = deadlines[0]
                if self._auctions.is_open(auction, agent):
                    if deadline > now:
                        break
                    expired.append(Expire(auction=auction, agent=agent))
                deadlines.popleft()
            if not deadlines:
                del self._deadlines[auction]
        return expired
