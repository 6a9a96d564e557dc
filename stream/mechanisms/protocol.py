"""The interface between a mechanism and the auction that runs it.

A mechanism is shown values and told yes or no. It never holds an agent, so it cannot see a cost,
and it never holds the money: the auction rounds each price down to the tick, and makes no offer
that the budget cannot cover.
"""

from dataclasses import dataclass
from decimal import Decimal
from typing import Any, Literal, NamedTuple, Protocol

from stream.money import Money


@dataclass(frozen=True)
class Terms:
    """What is known before the first agent arrives."""

    budget: Money
    agents: int
    seed: int = 0
    tick: Money = 1
    window: int = 1
    monotone: bool = True
    rate: Decimal | None = None
    hedge: float = 0.0


class Quote(NamedTuple):
    """A price to offer. If it accepts, the agent joins `track`, and counts only if `kept`."""

    price: Money
    marginal: float
    threshold: float | None = None
    track: int = 1
    kept: bool = True


class Pass(NamedTuple):
    """A decision to make no offer."""

    reason: str
    outcome: Literal["observed", "skipped"] = "skipped"


LEARNING = Pass("learning phase", "observed")
WORTHLESS = Pass("adds no value")


class Wait(Exception):
    """Raised when a quote depends on an open offer. It is asked for again after the next answer."""


class Candidate(Protocol):
    """The agent at the head of the queue, as far as a mechanism may know it."""

    @property
    def position(self) -> int:
        """Its place in the order of arrival, from 1."""

    def alone(self) -> float:
        """v({agent})."""

    def marginal(self, track: int = 1) -> float:
        """v(agent | track). Raises `Wait` if an open offer could change it."""

    def at_stake(self) -> float:
        """The summed marginals of the offers that may yet be settled as hires."""

    def settled_before(self, position: int) -> bool:
        """Whether `settle` has been called for every offer at an earlier position."""


class Mechanism(Protocol):
    """A rule that prices each agent in turn. Subclass it to inherit the defaults."""

    name: str
    """The name that a result gives as its branch."""
    state: Any = None
    """A dataclass of JSON values with all that has been learnt. Checkpoints save and replace it."""
    tracks: int = 1
    parallel: bool = False
    """Whether `quote` may be called while offers are open.

    If so, it must raise `Wait` whenever their answers could change its reply, and must give the
    same reply when asked again about the same position.
    """
    randomised: bool = False
    """Whether it draws from `Terms.seed`, so that a known seed lets sellers foresee it."""

    def quote(self, candidate: Candidate) -> Quote | Pass:
        """Price the next agent."""

    def settle(self, position: int, quote: Quote, accepted: bool) -> None:
        """Learn the answer to an offer, with its price as made. Answers come in arrival order."""
        return

    def note(self) -> str | None:
        """At the end: a sentence on why little was bought and what to try, if there is one."""
        return None
