"""The cost column: exact amounts, all in one currency."""

from producers.logs.amounts import NO_UNIT, Amounts
from producers.logs.cells import Row, is_blank
from producers.logs.currencies import SameUnit, Unit, currencies_named
from producers.logs.remarks import quoted
from producers.logs.tables import Table
from stream.errors import InputError
from stream.money import Money, parse_cost
from stream.plurals import counted


class Costs:
    def __init__(self, table: Table) -> None:
        self._table = table
        self._column = table.column("cost")
        self._currency_column = table.optional("currency")
        self._amounts = Amounts(self._column)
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
            raise self._column.fault(line, error) from None
        if not wanted:
            # The user asked for this, so `--strict` has no quarrel with it.
            warning = f"{{rows}} left out for a cost that is not in {self._table.options.currency}"
            self._table.remarks.tally(self._table.grid.file, line, warning)
            return None
        if unit.period is None:
            self._without_period += 1
        return cost

    def remark(self) -> None:
        if self._example is not None:
            self._table.note(
                f"costs such as {quoted(self._example)} count as their number alone, "
                "so the budget is in the same unit"
            )
        if self._units.unit.period and self._without_period:
            self._table.remarks.warn(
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
