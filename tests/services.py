"""Runs `descent` as its users do: as processes, set up through the environment."""

import asyncio
import json
import os
import secrets
import subprocess
import sys
import time
from contextlib import ExitStack

from pydantic import SecretStr

from stream.processes import child

DESCENT = [sys.executable, "-m", "stream"]
PATIENCE = 90


def environment(settings):
    given = (
        {name: getattr(settings, name) for name in settings.model_fields_set} if settings else {}
    )
    return os.environ | {
        f"DESCENT_{name.upper()}": v.get_secret_value() if isinstance(v, SecretStr) else str(v)
        for name, v in given.items()
    }


def descent(settings, *arguments, expect=0, **options):
    options.setdefault("env", environment(settings))
    done = subprocess.run(
        [*DESCENT, *map(str, arguments)], capture_output=True, text=True, timeout=180, **options
    )
    assert done.returncode == expect, done.stderr
    return done


class Service(ExitStack):
    """A worker or an oracle, with its log in `folder`."""

    def __init__(self, role, settings, folder, *flags):
        super().__init__()
        self.log = folder / f"{role}-{secrets.token_hex(4)}.log"
        command = [*DESCENT, role, "--metrics-port", "0", *flags]
        output = self.enter_context(self.log.open("wb"))
        self.process = self.enter_context(child(command, output, environment=environment(settings)))

    def entries(self, message):
        lines = self.log.read_text().split("\n")[:-1]
        logged = [json.loads(line) for line in lines if line.startswith("{")]
        return [entry for entry in logged if entry["message"].startswith(message)]

    def wait_for(self, message):
        deadline = time.monotonic() + PATIENCE
        while not (found := self.entries(message)):
            assert self.process.poll() is None and time.monotonic() < deadline, self.log.read_text()
            time.sleep(0.05)
        return found[0]

    def last_words(self):
        """The error line of a service that is expected to stop by itself."""
        assert self.process.wait(PATIENCE) == 1, self.log.read_text()
        (line,) = [line for line in self.log.read_text().splitlines() if not line.startswith("{")]
        return line

    def stop(self):
        self.process.terminate()
        assert self.process.wait(PATIENCE) == 0, self.log.read_text()


async def eventually(condition):
    """Poll an async condition until it gives something true, and return that."""
    async with asyncio.timeout(PATIENCE):
        while not (outcome := await condition()):  # noqa: ASYNC110 - Kafka has no event to await
            await asyncio.sleep(0.1)
    return outcome
