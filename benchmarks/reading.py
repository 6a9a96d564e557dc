"""The time and memory that `read_log` takes on a clean coverage log, beside a bare `csv` loop.

python benchmarks/reading.py [ROWS ...]
"""

import csv
import gc
import random
import resource
import sys
import tempfile
import time
from collections.abc import Callable, Sized
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from producers.logs import read_log

ITEMS_A_ROW = 10
RUNS = 3


def write_coverage_log(path: Path, rows: int) -> None:
    """Each row covers ten items, out of as many items as there are rows."""
    draw = random.Random(0)
    with path.open("w") as file:
        file.write("agent,cost,covers\n")
        for row in range(rows):
            covers = "|".join(f"e{item}" for item in draw.sample(range(rows), ITEMS_A_ROW))
            file.write(f"a{row},{draw.uniform(1, 100):.2f},{covers}\n")


def reader(path: Path) -> Sized:
    return read_log(path).market.agents


def bare_loop(path: Path) -> Sized:
    """Makes the same tuples, but checks nothing and stores an item each time that it is listed."""
    with path.open(newline="") as file:
        rows = csv.reader(file)
        next(rows)
        return [(agent, float(cost), tuple(covers.split("|"))) for agent, cost, covers in rows]


def measure(read: Callable[[Path], Sized], path: Path, rows: int) -> tuple[float, float]:
    """Processor seconds, which a busy machine distorts less than the clock, and peak megabytes."""
    gc.disable()  # `read_log` pauses the collector, so the bare loop is spared it too.
    start = time.process_time()
    agents = read(path)
    seconds = time.process_time() - start
    assert len(agents) == rows
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return seconds, peak / 1e6 * (1 if sys.platform == "darwin" else 1024)


def main() -> None:
    print("| Rows | `read_log` | Bare loop | Ratio | Peak memory | Bare loop's |")
    print("| --- | --- | --- | --- | --- | --- |")
    # A fresh process for each run, so that one's peak is not the next one's.
    fresh = ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1)
    with fresh, tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log.csv")
        for rows in [int(size) for size in sys.argv[1:]] or [100_000, 1_000_000]:
            write_coverage_log(path, rows)
            runs = [fresh.submit(measure, read, path, rows) for read in [reader, bare_loop] * RUNS]
            figures = [run.result() for run in runs]
            (ours, our_peak), (bare, bare_peak) = min(figures[::2]), min(figures[1::2])
            times = f"{ours:.2f} s | {bare:.2f} s | {ours / bare:.1f}"
            print(f"| {rows:,} | {times} | {our_peak:.0f} MB | {bare_peak:.0f} MB |")


if __name__ == "__main__":
    main()
