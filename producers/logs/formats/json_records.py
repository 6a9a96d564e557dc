"""JSON Lines, or one JSON array, with an object a row."""

import json
import re
from collections import Counter
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from producers.logs.cells.text import Cell
from producers.logs.diagnostics import error_at, quoted
from producers.logs.formats.decoding import Text
from producers.logs.formats.grid import Grid, Row
from stream.errors import InputError

KEYS = 1_000
_Numbered = tuple[int, dict[str, Cell]]

_OPENING = re.compile(r'\s*(?:(?://|```).*\n\s*)*(?:(?P<array>\[)\s*[{\]]|\{\s*["\'}])')
_SPACE = re.compile(r"\s*")


def is_json(text: Text) -> bool:
    return _OPENING.match(text.read(4096)) is not None


def json_grid(text: Text) -> Grid:
    """Reads the records under a header of all their keys, since any record may leave some out."""
    keys: dict[str, Cell] = {}
    header_line = 0
    for line, record in _records(text, EXACT):
        header_line = header_line or line
        keys.update(record)
        if len(keys) > KEYS:
            raise error_at(
                text.name, line, None, f"the records have more than {KEYS:,} keys in all"
            )
    header = list(keys)

    def rows() -> Iterator[Row]:
        for line, record in _records(text, _QUICK):
            yield line, [record.get(key) for key in header]

    return Grid(text.name, "json", header_line or 1, header, rows)


def _without_repeats(pairs: list[tuple[str, Cell]]) -> dict[str, Cell]:
    record = dict(pairs)
    if len(record) < len(pairs):
        [(key, _)] = Counter(key for key, _ in pairs).most_common(1)
        raise InputError(f"the key {quoted(key)} is given twice")
    return record


EXACT = json.JSONDecoder(
    parse_float=Decimal, parse_constant=Decimal, object_pairs_hook=_without_repeats
)
_QUICK = json.JSONDecoder(parse_float=Decimal, parse_constant=Decimal)


def _records(text: Text, decoder: json.JSONDecoder) -> Iterator[_Numbered]:
    opening = _OPENING.match(text.read(4096))
    if opening and opening["array"]:
        yield from _array(text, decoder, opening.end("array"))
        return
    for line, content in enumerate(text.lines(), 1):
        content = content.strip().removesuffix(",")
        if content and not content.startswith(("//", "```")):
            record, end = _record(text.name, line, decoder, content, 0)
            if end < len(content):
                raise error_at(text.name, line, None, "expected one JSON object a line")
            yield line, record


def _array(text: Text, decoder: json.JSONDecoder, start: int) -> Iterator[_Numbered]:
    """The elements of an array, one at a time, so that each has its line and few are held."""
    content = text.read()
    line, previous, start = 1, 0, _after_space(content, start)
    while not content.startswith("]", start):
        line += content.count("\n", previous, start)
        record, end = _record(text.name, line, decoder, content, start)
        yield line, record
        previous, start = start, _after_space(content, end)
        if content.startswith(",", start):
            start = _after_space(content, start + 1)
        elif not content.startswith("]", start):
            raise error_at(text.name, line, None, "expected , or ] after this record")
    if content[start + 1 :].strip() not in ("", "```"):
        raise error_at(text.name, line, None, "there is more text after the array")


def _after_space(content: str, start: int) -> int:
    space = _SPACE.match(content, start)
    return space.end() if space else start


def _record(
    file: str, line: int, decoder: json.JSONDecoder, content: str, start: int
) -> tuple[dict[str, Any], int]:
    try:
        record, end = decoder.raw_decode(content, start)
    except json.JSONDecodeError as error:
        cause = (
            f"invalid JSON at character {error.colno} ({error.msg}); "
            "expected an object a line, or one array of objects"
        )
        raise error_at(file, line + content.count("\n", start, error.pos), None, cause) from None
    except InputError as error:
        raise error_at(file, line, None, error) from None
    except (ValueError, ArithmeticError):
        raise error_at(file, line, None, "a number is too large") from None
    except RecursionError:
        raise error_at(file, line, None, "the JSON is nested too deeply") from None
    if not isinstance(record, dict):
        raise error_at(file, line, None, f"expected a JSON object, not {quoted(record)}")
    return record, end
