"""Creates the invitations topic. Only gateways need it, so a pipeline without one has none."""

import logging

from aiokafka import errors
from aiokafka.admin import NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType

from stream.errors import DescentError
from stream.kafka.clients.workarounds.for_aiokafka import Admin
from stream.kafka.settings import KafkaSettings
from stream.kafka.topic_rules import new_config

log = logging.getLogger(__name__)


async def prepare_invitations(admin: Admin, settings: KafkaSettings) -> None:
    """It has one partition and, like the layout topic, keeps its records for ever."""
    name = settings.topic("invitations")
    found = {topic["topic"]: topic["partitions"] for topic in await admin.describe_topics()}
    if name in found:
        await _warn_of_retention(admin, name)
        return
    replicas = len(found[settings.topic("input")][0]["replicas"])
    topic = NewTopic(name, 1, replicas, topic_configs=new_config("layout", replicas))
    ((_, code, *_),) = (await admin.create_topics([topic])).topic_errors
    if code not in (errors.NoError.errno, errors.TopicAlreadyExistsError.errno):
        raise DescentError(f"cannot create the topic {name}: {errors.for_code(code).__name__}")


async def _warn_of_retention(admin: Admin, name: str) -> None:
    (response,) = await admin.describe_configs([ConfigResource(ConfigResourceType.TOPIC, name)])
    ((*_, entries),) = response.resources
    for setting, value, *_ in entries:
        if setting in ("retention.ms", "retention.bytes") and int(value) >= 0:
            log.warning(f"{setting}={value} on {name}: links may stop working; set it to -1")
