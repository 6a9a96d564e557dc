"""The currency and the period written beside an amount. Nothing is ever converted."""

import re
from functools import lru_cache
from typing import NamedTuple
from unicodedata import category

from producers.logs.diagnostics import ColumnError, quoted

_SIGNS = {
    "$": "USD CAD AUD NZD SGD HKD TWD MXN ARS CLP COP",
    "us$ u$s": "USD",
    "dollar dollars": "USD CAD AUD NZD SGD HKD",
    "c$ ca$": "CAD",
    "a$ au$": "AUD",
    "nz$": "NZD",
    "s$": "SGD",
    "hk$": "HKD",
    "nt$": "TWD",
    "mx$": "MXN",
    "r$": "BRL",
    "€ euro euros": "EUR",
    "£": "GBP",
    "¥": "JPY CNY",
    "円": "JPY",
    "元 rmb": "CNY",
    "₹": "INR",
    "rs": "INR PKR LKR NPR",
    "₩": "KRW",
    "₽": "RUB",
    "₺": "TRY",
    "₴": "UAH",
    "₪": "ILS",
    "₦": "NGN",
    "₱": "PHP",
    "₫": "VND",
    "฿": "THB",
    "kr": "SEK NOK DKK ISK",
    "zł": "PLN",
    "kč": "CZK",
    "ft": "HUF",
    "fr": "CHF",
    "rp": "IDR",
    "rm": "MYR",
    "lei": "RON",
}
_SIGNLESS = "AED BDT BGN EGP GHS KES MAD PEN QAR RSD SAR TZS UGX XAF XOF ZAR"
CODES = frozenset(" ".join([*_SIGNS.values(), _SIGNLESS]).split())

_MEANINGS = {
    **{code.casefold(): frozenset([code]) for code in CODES},
    **{sign: frozenset(codes.split()) for signs, codes in _SIGNS.items() for sign in signs.split()},
}
_PERIODS = {"h": "hour", "hr": "hour", "d": "day", "wk": "week", "mo": "month", "yr": "year"}
_PERIOD = re.compile(r"(?:/|\bper\b|\ban?\b)\s*([^\W\d]+)\.?$")
_ADVERBS = {
    "hourly": "hour",
    "daily": "day",
    "weekly": "week",
    "monthly": "month",
    "yearly": "year",
}

_TOKEN = re.compile(r"[A-Z][A-Za-z]{0,2}\$|[^\W\d]+|[^\s.,:()]")
_AFTERWORD = re.compile(
    r"(?:[*\u2020\u2021+]|\([^()]*\)|\b(?:fixed|flat|net|each|only|negotiable|obo"
    rf"|{'|'.join(_ADVERBS)}|(?:incl|excl)\.? (?:vat|tax))\b)",
    re.IGNORECASE,
)
_INTRODUCES = re.compile(r"(?:^|\b)(?:from|at|about|around|approx|ca|est)\.?\s*$|[:~]\s*$", re.I)
# A word that would change the amount: a magnitude, a share, a sign, or a currency that is unknown.
_NOT_A_LABEL = re.compile(
    r"(?i:[km%]|mn|bn|mio|cents?|off|minus|(?:thousand|million|billion|lakh|crore)s?)"
    r"|(?!VAT)[A-Z]{3}|\w+\$"
)


class Unit(NamedTuple):
    currencies: frozenset[str] | None = None
    """Every currency that the signs could mean: `$` is many, and `$ USD` is one."""
    period: str | None = None


@lru_cache(maxsize=256)
def parse_unit(text: str) -> Unit | None:
    """What stands around a number, or None if it is not a unit.

    >>> parse_unit("$ USD per hour")
    Unit(currencies=frozenset({'USD'}), period='hour')
    """
    text = text.strip().casefold()
    period = None
    if per := _PERIOD.search(text):
        text, period = text[: per.start()], _PERIODS.get(per[1], per[1])
    meanings = []
    for word in text.replace(".", " ").split():
        signs = [word] if word in _MEANINGS else re.findall(r"\w+|\W", word)
        meanings += [_meaning(sign) for sign in signs]
    if not meanings:
        return Unit(None, period)
    currencies = frozenset.intersection(*meanings)
    return Unit(currencies, period) if currencies else None


def labelled_unit(before: str, after: str) -> Unit | None:
    """The unit of an amount with a label or a footnote mark, or None if the words could change it.

    >>> labelled_unit("Starting at€", "*"), labelled_unit("$", " million")
    (Unit(currencies=frozenset({'EUR'}), period=None), None)
    """
    remarks = [before, *_AFTERWORD.findall(after)]
    tokens = _TOKEN.findall(" ".join(remarks))
    # In a label, `try` and `ft` are words.
    signs = [t for t in tokens if t in CODES or (not t.isalpha() and _meaning(t.casefold()))]
    if any(_NOT_A_LABEL.fullmatch(token) for token in tokens if token not in signs):
        return None
    unit = parse_unit(" ".join([*signs, _AFTERWORD.sub("", after)]))
    if unit is None or (before.strip() and not unit.currencies and not _INTRODUCES.search(before)):
        return None
    periods = [_ADVERBS.get(token.casefold()) for token in tokens]
    periods += [(parse_unit(remark.strip("(): ")) or Unit()).period for remark in remarks]
    return unit._replace(period=unit.period or next(filter(None, periods), None))


def currencies_named(text: str) -> frozenset[str]:
    """For a flag or a currency column, where any word is taken to be a currency."""
    unit = parse_unit(text)
    return (unit and unit.currencies) or frozenset([text.strip().upper()])


def format_unit(number_format: str) -> Unit:
    """The currency in a workbook's number format, such as `"$"#,##0` or `0.00 [$€-407]`."""
    shown = number_format.partition(";")[0]
    signs = re.findall(r'\[\$([^\]-]*)[^\]]*\]|"([^"]*)"|_.|([$€£¥])', shown)
    return parse_unit(" ".join(map("".join, signs))) or Unit()


class SameUnit:
    """Checks that the amounts of one column can be added up."""

    def __init__(self, fix: str) -> None:
        self.unit = Unit()
        self._fix = fix
        self._examples = {"currency": "", "period": ""}

    def check(self, unit: Unit, shown: str) -> None:
        currencies, period = self.unit
        if unit.currencies:
            if currencies and not currencies & unit.currencies:
                raise ColumnError(
                    f"mixed currencies: {self._clash('currency', shown)}; {self._fix}"
                )
            if currencies is None or not currencies <= unit.currencies:
                currencies = unit.currencies & (currencies or unit.currencies)
                self._examples["currency"] = shown
        if unit.period and unit.period != period:
            if period:
                raise ColumnError(f"mixed periods: {self._clash('period', shown)}; convert to one")
            period, self._examples["period"] = unit.period, shown
        self.unit = Unit(currencies, period)

    def _clash(self, kind: str, shown: str) -> str:
        return f"{quoted(shown)} follows {quoted(self._examples[kind])}"


def _meaning(sign: str) -> frozenset[str]:
    if len(sign) == 1 and category(sign) == "Sc":
        return _MEANINGS.get(sign, frozenset([sign]))
    return _MEANINGS.get(sign, frozenset())
