"""The terms that make a campaign, as the JSON that a status and a result show."""

from contextlib import suppress
from datetime import timedelta
from typing import Any

from stream.auction.rules import read_rules
from stream.errors import InputError
from stream.events import Open

_KEYS = ("pricing", "deadline", "traffic", "max_price", "max_rate")


def campaign_terms(opening: Open | None) -> dict[str, Any]:
    """Each is null if it is not set, or not known."""
    if opening is None:
        return dict.fromkeys(_KEYS)
    terms = opening.model_dump(mode="json", include=set(_KEYS))
    terms["pricing"] = pricing_of(opening)
    terms["max_rate"] = opening.max_rate and f"{opening.max_rate:f}"
    return {key: terms.get(key) for key in _KEYS}


def pricing_of(opening: Open) -> str | None:
    """The pricing that the auction runs with, which under a deadline depends on its mechanism."""
    if opening.pricing or not opening.deadline:
        return opening.pricing or "sequential"
    with suppress(InputError):  # A plug-in may be installed for the workers alone.
        rules = read_rules(opening, opening.deadline - timedelta(days=1))  # Any start will do.
        return "instant" if rules.terms.instant else "sequential"
    return None
