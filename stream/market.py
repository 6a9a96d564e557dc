"""A market with its costs laid open: what a log holds, and what the oracle is allowed to see."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

from pydantic import ValidationError

from stream.agents import Agent, Demand
from stream.errors import InputError
from stream.events import Open
from stream.events.codec import describe
from stream.money import Money


@dataclass(frozen=True)
class Market:
    """`costs[i]` is the private cost of `agents[i]`. Ids are unique."""

    valuation: str
    agents: Sequence[Agent]
    costs: Sequence[Money]
    demand: Demand = field(default_factory=Demand)

    def opening(self, budget: str | int | Decimal, auction: str = "auction", **terms: Any) -> Open:
        """The `open` event for this market. `terms` are its other fields, such as `seed`."""
        try:
            return Open(
                auction=auction,
                budget=budget,
                agents=len(self.agents),
                valuation=self.valuation,
                radius=self.demand.radius,
                **terms,
            )
        except ValidationError as error:
            raise InputError(describe(error)) from None
