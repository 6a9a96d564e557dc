"""The timers that turn an unanswered offer into an `expire` on the input topic."""

from collections import defaultdict, deque
from collections.abc import Iterable
from datetime import datetime, timedelta

from stream.auction.auctions import Auctions
from stream.events import Expire, Offer

# The fault that caused a restore may also have held back the offer or its answer.
_GRACE_SECONDS = 5
_PERIOD = timedelta(milliseconds=50)


class ExpiryTimers:
    """The deadlines of a partition's open offers.

    An auction's offers all last equally long, so each auction's deadlines are a queue.
    """

    def __init__(self, auctions: Auctions, now: datetime) -> None:
        self._auctions = auctions
        self._checked = now - _PERIOD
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

    def due(self, now: datetime) -> list[Expire]:
        """An `expire` for each offer that is still open past its deadline, once."""
        if abs(now - self._checked) < _PERIOD:
            return []
        self._checked, expired = now, []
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
