"""A proxy on loopback in front of brokers, which cuts connections and delivers requests late."""

import asyncio
from contextlib import AsyncExitStack, suppress
from enum import IntEnum
from functools import partial

HOST = "127.0.0.1"


class Api(IntEnum):
    """The requests of a transaction, by their keys in Kafka's protocol."""

    PRODUCE = 0
    ADD_PARTITIONS = 24
    ADD_OFFSETS = 25
    END_TXN = 26
    OFFSET_COMMIT = 28


class Proxy(AsyncExitStack):
    """Forwards `port` to `broker_port`. `forward` adds a cluster's other brokers."""

    def __init__(self, port=None, broker_port=None):
        super().__init__()
        self._port, self._broker_port = port, broker_port
        self._tasks, self._wanted, self._held, self._late = set(), None, None, None

    async def __aenter__(self):
        self.callback(self.cut)
        if self._port:
            await self.forward(self._port, self._broker_port)
        return self

    async def forward(self, port, broker_port):
        server = await asyncio.start_server(partial(self._accept, broker_port), HOST, port)
        self.callback(server.close)

    def cut(self):
        """Close every connection."""
        for task in self._tasks:
            task.cancel()

    def hold(self, api, sender):
        """Keep the next such request that names `sender`, and cut its connection.

        The future is done when that has happened.
        """
        self._wanted, self._held = (api, sender.encode()), asyncio.Future()
        return self._held

    def deliver_late(self):
        """Deliver the held request after its sender's next Produce, and so inside a transaction.

        The future is done when the broker has answered it, or has proved to be down.
        """
        self._late = asyncio.Future()
        return self._late

    def _accept(self, broker_port, client_in, client_out):
        task = asyncio.create_task(self._serve(broker_port, client_in, client_out))
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    async def _serve(self, broker_port, client_in, client_out):
        """One request at a time, as a broker takes them."""
        with suppress(OSError, asyncio.IncompleteReadError):
            async with AsyncExitStack() as stack:
                stack.callback(client_out.close)
                broker_in, broker_out = await asyncio.open_connection(HOST, broker_port)
                stack.callback(broker_out.close)
                while True:
                    request = await _frame(client_in)
                    api = int.from_bytes(request[4:6])
                    if self._wanted and self._wanted[0] == api and self._wanted[1] in request:
                        self._held.set_result((self._wanted[1], broker_port, request))
                        self._wanted = None
                        return
                    broker_out.write(request)
                    response = await _frame(broker_in)
                    if self._late and api == Api.PRODUCE and self._held.result()[0] in request:
                        late, self._late = self._late, None
                        try:
                            await self._send(*self._held.result()[1:])
                        finally:
                            late.set_result(None)
                    client_out.write(response)

    async def _send(self, broker_port, request):
        broker_in, broker_out = await asyncio.open_connection(HOST, broker_port)
        try:
            broker_out.write(request)
            await _frame(broker_in)
        finally:
            broker_out.close()


async def _frame(stream):
    size = await stream.readexactly(4)
    return size + await stream.readexactly(int.from_bytes(size))
