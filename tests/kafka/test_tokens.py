"""Where OAUTHBEARER's tokens come from. `test_security.py` signs in with them."""

import asyncio
import ssl

import pytest
import trustme

from stream.cli.options.cluster import ClusterFlags
from stream.errors import InputError
from stream.kafka import tokens
from stream.kafka.tokens import TokenError
from tests.token_endpoint import TokenEndpoint

SECRET = "a secret: 100% +é"


def provider(**flags):
    settings = ClusterFlags(**{"sasl_mechanism": "oauthbearer"} | flags).settings()
    return settings.client_options()["sasl_oauth_token_provider"]


def token_from(endpoint, **flags):
    return provider(token_url=endpoint.url, username="worker", password=SECRET, **flags).token()


@pytest.fixture
def endpoint():
    with TokenEndpoint({"worker": SECRET}) as endpoint:
        yield endpoint


async def test_clients_share_one_token(endpoint):
    asked = {"token_scope": "kafka read", "token_audience": "cluster"}
    given = await asyncio.gather(*(token_from(endpoint, **asked) for _ in range(8)))
    assert given == endpoint.issued * 8
    assert endpoint.forms == [
        {"grant_type": "client_credentials", "scope": "kafka read", "audience": "cluster"}
    ]


async def test_a_token_is_renewed_early_and_outlasts_a_failing_endpoint(endpoint, monkeypatch):
    async def token_at(seconds):
        monkeypatch.setattr(tokens, "monotonic", lambda: seconds)
        return endpoint.issued.index(await token_from(endpoint))

    assert [await token_at(seconds) for seconds in (0, 479, 481)] == [0, 0, 1]
    endpoint.answer = 503, {}
    assert [await token_at(seconds) for seconds in (1000, 1000.5, 1080)] == [1, 1, 1]
    assert len(endpoint.forms) == 4
    with pytest.raises(TokenError, match="HTTP 503"):
        await token_at(1082)
    endpoint.answer = None
    assert await token_at(1084) == 2


@pytest.mark.parametrize(
    ("status", "body", "cause"),
    [
        (400, {"error": "invalid_scope"}, "HTTP 400, invalid_scope$"),
        (400, {"error": SECRET}, "HTTP 400$"),
        (302, {}, "HTTP 302$"),
        (200, "<html>", "did not answer with an access token"),
        (200, {"access_token": "two words"}, "did not answer with an access token"),
        (200, {"access_token": "a", "expires_in": "soon"}, "did not answer with an access token"),
    ],
)
async def test_a_bad_answer_is_explained(endpoint, status, body, cause):
    endpoint.answer = status, body
    with pytest.raises(TokenError, match=cause):
        await token_from(endpoint)


async def test_the_endpoints_certificate_is_verified(tmp_path):
    authority, tls = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(tls)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    with TokenEndpoint({"worker": SECRET}, tls) as endpoint:
        with pytest.raises(TokenError, match=r"cannot reach .* certificate verify failed"):
            await token_from(endpoint)
        assert [await token_from(endpoint, ca_file=tmp_path / "ca.pem")] == endpoint.issued


async def test_a_token_file_is_read_each_time(tmp_path):
    source = provider(token_file=tmp_path / "token", sasl_extensions="pool=a-1, cluster=b=2")
    assert source.extensions() == {"pool": "a-1", "cluster": "b=2"}
    with pytest.raises(TokenError, match="cannot be read: No such file"):
        await source.token()
    for token in ("first", "second"):
        (tmp_path / "token").write_text(f"{token}\n")
        assert await source.token() == token
    (tmp_path / "token").write_text('{"access_token": "third"}')
    with pytest.raises(TokenError, match=r"a bearer token and nothing else$"):
        await source.token()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ({}, "either --token-file alone, or all of"),
        ({"token_url": "https://id.invalid", "username": "u"}, "either --token-file alone"),
        ({"token_file": "token", "token_scope": "kafka"}, "either --token-file alone"),
        ({"token_file": "token", "sasl_mechanism": None}, "only for OAUTHBEARER"),
        ({"token_url": "http://id.invalid"}, "expected https://"),
        ({"token_url": "https://u:secret@id.invalid"}, "no user or password in it$"),
        ({"token_file": "token", "sasl_extensions": "pool"}, "expected KEY=VALUE"),
    ],
)
def test_settings_that_cannot_work_are_refused(flags, cause):
    with pytest.raises(InputError, match=cause):
        provider(**flags)
