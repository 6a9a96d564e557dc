"""Runs a market through the auction in process, with each agent answering from its cost."""

from stream.simulation.runs import play, simulate
from stream.simulation.sellers import Order, Sellers, arrival_order, arrivals, end_of, start_of

__all__ = [
    "Order",
    "Sellers",
    "arrival_order",
    "arrivals",
    "end_of",
    "play",
    "simulate",
    "start_of",
]
