"""How long `read_log` takes on a clean coverage log, and how much memory, as the rows grow.

python benchmarks/reading.py [ROWS ...]
"""

import random
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from producers.logs import read_log

ITEMS_A_ROW = 10


def write_coverage_log(path: Path, rows: int) -> None:
    """Each row covers ten items, out of as many items as there are rows."""
    draw = random.Random(0)
    with path.open("w") as file:
        file.write("agent,cost,covers\n")
        for row in range(rows):
            covers = "|".join(f"e{item}" for item in draw.sample(range(rows), ITEMS_A_ROW))
            file.write(f"a{row},{draw.uniform(1, 100):.2f},{covers}\n")


def measure(path: Path) -> tuple[float, float]:
    """Processor seconds, which a busy machine distorts less than the clock, and peak megabytes."""
    start = time.process_time()
    log = read_log(path)
    seconds = time.process_time() - start
    assert log.market.agents
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return seconds, peak / 1e6 * (1 if sys.platform == "darwin" else 1024)


def main() -> None:
    print("| Rows | File | Time | Peak memory |\n| --- | --- | --- | --- |")
    for rows in [int(size) for size in sys.argv[1:]] or [10_000, 100_000, 1_000_000]:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "log.csv")
            write_coverage_log(path, rows)
            # A fresh process, so that one size's peak is not the next one's.
            with ProcessPoolExecutor(1, get_context("spawn")) as reader:
                seconds, peak = reader.submit(measure, path).result()
            size = path.stat().st_size / 1e6
        print(f"| {rows:,} | {size:.1f} MB | {seconds:.2f} s | {peak:.0f} MB |")


if __name__ == "__main__":
    main()
