import aiohttp

from producers.client import Client
from stream.events import Open
from stream.kafka.clients.commit import Committer
from tests.services import eventually


async def test_health_fails_while_there_is_lag_and_no_progress(settings, start):
    worker = start("worker", settings, "--stall-seconds", "2")
    worker.wait_for("worker ready")
    serving = worker.wait_for("serving /health")
    assert serving["host"] == "127.0.0.1"

    async with (
        aiohttp.ClientSession(f"http://127.0.0.1:{serving['port']}") as http,
        Client(settings) as client,
    ):

        async def health_is(status):
            async with http.get("/health") as response:
                return response.status == status

        assert await health_is(200)
        await client.open(Open(auction="spring", budget=1, agents=1))

        async def fenced_into_sickness():
            async with Committer(settings, "worker", 0):
                await client.arrive("spring", "a")
            return await health_is(503)

        await eventually(fenced_into_sickness)
        await client.result("spring")
        await eventually(lambda: health_is(200))
        async with http.get("/metrics") as response:
            assert 'descent_outputs_total{topic="decisions"} 2.0' in await response.text()
