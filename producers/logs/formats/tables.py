"""A file of any format as named columns, whose errors say where they are."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeAlias, TypeVar

from producers.logs.cells.text import Cell, exact_id, typed_id
from producers.logs.diagnostics import Diagnostics, error_at, quoted
from producers.logs.formats.decoding import decode
from producers.logs.formats.delimited import delimited_grid
from producers.logs.formats.files import Source, open_source
from producers.logs.formats.grid import Grid, Row, Schema
from producers.logs.formats.json_records import is_json, json_grid
from producers.logs.formats.workbooks import is_workbook, workbook_grid
from producers.logs.options import LogOptions
from stream.errors import InputError

T = TypeVar("T")
Reader: TypeAlias = Callable[[Row], T]

TOTAL = re.compile(r"\s*(?:grand |sub-?)?totals?:?\s*$", re.IGNORECASE)


@dataclass(frozen=True)
class Table:
    grid: Grid
    schema: Schema
    options: LogOptions
    diagnostics: Diagnostics
    used: dict[str, "Column"] = field(default_factory=dict)

    def has(self, role: str) -> bool:
        return bool(self.schema.find(role, self.grid.header))

    def optional(self, role: str) -> "Column | None":
        return self.column(role) if role in self.schema.chosen or self.has(role) else None

    def column(self, role: str) -> "Column":
        header = self.grid.header
        found = self.schema.find(role, header)
        if len(found) == 1:
            return self.use(role, found[0])
        flag = f"--{role}-column"
        has_flag = self.schema.kind == "log" and hasattr(self.options, f"{role}_column")
        if found:
            names = " and ".join(quoted(header[index]) for index in found)
            fix = f"choose with {flag}" if has_flag else "rename one"
            raise self.header_error(f"the columns {names} could each be the {role}; {fix}")
        wanted = quoted(self.schema.chosen.get(role, role))
        names = ", ".join(quoted(name) for name in header[:20] if name)
        fix = f"name it with {flag}" if has_flag else "the header must name one"
        raise self.header_error(f"there is no column {wanted} among {names}; {fix}")

    def use(self, role: str, index: int) -> "Column":
        return self.used.setdefault(role, Column(self, index))

    def header_error(self, cause: str) -> InputError:
        return error_at(self.grid.file, self.grid.header_line, None, cause)

    def note(self, text: str) -> None:
        self.diagnostics.note(f"{self.grid.file}: {text}")

    def note_columns(self) -> None:
        uses = (
            role if column.name == role else f"{quoted(column.name)} as {role}"
            for role, column in sorted(self.used.items(), key=lambda use: use[1].index)
        )
        line = self.grid.header_line
        self.note(f"using the columns {', '.join(uses)}" + f" (header on line {line})" * (line > 1))

    def rows(self) -> Iterator[Row]:
        """The rows of data, each long enough for the columns in use."""
        grid = self.grid
        width = 1 + max(column.index for column in self.used.values())
        for line, cells in grid.rows() if grid.form == "json" else self._above_totals():
            # A workbook does not store empty cells, but text that lacks them may be cut short.
            if len(cells) < width and grid.form != "xlsx":
                if self.options.strict:
                    raise error_at(grid.file, line, grid.header[len(cells)], "the row ends early")
                self.diagnostics.count_row(grid.file, line, "missing cells read as blank in {rows}")
            yield line, cells if len(cells) >= width else [*cells, *[""] * (width - len(cells))]

    def _above_totals(self) -> Iterator[Row]:
        """The rows, less any total at the foot, which nothing but footnotes may follow."""
        foot: list[Row] = []
        for row in self.grid.rows():
            line, cells = row
            label = cells[0] or next(filter(None, cells), "")
            if TOTAL.match(str(label)) or (foot and sum(cell != "" for cell in cells) == 1):
                foot.append(row)
                continue
            if foot:
                warning = "{rows} labelled as a total, but not at the foot, read as data"
                self.diagnostics.count_row(self.grid.file, foot[0][0], warning)
                yield from foot
                foot = []
            yield row
        for line, _ in foot:
            self.diagnostics.leave_out(
                self.grid.file, line, None, "being a total or a note under one"
            )


@dataclass(frozen=True, eq=False)
class Column:
    table: Table
    index: int

    @property
    def name(self) -> str:
        return self.table.grid.header[self.index]

    def error_at(self, line: int, cause: object) -> InputError:
        return error_at(self.table.grid.file, line, self.name, cause)

    def leave_out(self, line: int, reason: str) -> None:
        self.table.diagnostics.leave_out(self.table.grid.file, line, self.name, reason)

    def texts(self) -> Iterator[str]:
        """The column's text cells in a pass of their own, to look ahead for what settles a form."""
        for _, cells in self.table.grid.rows():
            if self.index < len(cells) and isinstance(cells[self.index], str):
                yield cells[self.index]

    def reader(self, parse: Callable[[Cell], T]) -> Reader[T]:
        """A function that parses this column's cell, and adds its place to any error."""
        index = self.index

        def read(row: Row) -> T:
            try:
                return parse(row[1][index])
            except InputError as error:
                raise self.error_at(row[0], error) from None

        return read

    def ids(self) -> Reader[str]:
        return self.reader(exact_id if self.table.grid.form == "json" else typed_id)


def open_table(path: Path, schema: Schema, options: LogOptions, diagnostics: Diagnostics) -> Table:
    return Table(
        read_grid(open_source(path), schema, options, diagnostics), schema, options, diagnostics
    )


def read_grid(
    source: Source, schema: Schema, options: LogOptions, diagnostics: Diagnostics
) -> Grid:
    is_log = schema.kind == "log"
    if is_workbook(source):
        grid = workbook_grid(source, schema, options.sheet if is_log else None, diagnostics)
    elif is_json(text := decode(source, options.encoding, diagnostics)):
        grid = json_grid(text)
    else:
        grid = delimited_grid(text, schema, options.delimiter if is_log else None)
    if not grid.header:
        raise InputError(f"{source.name}: the {schema.kind} file is empty")
    return grid
