"""First contact with the cluster, with errors that say what went wrong."""

import asyncio
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any, Literal

from aiokafka import errors
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.conn import create_conn
from aiokafka.protocol.metadata import MetadataRequest

from stream.errors import DescentError
from stream.kafka.settings import KafkaSettings

_CONNECT_SECONDS = 8


@asynccontextmanager
async def admin_client(settings: KafkaSettings) -> AsyncIterator[AIOKafkaAdminClient]:
    admin = AIOKafkaAdminClient(**settings.client_options())
    try:
        await admin.start()
        yield admin
    finally:
        await admin.close()


async def check_connection(settings: KafkaSettings) -> None:
    """Raise unless some broker answers. aiokafka's own bootstrap would hide the cause."""
    security = settings.security()
    attempts = [
        asyncio.create_task(_try_broker(settings, address, security))
        for address in settings.broker.split(",")
    ]
    try:
        for attempt in asyncio.as_completed(attempts):
            if (problem := await attempt) is None:
                return
        raise DescentError(problem)
    finally:
        for task in attempts:
            task.cancel()


async def is_running(settings: KafkaSettings, role: Literal["worker", "oracle"]) -> bool:
    """Whether the role's consumer group has a member."""
    async with admin_client(settings) as admin:
        try:
            (response,) = await admin.describe_consumer_groups([settings.group(role)])
        except errors.CoordinatorNotAvailableError:
            return False  # A new cluster, where no group has been formed yet.
    return any(members for _, _, _, _, _, members, *_ in response.groups)


async def _try_broker(
    settings: KafkaSettings, address: str, security: dict[str, Any]
) -> str | None:
    host, _, port = address.rpartition(":")
    try:
        async with asyncio.timeout(_CONNECT_SECONDS):
            connection = await create_conn(host.strip("[]"), int(port), **security)
            try:
                await connection.send(MetadataRequest([]))
            finally:
                connection.close()
    except errors.SaslAuthenticationFailed:
        return f"Kafka at {address} refused the password of {settings.username!r}"
    except (errors.UnsupportedSaslMechanismError, errors.IllegalSaslStateError):
        return f"Kafka at {address} does not offer SASL {settings.sasl_mechanism}"
    except ssl.SSLCertVerificationError as error:
        return (
            f"the certificate of {address} is not trusted ({error.verify_message}); see --ca-file"
        )
    except TimeoutError:
        return f"cannot reach Kafka at {address}: no answer in {_CONNECT_SECONDS} seconds"
    except (errors.KafkaError, ssl.SSLError, ConnectionResetError):
        return f"{address} hung up: check that it is Kafka, and the TLS and SASL settings"
    except ConnectionRefusedError:
        return f"cannot reach Kafka at {address}: connection refused (`descent broker` starts one)"
    except OSError as error:
        return f"cannot reach Kafka at {address}: {error.strerror or error}"
    return None
