"""Keeps text in a CSV file from running as a formula when a spreadsheet opens it."""

import re

# Apostrophes count as part of the run-up, so that guarding can be undone exactly.
_FORMULA = re.compile(r"'*(?:[\t\r\n]|\s*[=+\-@\uff1d\uff0b\uff0d\uff20])")


def formula_safe(text: str) -> str:
    """The text of a CSV cell, behind an apostrophe if a spreadsheet would evaluate it.

    >>> formula_safe("=1+1"), formula_safe("w17")
    ("'=1+1", 'w17')
    """
    return f"'{text}" if _FORMULA.match(text) else text


def unguarded(cell: str) -> str:
    """The text that `formula_safe` was given."""
    return cell[1:] if cell[:1] == "'" and _FORMULA.match(cell, 1) else cell
