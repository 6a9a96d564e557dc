"""Spreads calls of one function over processes that never outlive the caller."""

import multiprocessing
import os
import pickle
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from multiprocessing.context import BaseContext
from typing import Any, TypeVar

from stream.errors import DescentError

Task = TypeVar("Task")
Answer = TypeVar("Answer")

_WORTH_A_PROCESS = 50_000
"""The arrivals that can be simulated in about the time that it takes to start a process."""
_BATCHES_A_CORE = 50

_work: Callable[[Any], Any]  # Set once in each process, so that a market is sent only once.


def cores_for(tasks: int, arrivals: int) -> int:
    """All the cores that we may use, or fewer if the work would not repay starting them."""
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(1, min(usable or 1, tasks, arrivals // _WORTH_A_PROCESS))


@contextmanager
def spread(
    work: Callable[[Task], Answer], cores: int
) -> Iterator[Callable[[Sequence[Task]], Iterator[Answer]]]:
    """Yields a function that maps `work` over tasks, and answers in the order of the tasks."""
    if cores == 1:
        yield lambda tasks: map(work, tasks)
        return

    # Not a fork: the progress bar and the solver have threads, whose locks a fork would copy.
    context = multiprocessing.get_context("spawn")
    lifeline, our_end = context.Pipe(duplex=False)
    pool = ProcessPoolExecutor(cores, context, _start, (_shared(work, context), lifeline))

    def run(tasks: Sequence[Task]) -> Iterator[Answer]:
        size = len(tasks) // (cores * _BATCHES_A_CORE) + 1
        with _interrupts_held():
            batches = [pool.submit(_do, tasks[at : at + size]) for at in range(0, len(tasks), size)]
        for batch in batches:
            yield from batch.result()

    with lifeline, our_end, pool:
        try:
            yield run
        except BrokenExecutor:
            raise DescentError("a simulating process died, perhaps for want of memory") from None
        except BaseException:
            our_end.close()  # Leaving the pool would otherwise wait for all the work.
            raise


def _shared(work: object, context: BaseContext) -> Any:
    """Not piped: writing a market to a process that dies as it starts would block for good."""
    pickled = pickle.dumps(work)
    memory = context.RawArray("B", len(pickled))
    memoryview(memory).cast("B")[:] = pickled
    return memory


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Processes started inside inherit the mask, so Ctrl-C cannot catch one that is starting."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _start(work: Any, lifeline: Connection) -> None:
    global _work
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_when_cut, args=(lifeline,), daemon=True).start()
    _work = pickle.loads(work)


def _exit_when_cut(lifeline: Connection) -> None:
    """The pipe closes when the parent gives up, and also when it is killed."""
    with suppress(EOFError, OSError):
        lifeline.recv_bytes()
    os._exit(1)


def _do(tasks: Sequence[Any]) -> list[Any]:
    return [_work(task) for task in tasks]
