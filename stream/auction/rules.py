"""Turns an `open` event into the terms, mechanism and valuation that it names."""

from dataclasses import dataclass

from stream.auction.plugin_checks import CheckedMechanism
from stream.errors import InputError
from stream.events import Open
from stream.mechanisms import MECHANISMS, Mechanism, Terms, default_mechanism
from stream.money import parse_money
from stream.valuations import VALUATIONS, Valuation


@dataclass(frozen=True)
class Rules:
    terms: Terms
    valuation: type[Valuation]
    mechanism_name: str
    mechanism: Mechanism


def read_rules(opening: Open) -> Rules:
    """Raises `InputError` if the event's fields do not go together."""
    valuation = VALUATIONS[opening.valuation]
    name = opening.mechanism or default_mechanism(monotone=valuation.monotone)
    if opening.tick > opening.budget:
        raise InputError(f"the tick {opening.tick:f} is larger than the budget {opening.budget:f}")
    built_in = name in MECHANISMS.built_in
    if built_in:
        if opening.rate is not None and name != "fixed-rate":
            raise InputError(f"a rate applies to the fixed-rate mechanism, not to {name}")
        if opening.hedge and name != "paced":
            raise InputError(f"a hedge applies to the paced mechanism, not to {name}")
    terms = Terms(
        budget=parse_money(opening.budget),
        agents=opening.agents,
        seed=opening.seed,
        tick=parse_money(opening.tick),
        window=opening.window,
        monotone=valuation.monotone,
        rate=opening.rate,
        hedge=opening.hedge,
    )
    mechanism = MECHANISMS[name](terms)
    return Rules(
        terms, valuation, name, mechanism if built_in else CheckedMechanism(mechanism, name)
    )
