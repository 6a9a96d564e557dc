"""Whether Docker can run Kafka here, and the container that it runs in."""

import os
from contextlib import closing, contextmanager
from pathlib import Path

import docker
from testcontainers.core.config import testcontainers_config as config
from testcontainers.core.container import DockerContainer
from testcontainers.core.wait_strategies import LogMessageWaitStrategy

from stream.kafka.local.broker import HOST, free_port

KAFKA_IMAGE = "apache/kafka:4.1.1"
INSIDE = "kafka:19092"
"""The broker's address for other containers on its network."""


def docker_answers():
    if not os.environ.get("DOCKER_HOST") and not Path("/var/run/docker.sock").exists():
        return False
    try:
        with closing(docker.from_env(timeout=3)) as engine:
            return engine.ping()
    except (docker.errors.DockerException, OSError):
        return False


def missing_image():
    """Pull what `kafka_container` needs, and say why if some image cannot be had."""
    names = [KAFKA_IMAGE] if config.ryuk_disabled else [KAFKA_IMAGE, config.ryuk_image]
    with closing(docker.from_env()) as engine:
        for name in (config.hub_image_name_prefix + name for name in names):
            try:
                if not engine.images.list(name):
                    engine.images.pull(name)
            except (docker.errors.DockerException, OSError) as error:
                return f"{name} cannot be pulled: {getattr(error, 'explanation', None) or error}"
    return None


@contextmanager
def kafka_container(network=None):
    """Yields the broker's address on this machine."""
    port = free_port()
    internal = INSIDE if network else "localhost:19092"
    container = DockerContainer(KAFKA_IMAGE).with_envs(
        KAFKA_NODE_ID="1",
        KAFKA_PROCESS_ROLES="broker,controller",
        KAFKA_LISTENERS="HOST://:9092,INTERNAL://:19092,CONTROLLER://:9093",
        KAFKA_ADVERTISED_LISTENERS=f"HOST://{HOST}:{port},INTERNAL://{internal}",
        KAFKA_LISTENER_SECURITY_PROTOCOL_MAP="HOST:PLAINTEXT,INTERNAL:PLAINTEXT,CONTROLLER:PLAINTEXT",
        KAFKA_INTER_BROKER_LISTENER_NAME="INTERNAL",
        KAFKA_CONTROLLER_LISTENER_NAMES="CONTROLLER",
        KAFKA_CONTROLLER_QUORUM_VOTERS="1@localhost:9093",
        KAFKA_AUTO_CREATE_TOPICS_ENABLE="false",
        KAFKA_OFFSETS_TOPIC_NUM_PARTITIONS="2",
        KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR="1",
        KAFKA_TRANSACTION_STATE_LOG_NUM_PARTITIONS="2",
        KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR="1",
        KAFKA_TRANSACTION_STATE_LOG_MIN_ISR="1",
        KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS="0",
        KAFKA_GROUP_MIN_SESSION_TIMEOUT_MS="1000",
        KAFKA_LOG_CLEANER_BACKOFF_MS="500",
    )
    # `with_bind_ports` takes no address, and would publish the broker on every interface.
    container.ports["9092/tcp"] = (HOST, port)
    if network:
        container.with_network(network).with_network_aliases("kafka")
    with container.waiting_for(LogMessageWaitStrategy("Kafka Server started")):
        yield f"{HOST}:{port}"
