"""The interface between a valuation and everything that uses one."""

from collections.abc import Collection, Hashable
from typing import ClassVar, NamedTuple, Protocol

from stream.agents import Agent, Demand


class Valuation(Protocol):
    """A set of agents that starts empty, only grows, and knows what one more would add.

    It must be deterministic and do no I/O: a restart rebuilds it by adding the hires again.

    Two more methods are optional. `footprint(agent) -> Footprint` lets several offers be open at
    once; without it, each waits for the answer to the one before. `check(agent)` raises
    `InputError` to reject one arrival, where an error from `marginal` would end the auction.
    """

    columns: ClassVar[tuple[str, ...]]
    """The columns of a log that it reads. Those that `Agent` has no field for go in `data`."""
    monotone: ClassVar[bool]
    submodular: ClassVar[bool]

    def __init__(self, demand: Demand) -> None: ...

    def marginal(self, agent: Agent) -> float:
        """v(agent | members), for an agent that is not a member."""

    def add(self, agent: Agent) -> None:
        """Make the agent a member."""


class Footprint(NamedTuple):
    """The parts of a valuation's state that one agent touches, now or after any further hires.

    Adding one agent cannot change another's marginal unless it writes a key that the other reads.
    """

    reads: Collection[Hashable]
    writes: Collection[Hashable]
