import pytest

from tests.gateway.servers import Gateway


@pytest.fixture(scope="session")
def gateway(pipeline, tmp_path_factory):
    """The gateway that tests share, each with its own auctions. It must never log a bug."""
    with Gateway(pipeline, tmp_path_factory.mktemp("gateway")) as gateway:
        yield gateway
    assert "Traceback" not in gateway.log.read_text()
    assert gateway.process.returncode == 0
