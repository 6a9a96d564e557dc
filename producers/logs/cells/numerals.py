"""Parses a number as people write it, under each decimal mark that makes sense of it."""

import re
from decimal import Decimal
from typing import NamedTuple

from producers.logs.cells.text import typed_text
from producers.logs.cells.units import Unit, labelled_unit, parse_unit
from producers.logs.diagnostics import quoted
from stream.errors import InputError

_LONGEST = 400
_PARTS = re.compile(
    r"(?P<sign>[-+]?)(?P<before>[^\d+-]*?)(?P<inner_sign>[-+]?)"
    r"(?P<digits>(?:(?<![^\W\d])[.,])?\d(?:[\d.,' ]*\d)?)\.?(?P<exponent>[eE][-+]?\d{1,4})?"
    r"(?P<after>\D*)"
)
_SUFFIX = re.compile(r"\s*(%|[kKmMB]\b|bn\b)")
SCALES = {"": 1, "%": 1, "k": 10**3, "m": 10**6, "b": 10**9, "bn": 10**9}
_NOT_FINITE = re.compile(r"[-+]?(?:s?nan|inf|infinity|∞)", re.IGNORECASE)
# Not NFKC, which would also turn a footnote's superscript into a digit.
_PLAIN_SIGNS = {
    **{full_width: full_width - 0xFEE0 for full_width in range(0xFF01, 0xFF5F)},
    **str.maketrans("\u2212\u2013\u2019\u00a0\u2009\u202f\u3000\uffe5", "--'    ¥", "°"),
}


def _grammar(mark: str, group: str) -> re.Pattern[str]:
    # Groups of two before the last are lakhs and crores.
    grouped = rf"[1-9]\d{{0,2}}(?:[{group}' ]\d{{3}})+|[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}"
    return re.compile(rf"({grouped}|\d*)(?:[{mark}](\d+))?")


_GRAMMARS = {"point": _grammar(".", ","), "comma": _grammar(",", ".")}


class Numeral(NamedTuple):
    readings: dict[str, Decimal]
    """The number under each decimal mark with which the text makes sense."""
    unit: Unit
    suffix: str = ""
    """A key of `SCALES`, which the readings do not include."""
    labelled: bool = False
    """Whether words or marks beside the number were passed over."""

    @property
    def mark(self) -> str | None:
        """The decimal mark that this text proves."""
        return next(iter(self.readings)) if len(self.readings) == 1 else None


def parse_numeral(cell: str) -> Numeral:
    """The readings of a number, and the unit beside it.

    >>> parse_numeral("1,200").readings
    {'point': Decimal('1200'), 'comma': Decimal('1.200')}
    >>> parse_numeral("$1,200.00").mark
    'point'
    """
    text = typed_text(cell).translate(_PLAIN_SIGNS)
    if _NOT_FINITE.fullmatch(text):
        raise InputError(f"{quoted(cell)} is not a finite number")
    # Accountants' two ways to write a negative. In "30,-" the dash stands for no cents.
    text = re.sub(r"(?<=\d)[.,]--?(?=\D*$)", "", text)
    text = re.sub(r"(?<=.)\[\w\w?\]$", "*", text)  # A numbered footnote.
    if re.fullmatch(r"\([^()]*\)", text):
        text = "-" + text[1:-1]
    elif text.endswith("-"):
        text = "-" + text[:-1]
    parts = _PARTS.fullmatch(text) if len(text) <= _LONGEST else None
    if parts and not (parts["sign"] and parts["inner_sign"]):
        before, after = parts["before"], parts["after"]
        if suffix := _SUFFIX.match(after):
            after = after[suffix.end() :]
        bare = parse_unit(f"{before} {after}")
        unit = bare or labelled_unit(before, after)
        sign, exponent = parts["sign"] or parts["inner_sign"], parts["exponent"] or ""
        readings = {}
        for mark, grammar in _GRAMMARS.items():
            if match := grammar.fullmatch(parts["digits"]):
                whole = re.sub(r"\D", "", match[1])
                readings[mark] = Decimal(f"{sign}{whole}.{match[2] or ''}{exponent}")
        if readings and unit:
            return Numeral(readings, unit, suffix[1].lower() if suffix else "", bare is None)
    if re.search(r"\d[.,]?(?:\s*[-/]|\s+to\s)\D*\d", text):
        raise InputError(f"{quoted(cell)} is not a number: a range is not one amount")
    raise InputError(f"{quoted(cell)} is not a number")
