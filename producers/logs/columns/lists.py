"""Cells that hold a list: `a|b:2.5` or `a, b` in text, and lists or objects in JSON."""

import ast
import json
import re
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from functools import cache

from producers.logs.cells.text import PADDING, Cell, exact_id, typed_text
from producers.logs.columns.numbers import NumberReader
from producers.logs.diagnostics import quoted
from producers.logs.formats.delimited import split_line
from producers.logs.formats.json_records import EXACT
from producers.logs.formats.tables import Column
from stream import limits
from stream.errors import InputError

_WEIGHT = r"\s*([-+]?(?:[.,]?\d[\d.,]*(?:e[-+]?\d+)?|nan|inf|infinity))"
_WEIGHTED = re.compile(rf"(.+):{_WEIGHT}", re.IGNORECASE | re.DOTALL)
_DECIMAL_COMMA = re.compile(r":\s*[\d.]+,\d+\s*(?=[;\n]|$)")
_OTHER_SEPARATORS = re.compile(r"[;,\n]")
_BRACKETED = re.compile(r"\[.*\]|\{.*\}", re.DOTALL)

# The rest of an arrival, ids included, fits in what is left of a record.
_FIELD_BYTES = limits.RECORD_BYTES - 10_000
_SURELY_SMALL = _FIELD_BYTES // (6 * limits.ID_LENGTH + 30)


class ListReader:
    """Reads the lists of one column."""

    def __init__(self, column: Column, item_weights: dict[str, float]) -> None:
        self.item_weights = item_weights
        """The weights that entries of `covers` gave their items."""
        self._column = column
        self._separator = column.table.options.list_separator
        self._amounts = NumberReader(column, self._weight_texts)
        # Cached, so that a repeated item is checked once and stored once.
        self._names = cache(exact_id)
        self._items = cache(lambda entry: self._item(*self._typed_entry(entry)))

    def items(self, cell: Cell) -> tuple[str, ...]:
        content = self._content(cell)
        if isinstance(content, str):
            items = dict.fromkeys(map(self._items, self._split(content)))
            items.pop("", None)
        else:
            items = dict.fromkeys(self._item(*entry) for entry in self._stored_entries(content))
        covers = tuple(items)
        check_list(covers)
        return covers

    def amounts(self, cell: Cell) -> dict[str, float]:
        content = self._content(cell)
        entries = (
            map(self._typed_entry, self._split(content))
            if isinstance(content, str)
            else self._stored_entries(content)
        )
        amounts: dict[str, float] = {}
        for name, weight in entries:
            if name in amounts and (weight is not None or amounts[name] != 1):
                raise InputError(f"{quoted(name)} is listed twice; give it one amount")
            if name:
                amounts[self._names(name)] = 1.0 if weight is None else weight
        check_list(amounts)
        return amounts

    def _content(self, cell: Cell) -> Cell:
        if not isinstance(cell, str):
            return cell
        text = typed_text(cell)
        return _unbracketed(text) if _BRACKETED.fullmatch(text) and _is_literal(text) else text

    def _split(self, text: str) -> list[str]:
        if self._separator is None and _OTHER_SEPARATORS.search(text):
            self._separator = self._settle_separator(text)
        return text.split(self._separator or "|")

    def _settle_separator(self, example: str) -> str:
        """The column's separator. A bar anywhere makes commas and semicolons part of the names."""
        found: set[str] = set()
        for text in self._column.texts():
            if not _BRACKETED.fullmatch(text := text.strip(PADDING)):
                if "|" in text:
                    return "|"
                found.update(_OTHER_SEPARATORS.findall(_DECIMAL_COMMA.sub("", text)))
        separators = sorted(found - {"\n"} or found)
        if len(separators) > 1:
            raise InputError(
                f"lists such as {quoted(example)} could be split at commas or at semicolons; "
                "choose with --list-separator"
            )
        if not separators:
            return "|"
        self._column.table.note(
            f"the lists in {quoted(self._column.name)} are split at {separators[0]!r} "
            "(--list-separator changes that)"
        )
        return separators[0]

    def _typed_entry(self, entry: str) -> tuple[str, float | None]:
        entry = entry.strip(PADDING)
        if ":" in entry and (weighted := _WEIGHTED.fullmatch(entry)):
            return exact_id(weighted[1].rstrip(PADDING)), self._weight(*weighted.groups())
        return entry and exact_id(entry), None

    def _stored_entries(self, content: Cell) -> Iterable[tuple[str, float | None]]:
        if isinstance(content, dict):
            return [(self._name(key), self._weight(key, cell)) for key, cell in content.items()]
        if not isinstance(content, list):
            content = [] if content is None else [content]
        return [(self._name(entry), None) for entry in content]

    def _name(self, entry: Cell) -> str:
        return self._names(entry if isinstance(entry, str) else exact_id(entry))

    def _weight(self, name: str, cell: Cell) -> float:
        try:
            return self._amounts.weight(cell)
        except InputError as error:
            raise InputError(f"for {quoted(name)}, {error}") from None

    def _item(self, name: str, weight: float | None) -> str:
        if weight is not None and self.item_weights.setdefault(name, weight) != weight:
            raise InputError(
                f"{quoted(name)} weighs {weight:g} here but {self.item_weights[name]:g} earlier; "
                'if the number is part of its name, write the list as JSON: ["slot:1", "slot:2"]'
            )
        return name

    def _weight_texts(self) -> Iterator[str]:
        for text in self._column.texts():
            for entry in text.split(self._separator or "|"):
                if weighted := _WEIGHTED.fullmatch(entry.strip(PADDING)):
                    yield weighted[2]


def is_plain_entry(name: str) -> bool:
    """Whether a name would come back as itself from a list joined by bars."""
    return not (re.search(r"[|;,\n\[\]{}]", name) or _WEIGHTED.fullmatch(name))


def check_list(entries: Sequence[str] | Mapping[str, float]) -> None:
    if len(entries) > limits.LIST_LENGTH:
        raise InputError(f"{len(entries):,} entries are above the limit of {limits.LIST_LENGTH:,}")
    if len(entries) > _SURELY_SMALL:
        check_fits_record(entries)


def check_fits_record(field: object) -> None:
    if len(json.dumps(field, ensure_ascii=False, separators=(",", ":")).encode()) > _FIELD_BYTES:
        raise InputError(f"as JSON it is above the limit of {_FIELD_BYTES:,} bytes an agent")


def _is_literal(text: str) -> bool:
    """Whether brackets hold one list, as in `["a|b"]` and `[a, b]` but not `[a]|[b]`."""
    return "|" not in text or text[1:].lstrip().startswith(('"', "'"))


def _unbracketed(text: str) -> Cell:
    """A list as JSON, Python or PostgreSQL writes one into a cell."""
    try:
        return EXACT.decode(text)
    except InputError:
        raise
    except (ValueError, ArithmeticError, RecursionError):
        pass
    if not text[1:].lstrip().startswith("'"):
        names = split_line(text[1:-1], ",")
        if any(_WEIGHTED.fullmatch(name) or name.startswith(("[", "{")) for name in names):
            raise InputError(f"{quoted(text)} is not valid JSON; write the list as a|b:2")
        return [name.strip() for name in names if name.strip()]
    try:
        with warnings.catch_warnings(action="ignore"):
            literal = ast.literal_eval(text)
        return json.loads(json.dumps(literal, default=sorted), parse_float=Decimal)
    except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
        raise InputError(f"{quoted(text)} is not a list; write it as a|b:2") from None
