"""Columns of numbers: values and weights, coordinates, and exact costs in one currency."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from decimal import Decimal
from itertools import islice

from producers.logs.cells.numerals import Numeral, parse_numeral
from producers.logs.cells.text import Cell, Formatted, is_blank
from producers.logs.cells.units import SameUnit, Unit, currencies_named, format_unit
from producers.logs.diagnostics import quoted
from producers.logs.formats.grid import Row
from producers.logs.formats.tables import Column, Reader, Table
from stream import limits
from stream.errors import InputError
from stream.money import Money, parse_cost
from stream.plurals import counted

NO_UNIT = Unit()

# Nearly every cell is one of these, and none of them can be read in two ways.
_PLAIN = re.compile(r"-?(?:[0-9]{1,30}(?:\.(?![0-9]{3}$)[0-9]{1,30})?|0\.[0-9]{3})").fullmatch
_NUMERIC_ROLES = ("cost", "value", "weight", "lat", "lon", "x", "y")
_DEGREES = {"lat": 90, "lon": 180}


class NumberReader:
    """Reads a column of numbers. Its other cells settle the decimal mark of `1,200`."""

    def __init__(self, column: Column, texts: Callable[[], Iterable[str]] | None = None) -> None:
        self._column = column
        self._texts = texts or column.texts
        self._mark: str | None = None
        self._units = SameUnit("convert them to one")

    def exact(self, cell: Cell) -> tuple[Decimal, Unit]:
        if not isinstance(cell, str):
            return _stored(cell)
        if _PLAIN(cell):
            return Decimal(cell), NO_UNIT
        numeral = parse_numeral(cell)
        if len(set(numeral.readings.values())) == 1:
            return next(iter(numeral.readings.values())), numeral.unit
        mark = self._mark or self._settle(cell, numeral)
        return numeral.readings[mark], numeral.unit

    def signed(self, cell: Cell) -> float:
        if is_blank(cell):
            raise InputError("the cell is blank; expected a number")
        number, unit = self.exact(cell)
        if unit != NO_UNIT:
            self._units.check(unit, str(cell))
        result = float(number)
        if abs(result) > limits.VALUE:
            raise InputError(f"{quoted(cell)} is above the limit of {limits.VALUE:g}")
        return result + 0.0  # No negative zero.

    def weight(self, cell: Cell) -> float:
        number = self.signed(cell)
        if number < 0:
            raise InputError(f"{quoted(cell)} is negative")
        return number

    def _settle(self, cell: str, numeral: Numeral) -> str:
        table = self._column.table
        declared = table.options.decimal
        marks = _marks(self._texts())
        if declared and marks and declared not in marks:
            raise InputError(
                f"{quoted(cell)} has two readings, and the column's other numbers "
                f"contradict --decimal {declared}"
            )
        if declared:
            self._mark = declared
            return declared
        if not marks:
            others = (table.used[role] for role in _NUMERIC_ROLES if role in table.used)
            marks = {mark for other in others for mark in _marks(other.texts())}
        if not marks and _customary_point(cell, table.grid.form):
            marks = {"point"}
        if len(marks) != 1:
            point, comma = (f"{numeral.readings[m].normalize():f}" for m in ("point", "comma"))
            raise InputError(
                f"{quoted(cell)} is ambiguous: give --decimal point to read {point}, "
                f"or --decimal comma to read {comma}"
            )
        [self._mark] = marks
        if "," in cell or self._mark == "comma":
            number = f"{numeral.readings[self._mark].normalize():f}"
            table.note(f"the decimal mark is a {self._mark}, so {quoted(cell)} is {number}")
        return self._mark


def coordinates(role: str, column: Column) -> Reader[float]:
    amounts = NumberReader(column)
    if role not in _DEGREES:
        return column.reader(amounts.signed)
    bound = _DEGREES[role]

    def degrees(cell: Cell) -> float:
        # Degrees never reach a thousand, so either mark is a decimal mark.
        if isinstance(cell, str) and not _PLAIN(cell) and not is_blank(cell):
            cell = min(parse_numeral(cell).readings.values(), key=abs)
        number = amounts.signed(cell)
        if abs(number) > bound:
            raise InputError(f"{quoted(cell)} is not between -{bound} and {bound} degrees")
        return number

    return column.reader(degrees)


def _stored(cell: Cell) -> tuple[Decimal, Unit]:
    if isinstance(cell, bool) or not isinstance(cell, int | Decimal):
        raise InputError(f"{quoted(cell)} is not a number")
    number = Decimal(cell)
    if not number.is_finite():
        raise InputError(f"{quoted(cell)} is not a finite number")
    return number, format_unit(cell.number_format) if isinstance(cell, Formatted) else NO_UNIT


def _marks(texts: Iterable[str]) -> set[str]:
    """The decimal marks that the first thousand telling cells prove."""
    marks = (_proven_mark(text) for text in texts if "." in text or "," in text)
    return set(islice(filter(None, marks), 1_000))


def _proven_mark(text: str) -> str | None:
    with suppress(InputError):  # A cell that is no number gets its own error in its turn.
        return parse_numeral(text).mark
    return None


def _customary_point(cell: str, form: str) -> bool:
    """Whether custom settles the mark: in CSV and JSON, `1.200` is 1.2 and `$1,200` is 1200."""
    customary = cell.lstrip().startswith(("$", "£")) or ("," not in cell and "€" not in cell)
    return customary and form in ("csv", "json")


class CostReader:
    """Reads the cost column into exact amounts, all in one currency."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._column = table.column("cost")
        self._currency_column = table.optional("currency")
        self._amounts = NumberReader(self._column)
        self._units = SameUnit("convert them, or keep one with --currency")
        self._wanted = currencies_named(table.options.currency) if table.options.currency else None
        self._example: str | None = None
        self._without_period = 0

    def read(self, row: Row) -> Money | None:
        """The row's cost, or None if the row is left out."""
        line, cells = row
        cell = cells[self._column.index]
        if is_blank(cell):
            self._column.leave_out(line, "a blank cost")
            return None
        try:
            amount, unit = self._amounts.exact(cell)
            cost = parse_cost(amount)
            wanted = (unit == NO_UNIT and not self._currency_column) or self._admit(unit, row)
        except InputError as error:
            raise self._column.error_at(line, error) from None
        if not wanted:
            # The user asked for this, so `--strict` has no quarrel with it.
            warning = f"{{rows}} left out for a cost that is not in {self._table.options.currency}"
            self._table.diagnostics.count_row(self._table.grid.file, line, warning)
            return None
        if unit.period is None:
            self._without_period += 1
        return cost

    def report(self) -> None:
        if self._example is not None:
            self._table.note(
                f"costs such as {quoted(self._example)} count as their number alone, "
                "so the budget is in the same unit"
            )
        if self._units.unit.period and self._without_period:
            self._table.diagnostics.warn(
                f"{self._table.grid.file}: {counted(self._without_period, 'cost')} with no period "
                f"taken to be per {self._units.unit.period}, like the rest"
            )

    def _admit(self, unit: Unit, row: Row) -> bool:
        _, cells = row
        shown = str(cells[self._column.index])
        if self._currency_column and not is_blank(label := cells[self._currency_column.index]):
            named = currencies_named(str(label))
            if unit.currencies and not unit.currencies & named:
                raise InputError(f"{quoted(shown)} is not in its row's currency, {quoted(label)}")
            unit, shown = Unit(named & (unit.currencies or named), unit.period), f"{shown} {label}"
        elif unit.currencies and not isinstance(cells[self._column.index], str):
            shown = f"{shown} {'/'.join(sorted(unit.currencies)[:3])}"
        if self._wanted and unit.currencies and not self._wanted & unit.currencies:
            return False
        self._units.check(unit, shown)
        if unit != NO_UNIT:
            self._example = self._example or shown
        return True
