"""The one broker that the integration tests share. It is always real Apache Kafka."""

import os
import secrets
import warnings
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

from stream.kafka.local.broker import free_port, local_broker
from stream.kafka.local.jars import NoLocalKafkaError
from stream.kafka.settings import KafkaSettings
from tests.services import Service

NAMED_BROKER = os.environ.get("DESCENT_TEST_BROKER")
IMAGE = "apache/kafka:4.1.1"


def pytest_configure():
    """A developer's own settings must not aim the tests at their cluster."""
    for field in (*KafkaSettings.model_fields, "metrics_host", "metrics_port"):
        os.environ.pop(f"DESCENT_{field.upper()}", None)


def docker_answers():
    import docker

    if not os.environ.get("DOCKER_HOST") and not Path("/var/run/docker.sock").exists():
        return False
    try:
        return docker.from_env(timeout=3).ping()
    except (docker.errors.DockerException, OSError):
        return False


@contextmanager
def kafka_container():
    from testcontainers.core.container import DockerContainer
    from testcontainers.core.wait_strategies import LogMessageWaitStrategy

    port = free_port()
    container = DockerContainer(IMAGE).with_envs(
        KAFKA_NODE_ID="1",
        KAFKA_PROCESS_ROLES="broker,controller",
        KAFKA_LISTENERS="HOST://:9092,INTERNAL://:19092,CONTROLLER://:9093",
        KAFKA_ADVERTISED_LISTENERS=f"HOST://127.0.0.1:{port},INTERNAL://localhost:19092",
        KAFKA_LISTENER_SECURITY_PROTOCOL_MAP="HOST:PLAINTEXT,INTERNAL:PLAINTEXT,CONTROLLER:PLAINTEXT",
        KAFKA_INTER_BROKER_LISTENER_NAME="INTERNAL",
        KAFKA_CONTROLLER_LISTENER_NAMES="CONTROLLER",
        KAFKA_CONTROLLER_QUORUM_VOTERS="1@localhost:9093",
        KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR="1",
        KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR="1",
        KAFKA_TRANSACTION_STATE_LOG_MIN_ISR="1",
        KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS="0",
        KAFKA_GROUP_MIN_SESSION_TIMEOUT_MS="1000",
        KAFKA_LOG_CLEANER_BACKOFF_MS="500",
    )
    container.with_bind_ports(9092, ("127.0.0.1", port))
    with container.waiting_for(LogMessageWaitStrategy("Kafka Server started")):
        yield f"127.0.0.1:{port}"


@pytest.fixture(scope="session")
def local_kafka():
    """For tests that start a broker of their own."""
    from stream.kafka.local.jars import kafka_jars

    try:
        kafka_jars()
    except NoLocalKafkaError as error:
        if os.environ.get("CI"):
            raise
        warnings.warn(f"THE KAFKA TESTS DID NOT RUN: {error}", stacklevel=1)
        pytest.skip(f"NO KAFKA BROKER: {error}")


@pytest.fixture(scope="session")
def broker(request):
    """The broker in DESCENT_TEST_BROKER, else one in a container, else the local one."""
    with ExitStack() as stack:
        if NAMED_BROKER:
            yield NAMED_BROKER
        elif docker_answers():
            yield stack.enter_context(kafka_container())
        else:
            request.getfixturevalue("local_kafka")
            quick_cleaner = {"log.cleaner.backoff.ms": "500"}
            yield stack.enter_context(local_broker(properties=quick_cleaner)).address


def new_settings(broker, partitions):
    prefix = f"test-{secrets.token_hex(4)}"
    # A named broker may keep Kafka's own floor on the session.
    seconds = 6 if NAMED_BROKER else 2
    return KafkaSettings(
        broker=broker, prefix=prefix, partitions=partitions, session_seconds=seconds
    )


@pytest.fixture
def settings(broker):
    """Topics of this test's own, with one partition."""
    return new_settings(broker, 1)


@pytest.fixture
def start(tmp_path):
    """Starts a worker or an oracle, which is killed at the end of the test."""
    with ExitStack() as stack:
        yield lambda role, settings, *flags: stack.enter_context(
            Service(role, settings, tmp_path, *flags)
        )


@pytest.fixture(scope="session")
def pipeline(broker, tmp_path_factory):
    """The settings of a worker and an oracle that tests share, each with its own auctions."""
    settings, folder = new_settings(broker, 3), tmp_path_factory.mktemp("pipeline")
    with (
        Service("worker", settings, folder) as worker,
        Service("oracle", settings, folder, "--patience", "2", "--time-limit", "1") as oracle,
    ):
        worker.wait_for("worker ready")
        oracle.wait_for("oracle ready")
        yield settings
