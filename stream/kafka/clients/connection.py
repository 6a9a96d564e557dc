"""Reaching Kafka: which broker answers, what is worth a retry, and what an error means."""

import asyncio
import ssl
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from time import monotonic
from typing import Any, TypeVar

from aiokafka import errors
from aiokafka.conn import create_conn
from aiokafka.protocol.metadata import MetadataRequest

from stream.errors import DescentError
from stream.kafka.settings import REQUEST_SECONDS, KafkaSettings
from stream.kafka.tokens import TokenError

T = TypeVar("T")

RETRY_SECONDS = 30
"""Long enough for a broker's restart, or for the others to take over from it."""

_ACLS = "Check the ACLs"
_CURES: dict[type[BaseException], str] = {
    errors.TopicAuthorizationFailedError: _ACLS,
    errors.GroupAuthorizationFailedError: f"{_ACLS}: this user needs Read on the consumer group",
    errors.TransactionalIdAuthorizationFailed: _ACLS,
    errors.ClusterAuthorizationFailedError: _ACLS,
    errors.MessageSizeTooLargeError: "Raise the topic's max.message.bytes",
    errors.InvalidSessionTimeoutError: (
        "Keep --session-seconds within the broker's group.min.session.timeout.ms and "
        "group.max.session.timeout.ms"
    ),
    errors.InvalidTransactionTimeout: "Raise the broker's transaction.max.timeout.ms to 60000",
}


def root_cause(error: BaseException) -> BaseException:
    """The refusal behind an error if there is one, and otherwise the first error in its chain."""
    while error.__cause__ and type(error) not in _CURES and not isinstance(error, TimeoutError):
        error = error.__cause__
    return error


def raise_if_permanent(error: BaseException) -> None:
    """Raise `DescentError` for what no retry can mend: a missing permission or a broker's limit."""
    cause = root_cause(error)
    if cure := _CURES.get(type(cause)):
        raise DescentError(f"Kafka refused: {cause}. {cure}") from error


async def retry(request: Callable[[], Awaitable[T]], seconds: float = RETRY_SECONDS) -> T:
    """Repeat a request that is safe to repeat, until it is answered, refused or out of time."""
    deadline = monotonic() + seconds
    while True:
        try:
            return await request()
        except errors.KafkaError as error:
            if not _is_passing(error) or monotonic() > deadline:
                raise
        await asyncio.sleep(0.2)


@asynccontextmanager
async def answered_within(seconds: float | None, settings: KafkaSettings) -> AsyncIterator[None]:
    """A time limit on requests that would be repeated for as long as the broker is away."""
    try:
        async with asyncio.timeout(seconds):
            yield
    except (TimeoutError, errors.KafkaError) as error:
        if isinstance(error, errors.KafkaError) and not _is_passing(error):
            raise
        raise DescentError(
            f"Kafka at {settings.broker} did not answer in time. "
            "A retry is safe: an event that is sent twice counts once"
        ) from error


async def first_to_answer(settings: KafkaSettings) -> str:
    """The address of a broker that answers. If none does, the error says why, unlike aiokafka's."""
    security = settings.security()

    async def attempt(address: str) -> tuple[str, str | None]:
        return address, await _try_broker(settings, address, security)

    attempts = [asyncio.create_task(attempt(address)) for address in settings.broker.split(",")]
    try:
        for finished in asyncio.as_completed(attempts):
            address, problem = await finished
            if problem is None:
                return address
        raise DescentError(problem)
    finally:
        for task in attempts:
            task.cancel()


def _is_passing(error: errors.KafkaError) -> bool:
    # aiokafka raises the base class when no broker gave it metadata.
    return error.retriable or type(error) in (errors.KafkaError, errors.KafkaTimeoutError)


async def _try_broker(
    settings: KafkaSettings, address: str, security: dict[str, Any], *, again: bool = True
) -> str | None:
    host, _, port = address.rpartition(":")
    try:
        async with asyncio.timeout(REQUEST_SECONDS):
            connection = await create_conn(host.strip("[]"), int(port), **security)
            try:
                metadata = await connection.send(MetadataRequest([]))
            finally:
                connection.close()
        # aiokafka takes a token's refusal for a success. The broker then tells it nothing.
        if settings.sasl_mechanism == "OAUTHBEARER" and not metadata.brokers:
            raise errors.SaslAuthenticationFailed
    except TokenError as error:
        return str(error)
    except errors.SaslAuthenticationFailed:
        if settings.sasl_mechanism == "OAUTHBEARER":
            return (
                f"Kafka at {address} refused the token: check its expiry, scope and audience, "
                "and --sasl-extensions"
            )
        return f"Kafka at {address} refused the password of {settings.username!r}"
    except (errors.UnsupportedSaslMechanismError, errors.IllegalSaslStateError):
        return f"Kafka at {address} does not offer SASL {settings.sasl_mechanism}"
    except ssl.SSLCertVerificationError as error:
        return (
            f"the certificate of {address} is not trusted ({error.verify_message}); see --ca-file"
        )
    except TimeoutError:
        return f"cannot reach Kafka at {address}: no answer in {REQUEST_SECONDS} seconds"
    except (errors.KafkaError, ssl.SSLError, ConnectionResetError):
        if again:  # One connection that is cut says nothing about the settings.
            return await _try_broker(settings, address, security, again=False)
        return f"{address} hung up: check that it is Kafka, and the TLS and SASL settings"
    except ConnectionRefusedError:
        return f"cannot reach Kafka at {address}: connection refused (`descent broker` starts one)"
    except OSError as error:
        return f"cannot reach Kafka at {address}: {error.strerror or error}"
    return None
