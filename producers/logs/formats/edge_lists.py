"""An edge list as a table, whether it has a header or is bare pairs as SNAP ships them."""

import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from producers.logs.diagnostics import Diagnostics, error_at
from producers.logs.formats.decoding import Text, decode
from producers.logs.formats.delimited import split_line
from producers.logs.formats.files import open_source
from producers.logs.formats.grid import HEADER_ROWS, Form, Grid, Header, Row, Schema, find_header
from producers.logs.formats.json_records import is_json
from producers.logs.formats.tables import Table, read_grid
from producers.logs.formats.workbooks import is_workbook
from producers.logs.options import LogOptions
from stream.errors import InputError
from stream.plurals import counted

_EDGES = Schema(
    "edges",
    {
        "source": ["source src from from_node_id from_id node1 node_1 id1 id_1"],
        "target": ["target dst dest to to_node_id to_id node2 node_2 id2 id_2"],
        "weight": ["weight", "value"],
    },
    marks=["source"],
)
_CAPTION_LINES = 3
_COMMENTS = ("#", "%", "//", "```", "sep=")
_DIRECTED = re.compile(r"#\s*directed graph", re.IGNORECASE)


def open_edges(path: Path, options: LogOptions, diagnostics: Diagnostics) -> tuple[Table, bool]:
    """The table, and whether its opening comment says that the graph is directed."""
    source = open_source(path)
    grid, directed = None, False
    if not is_workbook(source):
        text = decode(source, options.encoding, diagnostics)
        directed = any(map(_DIRECTED.match, islice(text.lines(), HEADER_ROWS)))
        grid = None if is_json(text) else _text_grid(text, diagnostics)
    grid = grid or read_grid(source, _EDGES, options, diagnostics)
    return Table(grid, _EDGES, options, diagnostics), directed


def _text_grid(text: Text, diagnostics: Diagnostics) -> Grid:
    opening = list(islice(_data_lines(text), HEADER_ROWS))
    if not opening:
        raise InputError(f"{text.name}: there are no edges")
    # Spaces come last, as names may hold them. None stands for any run of white space.
    delimiter = max(
        ["\t", ";", ",", None],
        key=lambda mark: sum(len(_split(content, mark)) > 1 for _, content in opening),
    )
    sample = [(line, _split(content, delimiter)) for line, content in opening]
    header = find_header(sample[: _CAPTION_LINES + 1], _EDGES)
    named = _is_header(header, sample)
    header_line = header.line if named else _caption_line(sample)
    if named:
        diagnostics.note(f"{text.name}: line {header_line} is the header")
    elif header_line:
        diagnostics.warn(f"{text.name}: the words down to line {header_line} are taken as a header")
    first = next((cells for line, cells in sample if line > header_line), [])
    names = header.names if named else ["source", "target", "weight"][: max(2, len(first))]

    def rows() -> Iterator[Row]:
        for line, content in _data_lines(text):
            if line > header_line and (cells := _split(content, delimiter)):
                if len(cells) > len(names) or (len(cells) < len(names) and not named):
                    cause = (
                        f"{counted(len(cells), 'cell')}, not {len(names)}; expected two nodes and, "
                        "on every line or none, a weight (a header may name more columns)"
                    )
                    raise error_at(text.name, line, None, cause)
                yield line, cells

    form: Form = "csv" if delimiter in (",", None) else "delimited"
    return Grid(text.name, form, header_line or 1, names, rows)


def _data_lines(text: Text) -> Iterator[tuple[int, str]]:
    for line, content in enumerate(text.lines(), 1):
        if (bare := content.strip()) and not bare.startswith(_COMMENTS):
            yield line, content.rstrip()


def _split(content: str, delimiter: str | None) -> list[str]:
    cells = split_line(content, delimiter or " ") if '"' in content else content.split(delimiter)
    while cells and not cells[-1].strip():
        cells.pop()
    return cells


def _is_header(header: Header, sample: list[tuple[int, list[str]]]) -> bool:
    """Whether a line names columns. Nodes called `source` or `node1` turn up in other edges."""
    elsewhere = {cell.strip() for line, cells in sample if line != header.line for cell in cells}
    return header.roles > 0 and elsewhere.isdisjoint(filter(None, header.names))


def _caption_line(sample: list[tuple[int, list[str]]]) -> int:
    """Where nodes are numbers, the last of the lines of words above them; otherwise 0."""
    rows = [
        (line, [cell.strip().isdigit() for cell in cells[:2]]) for line, cells in sample if cells
    ]
    words = 0
    while words < min(len(rows), _CAPTION_LINES) and not any(rows[words][1]):
        words += 1
    numbered = rows[words:] and all(all(digits) for _, digits in rows[words:])
    return rows[words - 1][0] if words and numbered else 0
