"""Works out one auction's report in a process of its own.

A solver holds the interpreter for seconds and cannot be interrupted. Apart, it cannot starve the
oracle's heartbeats, a revoked partition can end it at once, and its memory is given back.
"""

import asyncio
import sys
from collections.abc import AsyncIterable
from contextlib import suppress

from stream.errors import InputError
from stream.events import Report
from stream.events.codec import decode_report, encode
from stream.processes import die_with_parent
from stream.ratio import RatioCheck

_COST, _DECISION = b"c", b"d"


async def solve_apart(
    auction: str, costs: AsyncIterable[bytes], decisions: AsyncIterable[bytes], time_limit: float
) -> Report:
    """The auction's report, from the values of its cost and decision records."""
    process = await asyncio.create_subprocess_exec(
        *(sys.executable, "-P", "-m", __name__, auction.encode().hex(), str(time_limit)),
        stdin=asyncio.subprocess.PIPE,
        stdout=asyncio.subprocess.PIPE,
        start_new_session=True,
        preexec_fn=die_with_parent(),
    )
    assert process.stdin is not None
    try:
        with suppress(BrokenPipeError, ConnectionResetError):
            for tag, values in ((_COST, costs), (_DECISION, decisions)):
                async for value in values:
                    process.stdin.write(tag + value.replace(b"\n", b"\n" + tag) + b"\n")
                    await process.stdin.drain()
        process.stdin.close()
        output, _ = await process.communicate()
    finally:
        if process.returncode is None:
            process.kill()
            await process.wait()
    if process.returncode:
        return Report(auction=auction, problems=[f"the solver stopped with {process.returncode}"])
    return decode_report(output.splitlines()[-1])  # A plug-in may have printed before it.


async def check_without_costs(auction: str, decisions: AsyncIterable[bytes]) -> Report:
    """The report on an auction that has no costs. There is nothing to solve, so it is made here."""
    check = RatioCheck(auction)
    try:
        async for value in decisions:
            for line in value.splitlines():
                check.take_decision(line)
        return check.report(time_limit=0)
    except (InputError, AssertionError) as error:  # The topic holds a record that no worker wrote.
        return _failed(auction, error)


def _failed(auction: str, error: Exception) -> Report:
    return Report(auction=auction, problems=[f"{type(error).__name__}: {error}"[:400]])


def _main(auction: str, time_limit: float) -> None:
    from stream.kafka.service.monitoring import log_as_json

    log_as_json()  # A warning joins the oracle's own log.
    check = RatioCheck(auction)
    try:
        for line in sys.stdin.buffer:
            if line[1:].strip():
                (check.take_cost if line[:1] == _COST else check.take_decision)(line[1:])
        report = check.report(time_limit)
    except Exception as error:
        report = _failed(auction, error)
    sys.stdout.flush()
    sys.stdout.buffer.write(b"\n" + encode(report))


if __name__ == "__main__":
    _main(bytes.fromhex(sys.argv[1]).decode(), float(sys.argv[2]))
