"""Lets long computations share their event loop with other partitions."""

import asyncio
from time import perf_counter
from weakref import WeakValueDictionary

_IDLE_SECONDS = 40e-6
_MOST_TURNS = 16
_QUEUES: WeakValueDictionary[asyncio.AbstractEventLoop, asyncio.Lock] = WeakValueDictionary()


async def give_way() -> None:
    """Yield until no other task has anything to do. Callers queue, so as not to count each other.

    A commit takes dozens of turns of the loop. Given one at each break, it would wait for dozens.
    """
    async with _QUEUES.setdefault(asyncio.get_running_loop(), asyncio.Lock()):
        for _ in range(_MOST_TURNS):
            began = perf_counter()
            await asyncio.sleep(0)
            if perf_counter() - began < _IDLE_SECONDS:
                return
