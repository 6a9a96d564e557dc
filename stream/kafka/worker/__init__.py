"""The worker, which runs the auctions. `processor.py` is the way that a record takes through it."""
