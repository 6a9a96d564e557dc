"""One auction's state machine.

An arrival passes through two queues:

    arrive ──► waiting ──► quoted ──► decision
                       │          │
                       │          └ in arrival order, as soon as its outcome is known
                       └ when its quote is the same however the open offers are answered

A quote is a pass or an offer. An offer holds its price in the ledger and stakes its place on a
track. A refusal frees both at once; an acceptance keeps them until its turn to be decided, so the
mechanism, the valuation and the reader all see hires in arrival order.

A sealed reserve is compared with the finished price here and goes no further.
"""

from collections import deque
from dataclasses import replace
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Literal

from stream.agents import Agent, Demand
from stream.auction.budget_guard import Ledger
from stream.auction.plugin_checks import publishable
from stream.auction.rules import read_rules
from stream.auction.state import Counts, Entry, Hire, SavedAuction
from stream.auction.tracks import NextCandidate, Tracks
from stream.errors import InputError
from stream.events import Decision, Offer, Open, Output, Result
from stream.mechanisms import Pass, Quote, Wait
from stream.mechanisms.protocol import WORTHLESS
from stream.money import Money, format_money, to_decimal

Answer = Literal["hired", "declined", "expired"]

CLOSED = "the auction was closed"
FAILED = "the auction failed"
OVER_BUDGET = Pass("the price is above what is left of the budget")
PREDICTABLE = (
    "The seed was 0, the default, so the draws were predictable. "
    "Give an auction with real sellers a random seed."
)


def past_declared(agents: int) -> str:
    """The reason given to an arrival that the auction has no place for."""
    return f"arrived after the declared {agents} agents"


class Auction:
    """The state machine. It appends what it publishes to `outbox`, and is told the time.

    A demand that is not known at the opening must be supplied before the first arrival.
    """

    def __init__(self, opening: Open, demand: Demand | None, outbox: list[Output]) -> None:
        rules = read_rules(opening)
        self.id = opening.auction
        self.opening = opening
        self.mechanism = rules.mechanism
        self.ledger = Ledger(rules.terms.budget)
        self.tally = Counts()
        self.open_offers: dict[str, Entry] = {}
        self.failure: str | None = None
        self._rules = rules
        self._terms = rules.terms
        self._outbox = outbox
        self._answer_time = timedelta(seconds=opening.answer_seconds)
        self._waiting: deque[Entry] = deque()
        self._quoted: deque[Entry] = deque()
        self._hires: list[Hire] = []
        self._hires_saved = 0
        self._unsaved: dict[int, Entry] = {}
        if demand is not None:
            self.supply(demand)

    def supply(self, demand: Demand) -> None:
        self.tracks = Tracks(self._rules.valuation, demand, self.mechanism.tracks)
        self._head = NextCandidate(self.tracks)

    @property
    def undecided(self) -> int:
        return self.tally.arrived - self.tally.decided

    @property
    def complete(self) -> bool:
        return self.tally.decided >= self._terms.agents

    def check(self, agent: Agent) -> None:
        """Raise `InputError` if the valuation refuses to read this agent."""
        try:
            self.tracks.check(agent)
        except InputError:
            raise
        except Exception as error:
            self.fail(error)

    def arrive(self, agent: Agent, reserve: Money | None, now: datetime) -> None:
        self.tally.arrived += 1
        entry = Entry(self.tally.arrived, agent, reserve)
        self._unsaved[entry.position] = entry
        self._waiting.append(entry)
        self._advance(now)

    def answer(self, agent: str, answer: Answer, now: datetime) -> None:
        """Settle the open offer to `agent`."""
        self._record(self.open_offers.pop(agent), answer)
        self._advance(now)

    def finish(self) -> Result:
        """End now. Open offers expire, answers that were given stand, and the rest are skipped."""
        status: Literal["complete", "closed", "failed"] = "complete" if self.complete else "closed"
        reason = FAILED if self.failure else CLOSED
        for entry in self.open_offers.values():
            self._record(entry, "expired")
            entry.reason = reason
        for entry in self._waiting:
            entry.outcome, entry.reason = "skipped", reason
        for entry in (*self._quoted, *self._waiting):
            self._decide(entry)
        self.open_offers.clear()
        self._quoted.clear()
        self._waiting.clear()

        note = None if self.failure else self._note()
        tally = self.tally
        result = Result(
            auction=self.id,
            seq=tally.decided + 1,
            status="failed" if self.failure else status,
            mechanism=self._rules.mechanism_name,
            branch=self.mechanism.name,
            valuation=self.opening.valuation,
            budget=Decimal(format_money(self.ledger.budget)),
            agents=self._terms.agents,
            arrived=tally.arrived,
            offers=tally.offers,
            hired=tally.hired,
            kept=tally.kept,
            spent=Decimal(format_money(self.ledger.paid)),
            value=tally.value,
            note=self.failure or note,
        )
        self._outbox.append(result)
        return result

    def fail(self, error: Exception) -> None:
        """Stop asking the valuation and the mechanism anything. The caller then finishes."""
        self.failure = self.failure or publishable(f"{type(error).__name__}: {error}")

    def save(self, *, whole: bool) -> SavedAuction:
        """The changes since the last save, or everything. Serialise it before the next event."""
        hires = self._hires[0 if whole else self._hires_saved :]
        entries = [*self._quoted, *self._waiting] if whole else list(self._unsaved.values())
        self._hires_saved, self._unsaved = len(self._hires), {}
        return SavedAuction(
            replace(self.tally), self.ledger.paid, self.mechanism.state, hires, entries
        )

    def restore(self, progress: SavedAuction) -> None:
        """Take up where a save left off. Prices are read back, never worked out again."""
        self.tally, self.ledger.paid = progress.tally, progress.paid
        self.mechanism.state = progress.mechanism
        self._hires, self._hires_saved = progress.hires, len(progress.hires)
        for hire in self._hires:
            self.tracks.hire(*hire)
        for entry in progress.undecided():
            (self._quoted if entry.quote or entry.outcome else self._waiting).append(entry)
            if entry.quote and entry.outcome in (None, "hired"):
                self.ledger.hold(entry.quote.price)
                self.tracks.stake(entry.position, entry.agent, entry.quote)
                if entry.outcome is None:
                    self.open_offers[entry.agent.id] = entry

    def _advance(self, now: datetime) -> None:
        waiting, quoted = self._waiting, self._quoted
        while True:
            while quoted and quoted[0].outcome:
                self._decide(quoted.popleft())
            if not waiting or self.failure:
                return
            entry = waiting[0]
            try:
                quote = self._quote(entry)
            except Wait:
                return
            except Exception as error:
                self.fail(error)
                return
            if isinstance(quote, Pass):
                entry.reason, entry.outcome = quote
            else:
                self._offer(entry, quote, now)
            self._unsaved[entry.position] = entry
            quoted.append(waiting.popleft())

    def _quote(self, entry: Entry) -> Quote | Pass:
        """Ask the mechanism, and hold its reply to the rules that bind every mechanism."""
        terms, quoted = self._terms, self._quoted
        if entry.position > terms.agents:
            return Pass(past_declared(terms.agents))
        if quoted and (len(self.open_offers) >= terms.window or not self.mechanism.parallel):
            raise Wait
        unsettled = (quoted[0] if quoted else entry).position
        try:
            quote = self.mechanism.quote(self._head.show(entry.position, entry.agent, unsettled))
        except Wait:
            if not quoted:
                raise InputError("the mechanism waited while no offer was open") from None
            raise
        if isinstance(quote, Pass):
            return quote

        if not quote.marginal > 0:
            return WORTHLESS
        price = quote.price - quote.price % terms.tick
        if price > self.ledger.free:
            if price > self.ledger.budget - self.ledger.paid:
                return OVER_BUDGET
            raise Wait
        if price != quote.price:
            quote = quote._replace(price=price)
        # A sealed answer with nothing ahead of it is decided before anyone else is quoted.
        if entry.reserve is None or quoted:
            self.tracks.stake(entry.position, entry.agent, quote)
        return quote

    def _offer(self, entry: Entry, quote: Quote, now: datetime) -> None:
        self.ledger.hold(quote.price)
        entry.quote = quote
        if entry.reserve is None:
            entry.expiry = now + self._answer_time
            self.open_offers[entry.agent.id] = entry
        else:
            self._record(entry, "hired" if quote.price >= entry.reserve else "declined")
            entry.reserve = None
        self.tally.offers += 1
        price = to_decimal(quote.price)
        self._outbox.append(
            Offer(self.id, self.tally.offers, entry.agent.id, entry.position, price, entry.expiry)
        )

    def _record(self, entry: Entry, answer: Answer) -> None:
        assert entry.quote is not None
        entry.outcome = answer
        self._unsaved[entry.position] = entry
        if answer != "hired":
            self.ledger.release(entry.quote.price)
            self.tracks.unstake(entry.position)

    def _decide(self, entry: Entry) -> None:
        assert entry.outcome is not None
        position, quote = entry.position, entry.quote
        self.tally.decided = position
        self._unsaved.pop(position, None)
        decision = Decision(
            self.id, position, entry.agent.id, position, entry.outcome, entry.reason
        )
        self._outbox.append(decision)
        if quote is None:
            return

        decision.price, decision.track = to_decimal(quote.price), quote.track
        decision.threshold = quote.threshold
        hired = entry.outcome == "hired"
        if hired:
            # An accepted offer is owed whatever the valuation does next.
            self.ledger.pay(quote.price)
            self.tracks.unstake(position)
            self._hires.append(Hire(entry.agent, quote.track, quote.kept))
            self.tally.hired += 1
            self.tally.kept += quote.kept
            decision.kept = quote.kept
        try:
            if hired:
                decision.gain = self.tracks.hire(entry.agent, quote.track, quote.kept)
                self.tally.value += decision.gain
            self.mechanism.settle(position, quote, hired)
        except Exception as error:
            self.fail(error)

    def _note(self) -> str | None:
        # A checkpoint does not record whether the 0 was written out, and either way it is known.
        predictable = self.mechanism.randomised and self._terms.seed == 0
        sentences = self._why_little_was_bought(), PREDICTABLE if predictable else None
        return " ".join(filter(None, sentences)) or None

    def _why_little_was_bought(self) -> str | None:
        if self.tally.hired and not self.tally.kept:
            return (
                f"All {self.tally.hired} hires were paid and discarded, because the output set "
                "drawn at the start stayed empty. Try another seed, or the paced mechanism."
            )
        try:
            return self.mechanism.note()
        except Exception as error:
            self.fail(error)
            return None
