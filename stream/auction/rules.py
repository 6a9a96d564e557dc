"""Turns an `open` event into the terms, mechanism and valuation that it names."""

from dataclasses import dataclass, replace
from datetime import datetime

from stream.auction.plugin_checks import CheckedMechanism
from stream.errors import InputError
from stream.events import Open
from stream.mechanisms import MECHANISMS, Mechanism, Terms, default_mechanism
from stream.money import parse_money
from stream.valuations import VALUATIONS, Valuation


@dataclass(frozen=True)
class Rules:
    """What an `open` event comes to."""

    terms: Terms
    valuation: type[Valuation]
    mechanism_name: str
    mechanism: Mechanism


def mechanism_name(opening: Open) -> str:
    """The mechanism that the event names, or else its default."""
    if opening.mechanism:
        return opening.mechanism
    if opening.deadline or opening.pricing == "instant":
        return "paced"
    return default_mechanism(monotone=VALUATIONS[opening.valuation].monotone)


def read_rules(opening: Open, start: datetime | None = None) -> Rules:
    """Raises `InputError` if the event's fields do not go together."""
    valuation, name = VALUATIONS[opening.valuation], mechanism_name(opening)
    terms = read_terms(opening, start)
    if name in MECHANISMS.built_in:
        if opening.rate is not None and name != "fixed-rate":
            raise InputError(f"a rate applies to the fixed-rate mechanism, not to {name}")
        if opening.hedge and name != "paced":
            raise InputError(f"a hedge applies to the paced mechanism, not to {name}")
    mechanism, label = _build(name, terms), f"{name} with a hedge" if opening.hedge else name
    if terms.instant and not mechanism.instant:
        if opening.pricing:
            raise InputError(
                f"{label} needs its answers in sequence, so it cannot price instantly; "
                "use paced with no hedge, or fixed-rate"
            )
        terms = replace(terms, instant=False)
        mechanism = _build(name, terms)
    if mechanism.needs_agents and not terms.agents:
        raise InputError(f"{label} needs an estimate of the agents, even with a deadline")
    return Rules(terms, valuation, name, mechanism)


def read_terms(opening: Open, start: datetime | None) -> Terms:
    """The terms as a mechanism sees them, with the pricing that is wished for."""
    for name in ("budget", "max_price"):
        if (amount := getattr(opening, name)) is not None and opening.tick > amount:
            raise InputError(f"the tick {opening.tick:f} is larger than the {name} {amount:f}")
    seconds = None
    if opening.deadline:
        if start is None:
            raise InputError(
                "a deadline needs the broker's clock: "
                "set message.timestamp.type=LogAppendTime on the input topic"
            )
        if (seconds := (opening.deadline - start).total_seconds()) <= 0:
            raise InputError(f"the deadline {opening.deadline.isoformat()} is in the past")
    return Terms(
        budget=parse_money(opening.budget),
        agents=opening.agents or 0,
        seed=opening.seed,
        tick=parse_money(opening.tick),
        window=opening.window,
        monotone=VALUATIONS[opening.valuation].monotone,
        rate=opening.rate,
        hedge=opening.hedge,
        instant=opening.pricing == "instant" if opening.pricing else seconds is not None,
        seconds=seconds,
        traffic=tuple(opening.traffic or ()),
        max_price=None if opening.max_price is None else parse_money(opening.max_price),
        max_rate=opening.max_rate,
    )


def _build(name: str, terms: Terms) -> Mechanism:
    mechanism = MECHANISMS[name](terms)
    return mechanism if name in MECHANISMS.built_in else CheckedMechanism(mechanism, name)
