"""A list as a program prints it into a cell: JSON, Python, NumPy, R or PostgreSQL."""

import ast
import json
import re
import warnings
from collections import Counter
from contextlib import suppress
from decimal import Decimal

from producers.logs.cells.text import Cell
from producers.logs.diagnostics import quoted
from stream.errors import InputError

_QUOTED = r"""'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+\""""
_BRACKETS = re.compile(r"\[.*\]|\{.*\}", re.DOTALL)
_CALL = re.compile(
    r"(?:c|list|tuple|set|frozenset|array|dict_keys|character|numeric|integer|logical|)"
    rf"\(((?:{_QUOTED}|np\.\w+\([^()]*\)|[^()])*+)\)",
    re.DOTALL,
)
_NOTHING = r"\b(?:nan|NA|NULL|None)\b"
_TOKEN = re.compile(
    rf"(?:(?P<text>{_QUOTED})|{_NOTHING})(?P<gap>\s+(?=['\"]|{_NOTHING}))?"
    rf"|np\.\w+\((?P<scalar>{_QUOTED}|[^()]*)\)"
    r"|(?P<cut>(?<=\s)\.\.\.(?=[\s,\]]))"
)
_SPACED_NUMBERS = re.compile(r"\[\s*+-?\d[\d.]*+(?:\s++(?:-?\d[\d.]*+|\.\.\.))++\s*\]")
_R_NAME = re.compile(r"(?:^|(?<=,))\s*[`\"]?([^=,`\"]+?)[`\"]?\s*=")


def _without_repeats(pairs: list[tuple[str, Cell]]) -> dict[str, Cell]:
    record = dict(pairs)
    if len(record) < len(pairs):
        [(key, _)] = Counter(key for key, _ in pairs).most_common(1)
        raise InputError(f"the key {quoted(key)} is given twice")
    return record


EXACT_JSON = json.JSONDecoder(
    parse_float=Decimal, parse_constant=Decimal, object_pairs_hook=_without_repeats
)


def bracketed(text: str) -> str | None:
    """The text in square or curly brackets, if it is one printed list.

    >>> bracketed('c("a", "b")'), bracketed("set()"), bracketed("[a]|[b]"), bracketed("(remote)")
    ('["a", "b"]', '[]', None, None)
    """
    if text.endswith(")") and (call := _CALL.fullmatch(text)):
        inner = re.sub(r",\s*dtype=[^,]*$", "", call[1]).strip()
        if text.startswith("(") and inner and "," not in inner:
            return None
        if text.startswith(("character", "numeric", "integer", "logical")):
            return "[]" if inner == "0" else None
        if text.startswith(("c(", "list(")) and _R_NAME.match(inner):
            return "{" + _R_NAME.sub(lambda name: json.dumps(name[1]) + ":", inner) + "}"
        text = inner if _BRACKETS.fullmatch(inner) else f"[{inner}]"
    is_one = "|" not in text or text[1:].lstrip().startswith(('"', "'"))
    return text if is_one and _BRACKETS.fullmatch(text) else None


def parse_literal(text: str) -> Cell:
    """The list or object in brackets, or the text between them if its names are bare.

    >>> parse_literal("['oak' 'elm']"), parse_literal("[1 2]"), parse_literal("{a,b}")
    (['oak', 'elm'], [1, 2], 'a,b')
    """
    if (content := _json(text)) is not None:
        return content
    if _SPACED_NUMBERS.fullmatch(text):
        text = "[" + ", ".join(number.rstrip(".") or "..." for number in text[1:-1].split()) + "]"
    python = _TOKEN.sub(_as_python, text)
    if (content := _json(python)) is not None:
        return content
    is_python = re.match(r"\[\s*'|\{\s*'|\{\s*\d+\s*:\s", python)
    if is_python or re.match(rf"\[\s*(?:[\"\d]|None\b)|\{{\s*(?:{_QUOTED})\s*:", python):
        with suppress(ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
            with warnings.catch_warnings(action="ignore"):
                literal = ast.literal_eval(python)
            if isinstance(literal, dict):  # pandas gives each row the keys of all rows.
                literal = {key: entry for key, entry in literal.items() if entry is not None}
            return json.loads(json.dumps(literal, default=sorted), parse_float=Decimal)
    if is_python:
        raise InputError(f"{quoted(text)} is not a list; write it as a|b:2")
    return text[1:-1]


def _json(text: str) -> Cell:
    try:
        return EXACT_JSON.decode(text)
    except InputError:
        raise
    except (ValueError, ArithmeticError, RecursionError):
        return None


def _as_python(token: re.Match[str]) -> str:
    if token["cut"]:
        raise InputError("the list was cut short with ... when it was printed; save it as Parquet")
    return token["scalar"] or (token["text"] or "None") + ("," if token["gap"] else "")
