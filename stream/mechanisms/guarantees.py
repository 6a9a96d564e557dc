"""What the paper proves about each mechanism, and whether a given market is covered by it."""

from dataclasses import dataclass
from math import inf
from typing import Literal, NamedTuple

from stream.valuations import Valuation


class Applicability(NamedTuple):
    """Whether a market meets a guarantee's condition, and unless it does, the reason."""

    status: Literal["met", "not met", "unknown"]
    reason: str | None = None


@dataclass(frozen=True)
class Guarantee:
    """A proven bound: OPT / E[value] <= `ratio`, where `least <= OPT / vmax <= most`.

    `standing` has the assumptions that every guarantee shares.
    """

    ratio: float
    monotone_only: bool
    least: float = 0
    most: float = inf

    @property
    def condition(self) -> str:
        if self.least and self.most < inf:
            return f"OPT of {self.least:,} to {self.most:,} vmax"
        if self.least:
            return f"OPT >= {self.least:,} vmax"
        return f"OPT <= {self.most:,} vmax" if self.most < inf else "any OPT"

    def objection(self, valuation: type[Valuation]) -> str | None:
        """What puts a valuation outside the class that the proof covers, if anything does."""
        if not valuation.submodular:
            return "not submodular"
        return "not monotone" if self.monotone_only and not valuation.monotone else None

    def standing(
        self,
        valuation: type[Valuation],
        opt_in_vmax: tuple[float, float],
        *,
        affordable: bool,
        shuffled: bool,
        whole_ticks: bool = True,
    ) -> Applicability:
        """Whether the bound applies to a market.

        `opt_in_vmax` bounds OPT / vmax. `affordable` says that no cost is above the budget, and
        `whole_ticks` that every cost is a multiple of the tick, as it is of the default one.
        Only then does rounding a price down never turn an acceptance into a refusal.
        """
        low, high = opt_in_vmax
        if objection := self.objection(valuation):
            return Applicability("not met", objection)
        if high < self.least:
            return Applicability("not met", "OPT is too small")
        if low > self.most:
            return Applicability("not met", "OPT is too large")
        if not affordable:
            return Applicability("not met", "a cost is above the budget")
        if not whole_ticks:
            return Applicability("not met", "a cost is not a multiple of the tick")
        if low < self.least or high > self.most:
            return Applicability("unknown", "OPT is not known closely enough")
        if not shuffled:
            return Applicability("unknown", "the order is the file's")
        return Applicability("met")


# The paper's 326 for MediumMarket is for multipliers from its formula. The six that it prints,
# which we use, give 356, and leave the mixture's bound as it is: see docs/mechanisms.md.
_PROVEN = {
    "red": Guarantee(640, monotone_only=True, least=8_000),
    "nm-red": Guarantee(44_800, monotone_only=False, least=50_000),
    "medium-market": Guarantee(356, monotone_only=True, least=29, most=8_000),
    "dynkin": Guarantee(80, monotone_only=False, most=29),
    "posted-price": Guarantee(1_046, monotone_only=True),
    "nm-posted-price": Guarantee(181_000, monotone_only=False),
}


def guarantee_of(mechanism: str, *, monotone: bool, hedge: float = 0) -> Guarantee | None:
    """A mechanism's guarantee, if it has one. A hedged `paced` keeps a part of the mixture's.

    >>> guarantee_of("paced", monotone=True, hedge=0.5).ratio
    2092.0
    """
    if mechanism == "paced" and hedge:
        mixture = _PROVEN["posted-price" if monotone else "nm-posted-price"]
        return Guarantee(mixture.ratio / hedge, mixture.monotone_only)
    return _PROVEN.get(mechanism)
