"""Heuristics that find good sets, and so lower bounds on OPT."""
