"""A broker, a worker and an oracle of one command's own, gone when the command ends."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

from stream.cli.output import terminal
from stream.cli.running.event_loop import interrupt_on_sigterm
from stream.errors import DescentError
from stream.kafka.local.broker import last_error, local_broker
from stream.kafka.local.jars import kafka_jars
from stream.kafka.settings import KafkaSettings
from stream.processes import child


@dataclass(frozen=True)
class Pipeline:
    settings: KafkaSettings
    check: Callable[[], None] | None = None
    """Raises if a private process has died. A user's own cluster has no such check."""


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
    """The user's `DESCENT_*` variables describe some other cluster, so none of them applies."""
    interrupt_on_sigterm()
    fetch_kafka()
    with ExitStack() as stack:
        with terminal.progress("Starting Kafka"):
            kafka = stack.enter_context(local_broker())
        settings = KafkaSettings.model_construct(broker=kafka.address, partitions=2)
        environment = {k: v for k, v in os.environ.items() if not k.upper().startswith("DESCENT_")}
        flags = ["--broker", kafka.address, "--partitions", str(settings.partitions)]
        processes = {"Kafka": (kafka.process, kafka.log)}
        for role in ("worker", "oracle") if oracle else ("worker",):
            log = kafka.log.with_name(f"{role}.log")
            command = [sys.executable, "-P", "-m", "stream", role, *flags, "--metrics-port", "0"]
            output = stack.enter_context(log.open("wb"))
            process = stack.enter_context(child(command, output, environment=environment))
            processes[f"the {role}"] = process, log

        def check() -> None:
            for name, (process, log) in processes.items():
                if process.poll() is not None:
                    raise DescentError(f"{name} stopped: {last_error(log)}")

        yield Pipeline(settings, check)
