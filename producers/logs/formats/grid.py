"""The grid that every format is read into, and how its header and columns are found."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import islice
from typing import Literal, NamedTuple, TypeAlias

from producers.logs.cells.text import Cell
from producers.logs.cells.units import CODES

HEADER_ROWS = 100
_SEARCHED_COLUMNS = 1_000
_NAME_LENGTH = 100

Row: TypeAlias = tuple[int, Sequence[Cell]]
Form: TypeAlias = Literal["csv", "delimited", "json", "xlsx"]
"""`csv` has commas between its columns, and `delimited` has another delimiter."""
Names = Sequence[str]
"""A column's names in ranks, best first. Spaces part the names of one rank."""

POSITIONS: Mapping[str, Names] = {
    "lat": ["lat latitude"],
    "lon": ["lon longitude lng long"],
    "x": ["x"],
    "y": ["y"],
}
LOG: Mapping[str, Names] = {
    "agent": [
        "agent",
        "agent_id",
        "id",
        "seller_id worker_id bidder_id supplier_id vendor_id user_id listing_id node_id",
        "seller worker bidder supplier vendor freelancer user node",
        "name",
    ],
    "cost": ["cost", "price bid rate ask fee quote reserve asking_price hourly_rate daily_rate"],
    "currency": ["currency"],
    "value": ["value", "worth utility benefit profit score"],
    "covers": ["covers", "skills tags items coverage"],
    "links": ["links", "neighbours neighbors"],
    "features": ["features"],
    "clauses": ["clauses"],
    **POSITIONS,
}


class Grid(NamedTuple):
    file: str
    form: Form
    header_line: int
    header: Sequence[str]
    rows: Callable[[], Iterator[Row]]
    """Starts a fresh pass over the rows under the header."""


@dataclass(frozen=True)
class Schema:
    """The columns that one kind of file may have, each under the role that it plays."""

    kind: str
    names: Mapping[str, Names]
    marks: Sequence[str]
    """A row that names a column for one of these roles is a header."""
    chosen: Mapping[str, str] = field(default_factory=dict)
    """The columns that the user named."""

    def find(self, role: str, header: Sequence[str]) -> list[int]:
        """The columns with the best claim to a role."""
        if role in self.chosen:
            return _named(self.chosen[role], header)
        # A plug-in's column has no usual names, and takes no column away from another role.
        claims = [name for other, name in self.chosen.items() if self.names[other]]
        taken = {index for name in claims for index in _named(name, header)}
        free = {
            index: _bare(name)
            for index, name in enumerate(header)
            if index not in taken and len(name) <= _NAME_LENGTH
        }
        for rank in self.names[role]:
            if found := [index for index, name in free.items() if name in rank.split()]:
                return found
        return []


class Header(NamedTuple):
    recognised: bool
    roles: int
    line: int
    names: list[str]

    @property
    def rank(self) -> tuple[bool, int, int]:
        return self.recognised, self.roles, len(self.names)


def find_header(rows: Iterable[Row], schema: Schema) -> Header:
    """The first of the rows most like a header; failing that, the one to show in an error."""
    best = Header(False, 0, 1, [])
    for line, cells in islice(rows, HEADER_ROWS):
        names = ["" if cell is None else str(cell).strip() for cell in cells]
        roles = [role for role in schema.names if schema.find(role, names[:_SEARCHED_COLUMNS])]
        header = Header(any(role in roles for role in schema.marks), len(roles), line, names)
        if any(names) and header.rank > best.rank:
            best = header
        # Headers hold no figures, so the first row of figures under one ends the search.
        elif best.recognised and best.roles > 1 and any(name[:1].isdigit() for name in names):
            break
    return best


def folded(name: str) -> str:
    """A name in lower case, with underscores between its words.

    >>> folded(" Hourly Rate "), folded("hourlyRate")
    ('hourly_rate', 'hourly_rate')
    """
    return "_".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold()))


@lru_cache(maxsize=_SEARCHED_COLUMNS)
def _bare(name: str) -> str:
    """The name without its unit, as in `Price ($)`, `price_usd` or `Rate per hour`."""
    words = re.sub(r"_per_[a-z]+$", "", folded(re.sub(r"\([^()]*\)|\[[^\[\]]*\]", "", name)))
    stem, _, last = words.rpartition("_")
    return stem if stem and last.upper() in CODES else words or folded(name)


def _named(wanted: str, header: Sequence[str]) -> list[int]:
    exact = [index for index, name in enumerate(header) if name == wanted.strip()]
    key = folded(wanted)
    return exact or [index for index, name in enumerate(header) if key and folded(name) == key]
