"""A live auction with a buyer and 200 sellers. It needs `descent broker` and `descent worker`."""

import asyncio
import random
import uuid
from decimal import Decimal

from producers.client import Client
from stream.events import Open

AUCTION = f"couriers-{uuid.uuid4().hex[:8]}"
rng = random.Random(1)
COSTS = {f"courier-{n}": Decimal(rng.randint(200, 2000)) / 100 for n in range(200)}  # Private.


async def arrive(client: Client) -> None:
    for courier in COSTS:
        streets = [f"street-{n}" for n in rng.sample(range(400), 5)]
        await client.arrive(AUCTION, courier, covers=streets)


async def answer(client: Client) -> None:
    async for offer in client.offers(AUCTION):
        await client.answer(offer, accept=offer.price >= COSTS[offer.agent])


async def main() -> None:
    async with Client() as client:  # DESCENT_BROKER names the cluster; 127.0.0.1:9092 by default.
        await client.open(
            Open(
                auction=AUCTION,
                budget="300.00",
                tick="0.01",
                agents=len(COSTS),
                valuation="coverage",
                mechanism="paced",
            )
        )
        await asyncio.gather(arrive(client), answer(client))
        result = await client.result(AUCTION)
    print(f"{AUCTION}: hired {result.hired} for {result.spent}, covering {result.value:g} streets")


if __name__ == "__main__":
    asyncio.run(main())
