"""Bearer tokens for SASL OAUTHBEARER, from a token endpoint or from a file.

aiokafka asks for a token at each new connection. No message here holds a token or a secret.
"""

import asyncio
import json
import logging
import re
import ssl
from base64 import b64encode
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from http.client import HTTPException
from math import inf
from pathlib import Path
from threading import Lock
from time import monotonic
from urllib.error import HTTPError
from urllib.parse import quote_plus, urlencode
from urllib.request import HTTPRedirectHandler, HTTPSHandler, Request, build_opener

from aiokafka.abc import AbstractTokenProvider

from stream.errors import DescentError

log = logging.getLogger(__name__)

_TOKEN = re.compile(r"[A-Za-z0-9._~+/-]+=*")  # RFC 6750.
_FETCH_SECONDS = 5
_RETRY_SECONDS = 1
_UNSTATED_LIFETIME = 60
_RENEW_AT = 0.8
"""The share of a token's lifetime after which a new one is fetched."""
_REFUSALS = (
    "invalid_request",
    "invalid_client",
    "invalid_grant",
    "invalid_scope",
    "unauthorized_client",
    "unsupported_grant_type",
    "access_denied",
)
"""The only part of a refusal that is shown, since the rest may repeat the request."""


class TokenError(DescentError, ConnectionError):
    """No token could be had. To aiokafka it is a failed connection, which is tried again."""


class TokenProvider(AbstractTokenProvider):  # type: ignore[misc]
    """Gives aiokafka the tokens of a source, which may block."""

    def __init__(self, source: Callable[[], str], extensions: Mapping[str, str]) -> None:
        self._source, self._extensions = source, extensions

    async def token(self) -> str:
        return await asyncio.to_thread(self._source)

    def extensions(self) -> Mapping[str, str]:
        return self._extensions


def read_token(path: Path) -> str:
    """The token that is in the file now."""
    try:
        token = path.read_text(errors="replace").strip()
    except OSError as error:
        raise TokenError(f"the token file {path} cannot be read: {error.strerror}") from None
    if not _TOKEN.fullmatch(token):
        raise TokenError(f"the token file {path} must hold a bearer token and nothing else")
    return token


@dataclass(frozen=True)
class Grant:
    """OAuth's client-credentials grant (RFC 6749, section 4.4)."""

    url: str
    client_id: str
    secret: str = field(repr=False)
    scope: str | None
    audience: str | None
    ca_file: Path | None

    def fetch(self) -> tuple[str, float]:
        """A new token, and its lifetime in seconds."""
        try:
            answer = json.loads(self._post())
            token = answer["access_token"]
            if _TOKEN.fullmatch(token):
                return token, float(answer.get("expires_in") or _UNSTATED_LIFETIME)
        except (ValueError, KeyError, TypeError):
            pass
        raise TokenError(f"{self.url} did not answer with an access token; check --token-url")

    def _post(self) -> bytes:
        form = {"grant_type": "client_credentials", "scope": self.scope, "audience": self.audience}
        credentials = b64encode(f"{quote_plus(self.client_id)}:{quote_plus(self.secret)}".encode())
        request = Request(
            self.url,
            urlencode({name: value for name, value in form.items() if value}).encode(),
            {"Authorization": f"Basic {credentials.decode()}", "Accept": "application/json"},
        )
        try:
            trust = ssl.create_default_context()
            if self.ca_file:
                trust.load_verify_locations(self.ca_file)
            opener = build_opener(_NoRedirects, HTTPSHandler(context=trust))
            with opener.open(request, timeout=_FETCH_SECONDS) as answer:
                return bytes(answer.read())
        except HTTPError as error:
            raise TokenError(
                f"{self.url} refused a token to {self.client_id!r}: {_refusal(error)}"
            ) from None
        except (OSError, HTTPException) as error:
            cause = getattr(error, "reason", None) or type(error).__name__
            raise TokenError(f"cannot reach the token endpoint {self.url}: {cause}") from None


class TokenCache:
    """Keeps a grant's token, and renews it before it expires.

    Faust's consumer has a thread and an event loop of its own, so the lock is a thread's.
    """

    def __init__(self, grant: Grant) -> None:
        self._grant, self._lock = grant, Lock()
        self._token, self._problem = "", ""
        self._expiry = self._next_fetch = -inf

    def token(self) -> str:
        """While the endpoint fails, the last token serves until it expires."""
        with self._lock:
            if monotonic() >= self._next_fetch:
                self._renew()
            if self._problem and monotonic() >= self._expiry:
                raise TokenError(self._problem)
            return self._token

    def _renew(self) -> None:
        asked = monotonic()
        try:
            self._token, lifetime = self._grant.fetch()
        except TokenError as error:
            self._problem, self._next_fetch = str(error), monotonic() + _RETRY_SECONDS
            if self._token:
                log.warning("the token could not be renewed", extra={"cause": self._problem})
        else:
            self._problem = ""
            self._expiry, self._next_fetch = asked + lifetime, asked + _RENEW_AT * lifetime


class _NoRedirects(HTTPRedirectHandler):
    """urllib would take the secret to wherever a redirect points."""

    def redirect_request(self, *details: object) -> None:
        return None


def _refusal(error: HTTPError) -> str:
    try:
        with error:
            code = json.load(error)["error"]
    except (OSError, HTTPException, ValueError, KeyError, TypeError):
        code = None
    return f"HTTP {error.code}, {code}" if code in _REFUSALS else f"HTTP {error.code}"
