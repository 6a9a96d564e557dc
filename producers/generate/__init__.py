"""Synthetic markets: one kind for each valuation, and the paper's hard instance for XOS."""

from producers.generate.markets import KINDS, Generated, generate

__all__ = ["KINDS", "Generated", "generate"]
