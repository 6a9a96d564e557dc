"""Lets a long computation share its event loop with other partitions."""

import asyncio
from time import perf_counter

_IDLE_SECONDS = 40e-6
_MOST_TURNS = 16


async def give_way() -> None:
    """Yield until no other task has anything to do.

    A commit takes dozens of turns of the loop. Given one at each break, it would wait for dozens.
    """
    for _ in range(_MOST_TURNS):
        began = perf_counter()
        await asyncio.sleep(0)
        if perf_counter() - began < _IDLE_SECONDS:
            return
