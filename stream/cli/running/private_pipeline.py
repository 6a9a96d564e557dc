"""The private pipeline: a broker, a worker and an oracle that last as long as one command."""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from subprocess import Popen

from stream.cli.output import terminal
from stream.cli.running.event_loop import interrupt_on_sigterm
from stream.errors import DescentError
from stream.kafka.local.broker import last_error, local_broker
from stream.kafka.local.jars import kafka_jars
from stream.kafka.settings import KafkaSettings
from stream.processes import child


@dataclass(frozen=True)
class Pipeline:
    """A cluster to run auctions on."""

    settings: KafkaSettings
    processes: dict[str, tuple[Popen[bytes], Path]] = field(default_factory=dict)
    """Each private process and its log, by name. A user's own cluster has none."""

    def check(self) -> None:
        """Raise if a private process has died."""
        for name, (process, log) in self.processes.items():
            if process.poll() is not None:
                raise DescentError(f"{name} stopped: {last_error(log)}")


def service_command(role: str) -> list[str]:
    return [sys.executable, "-P", "-m", "stream", role, "--metrics-port", "0"]


@contextmanager
def start_service(command: list[str], settings: KafkaSettings, log: Path) -> Iterator[Popen[bytes]]:
    """Run a service on a local Kafka. `settings` replace the user's `DESCENT_*` variables."""
    environment = {k: v for k, v in os.environ.items() if not k.upper().startswith("DESCENT_")}
    for name in settings.model_fields_set:
        environment[f"DESCENT_{name.upper()}"] = str(getattr(settings, name))
    with log.open("wb") as output, child(command, output, environment=environment) as process:
        yield process


def fetch_kafka() -> None:
    """Download the broker behind a progress bar, unless it is cached."""
    with ExitStack() as stack:
        advance, shown = None, 0

        def show(done: int, total: int) -> None:
            nonlocal advance, shown
            if advance is None:
                terminal.note("downloading Apache Kafka from Maven Central (45 MB, once)")
                advance = stack.enter_context(terminal.progress("Downloading Kafka", total))
            advance(done - shown)
            shown = done

        kafka_jars(show)


@contextmanager
def private_pipeline(*, oracle: bool) -> Iterator[Pipeline]:
    """Start a broker, a worker and, if asked, an oracle. All stop when the block ends."""
    interrupt_on_sigterm()
    fetch_kafka()
    with ExitStack() as stack:
        with terminal.progress("Starting Kafka"):
            kafka = stack.enter_context(local_broker())
        settings = KafkaSettings.model_construct(broker=kafka.address, partitions=2)
        processes = {"Kafka": (kafka.process, kafka.log)}
        for role in ("worker", "oracle") if oracle else ("worker",):
            log = kafka.log.with_name(f"{role}.log")
            process = stack.enter_context(start_service(service_command(role), settings, log))
            processes[f"the {role}"] = process, log
        yield Pipeline(settings, processes)
