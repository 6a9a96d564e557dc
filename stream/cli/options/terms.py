"""The flags that set an auction's terms."""

import re
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property, partial
from typing import Annotated, Any

from stream import draws
from stream.auction.rules import read_rules
from stream.cli.options.flags import flag
from stream.cli.output import terminal
from stream.errors import InputError
from stream.events import Open
from stream.events.codec import explained
from stream.events.inputs import DEFAULT_WINDOW
from stream.market import Market
from stream.mechanisms import MECHANISMS
from stream.mechanisms.guarantees import guarantee_of
from stream.money import Money, parse_money

_flag = partial(flag, panel="Terms")


Budget = Annotated[str, _flag("AMOUNT", "The most that may be paid in all, such as 2500.50.")]


def read_budget(text: str) -> Money:
    return parse_money(_amount("--budget", text))


def _amount(name: str, text: str) -> Decimal:
    try:
        money = parse_money(text)
    except InputError as error:
        hint = "; write it plainly, such as 1200.50" if re.search(r"[,$€£]", text) else ""
        raise InputError(f"{name}: {error}{hint}") from None
    if not money:
        raise InputError(f"{name} must be above 0")
    return Decimal(text)


@dataclass(frozen=True)
class PricingFlags:
    """The terms apart from the mechanism. Each is checked at once, before any log is read."""

    budget: Budget
    seed: Annotated[
        int | None, _flag("N", "Fixes the order and every draw. Drawn and printed when absent.")
    ] = None
    tick: Annotated[
        str, _flag("AMOUNT", "Round prices down to a multiple of this; 0.000001 by default.")
    ] = "0.000001"
    window: Annotated[
        int, _flag("N", f"The most offers open at once; {DEFAULT_WINDOW} by default.")
    ] = DEFAULT_WINDOW
    rate: Annotated[
        str | None, _flag("AMOUNT", "For fixed-rate: the price of one unit of value.")
    ] = None
    hedge: Annotated[
        float,
        _flag("P", "For paced: the chance of running the paper's mixture, which has a guarantee."),
    ] = 0.0

    def __post_init__(self) -> None:
        with explained(lambda fault: InputError(f"--{fault}")):
            Open(auction="auction", agents=1, **self.terms)
        read_rules(Open(auction="auction", agents=1, budget=self.budget, tick=self.tick))

    @cached_property
    def terms(self) -> dict[str, Any]:
        """The terms as fields of `Open`. An absent seed is drawn once."""
        return {
            "budget": _amount("--budget", self.budget),
            "seed": draws.new_seed() if self.seed is None else self.seed,
            "tick": _amount("--tick", self.tick),
            "window": self.window,
            "rate": self.rate,
            "hedge": self.hedge,
        }


@dataclass(frozen=True)
class TermsFlags(PricingFlags):
    mechanism: Annotated[
        str | None,
        _flag(
            "NAME",
            f"{', '.join(MECHANISMS.built_in)} or a plug-in. "
            "By default red for a monotone valuation, and nm-red for the others.",
        ),
    ] = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.mechanism in MECHANISMS.built_in:  # A plug-in's rules may hang on the market.
            read_rules(Open(auction="auction", agents=1, mechanism=self.mechanism, **self.terms))
        elif self.mechanism is not None:
            MECHANISMS[self.mechanism]
        elif self.rate is not None:
            raise InputError("--rate goes with --mechanism fixed-rate")
        elif self.hedge:
            raise InputError("--hedge goes with --mechanism paced")

    def opening(self, market: Market, auction: str = "auction", **fields: Any) -> Open:
        """The checked `open` event for a market. `fields` are further fields of `Open`."""
        return self.open(
            auction=auction,
            agents=len(market.agents),
            valuation=market.valuation,
            radius=market.demand.radius,
            **fields,
        )

    def open(self, **fields: Any) -> Open:
        """The checked `open` event. `fields` give at least `auction` and `agents`."""
        with explained():
            opening = Open(mechanism=self.mechanism, **self.terms, **fields)
        warn_outside_class(opening)
        if self.seed is None:
            terminal.note(f"drew the seed {opening.seed}; --seed {opening.seed} repeats this run")
        return opening


def warn_outside_class(opening: Open) -> None:
    """Warn if no guarantee covers the valuation. Raise if the terms do not go together."""
    rules = read_rules(opening)
    name, valuation = rules.mechanism_name, rules.valuation
    guarantee = guarantee_of(name, monotone=valuation.monotone, hedge=opening.hedge)
    if guarantee and (objection := guarantee.objection(valuation)):
        instead = "; nm-red and nm-posted-price have one" if valuation.submodular else ""
        terminal.warn(
            f"{name} has no guarantee for the {opening.valuation} valuation, "
            f"which is {objection}{instead}"
        )
