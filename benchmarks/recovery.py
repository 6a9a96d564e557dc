"""How long a new worker takes to restore a large auction that is still open.

python -m benchmarks.recovery [AGENTS ...]
"""

import asyncio
import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from time import perf_counter, sleep

from benchmarks.stopwatch import WORKER, publish, sealed_load
from producers.client import Client
from stream.cli.running.private_pipeline import start_service
from stream.kafka.local.broker import local_broker
from stream.kafka.settings import KafkaSettings

_START_SECONDS = 90


@contextmanager
def worker(settings: KafkaSettings, folder: Path, until: str) -> Iterator[dict]:
    """Run a worker, and yield its log's entry for `until`. Afterwards, stop it cleanly."""
    log, deadline = folder / "worker.log", perf_counter() + _START_SECONDS
    with start_service(WORKER, settings, log) as process:
        while not (entry := _logged(log, until)):
            assert process.poll() is None and perf_counter() < deadline, log.read_text()
            sleep(0.05)
        yield entry
        process.terminate()
        assert process.wait(_START_SECONDS) == 0, log.read_text()


def _logged(log: Path, message: str) -> dict | None:
    entries = (json.loads(line) for line in log.read_text().split("\n")[:-1] if line[:1] == "{")
    return next((entry for entry in entries if entry["message"].startswith(message)), None)


async def measure(broker: str, folder: Path, agents: int) -> None:
    settings = KafkaSettings(broker=broker, prefix=f"recovery-{agents}", partitions=1)
    load = sealed_load("coverage", agents, batched=True)
    *most, (key, last) = load.records
    nearly_all, final_arrival = last.rsplit(b"\n", 1)
    with worker(settings, folder, "worker ready"):
        began = perf_counter()
        await publish(settings, replace(load, records=[*most, (key, nearly_all)]))
        async with Client(settings) as client, asyncio.timeout(600):
            async for event in client.events(key.decode()):
                if event.type == "decision" and event.position == agents - 1:
                    break
        running = perf_counter() - began

    restores = []
    for _ in range(3):
        with worker(settings, folder, "partition restored") as entry:
            restores.append(entry["seconds"])
    with worker(settings, folder, "partition restored"):
        await publish(settings, replace(load, records=[(key, final_arrival)]))
        async with Client(settings) as client, asyncio.timeout(600):
            assert str((await client.result(key.decode())).spent) == load.spent[key]
    restore = median(restores)
    print(f"{agents:>9,} arrivals: restored in {restore:.1f} s, first run in {running:.1f} s")


if __name__ == "__main__":
    with local_broker() as kafka, TemporaryDirectory() as scratch:
        for size in map(int, sys.argv[1:] or (100_000, 1_000_000)):
            asyncio.run(measure(kafka.address, Path(scratch), size))
