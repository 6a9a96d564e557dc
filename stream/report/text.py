"""Keeps a user's text from steering the terminal that shows it."""

import re

# Control codes, line breaks, overrides of direction, and bytes of a file name that are not text.
_OBEYED = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def plain(text: object) -> str:
    r"""The text on one line, with every code that a terminal would obey spelled out.

    >>> print(plain("a\x1b[2Jb\n"))
    a\x1b[2Jb\n
    """
    return _OBEYED.sub(lambda code: ascii(code[0])[1:-1], str(text))
