"""Builds the parts of a market from tables: its valuation, agents and demand."""
