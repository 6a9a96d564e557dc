"""Columns of lists: `a|b:2.5` or `a, b` in text, and lists or objects in JSON."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache, cached_property
from itertools import chain, repeat
from typing import TYPE_CHECKING

from producers.logs.cells.literals import bracketed, parse_literal
from producers.logs.cells.text import MISSING, PADDING, Cell, exact_id, typed_text
from producers.logs.columns.numbers import NumberReader
from producers.logs.diagnostics import ColumnError, quoted
from producers.logs.formats.delimited import split_line
from producers.logs.formats.tables import Column, Parser
from stream import limits
from stream.errors import InputError

if TYPE_CHECKING:
    from producers.logs.columns.sharing import SharedNames

_WEIGHT = r"\s*([-+]?(?:[.,]?\d[\d.,]*(?:e[-+]?\d+)?|nan|inf|infinity))"
_WEIGHTED = re.compile(rf"(.+):{_WEIGHT}", re.IGNORECASE | re.DOTALL)
_PERCENT = re.compile(rf"(.+):{_WEIGHT}\s*%", re.IGNORECASE | re.DOTALL)
_CLOCK = re.compile(r"(?:.*(?:\W|\dT))?(?:[01]?\d|2[0-4]):[0-5]\d", re.DOTALL)
_DECIMAL_COMMA = re.compile(r":\s*[\d.]+,\d+\s*%?\s*(?=[;\n]|$)")
_OTHER_SEPARATORS = re.compile(r"[;,\n]")
_JSON_CURE = 'write the list as JSON: ["slot:1", "slot:2"]'

# The rest of an arrival, ids included, fits in what is left of a record.
_FIELD_BYTES = limits.RECORD_BYTES - 10_000
_SURELY_SMALL = _FIELD_BYTES // (6 * limits.ID_LENGTH + 30)
_WORTH_A_SHORTCUT = 200


class ListReader:
    """Reads a column of lists: items for `covers`, and names with amounts for the other roles."""

    def __init__(self, column: Column, role: str) -> None:
        self.column = column
        self.role = role
        self.item_weights: dict[str, float] = {}
        """The weights that entries of `covers` gave their items."""
        self._options = column.table.options
        self._separator = self._options.list_separator
        self._numbers = NumberReader(column, lambda: (entry[2] for entry in self._weighted()))
        self._folds = self._options.ignore_case and role != "links"
        self._known: dict[str, str] = {}
        self._shared: SharedNames | None = None
        self._typed_item = cache(lambda entry: self._item(*self._typed_entry(entry)))

    def parser(self) -> Parser:
        if self.role == "covers":
            return Parser(self.column, self._items, self._plain_items)
        return Parser(self.column, self._amounts)

    def finish(self) -> list[str]:
        """Every name that was read, a few perhaps twice. The table that shared them is freed."""
        shared, self._shared = self._shared, None
        return [*self._known, *(shared.stored if shared else ())]

    def _items(self, cell: Cell) -> tuple[str, ...]:
        content = self._content(cell)
        if isinstance(content, str):
            items = dict.fromkeys(map(self._typed_item, self._split(content)))
            items.pop("", None)
        else:
            items = dict.fromkeys(self._item(*entry) for entry in self._stored_entries(content))
        covers = tuple(items)
        check_list(covers)
        return covers

    def _plain_items(self, cells: list[str]) -> list[tuple[str, ...]] | None:
        """The items of many cells at once, if each is bare names with nothing to trim or settle."""
        separator = self._separator or "|"
        if len(cells) < _WORTH_A_SHORTCUT or len(separator) > 1 or self._folds:
            return None
        text = separator.join(filter(None, cells))
        marks = set(PADDING + ":[{('" + ("" if self._separator else ",;")) - {" "}
        if any(mark in text for mark in marks):
            return None
        names = text.split(separator)
        if " " in text:
            names = list(map(str.strip, names, repeat(" ")))
        sizes = [cell.count(separator) + 1 if cell else 0 for cell in cells]
        if (
            not all(names)
            or max(sizes) > _SURELY_SMALL
            or (max(map(len, cells)) > limits.ID_LENGTH and max(map(len, names)) > limits.ID_LENGTH)
            or (1 in sizes and not MISSING.isdisjoint(c.strip().lower() for c in cells if c))
        ):
            return None
        if self._shared is None:
            from producers.logs.columns import sharing  # NumPy is slow to import.

            self._shared = sharing.SharedNames()
        return self._shared.lists(names, sizes)

    def _amounts(self, cell: Cell) -> dict[str, float]:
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
                amounts[name] = 1.0 if weight is None else weight
        check_list(amounts)
        return amounts

    def _content(self, cell: Cell) -> Cell:
        """The cell as text to split, or as a list or an object."""
        if not isinstance(cell, str):
            return cell
        text = typed_text(cell)
        if text and text.lower() in MISSING and text not in self._listed_words:
            self.column.table.warn(
                f"{quoted(text)} in {quoted(self.column.name)} is read as an empty list; "
                f"if it is a name, write it as {json.dumps([text])}"
            )
            return []
        if (literal := bracketed(text)) is None:
            return text
        if not isinstance(content := parse_literal(literal), str):
            return content
        names = [name.strip() for name in split_line(content, ",")]
        if any(_WEIGHTED.fullmatch(name) or name.startswith(("[", "{")) for name in names):
            raise InputError(f"{quoted(text)} is not valid JSON; write the list as a|b:2")
        return list(filter(None, names))

    def _split(self, text: str) -> list[str]:
        if self._separator is None and _OTHER_SEPARATORS.search(text):
            self._separator = self._settle_separator(text)
        return text.split(self._separator or "|")

    def _typed_lists(self) -> Iterator[str]:
        return (text for text in map(typed_text, self.column.texts()) if not bracketed(text))

    def _settle_separator(self, example: str) -> str:
        """The column's separator. A bar anywhere makes commas and semicolons part of the names."""
        found: set[str] = set()
        for text in self._typed_lists():
            if "|" in text:
                return "|"
            found.update(_OTHER_SEPARATORS.findall(_DECIMAL_COMMA.sub("", text)))
        separators = sorted(found - {"\n"} or found)
        if len(separators) > 1:
            raise ColumnError(
                f"lists such as {quoted(example)} could be split at commas or at semicolons; "
                "choose with --list-separator"
            )
        if not separators:
            return "|"
        self.column.table.note(
            f"the lists in {quoted(self.column.name)} are split at {separators[0]!r} "
            "(--list-separator changes that)"
        )
        return separators[0]

    @cached_property
    def _listed_words(self) -> set[str]:
        """The words for `missing` that are names here, as `NA` is in a column with `EU|NA`."""
        lists = (entries for entries in map(self._split, self._typed_lists()) if len(entries) > 1)
        names = (entry.strip(PADDING) for entry in chain.from_iterable(lists))
        return {name for name in names if name.lower() in MISSING}

    def _weighted(self) -> Iterator[re.Match[str]]:
        """The entries of the whole column that end in a colon and a number."""
        for entry in chain.from_iterable(map(self._split, self._typed_lists())):
            if weighted := _WEIGHTED.fullmatch(entry.strip(PADDING + "%")):
                yield weighted

    @cached_property
    def _holds_clock_times(self) -> bool:
        """Whether `10:30` is a time of day here, rather than the name 10 with a weight of 30."""
        entries = set()
        for weighted in self._weighted():
            if not _CLOCK.fullmatch(weighted[0]):
                return False
            entries.add(weighted[0])
        proven = any(entry[-2] == "0" for entry in entries)
        if self.role == "covers" and entries:
            # No weight has a leading zero, few items do, and an item has only one weight.
            proven |= any(re.search(r"(?<!\d)0\d:", entry) for entry in entries)
            proven |= len({entry[:-3] for entry in entries}) < len(entries)
            if not proven:
                self.column.table.warn(
                    f"{quoted(min(entries))} is read as an item and its weight; "
                    f"if it is a time of day, {_JSON_CURE}"
                )
        if proven:
            self.column.table.note(f"entries such as {quoted(min(entries))} are times of day")
        return proven

    def _typed_entry(self, entry: str) -> tuple[str, float | None]:
        entry = entry.strip(PADDING)
        if ":" in entry and not (_CLOCK.fullmatch(entry) and self._holds_clock_times):
            if weighted := _WEIGHTED.fullmatch(entry):
                return self._name(weighted[1].rstrip(PADDING)), self._weight(*weighted.groups())
            if self.role != "covers" and (share := _PERCENT.fullmatch(entry)):
                self.column.table.note(f"in {quoted(self.column.name)}, 60% counts as 0.6")
                amount = float(f"{self._weight(*share.groups()) / 100:.15g}")
                return self._name(share[1].rstrip(PADDING)), amount
        return entry and self._name(entry), None

    def _stored_entries(self, content: Cell) -> Iterable[tuple[str, float | None]]:
        if isinstance(content, dict):
            return [(self._name(key), self._weight(key, cell)) for key, cell in content.items()]
        entries = content if isinstance(content, list) else [content]
        return [(self._name(entry), None) for entry in entries if entry is not None]

    def _name(self, entry: Cell) -> str:
        """The name, checked once and stored once however often it is listed."""
        if isinstance(entry, str) and entry in self._known:
            return self._known[entry]
        name = exact_id(entry).lower() if self._folds else exact_id(entry)
        return self._known.setdefault(name, name)

    def _weight(self, name: str, cell: Cell) -> float:
        try:
            return self._numbers.weight(cell)
        except InputError as error:
            raise type(error)(f"for {quoted(name)}, {error}") from None

    def _item(self, name: str, weight: float | None) -> str:
        if weight is not None and self.item_weights.setdefault(name, weight) != weight:
            raise ColumnError(
                f"{quoted(name)} weighs {weight:g} here but {self.item_weights[name]:g} earlier; "
                "for amounts, give --features-column; "
                f"if the number is part of its name, {_JSON_CURE}"
            )
        return name


def is_plain_entry(name: str) -> bool:
    """Whether a name would come back as itself from a list joined by bars."""
    odd = re.search(r"[|;,\n\[\]{}()]", name) or _WEIGHTED.fullmatch(
        name.removesuffix("%").rstrip()
    )
    return not odd and name.lower() not in MISSING


def check_list(entries: Sequence[str] | Mapping[str, float]) -> None:
    if len(entries) > limits.LIST_LENGTH:
        raise InputError(f"{len(entries):,} entries are above the limit of {limits.LIST_LENGTH:,}")
    if len(entries) > _SURELY_SMALL:
        check_fits_record(entries)


def check_fits_record(field: object) -> None:
    try:
        size = len(json.dumps(field, ensure_ascii=False, separators=(",", ":")).encode())
    except UnicodeEncodeError:
        raise InputError("the text is not valid Unicode") from None
    if size > _FIELD_BYTES:
        raise InputError(f"as JSON it is above the limit of {_FIELD_BYTES:,} bytes an agent")
