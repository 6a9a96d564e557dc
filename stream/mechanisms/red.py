"""LargeMarket: learn vmax from the first half of the agents, then run Repeated Descent.

A descent starts at the threshold n * vmax with a block of 50 agents. Each block that ends short of
49 vmax in value halves the threshold and doubles the block. Reaching 49 vmax starts a new descent,
and the mechanism stops when the next block does not fit.
"""

from dataclasses import dataclass

from stream.mechanisms.protocol import (
    LEARNING,
    WORTHLESS,
    Candidate,
    Mechanism,
    Pass,
    Quote,
    Terms,
    Wait,
)
from stream.money import share

FIRST_BLOCK = 50
GOAL = 49
"""The value, in units of vmax, that ends a descent."""

NO_SCALE = Pass("no observed agent had any value")
NO_ROOM = Pass("too few agents left for the next block")

# Open offers are summed in another order than hires are. Waiting a hair early is always safe.
_ROUNDING = 1 - 1e-9


@dataclass
class Descent:
    vmax: float = 0.0
    block: int = 0
    """The length of the current block, or 0 between descents."""
    block_end: int = 0
    gained: float = 0.0
    """The paper's V: the value bought in this descent."""
    completed: int = 0


class Red(Mechanism):
    name = "red"
    parallel = True
    state: Descent

    def __init__(self, terms: Terms) -> None:
        self.terms = terms
        self.state = Descent()

    def quote(self, candidate: Candidate) -> Quote | Pass:
        n, descent, position = self.terms.agents, self.state, candidate.position
        if position <= n // 2:
            descent.vmax = max(descent.vmax, candidate.alone())
            return LEARNING
        if descent.vmax <= 0:
            return NO_SCALE

        at_stake = candidate.at_stake()
        if at_stake and descent.gained + at_stake >= GOAL * descent.vmax * _ROUNDING:
            raise Wait

        if position > descent.block_end:
            block = 2 * descent.block or FIRST_BLOCK
            if n - position + 1 < block:
                return NO_ROOM
            descent.block, descent.block_end = block, position + block - 1

        marginal, track = self.best_track(candidate)
        if marginal <= 0:
            return WORTHLESS
        # marginal * B / t, where t = n * vmax / depth, with no rounding before the last.
        depth = descent.block // FIRST_BLOCK
        price = share(self.terms.budget * depth, marginal, of=descent.vmax) // n
        return Quote(price, marginal, n * descent.vmax / depth, track, self.keeps(position, track))

    def settle(self, position: int, quote: Quote, accepted: bool) -> None:
        descent = self.state
        if accepted:
            descent.gained += quote.marginal
            if descent.gained >= GOAL * descent.vmax:
                self.state = Descent(descent.vmax, completed=descent.completed + 1)

    def best_track(self, candidate: Candidate) -> tuple[float, int]:
        """The marginal to price, and the track that it is measured on."""
        return candidate.marginal(), 1

    def keeps(self, position: int, track: int) -> bool:
        """Whether a hire at this position counts towards the value."""
        return True

    def note(self) -> str | None:
        if self.terms.agents - self.terms.agents // 2 < FIRST_BLOCK:
            return (
                f"Too few agents for a descent: half are only observed, and the first block needs "
                f"{FIRST_BLOCK} more. Try the paced mechanism."
            )
        if self.state.vmax <= 0:
            return (
                "No observed agent had any value, so no offer was made. "
                "Check the valuation's columns, or try the paced mechanism."
            )
        return None
