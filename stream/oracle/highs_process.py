"""Runs HiGHS in a process of its own.

HiGHS can go many seconds without a look at its clock, and a thread cannot be stopped. A process
can, at the deadline, and until then it leaves this one free to search on another core.
"""

import logging
import os
import pickle
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from queue import Empty, SimpleQueue
from threading import TIMEOUT_MAX, Thread
from typing import IO

from stream.oracle.highs import Finding, Task, run_highs

_log = logging.getLogger(__name__)


class Findings:
    """What the process has reported and the caller has not yet read."""

    def __init__(self) -> None:
        self.queue: SimpleQueue[Finding | None] = SimpleQueue()
        self.ended = False

    def take(self, seconds: float = 0) -> Finding | None:
        """The next finding, or None if the process has ended or none comes in time."""
        if self.ended:
            return None
        try:
            finding = self.queue.get(timeout=min(seconds, TIMEOUT_MAX))
        except Empty:
            return None
        self.ended = finding is None
        return finding


@contextmanager
def highs_process(task: Task) -> Iterator[Findings]:
    """If the process cannot start, or dies, its findings just end: the bounds so far still hold."""
    findings = Findings()
    try:
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"},
        )
    except OSError as error:
        _log.info("HiGHS could not be started: %s", error)
        findings.ended = True
        yield findings
        return

    relay = Thread(target=_relay, args=(task, process.stdin, process.stdout, findings), daemon=True)
    relay.start()
    try:
        yield findings
    finally:
        if process.poll():
            _log.info("HiGHS stopped with status %s", process.returncode)
        process.kill()
        process.wait()
        relay.join()


def _relay(task: Task, requests: IO[bytes], replies: IO[bytes], findings: Findings) -> None:
    with suppress(OSError, EOFError, pickle.UnpicklingError), requests, replies:
        pickle.dump(task, requests)
        requests.flush()
        while True:
            findings.queue.put(pickle.load(replies))
    findings.queue.put(None)


def _exit_with_parent() -> None:
    """The parent holds our input open for as long as it lives."""
    os.read(0, 1)
    os._exit(0)


def _main() -> None:
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Whatever HiGHS prints must not land among the replies.

    def report(finding: Finding) -> None:
        pickle.dump(finding, replies)
        replies.flush()

    task = pickle.load(sys.stdin.buffer)
    Thread(target=_exit_with_parent, daemon=True).start()
    run_highs(task, report)


if __name__ == "__main__":
    _main()
