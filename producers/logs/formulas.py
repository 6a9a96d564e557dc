"""Keeps text in a CSV file from running as a formula when a spreadsheet opens it."""

import re

# Apostrophes count as part of a formula's opening, so that guarding can be undone exactly.
_FORMULA = r"""(?='*(?:[\t\r\n]|[\s"]*[=+\-@\uff1d\uff0b\uff0d\uff20]))"""
# Where a spreadsheet splits at semicolons, each one starts a new cell.
_CELL_START = r"(?:^|(?<=;))"
_UNGUARDED = re.compile(_CELL_START + _FORMULA)
_GUARD = re.compile(_CELL_START + "'" + _FORMULA)


def formula_safe(text: str) -> str:
    """The text of a CSV cell, behind an apostrophe if a spreadsheet would evaluate it.

    >>> formula_safe("=1+1"), formula_safe("w17")
    ("'=1+1", 'w17')
    """
    return _UNGUARDED.sub("'", text)


def unguarded(cell: str) -> str:
    """The text that `formula_safe` was given."""
    return _GUARD.sub("", cell) if "'" in cell else cell
