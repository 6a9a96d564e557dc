"""Numbers as text. No digit before the point is ever dropped, and a bound is rounded outward."""

from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal

_ROOMY = Context(prec=400)
_FAITHFUL = Context(prec=13)  # Sums of floats are noise past this, and noise must not round out.


def number(figure: float | Decimal, digits: int = 5, rounding: str = ROUND_HALF_EVEN) -> str:
    """A figure to `digits` significant figures, or to the unit if that is finer.

    >>> number(1234567.8), number(0.000123456), number(2.5)
    ('1,234,568', '0.00012346', '2.5')
    """
    exact = Decimal(str(figure))
    if not exact.is_finite():
        return str(figure)
    if exact.adjusted() < _FAITHFUL.prec:
        exact = _FAITHFUL.plus(exact)
    unit = Decimal(1).scaleb(min(0, exact.adjusted() + 1 - digits))
    return amount(exact.quantize(unit, rounding, _ROOMY))


def amount(money: Decimal) -> str:
    """Money with every digit, and without trailing zeros.

    >>> amount(Decimal("2000.500000"))
    '2,000.5'
    """
    return f"{money.normalize(_ROOMY):,f}"


def span(low: float, high: float, digits: int = 5, joint: str = "-") -> str:
    """A quantity known to lie between two bounds: one figure if they agree to these digits.

    >>> span(1.2341, 1.2342, 3), span(1.234, 1.251, 3)
    ('1.23', '1.23-1.26')
    """
    if number(low, digits) == number(high, digits):
        return number(low, digits)
    return number(low, digits, ROUND_FLOOR) + joint + number(high, digits, ROUND_CEILING)


def time_unit(seconds: float) -> tuple[str, int]:
    """The largest unit of which the time makes at least two, and its length in seconds."""
    units = (("days", 86_400), ("hours", 3_600), ("minutes", 60))
    return next((unit for unit in units if seconds >= 2 * unit[1]), ("seconds", 1))


def duration(seconds: float) -> str:
    """A length of time, to two figures.

    >>> duration(0), duration(0.0312), duration(840), duration(14_400)
    ('0 s', '0.031 s', '14 min', '4 h')
    """
    name, length = time_unit(seconds)
    return f"{number(seconds / length, 2)} {'min' if name == 'minutes' else name[0]}"
