import os
import signal
import socket
import subprocess
import time

import psutil
import pytest

from stream.kafka.local import jars
from stream.kafka.local.broker import local_broker
from tests.services import DESCENT, PATIENCE, descent


@pytest.mark.parametrize("interruption", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_demo_leaves_no_process_or_folder(local_kafka, tmp_path, interruption):
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    # Ctrl-C comes once Kafka, the worker and the oracle are up, and SIGTERM as Kafka is starting.
    wanted = 3 if interruption == signal.SIGINT else 1
    environment = os.environ | {"TMPDIR": str(scratch)}
    with psutil.Popen(
        [*DESCENT, "demo"], cwd=tmp_path, env=environment, stderr=subprocess.PIPE
    ) as demo:
        deadline = time.monotonic() + PATIENCE
        while len(children := demo.children()) < wanted and time.monotonic() < deadline:
            time.sleep(0.1)
        demo.send_signal(interruption)
        assert (demo.wait(PATIENCE), demo.stderr.read()) == (130, b"")
    assert len(children) >= wanted
    assert not any(process.is_running() for process in children)
    assert list(scratch.iterdir()) == []


def test_a_port_in_use_is_named(local_kafka):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with (
            pytest.raises(jars.NoLocalKafkaError, match=f"port {port} cannot be used"),
            local_broker(port),
        ):
            pass


@pytest.fixture
def maven(tmp_path, monkeypatch):
    """An empty cache, and a way to put a script in the place of `mvn`."""
    monkeypatch.setenv("DESCENT_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")

    def install(script):
        (tmp_path / "mvn").write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / "mvn").chmod(0o755)

    return install


def test_a_jar_that_fails_its_checksum_is_not_kept(maven, tmp_path):
    maven('echo forged > "${5#*=}/jackson-annotations-2.19.0.jar"')
    with pytest.raises(jars.NoLocalKafkaError, match="does not match its checksum"):
        jars.kafka_jars()
    assert list((tmp_path / "cache").iterdir()) == []


def test_with_no_network_the_demo_says_why_and_runs_in_process(maven, tmp_path):
    maven("echo '[ERROR] Network is unreachable'; exit 1")
    demo = descent(None, "demo", cwd=tmp_path)
    assert "Network is unreachable" in demo.stderr
    assert "in process with no broker" in demo.stdout
    assert "through Kafka" not in demo.stdout
    assert str(tmp_path / "descent-demo.html") in demo.stderr
