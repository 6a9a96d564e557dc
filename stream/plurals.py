"""A count with its noun, for messages."""


def counted(count: int, noun: str) -> str:
    """The count and the noun, in the plural unless the count is 1.

    >>> counted(1, "row"), counted(1200, "row")
    ('1 row', '1,200 rows')
    """
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
