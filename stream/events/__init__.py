"""The wire format: JSON events, one to a line, keyed by auction id."""

from stream.events.costs import Cost, MarketHeader, Report
from stream.events.fields import VERSION
from stream.events.inputs import (
    Amend,
    Arrival,
    Clock,
    Close,
    DemandPart,
    Expire,
    Input,
    Open,
    Place,
    Response,
)
from stream.events.outputs import Decision, Offer, Outcome, Output, Reject, Result

__all__ = [
    "VERSION",
    "Amend",
    "Arrival",
    "Clock",
    "Close",
    "Cost",
    "Decision",
    "DemandPart",
    "Expire",
    "Input",
    "MarketHeader",
    "Offer",
    "Open",
    "Outcome",
    "Output",
    "Place",
    "Reject",
    "Report",
    "Response",
    "Result",
]
