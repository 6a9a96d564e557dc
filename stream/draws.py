"""Randomness as a pure function of a seed, a purpose and a position.

Nothing here has state or depends on a library's version, so a restored auction, a replay and an
audit draw what the first run drew. Changing a formula would change recorded auctions.
"""

import secrets
from collections.abc import Mapping
from hashlib import blake2b, shake_256
from typing import TypeVar

T = TypeVar("T")


def new_seed() -> int:
    """A seed for a run that was given none. It fits any JSON parser's integers."""
    return secrets.randbelow(2**31)


def uniform(seed: int, purpose: str, position: int = 0) -> float:
    """A number in [0, 1)."""
    digest = blake2b(f"{seed}/{purpose}/{position}".encode(), digest_size=8).digest()
    return (int.from_bytes(digest) >> 11) / 2**53


def choose(seed: int, purpose: str, odds: Mapping[T, int]) -> T:
    """One key of `odds`, with a chance in proportion to its value."""
    ticket = int(uniform(seed, purpose) * sum(odds.values()))
    for option, tickets in odds.items():
        if ticket < tickets:
            return option
        ticket -= tickets
    raise ValueError("there is nothing to choose from")


def heads(seed: int, purpose: str, coins: int) -> int:
    """How many of `coins` fair coins land heads."""
    bits = int.from_bytes(_stream(seed, purpose, coins // 8 + 1))
    return (bits & ((1 << coins) - 1)).bit_count()


def permutation(seed: int, count: int) -> list[int]:
    """The numbers below `count` in a uniformly random order."""
    import numpy as np  # Slow to import, and most commands draw no order.

    keys = np.frombuffer(_stream(seed, "order", 8 * count), dtype=">u8")
    return list(np.argsort(keys, kind="stable").tolist())


def _stream(seed: int, purpose: str, size: int) -> bytes:
    return shake_256(f"{seed}/{purpose}".encode()).digest(size)
