"""The events that the worker publishes, one to a record.

They are slotted dataclasses that pydantic writes and reads: there are more of them than inputs,
and the worker has no need to validate what it has just made.
"""

from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from typing import Annotated, Literal, TypeAlias

from stream.events.fields import OPTIONAL, VERSION, AnyVersion, Version

Outcome: TypeAlias = Literal["hired", "declined", "expired", "observed", "skipped"]
Status: TypeAlias = Literal["complete", "closed", "failed"]


@dataclass(slots=True)
class Offer:
    """A take-it-or-leave-it price. It has no `expiry` when a sealed reserve answered it."""

    type: Literal["offer"] = field(default="offer", kw_only=True)
    version: Version = field(default=VERSION, kw_only=True)
    auction: str
    seq: int
    agent: str
    position: int
    price: Decimal
    expiry: datetime | None


@dataclass(slots=True)
class Decision:
    """What became of one arrival.

    `gain` is what a kept hire added to the value. `threshold` is the t in the price
    `marginal * budget / t`. In a campaign, `time` and `budget` are the auction's as it is decided.
    """

    type: Literal["decision"] = field(default="decision", kw_only=True)
    version: AnyVersion = field(default=VERSION, kw_only=True)
    auction: str
    seq: int
    agent: str
    position: int
    outcome: Outcome
    reason: str | None = None
    price: Decimal | None = None
    track: int | None = None
    threshold: float | None = None
    kept: bool | None = None
    gain: float | None = None
    time: Annotated[datetime | None, OPTIONAL] = None
    budget: Annotated[Decimal | None, OPTIONAL] = None


@dataclass(slots=True)
class Result:
    """How an auction ended. `branch` is the mechanism that ran, which a mixture draws."""

    type: Literal["result"] = field(default="result", kw_only=True)
    version: AnyVersion = field(default=VERSION, kw_only=True)
    auction: str
    seq: int
    status: Status
    mechanism: str
    branch: str
    valuation: str
    budget: Decimal
    agents: int
    arrived: int
    offers: int
    hired: int
    kept: int
    spent: Decimal
    value: float
    note: str | None


@dataclass(slots=True)
class Reject:
    """An input that changed nothing: why, where it was, and an excerpt that holds no reserve."""

    type: Literal["reject"] = field(default="reject", kw_only=True)
    version: Version = field(default=VERSION, kw_only=True)
    auction: str | None
    seq: int
    cause: str
    partition: int
    offset: int
    line: int | None
    excerpt: str


Output: TypeAlias = Offer | Decision | Result | Reject
