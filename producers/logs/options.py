"""The options for reading a log: what the file does not say itself."""

from dataclasses import dataclass
from pathlib import Path

from stream import limits
from stream.errors import InputError

_CHARACTERS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_SYNONYMS = {
    "delimiter": _CHARACTERS,
    "list_separator": _CHARACTERS,
    "decimal": {".": "point", "dot": "point", ",": "comma"},
}


@dataclass(frozen=True, kw_only=True)
class LogOptions:
    """How to read a log. Each field is the flag of the same name; a clean log needs none."""

    valuation: str | None = None
    weights: Path | None = None
    targets: Path | None = None
    radius: float | None = None
    strict: bool = False
    skip_bad_rows: bool = False
    repeats: str | None = None
    """For rows that share an id: `merge` them into one agent, or `keep` each as its own."""
    ignore_case: bool = False
    priced: bool = True
    """Whether to read costs. If not, each is 0, and ids are required instead. It has no flag."""
    times: bool = False
    """Whether to read `Market.times`. It has no flag, and `time_column` implies it."""

    edges: Path | None = None
    directed: bool | None = None
    """By default, only if the edge list opens with SNAP's `# Directed graph`."""
    costs: str | None = None
    """A distribution to draw the costs of an edge list from, such as `uniform:1:10`."""
    cost_seed: int = 0

    agent_column: str | None = None
    cost_column: str | None = None
    value_column: str | None = None
    covers_column: str | None = None
    links_column: str | None = None
    features_column: str | None = None
    clauses_column: str | None = None
    lat_column: str | None = None
    lon_column: str | None = None
    x_column: str | None = None
    y_column: str | None = None
    time_column: str | None = None

    encoding: str | None = None
    delimiter: str | None = None
    list_separator: str | None = None
    decimal: str | None = None
    """The decimal mark: `point` or `comma`."""
    currency: str | None = None
    """The currency to keep from a log that mixes several."""
    sheet: str | None = None
    no_header: bool = False
    """The columns are then named 1, 2, 3 and so on."""
    date_order: str | None = None
    """Whether `01/02/2026` has its day first (`dmy`) or its month (`mdy`)."""

    def __post_init__(self) -> None:
        for name, synonyms in _SYNONYMS.items():
            if (given := getattr(self, name)) in synonyms:
                object.__setattr__(self, name, synonyms[given])
        if self.radius is not None and not 0 < self.radius <= limits.VALUE:
            raise InputError(f"--radius must be above 0 and at most {limits.VALUE:g}")
        if self.cost_seed < 0:
            raise InputError("--cost-seed cannot be negative")
        for flag, choice, (one, other) in (
            ("--decimal", self.decimal, ("point", "comma")),
            ("--repeats", self.repeats, ("merge", "keep")),
            ("--date-order", self.date_order, ("dmy", "mdy")),
        ):
            if choice not in (None, one, other):
                raise InputError(f"{flag} is {one} or {other}, not {choice!r}")
        if self.strict and self.skip_bad_rows:
            raise InputError("--strict leaves no row out, and --skip-bad-rows does; drop one")
        if self.no_header and self.cost_column is None:
            raise InputError("--no-header needs the cost's column by number, as --cost-column 2")
        if self.delimiter is not None and (len(self.delimiter) != 1 or self.delimiter in '"\r\n'):
            raise InputError(f"--delimiter is one character, or tab, not {self.delimiter!r}")
        if self.list_separator in ("", ":"):
            raise InputError("--list-separator cannot be empty or a colon")
