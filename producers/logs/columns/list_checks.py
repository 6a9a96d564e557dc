"""Warns when a column of lists was read without an error, and yet looks wrong."""

import re
from collections.abc import Collection, Sequence
from itertools import chain

from producers.logs.cells.text import MISSING
from producers.logs.columns.lists import ListReader
from producers.logs.diagnostics import quoted

_SEPARATORS = ("/", "+", "&", "·", "•", "\t", " - ", " and ", " ")
_ENOUGH_AGENTS = 20
_NEARLY_ALL = 0.95


def warn_of_odd_lists(reader: ListReader, lists: Sequence[Collection[str]]) -> None:
    table, where = reader.column.table, f"in {quoted(reader.column.name)}"
    names = reader.finish()
    entries = sum(map(len, lists))
    if max(map(len, lists)) == 1 and (unsplit := _unsplit(set(names))):
        table.warn(
            f"no list {where} was split, so {quoted(unsplit[0])} is one name; "
            f"if it is several, give --list-separator {unsplit[1]!r}"
        )
    if reader.role == "links":  # Its names are ids, which are checked against the rows.
        return
    least = _NEARLY_ALL * entries
    if len(lists) >= _ENOUGH_AGENTS and len(names) > least and len(set(names)) > least > 0:
        table.warn(
            f"nearly every name {where} is listed only once, such as "
            f"{quoted(next(chain.from_iterable(lists)))}; "
            f"check --list-separator and --{reader.role}-column"
        )
    text = "\n".join(["", *names, ""])
    lowered = text.lower()
    if lowered != text and (twins := _case_twins(names)):
        shown = ", ".join(" and ".join(map(quoted, twin)) for twin in twins[:3])
        table.warn(
            f"names {where} differ only by case ({shown}{', and more' * (len(twins) > 3)}); "
            "--ignore-case makes them one"
        )
    if word := re.search(rf"\n({'|'.join(map(re.escape, MISSING - {''}))})\n", lowered):
        table.warn(f"{quoted(word[1])} is listed {where} as a name; delete it if it means nothing")
    if reader.role == "covers" and "%" in text and (share := re.search(r"\d\s*%\)?\n", text)):
        name = text[text.rfind("\n", 0, share.start()) + 1 : share.end() - 1]
        table.warn(f"{quoted(name)} is one item; for names with amounts, give --features-column")


def _unsplit(names: set[str]) -> tuple[str, str] | None:
    """A name that seems to be a list, and its separator."""
    for separator in _SEPARATORS:
        joined = [name for name in names if separator in name]
        parts = {part.strip() for name in joined for part in name.split(separator)}
        # Spaces are common in names, so they count only if the parts turn up again.
        common = separator != " " and len(joined) > 1 and 2 * len(joined) >= len(names)
        if joined and (common or len(parts) <= len(joined) or not parts.isdisjoint(names)):
            return min(joined), separator
    return None


def _case_twins(names: list[str]) -> list[list[str]]:
    spellings: dict[str, set[str]] = {}
    for name in names:
        spellings.setdefault(name.lower(), set()).add(name)
    return [sorted(twins) for twins in spellings.values() if len(twins) > 1]
