"""A column of numbers, read with the decimal mark that the file shows it to have."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from decimal import Decimal
from itertools import islice

from producers.logs.cells import Cell, Formatted, is_blank
from producers.logs.currencies import SameUnit, Unit, format_unit
from producers.logs.numerals import Numeral, parse_numeral
from producers.logs.remarks import quoted
from producers.logs.tables import Column, Reader
from stream import limits
from stream.errors import InputError

NO_UNIT = Unit()

# Nearly every cell is one of these, and none of them can be read in two ways.
_PLAIN = re.compile(r"-?(?:[0-9]{1,30}(?:\.(?![0-9]{3}$)[0-9]{1,30})?|0\.[0-9]{3})").fullmatch
_ENOUGH_PROOFS = 1_000
_NUMERIC_ROLES = ("cost", "value", "weight", "lat", "lon", "x", "y")
_DEGREES = {"lat": 90, "lon": 180}


class Amounts:
    """`1,200` and `1.200` each have two readings. Only such cells need the column's mark."""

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
    amounts = Amounts(column)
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
    return set(islice(_proofs(texts), _ENOUGH_PROOFS))


def _proofs(texts: Iterable[str]) -> Iterator[str]:
    for text in texts:
        if "." in text or "," in text:
            # A cell that is no number gets its own error when its turn comes.
            with suppress(InputError):
                if mark := parse_numeral(text).mark:
                    yield mark


def _customary_point(cell: str, form: str) -> bool:
    """In the log format itself `1.200` has a decimal point, and `$1,200` is twelve hundred."""
    if form not in ("csv", "json"):
        return False
    return cell.lstrip().startswith(("$", "£")) or ("," not in cell and "€" not in cell)
