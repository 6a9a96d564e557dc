"""One auction id, from its `open` onwards: which events reach the state machine, and which not.

A repeat of an event changes nothing. An event that cannot be applied raises `InputError` before it
has changed anything.
"""

import json
from collections.abc import Sequence
from datetime import datetime

from pydantic_core import to_jsonable_python

from stream import limits
from stream.agents import Agent
from stream.auction.machine import CLOSED, FAILED, Answer, Auction, past_declared
from stream.auction.roster import Roster, fingerprint
from stream.auction.state import Ending, SavedListing
from stream.auction.vetting import check_state, revive
from stream.errors import InputError
from stream.events import Arrival, Decision, DemandPart, Expire, Open, Output, Response
from stream.events.inputs import gather_demand
from stream.money import Money, round_up

_OPENING = 0  # Its key among the fingerprints of the numbered demand parts.


class Listing:
    """It has an `auction` while it runs, and an `ending` afterwards."""

    __slots__ = (
        "_opening_saved",
        "_outbox",
        "_parts",
        "_parts_saved",
        "_setup",
        "auction",
        "ending",
        "id",
        "roster",
    )

    def __init__(self, auction_id: str, outbox: list[Output]) -> None:
        self.id = auction_id
        self.auction: Auction | None = None
        self.ending: Ending | None = None
        self.roster = Roster({})
        self._outbox = outbox
        self._setup: dict[int, int] = {}
        self._parts: list[DemandPart] = []
        self._opening_saved = False
        self._parts_saved = 0

    def open(self, event: Open) -> None:
        if self._is_repeat(_OPENING, event, "a second open: this auction id is taken"):
            return
        try:
            demand = None if event.parts else gather_demand(event.radius, [event])
            auction = Auction(event, demand, self._outbox)
            check_state(auction.mechanism)
        except InputError:
            raise
        except Exception as error:
            raise InputError(
                f"the auction cannot start: {type(error).__name__}: {error}"
            ) from error
        self.auction = auction
        self._setup[_OPENING] = _setup_fingerprint(event)

    def add_part(self, event: DemandPart) -> None:
        if self._is_repeat(event.part, event, f"a conflicting repeat of part {event.part}"):
            return
        if self.auction is None:
            raise InputError("the auction has finished")
        if event.part > self.auction.opening.parts:
            raise InputError(f"the auction was opened with {self.auction.opening.parts} parts")
        self._setup[event.part] = _setup_fingerprint(event)
        self._parts.append(event)
        try:
            self._supply_demand(self.auction)
        except Exception as error:
            self.auction.fail(error)

    def arrive(self, event: Arrival, now: datetime) -> bool:
        """False for a repeat."""
        agent, auction = event.to_agent(), self.auction
        reserve = None if event.reserve is None else round_up(event.reserve)
        arrival = _arrival_fingerprint(agent, sorted(agent.covers), reserve)
        earlier = self.roster.arrival(agent.id)
        if earlier is not None:
            # A stored checkpoint may hold the fingerprint of `covers` in the order that was sent.
            if earlier not in (arrival, _arrival_fingerprint(agent, agent.covers, reserve)):
                raise InputError("a conflicting repeat: this agent has arrived with other fields")
            return False
        if auction is None:
            self._skip_latecomer(agent.id)
        else:
            if missing := auction.opening.parts - len(self._parts):
                raise InputError(f"the auction still waits for {missing} of its demand parts")
            if auction.undecided >= limits.WAITING_ARRIVALS:
                raise InputError(
                    f"over the limit of {limits.WAITING_ARRIVALS:,} arrivals waiting behind an "
                    "offer; send it again later"
                )
            auction.check(agent)
            auction.arrive(agent, reserve, now)
        self.roster.note_arrival(agent.id, arrival)
        return True

    def respond(self, event: Response, now: datetime) -> None:
        answer: Answer = "hired" if event.accept else "declined"
        if self._settle(event.agent, answer, now):
            return
        earlier = self.roster.answer(event.agent)
        if earlier == "expired":
            raise InputError("a late response: the offer has expired")
        if earlier is None and self.ending:
            raise InputError("a late or unasked-for response: the auction has finished")
        if earlier is None:
            raise InputError("an unasked-for response: this agent has no open offer")
        if earlier != answer:
            raise InputError("a conflicting repeat: this agent has given the other answer")

    def expire(self, event: Expire, now: datetime) -> None:
        # Losing the race to a response or a close is no fault.
        lost_race = self.ending or self.roster.answer(event.agent)
        if not lost_race and not self._settle(event.agent, "expired", now):
            raise InputError("an unasked-for expire: this agent has no open offer")

    def end_record(self) -> bool:
        """Whether the auction is over, now that all of a record's events have been applied."""
        if self.auction is None:
            return False
        try:
            check_state(self.auction.mechanism)
        except Exception as error:
            self.auction.fail(error)
        return self.auction.complete or bool(self.auction.failure)

    def finish(self, order: int) -> None:
        """Publish the result, and let go of the state machine."""
        assert self.auction is not None
        result = self.auction.finish()
        reasons = {"complete": past_declared(result.agents), "closed": CLOSED, "failed": FAILED}
        self.ending = Ending(order, reasons[result.status], result.arrived)
        self.auction, self._parts = None, []

    def forget(self) -> None:
        """Let go of a finished auction's roster."""
        assert self.ending is not None
        self.ending.forgotten, self.roster = True, Roster({})

    def save(self, *, whole: bool) -> SavedListing:
        auction, first = self.auction, whole or not self._opening_saved
        if auction is None:
            return SavedListing(
                self._setup, self.roster.save(whole=whole), None, [], None, self.ending
            )
        progress = auction.save(whole=whole)
        progress.mechanism = to_jsonable_python(progress.mechanism)
        parts = self._parts[0 if whole else self._parts_saved :]
        self._opening_saved, self._parts_saved = True, len(self._parts)
        return SavedListing(
            setup=self._setup if first or parts else {},
            roster=self.roster.save(whole=whole),
            opening=auction.opening if first else None,
            parts=parts,
            progress=progress,
            ending=None,
        )

    def restore(self, saved: SavedListing) -> None:
        self._setup, self._parts, self.ending = saved.setup, saved.parts, saved.ending
        self._opening_saved, self._parts_saved = True, len(saved.parts)
        if not (saved.ending and saved.ending.forgotten):
            self.roster = Roster(saved.roster)
        if saved.opening and saved.progress:
            self.auction = Auction(saved.opening, None, self._outbox)
            self._supply_demand(self.auction)
            saved.progress.mechanism = revive(
                self.auction.mechanism.state, saved.progress.mechanism
            )
            self.auction.restore(saved.progress)

    def _is_repeat(self, key: int, event: Open | DemandPart, conflict: str) -> bool:
        if key in self._setup and self._setup[key] != _setup_fingerprint(event):
            raise InputError(conflict)
        return key in self._setup

    def _supply_demand(self, auction: Auction) -> None:
        opening = auction.opening
        if len(self._parts) == opening.parts:
            parts = sorted(self._parts, key=lambda part: part.part)
            auction.supply(gather_demand(opening.radius, [opening, *parts]))

    def _settle(self, agent: str, answer: Answer, now: datetime) -> bool:
        if self.auction is None or agent not in self.auction.open_offers:
            return False
        self.roster.note_answer(agent, answer)
        self.auction.answer(agent, answer, now)
        return True

    def _skip_latecomer(self, agent: str) -> None:
        ending = self.ending
        assert ending is not None
        if ending.forgotten:
            raise InputError("the auction has finished, and its agents have left memory")
        ending.arrived += 1
        seq = ending.arrived + 1  # The result took one number.
        self._outbox.append(Decision(self.id, seq, agent, ending.arrived, "skipped", ending.reason))


def _arrival_fingerprint(agent: Agent, covers: Sequence[str], reserve: Money | None) -> int:
    name, value, _, *traits = agent
    return fingerprint((name, value, covers, *traits, reserve))


def _setup_fingerprint(event: Open | DemandPart) -> int:
    # Defaults are left out so that a field added by a later release changes no fingerprint, and
    # amounts become floats so that "10" and "10.00" agree.
    fields = event.model_dump(exclude_defaults=True)
    return fingerprint(json.dumps(fields, sort_keys=True, default=float))
