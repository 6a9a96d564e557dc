"""Reads an uploaded log into arrivals.

A small file can unpack into a huge one, so it is read in a process of its own, which is killed when
its time is up. Sellers' calls go on meanwhile.
"""

import asyncio
import csv
import io
import re
from codecs import BOM_UTF8
from contextlib import chdir
from itertools import chain, repeat
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from producers.logs import LogOptions, read_log
from producers.wire import arrival_line
from stream.errors import InputError
from stream.events import Arrival, Open
from stream.events.codec import explained
from stream.gateway import limits
from stream.processes import process_pool

_ONE_AT_A_TIME = asyncio.Lock()
_NO_COST = "no cost"


class Sellers(NamedTuple):
    arrivals: list[Arrival]
    notes: list[str]
    warnings: list[str]


async def read_upload(
    filename: str, content: bytes, opening: Open, agent_column: str | None
) -> Sellers:
    name = re.sub(r"[^A-Za-z0-9._-]", "_", filename)[-100:].lstrip(".-") or "log"
    async with _ONE_AT_A_TIME:
        with TemporaryDirectory(prefix="descent-") as folder, process_pool(_read, 1) as submit:
            (path := Path(folder, name)).write_bytes(content)
            try:
                async with asyncio.timeout(limits.UPLOAD_SECONDS):
                    sellers: Sellers = await asyncio.wrap_future(
                        submit((path, opening, agent_column))
                    )
            except (TimeoutError, ChildProcessError):
                raise InputError(f"{name} is too large to read; upload it in parts") from None
    return sellers


def _read(task: tuple[Path, Open, str | None], report: object) -> Sellers:
    path, opening, agent_column = task
    radius = opening.radius if opening.valuation == "facility" else None
    options = LogOptions(
        valuation=opening.valuation,
        radius=radius,
        agent_column=agent_column,
        cost_column=_add_costs(path),
    )
    with chdir(path.parent):  # So that a message names the file, and not its folder.
        log = read_log(Path(path.name), options)
    agents = log.market.agents
    if len(agents) > limits.UPLOAD_SELLERS:
        raise InputError(f"{path.name} is over the limit of {limits.UPLOAD_SELLERS:,} sellers")
    with explained():
        arrivals = [Arrival.model_validate_json(arrival_line(opening.auction, a)) for a in agents]
    return Sellers(arrivals, log.notes, log.warnings)


def _add_costs(path: Path) -> str | None:
    """Give delimited text a column of costs, which `read_log` requires, and return its name."""
    text = path.read_bytes().removeprefix(BOM_UTF8).decode("latin-1")  # It keeps every byte.
    if path.suffix.lower() not in (".csv", ".tsv", ".txt") or "\0" in text:
        return None
    delimiter = max(",;\t|", key=text.partition("\n")[0].count)
    csv.field_size_limit(limits.UPLOAD_BYTES)
    rows = list(csv.reader(io.StringIO(text, newline=""), delimiter=delimiter))
    if len({len(row) for row in rows[:5] if row}) != 1:  # The first row may be a title.
        return None
    costs = chain([_NO_COST], repeat("1"))
    with path.open("w", encoding="latin-1", newline="") as file:
        csv.writer(file, delimiter=delimiter).writerows(row and [next(costs), *row] for row in rows)
    return _NO_COST
