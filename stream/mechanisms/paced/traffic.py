"""A forecast of the arrivals still to come before a deadline."""

from stream.mechanisms.protocol import Terms

_ESTIMATE_WEIGHT = 5
_HEAD_START = 0.002


def still_to_come(terms: Terms, position: int, seconds: float) -> float:
    """The arrivals from this one on, at the mean rate so far."""
    passed = terms.traffic_share(seconds)
    if terms.agents:
        total = (position + _ESTIMATE_WEIGHT) / (passed + _ESTIMATE_WEIGHT / terms.agents)
    else:
        total = position / (passed + _HEAD_START)
    return 1 + total * (1 - passed)
