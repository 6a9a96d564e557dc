"""One column at a time, where other cells settle how a cell is read."""
