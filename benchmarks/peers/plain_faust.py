"""A Faust agent with a Table, as Faust's tutorial would have it. It delivers at least once."""

import asyncio
import os
import sys

import faust

from benchmarks.peers.pricing import step


async def main(broker: str, prefix: str, partitions: int) -> None:
    app = faust.App(
        prefix,
        broker=f"kafka://{broker}",
        datadir=sys.argv[1],
        web_enabled=False,
        topic_partitions=partitions,
        broker_session_timeout=60,
    )
    table = app.Table("auctions", partitions=partitions)
    topics = {name: app.topic(f"{prefix}.{name}") for name in ("offers", "decisions")}

    @app.agent(app.topic(f"{prefix}.input", key_type=bytes))
    async def auctions(stream):
        async for event in stream:
            auction = event["auction"]
            table[auction], outputs = step(table.get(auction), event)
            for topic, output in outputs:
                await topics[topic].send(key=auction.encode(), value=output)

    await app.start()
    await app.wait_until_stopped()


if __name__ == "__main__":
    given = os.environ
    asyncio.run(
        main(given["DESCENT_BROKER"], given["DESCENT_PREFIX"], int(given["DESCENT_PARTITIONS"]))
    )
