"""Reads a request's body within limits of size and time, and writes CSV."""

import asyncio
import csv
import io
from collections.abc import AsyncIterator, Callable, Coroutine, Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import Any

from fastapi import HTTPException, Request, Response
from fastapi.responses import StreamingResponse
from fastapi.routing import APIRoute
from pydantic_core import from_json
from starlette.requests import ClientDisconnect

from producers.logs import formula_safe
from stream.gateway import limits

CSV: dict[int | str, dict[str, Any]] = {200: {"content": {"text/csv": {}}}}
"""For the OpenAPI of a route that can answer in CSV."""
_ROWS_AT_ONCE = 100
"""Other calls get their turn between these."""


async def read_body(request: Request, limit: int) -> bytes:
    too_large = HTTPException(413, f"the body is over the limit of {limit:,} bytes")
    if int(request.headers.get("content-length", 0)) > limit:
        raise too_large
    body = bytearray()
    try:
        async with asyncio.timeout(limits.BODY_SECONDS):
            async for chunk in request.stream():
                body += chunk
                if len(body) > limit:
                    raise too_large
    except (TimeoutError, ClientDisconnect):
        raise HTTPException(408, f"the body did not come in {limits.BODY_SECONDS} s") from None
    return bytes(body)


class _JsonRequest(Request):
    """Parses as the worker does. Python's own parser lets through NaN and broken Unicode."""

    async def body(self) -> bytes:
        self._content = await read_body(self, limits.BODY_BYTES)
        kind = self.headers.get("content-type", "application/json")
        if self._content and not kind.lower().startswith("application/json"):
            raise HTTPException(415, "Content-Type: the body must be application/json")
        return self._content

    async def json(self) -> Any:
        try:
            return from_json(self._content, allow_inf_nan=False)
        except ValueError as error:
            raise HTTPException(400, f"the body is not valid JSON: {error}") from None


class JsonRoute(APIRoute):
    """A route whose body, if it takes one, is bounded JSON."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def handle_json(request: Request) -> Response:
            return await handle(_JsonRequest(request.scope, request.receive))

        return handle_json


def wants_csv(request: Request) -> bool:
    return "text/csv" in request.headers.get("accept", "")


def csv_file(name: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> Response:
    """A download in which a spreadsheet finds no formula. `name` must not be a user's text."""

    async def chunks(lines: Iterator[Sequence[str]]) -> AsyncIterator[str]:
        while page := list(islice(lines, _ROWS_AT_ONCE)):
            csv.writer(text := io.StringIO()).writerows(map(formula_safe, row) for row in page)
            yield text.getvalue()
            await asyncio.sleep(0)

    headers = {"Content-Disposition": f'attachment; filename="{name}.csv"'}
    return StreamingResponse(chunks(chain([header], rows)), headers=headers, media_type="text/csv")
