"""What the routes read from the view."""

import sqlite3
from dataclasses import dataclass
from datetime import datetime
from typing import Literal, NamedTuple, TypeAlias

from stream.events import Amend, Open, Outcome
from stream.events.codec import decode_input
from stream.gateway.records import Description, Invitation
from stream.money import Money, parse_money

State: TypeAlias = Literal["invited", "waiting", "offered"] | Outcome

BUYER = ""
"""In place of the agent, for the inputs that have none."""


class Place(NamedTuple):
    """Where an event is in the input topic."""

    partition: int
    offset: int
    line: int = 1


class Answer(NamedTuple):
    """The decision on an agent that had an offer."""

    seq: int
    agent: str
    outcome: Outcome
    price: Money
    time: float


@dataclass
class Terms:
    """An auction's opens and amendments that no reject names, even if no worker has read them."""

    opened: float | None = None
    opening: Open | None = None
    amendment: Amend | None = None
    """The last one."""
    current: Open | None = None
    highest_budget: Money | None = None
    """Of the opens. There are several only until the rejects of the others have been read."""

    @property
    def last_number(self) -> int:
        return self.amendment.number if self.amendment else 0


@dataclass
class Seller:
    """How far one agent has come."""

    arrival: Place | None = None
    price: Money | None = None
    expiry: datetime | None = None
    response: Place | None = None
    accept: bool | None = None
    outcome: Outcome | None = None

    @property
    def state(self) -> State:
        if self.outcome:
            return self.outcome
        if self.price is None:
            return "waiting" if self.arrival else "invited"
        return "waiting" if self.response else "offered"


class Queries:
    """Each is answered from an index, and reads at most one auction's rows."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._run = database.execute

    def terms(self, auction: str) -> Terms:
        terms = Terms()
        rows = self._run(
            "SELECT time, content FROM standing_inputs WHERE auction = ? AND agent = ? "
            "ORDER BY partition, offset, line",
            (auction, BUYER),
        )
        for time, content in rows:
            if isinstance(event := decode_input(content), Open):
                terms.highest_budget = max(terms.highest_budget or 0, parse_money(event.budget))
                if terms.opening is None:
                    terms.opened, terms.opening, terms.current = time, event, event
            elif isinstance(event, Amend) and event.number > terms.last_number:
                terms.current = terms.current and terms.current.amended(event)
                terms.amendment = event
        return terms

    def why_rejected(self, place: Place) -> str | None:
        row = self._run(
            "SELECT cause FROM rejects WHERE partition = ? AND offset = ? "
            "AND (line = ? OR line IS NULL)",
            place,
        ).fetchone()
        return row[0] if row else None

    def seller(self, auction: str, agent: str) -> Seller:
        seller, key, its = Seller(), (auction, agent), "WHERE auction = ? AND agent = ?"
        for kind, content, *place in self._run(
            f"SELECT type, content, partition, offset, line FROM standing_inputs {its}", key
        ):
            if kind == "arrival":
                seller.arrival = seller.arrival or Place(*place)
            elif not seller.response:
                seller.response, seller.accept = Place(*place), bool(content)
        for price, expiry in self._run(f"SELECT price, expiry FROM offers {its}", key):
            seller.price, seller.expiry = price, expiry and datetime.fromisoformat(expiry)
        for outcome, price in self._run(f"SELECT outcome, price FROM decisions {its}", key):
            seller.outcome, seller.price = outcome, price
        return seller

    def hires(self, auction: str, after: int, limit: int) -> list[Answer]:
        """In the order of their decisions, from above the seq `after`."""
        return self._answers("outcome = 'hired' AND seq > ? ORDER BY seq", auction, after, limit)

    def latest_answers(self, auction: str, limit: int) -> list[Answer]:
        return self._answers("1 ORDER BY seq DESC", auction, limit)

    def spread_of_answers(self, auction: str, one_in: int, limit: int) -> list[Answer]:
        return self._answers("seq % ? = 0 ORDER BY seq", auction, one_in, limit)

    def payments(self, auction: str, seconds: float) -> list[tuple[float, Money]]:
        """What was paid in each period of this length, with the time of its last hire."""
        return self._run(
            "SELECT max(time), sum(price) FROM decisions WHERE auction = ? AND outcome = 'hired' "
            "GROUP BY CAST(time / ? AS INTEGER) ORDER BY 1",
            (auction, seconds),
        ).fetchall()

    def invitation_with(self, digest: str) -> Invitation | None:
        return next(iter(self._invitations("digest = ?", digest)), None)

    def invitation(self, auction: str, agent: str) -> Invitation | None:
        return next(iter(self._invitations("auction = ? AND agent = ?", auction, agent)), None)

    def invitations(self, auction: str, after: str, limit: int) -> list[Invitation]:
        """In the order of their agents' ids, from above `after`."""
        return self._invitations(
            "auction = ? AND agent > ? ORDER BY agent LIMIT ?", auction, after, limit
        )

    def count_invitations(self, auction: str) -> int:
        rows = self._run("SELECT count(*) FROM invitations WHERE auction = ?", (auction,))
        return int(rows.fetchone()[0])

    def description(self, auction: str) -> Description:
        row = self._run("SELECT record FROM descriptions WHERE auction = ?", (auction,)).fetchone()
        return Description.model_validate_json(row[0]) if row else Description(auction=auction)

    def _answers(self, rest: str, *values: object) -> list[Answer]:
        rows = self._run(
            "SELECT seq, agent, outcome, price, time FROM decisions INDEXED BY answers "
            f"WHERE auction = ? AND price IS NOT NULL AND {rest} LIMIT ?",
            values,
        )
        return [Answer(*row) for row in rows]

    def _invitations(self, condition: str, *values: object) -> list[Invitation]:
        rows = self._run(f"SELECT record FROM invitations WHERE {condition}", values)
        return [Invitation.model_validate_json(record) for (record,) in rows]
