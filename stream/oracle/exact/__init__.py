"""Exact methods, which prove a set the best among the agents that a bound leaves in doubt."""
