import os
import signal
import socket
import subprocess
import time
from contextlib import contextmanager, suppress

import psutil
import pytest

from producers.client import Client
from stream.kafka.clients.reader import read_all
from stream.kafka.local import jars
from stream.kafka.local.broker import local_broker, local_cluster
from stream.kafka.settings import KafkaSettings
from stream.kafka.topics import prepare_topics
from stream.processes import child
from tests.services import DESCENT, PATIENCE, descent


@pytest.mark.slow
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
    # A child that was being started just then is killed by the kernel, and reaped by init later.
    _, left = psutil.wait_procs(children, timeout=1)
    for process in left:
        with suppress(psutil.NoSuchProcess):
            assert process.status() == psutil.STATUS_ZOMBIE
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


@pytest.mark.parametrize(("stored", "made", "asked"), [(".", 1, 3), ("node-1-of-3", 3, 1)])
def test_a_data_folder_keeps_its_number_of_nodes(tmp_path, stored, made, asked):
    (tmp_path / stored).mkdir(exist_ok=True)
    (tmp_path / stored / "meta.properties").touch()
    with (
        pytest.raises(jars.NoLocalKafkaError, match=f"made with --nodes {made}"),
        local_cluster(asked, data_dir=tmp_path),
    ):
        pass


@contextmanager
def three_brokers(folder):
    command = [*DESCENT, "broker", "--nodes", "3", "--port", "0", "--data-dir", str(folder)]
    with child(command, subprocess.PIPE) as broker:
        line = broker.stdout.readline().decode()
        assert line.startswith("Kafka is ready"), line
        yield KafkaSettings(broker=line.split()[-1], partitions=1)
        nodes = psutil.Process(broker.pid).children()
        broker.terminate()
        assert broker.wait(PATIENCE) == 0
    assert [node.is_running() for node in nodes] == [False] * 3


@pytest.mark.long
async def test_three_nodes_keep_their_topics_across_a_restart(local_kafka, tmp_path):
    with three_brokers(tmp_path) as settings:
        await prepare_topics(settings)
        async with Client(settings) as client:
            await client.send_lines("input", "spring", [b"kept"])
    with three_brokers(tmp_path) as settings:
        assert [record.value async for record in read_all(settings, "input", 0)] == [b"kept"]
