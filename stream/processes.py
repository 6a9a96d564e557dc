"""Child processes that do not outlive the code that started them."""

import ctypes
import os
import signal
import subprocess
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import IO

_PR_SET_PDEATHSIG = 1


def die_with_parent() -> Callable[[], object] | None:
    """A `preexec_fn` that covers even a SIGKILL of this process. Only Linux offers one."""
    if sys.platform != "linux":
        return None
    prctl = ctypes.CDLL(None).prctl
    return lambda: prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))


@contextmanager
def child(
    command: Sequence[str],
    output: IO[bytes] | int,
    *,
    grace: float = 0,
    environment: Mapping[str, str] | None = None,
) -> Iterator["subprocess.Popen[bytes]"]:
    """Run a command. On the way out it gets `grace` seconds after a SIGTERM, then a SIGKILL.

    It has a session of its own, so that a Ctrl-C reaches only us and we choose the order.
    """
    with subprocess.Popen(
        command,
        stdin=subprocess.DEVNULL,
        stdout=output,
        stderr=subprocess.STDOUT,
        env=environment,
        start_new_session=True,
        preexec_fn=die_with_parent(),
    ) as process:
        try:
            yield process
        finally:
            try:
                if grace:
                    process.terminate()
                    with suppress(subprocess.TimeoutExpired):
                        process.wait(grace)
            finally:
                if process.poll() is None:
                    os.killpg(process.pid, signal.SIGKILL)
                process.wait()
