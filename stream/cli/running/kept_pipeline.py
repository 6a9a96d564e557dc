"""A local broker, worker and oracle whose topics outlast the command, in a data folder."""

import asyncio
import logging
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from subprocess import Popen
from time import monotonic
from typing import Self

from stream.cli.output import terminal
from stream.cli.running.event_loop import interrupt_on_sigterm
from stream.cli.running.private_pipeline import fetch_kafka, service_command, start_service
from stream.errors import DescentError
from stream.kafka.clients.cluster import is_running
from stream.kafka.local.broker import last_error, local_broker
from stream.kafka.settings import KafkaSettings, Role

log = logging.getLogger(__name__)

_SESSION_SECONDS = 4
"""Short, since a service that was killed holds its partitions for this long."""
_STEADY_SECONDS = 20
"""A service that reports an error sooner than this after its start would only do so again."""


@dataclass(frozen=True)
class _Service:
    process: Popen[bytes]
    log: Path
    started: float


class KeptPipeline(ExitStack):
    """Use it with `with`. It takes its prefix and its partition count from `settings`."""

    def __init__(self, folder: Path, settings: KafkaSettings) -> None:
        super().__init__()
        self.settings = settings
        self._folder = folder
        self._services: dict[Role, _Service] = {}

    def __enter__(self) -> Self:
        interrupt_on_sigterm()
        fetch_kafka()
        with ExitStack() as stack:
            with terminal.progress("Starting Kafka"):
                self._kafka = stack.enter_context(local_broker(data_dir=self._folder / "kafka"))
            self.push(stack.pop_all())
        self.settings = self.settings.model_copy(
            update={"broker": self._kafka.address, "session_seconds": _SESSION_SECONDS}
        )
        self._start("worker")
        self._start("oracle")
        return self

    async def wait_for_worker(self) -> None:
        while not await is_running(self.settings, "worker"):
            await self._check()

    async def supervise(self) -> None:
        """Start again a service that dies, until cancelled. Raises if that would not help."""
        while True:
            await self._check()

    async def _check(self) -> None:
        await asyncio.sleep(0.2)
        if self._kafka.process.poll() is not None:
            raise DescentError(f"Kafka stopped: {last_error(self._kafka.log)}")
        for role, service in list(self._services.items()):
            if (code := service.process.poll()) is None:
                continue
            if code > 0 and monotonic() - service.started < _STEADY_SECONDS:
                raise DescentError(f"the {role} stopped: {last_error(service.log)}")
            log.warning(f"the {role} stopped, and is being started again", extra={"code": code})
            service.log.replace(service.log.with_suffix(".previous.log"))
            self._start(role)

    def _start(self, role: Role) -> None:
        path = self._folder / f"{role}.log"
        process = self.enter_context(start_service(service_command(role), self.settings, path))
        self._services[role] = _Service(process, path, monotonic())
