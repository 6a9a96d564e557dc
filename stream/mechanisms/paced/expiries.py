"""What an expiry says about a seller's cost, in a campaign.

Many sellers refuse by walking away, so an expiry among answers counts as a refusal. Where nobody
who arrived at about the same time answered either, an outage is likelier than a low price.
"""

from dataclasses import dataclass, field

_BLOCK = 16
_MOST_BLOCKS = 64
_IN_AN_OUTAGE = 0.02
"""Above 0, so that prices still climb if they are too low for anybody to answer."""


@dataclass
class Answered:
    """The latest blocks of consecutive arrivals in which somebody answered, in ascending order."""

    blocks: list[int] = field(default_factory=list)

    def add(self, position: int) -> None:
        if (block := position // _BLOCK) not in self.blocks:
            self.blocks = sorted([*self.blocks, block])[-_MOST_BLOCKS:]

    def weight_of_expiry(self, position: int) -> float:
        """As a share of a refusal's."""
        block, blocks = position // _BLOCK, self.blocks
        forgotten = len(blocks) == _MOST_BLOCKS and block < blocks[0]
        return 1.0 if forgotten or block in blocks or block - 1 in blocks else _IN_AN_OUTAGE
