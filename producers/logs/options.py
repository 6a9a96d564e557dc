"""What a user can say about a log that the file does not say itself."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True, kw_only=True)
class LogOptions:
    """Each field is the command-line flag of the same name, and a clean log needs none of them."""

    valuation: str | None = None
    weights: Path | None = None
    targets: Path | None = None
    radius: float | None = None
    strict: bool = False

    edges: Path | None = None
    directed: bool = False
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

    encoding: str | None = None
    delimiter: str | None = None
    list_separator: str | None = None
    decimal: str | None = None
    """The decimal mark: `point` or `comma`."""
    currency: str | None = None
    """The currency to keep from a log that mixes several."""
    sheet: str | None = None
