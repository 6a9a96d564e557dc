"""The events of the input topic. That log alone fixes every price and decision."""

import json
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Annotated, Any, Literal, TypeAlias

from pydantic import Field

from stream import limits
from stream.agents import Agent, Demand, Target
from stream.events.fields import (
    VERSION,
    Amount,
    Coordinate,
    Data,
    ExactAmount,
    Id,
    Latitude,
    Longitude,
    Message,
    Names,
    Radius,
    Rate,
    Version,
    Weights,
    Worth,
)

DEFAULT_WINDOW = 256
DEFAULT_ANSWER_SECONDS = 60.0


class Place(Message):
    """A target of the facility valuation, at `lat`, `lon` or at `x`, `y`."""

    lat: Latitude | None = None
    lon: Longitude | None = None
    x: Coordinate | None = None
    y: Coordinate | None = None
    weight: Worth = 1.0


Places = Annotated[list[Place], Field(max_length=limits.LIST_LENGTH)]


class Open(Message):
    """Starts an auction."""

    type: Literal["open"] = "open"
    version: Version = VERSION
    auction: Id
    budget: ExactAmount
    agents: Annotated[int, Field(ge=1, le=limits.AGENTS)]
    """How many agents will arrive."""
    valuation: Id = "additive"
    mechanism: Id | None = None
    """By default `red` for a monotone valuation, and `nm-red` for the others."""
    seed: Annotated[int, Field(ge=0, lt=2**64)] = 0
    """Fixes every draw. With 0, sellers can predict them, and the result's `note` says so."""
    tick: ExactAmount = Decimal("0.000001")
    """Prices are rounded down to a multiple of this."""
    window: Annotated[int, Field(ge=1, le=limits.WINDOW)] = DEFAULT_WINDOW
    """The most offers that may be open at once."""
    answer_seconds: Annotated[float, Field(gt=0, le=limits.ANSWER_SECONDS)] = DEFAULT_ANSWER_SECONDS
    """How long an offer stays open, counted from its publication."""
    rate: Rate | None = None
    """For `fixed-rate`: the price of one unit of value."""
    hedge: Annotated[float, Field(ge=0, le=1)] = 0.0
    """For `paced`: the chance of running the paper's mixture instead."""
    radius: Radius | None = None
    weights: Weights | None = None
    targets: Places | None = None
    parts: Annotated[int, Field(ge=0, le=limits.DEMAND_PARTS)] = 0
    """How many `demand` events bring further weights or targets."""


class DemandPart(Message):
    """Weights or targets that did not fit in `open`. Every part comes before the first arrival."""

    type: Literal["demand"] = "demand"
    version: Version = VERSION
    auction: Id
    part: Annotated[int, Field(ge=1, le=limits.DEMAND_PARTS)]
    weights: Weights | None = None
    targets: Places | None = None


class Traits(Message):
    """An agent's id and the public columns that valuations read."""

    auction: Id
    agent: Id
    value: Worth = 1.0
    covers: Names | None = None
    links: Weights | Names | None = None
    features: Weights | Names | None = None
    clauses: Weights | Names | None = None
    lat: Latitude | None = None
    lon: Longitude | None = None
    x: Coordinate | None = None
    y: Coordinate | None = None
    data: Data | None = None
    """The columns of a plug-in valuation."""

    def to_agent(self) -> Agent:
        """The agent as a valuation sees it. Objects are sorted, so that repeats are equal."""
        fields = (
            self.agent,
            self.value,
            tuple(dict.fromkeys(self.covers)) if self.covers else (),
            _weighted(self.links) if self.links else _NOTHING,
            _weighted(self.features) if self.features else _NOTHING,
            _weighted(self.clauses) if self.clauses else _NOTHING,
            self.lat,
            self.lon,
            self.x,
            self.y,
            json.loads(json.dumps(self.data, sort_keys=True)) if self.data else _NOTHING,
        )
        return tuple.__new__(Agent, fields)  # Half the time of `Agent(...)`, at every arrival.


class Arrival(Traits):
    """An agent joins the queue."""

    type: Literal["arrival"] = "arrival"
    version: Version = VERSION
    reserve: Amount | None = Field(default=None, repr=False)
    """A sealed answer: accept for me at this price or more. It reaches no mechanism or output."""


class Response(Message):
    """An agent's answer to its offer."""

    type: Literal["response"] = "response"
    version: Version = VERSION
    auction: Id
    agent: Id
    accept: bool


class Expire(Message):
    """The worker's word that an offer timed out. It loses to a response earlier in the log."""

    type: Literal["expire"] = "expire"
    version: Version = VERSION
    auction: Id
    agent: Id


class Close(Message):
    """Ends an auction now: open offers expire, and waiting agents are skipped."""

    type: Literal["close"] = "close"
    version: Version = VERSION
    auction: Id


Input: TypeAlias = Open | DemandPart | Arrival | Response | Expire | Close

_NOTHING: Mapping[str, Any] = {}


def gather_demand(radius: float | None, parts: Iterable[Open | DemandPart]) -> Demand:
    """Join weights and targets that were sent in parts."""
    weights: dict[str, float] = {}
    targets: list[Target] = []
    for part in parts:
        weights.update(part.weights or {})
        targets.extend(Target(**dict(place)) for place in part.targets or ())
    return Demand(weights, targets, radius)


def _weighted(entries: dict[str, float] | list[str]) -> dict[str, float]:
    if isinstance(entries, dict):
        return dict(sorted(entries.items()))
    return dict.fromkeys(sorted(entries), 1.0)
