"""The oracle's events: true costs in, a report out. The worker reads none of them."""

from decimal import Decimal
from typing import Annotated, Literal, TypeAlias

from pydantic import BaseModel, Field

from stream import limits
from stream.events.fields import VERSION, Amount, ExactAmount, Id, Message, Radius, Version
from stream.events.inputs import DemandPart, Traits


class MarketHeader(Message):
    """Comes first on the costs topic, and says how many `demand` and `cost` events follow.

    One that differs from an earlier one starts the set of costs again.
    """

    type: Literal["market"] = "market"
    version: Version = VERSION
    auction: Id
    budget: ExactAmount
    agents: Annotated[int, Field(ge=1, le=limits.AGENTS)]
    valuation: Id = "additive"
    radius: Radius | None = None
    parts: Annotated[int, Field(ge=0, le=limits.DEMAND_PARTS)] = 0
    time_limit: Annotated[float, Field(ge=0, allow_inf_nan=False)] | None = None
    """Seconds for the solver; by default the oracle's own limit."""


class Cost(Traits):
    """One agent's true cost, with the traits from which the oracle works out values itself."""

    type: Literal["cost"] = "cost"
    version: Version = VERSION
    cost: Amount = Field(repr=False)


CostEvent: TypeAlias = MarketHeader | DemandPart | Cost


class Bounds(BaseModel):
    """`lower <= OPT <= upper`. Some set within budget is worth `lower`."""

    lower: float
    upper: float
    exact: bool


class Ratio(BaseModel):
    """The bounds on OPT, each divided by the value."""

    low: float
    high: float

    @staticmethod
    def of(opt: Bounds, value: float) -> "Ratio | None":
        """None when nothing of value was bought."""
        return Ratio(low=opt.lower / value, high=opt.upper / value) if value > 0 else None


class Report(BaseModel):
    """The oracle's verdict on one auction. With `problems`, the other fields may be null."""

    type: Literal["report"] = "report"
    version: Version = VERSION
    auction: str
    seq: int = 1
    """2 for the report on costs that came after a first report with no `opt`."""
    value: float | None = None
    spent: Decimal | None = None
    opt: Bounds | None = None
    ratio: Ratio | None = None
    problems: list[str] = []
