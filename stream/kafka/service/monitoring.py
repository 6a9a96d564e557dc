"""What an operator sees of a running service: /metrics, /health, and logs as JSON lines."""

import asyncio
import json
import logging
from collections import Counter
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from datetime import UTC, datetime
from math import inf
from time import monotonic

from aiohttp import web
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from stream.errors import DescentError
from stream.kafka.service.metrics import HEALTHY, REGISTRY

log = logging.getLogger(__name__)

DEFAULT_PORT = 9464
_REPEAT_SECONDS = 30
_STANDARD_FIELDS = {*vars(logging.makeLogRecord({})), "message", "asctime"}


@asynccontextmanager
async def serve_monitoring(
    host: str, port: int | None, problem: Callable[[], str | None]
) -> AsyncIterator[None]:
    """Serve on the service's own event loop, so that a blocked loop fails the check too.

    With no port given, a second service on the same machine takes a free one and logs it.
    """

    async def health(request: web.Request) -> web.Response:
        found = problem()
        return web.Response(status=503 if found else 200, text=f"{found or 'ok'}\n")

    async def metrics(request: web.Request) -> web.Response:
        body = generate_latest(REGISTRY)
        return web.Response(body=body, headers={"Content-Type": CONTENT_TYPE_LATEST})

    app = web.Application()
    app.add_routes([web.get("/health", health), web.get("/metrics", metrics)])
    runner = web.AppRunner(app, access_log=None)
    await runner.setup()
    HEALTHY.set_function(lambda: problem() is None)
    watcher = asyncio.create_task(_log_health(problem))
    try:
        choices = [DEFAULT_PORT, 0] if port is None else [port]
        for choice in choices:
            try:
                await web.TCPSite(runner, host, choice).start()
                break
            except OSError as error:
                if choice == choices[-1]:
                    raise DescentError(
                        f"cannot serve metrics on {host}:{choice}: {error}"
                    ) from None
        log.info(
            "serving /health and /metrics", extra={"host": host, "port": runner.addresses[0][1]}
        )
        yield
    finally:
        watcher.cancel()
        await runner.cleanup()


async def _log_health(problem: Callable[[], str | None]) -> None:
    """Log a problem when it begins, now and then while it lasts, and when it ends."""
    started, logged = monotonic(), None
    while True:
        await asyncio.sleep(1)
        if not (found := problem()):
            if logged:
                log.info("healthy again")
            started, logged = -inf, None
        elif monotonic() - (logged or started) > _REPEAT_SECONDS:
            log.warning("unhealthy", extra={"cause": found})
            logged = monotonic()


class RepeatFilter(logging.Filter):
    """Lets each of a library's log statements through now and then, with a count of the rest."""

    def __init__(self) -> None:
        super().__init__()
        self._passed_at: dict[tuple[str, int], float] = {}
        self._dropped: Counter[tuple[str, int]] = Counter()

    def filter(self, record: logging.LogRecord) -> bool:
        if record.name.startswith("stream."):
            return True
        statement = record.pathname, record.lineno
        if record.created - self._passed_at.get(statement, -inf) < _REPEAT_SECONDS:
            self._dropped[statement] += 1
            return False
        self._passed_at[statement] = record.created
        if dropped := self._dropped.pop(statement, 0):
            record.repeats = dropped
        return True


class JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
            **{key: value for key, value in vars(record).items() if key not in _STANDARD_FIELDS},
        }
        if record.exc_info:
            entry["traceback"] = self.formatException(record.exc_info)
        return json.dumps(entry, default=str)


def log_as_json() -> None:
    """To standard error. Libraries log warnings only: below that they can print whole records."""
    handler = logging.StreamHandler()
    handler.setFormatter(JsonLines())
    handler.addFilter(RepeatFilter())
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("stream").setLevel(logging.INFO)
    logging.captureWarnings(True)
