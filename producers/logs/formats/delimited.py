"""Text with commas, semicolons, tabs or bars between its columns."""

import csv
import re
from collections.abc import Iterator
from functools import partial
from itertools import islice

from producers.logs.diagnostics import error_at
from producers.logs.formats.decoding import LINE_LENGTH, Text
from producers.logs.formats.grid import HEADER_ROWS, Form, Grid, Row, Schema, find_header

# A lone column ties, and the first wins. A tab leaves its commas to the numbers.
_DELIMITERS = "\t,;|"


def delimited_grid(text: Text, schema: Schema, delimiter: str | None) -> Grid:
    """Reads the text with the delimiter under which it has a header."""
    _allow_long_cells()
    opening = list(islice(text.lines(), HEADER_ROWS))
    if opening and (declared := re.fullmatch(r'"?sep=(.)"?\n', opening[0], re.IGNORECASE)):
        delimiter = delimiter or declared[1]
    headers = {
        candidate: find_header(_opening_rows(opening, candidate), schema)
        for candidate in delimiter or _DELIMITERS
    }
    delimiter = max(headers, key=lambda candidate: headers[candidate].rank)
    header = headers[delimiter]
    rows = partial(_rows, text, delimiter, header.line, len(header.names))
    form: Form = "csv" if delimiter == "," else "delimited"
    return Grid(text.name, form, header.line, header.names, rows)


def split_line(line: str, delimiter: str) -> list[str]:
    """The cells of one line, some of which may be in double quotes."""
    _allow_long_cells()
    line = re.sub(r"[\r\n]", " ", line)
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))


def _allow_long_cells() -> None:
    """Raises the csv module's limit, which is below the longest list that an agent may have."""
    csv.field_size_limit(max(csv.field_size_limit(), LINE_LENGTH))


def _opening_rows(lines: list[str], delimiter: str) -> Iterator[Row]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            yield reader.line_num, cells
    except csv.Error:
        return


def _rows(text: Text, delimiter: str, header_line: int, columns: int) -> Iterator[Row]:
    lines = islice(text.lines(), header_line, None)
    # Without `strict`, one open quote would swallow every row after it.
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    line = header_line + 1
    usual = 0
    try:
        for cells in reader:
            if "".join(cells).strip() not in ("", "```"):
                usual = usual or len(cells)
                if len(cells) > columns and _overflows(cells, columns, usual, delimiter):
                    cause = (
                        f"{len(cells)} cells under a header of {columns}; "
                        f"a cell that holds {delimiter!r} needs double quotes around it"
                    )
                    raise error_at(text.name, line, None, cause)
                yield line, cells
            line = header_line + reader.line_num + 1
    except csv.Error as error:
        cause = f"a double quote is left open or has text after it ({error})"
        raise error_at(text.name, line, None, cause) from None


def _overflows(cells: list[str], columns: int, usual: int, delimiter: str) -> bool:
    """Whether a row has data past the header, or a bare `1,200` has pushed its cells along."""
    split_number = delimiter == "," and re.search(r"\d,\d", ",".join(cells))
    return any(cells[columns:]) or (len(cells) > usual and bool(split_number))
