"""What is public in a market: the agents' traits and the buyer's demand. No cost is here."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

_NOTHING: Mapping[str, Any] = {}


class Agent(NamedTuple):
    """One seller as a valuation sees it. Each valuation reads only its own fields."""

    id: str
    value: float = 1.0
    covers: Sequence[str] = ()
    """Without repeats."""
    links: Mapping[str, float] = _NOTHING
    features: Mapping[str, float] = _NOTHING
    clauses: Mapping[str, float] = _NOTHING
    lat: float | None = None
    lon: float | None = None
    x: float | None = None
    y: float | None = None
    data: Mapping[str, Any] = _NOTHING
    """The columns of a plug-in valuation: text from a CSV log, any JSON value otherwise."""


class Target(NamedTuple):
    """A place that the buyer wants served, at `lat`, `lon` or at `x`, `y`."""

    lat: float | None = None
    lon: float | None = None
    x: float | None = None
    y: float | None = None
    weight: float = 1.0


@dataclass(frozen=True)
class Demand:
    """The buyer's side of a valuation, fixed before the first agent arrives."""

    weights: Mapping[str, float] = field(default_factory=dict)
    """The worth of each item. An item that is not listed weighs 1."""
    targets: Sequence[Target] = ()
    radius: float | None = None
    """In kilometres for `lat`, `lon`; otherwise in the units of `x`, `y`."""
