"""How long a new worker takes to restore a large auction that is still open.

python -m benchmarks.recovery
"""

import asyncio
from dataclasses import replace
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from time import perf_counter

from benchmarks.stopwatch import publish, sealed_load
from producers.client import Client
from stream.kafka.local.broker import local_broker
from stream.kafka.settings import KafkaSettings
from tests.services import Service


async def measure(broker: str, folder: Path, agents: int) -> None:
    settings = KafkaSettings(broker=broker, prefix=f"recovery-{agents}", partitions=1)
    load = sealed_load("coverage", agents, batched=True)
    *most, (key, last) = load.records
    nearly_all, final_arrival = last.rsplit(b"\n", 1)
    with Service("worker", settings, folder) as worker:
        worker.wait_for("worker ready")
        began = perf_counter()
        await publish(settings, replace(load, records=[*most, (key, nearly_all)]))
        async with Client(settings) as client, asyncio.timeout(600):
            async for event in client.events(key.decode()):
                if event.type == "decision" and event.position == agents - 1:
                    break
        running = perf_counter() - began
        worker.stop()

    restores = []
    for _ in range(3):
        with Service("worker", settings, folder) as worker:
            restores.append(worker.wait_for("partition restored")["seconds"])
            worker.stop()
    with Service("worker", settings, folder):
        await publish(settings, replace(load, records=[(key, final_arrival)]))
        async with Client(settings) as client, asyncio.timeout(600):
            assert str((await client.result(key.decode())).spent) == load.spent[key]
    restore = median(restores)
    print(f"{agents:>9,} arrivals: restored in {restore:.1f} s, first run in {running:.1f} s")


if __name__ == "__main__":
    with local_broker() as kafka, TemporaryDirectory() as scratch:
        for size in (100_000, 1_000_000):
            asyncio.run(measure(kafka.address, Path(scratch), size))
