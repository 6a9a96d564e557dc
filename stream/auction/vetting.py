"""Holds a plug-in's replies to their types, so that none can reach a commit and break it.

An error here ends one auction. In a commit it would stop the partition, again on every restart.
"""

from math import isfinite
from operator import index
from typing import Any

from stream.errors import InputError
from stream.mechanisms import Candidate, Mechanism, Pass, Quote

_TEXT_LENGTH = 500


def publishable(message: object) -> str:
    """Short text that UTF-8 can carry."""
    return str(message)[:_TEXT_LENGTH].encode(errors="replace").decode()


class Vetted(Mechanism):
    def __init__(self, mechanism: Mechanism, name: str) -> None:
        self._mechanism = mechanism
        self.name = publishable(getattr(mechanism, "name", name))
        self.tracks, self.parallel = index(mechanism.tracks), bool(mechanism.parallel)

    @property
    def state(self) -> Any:
        return self._mechanism.state

    @state.setter
    def state(self, state: Any) -> None:
        self._mechanism.state = state

    def quote(self, candidate: Candidate) -> Quote | Pass:
        reply = self._mechanism.quote(candidate)
        if isinstance(reply, Pass):
            if reply.outcome in ("observed", "skipped"):
                return Pass(publishable(reply.reason), reply.outcome)
        else:
            price, track = index(reply.price), index(reply.track)  # `index` refuses a float.
            threshold = None if reply.threshold is None else float(reply.threshold)
            finite = isfinite(reply.marginal) and isfinite(threshold or 0)
            if finite and price >= 0 and 1 <= track <= self.tracks:
                return Quote(price, float(reply.marginal), threshold, track, bool(reply.kept))
        raise InputError(f"the mechanism gave an impossible {reply}")

    def settle(self, position: int, quote: Quote, accepted: bool) -> None:
        self._mechanism.settle(position, quote, accepted)

    def note(self) -> str | None:
        note = self._mechanism.note()
        return None if note is None else publishable(note)
