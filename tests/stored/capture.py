"""Writes the fixture of a new format version: `python -m tests.stored.capture`.

It never replaces a file. What a release has stored must stay as it was.
"""

import gzip
import json
import random
from pathlib import Path

from stream.events.codec import encode
from stream.kafka.worker import checkpoints
from stream.mechanisms import MECHANISMS
from stream.valuations import VALUATIONS
from tests.driver import Driver
from tests.markets import opening_for, random_market
from tests.unruly import unruly_log


def capture():
    """An auction for each mechanism, stopped with offers open, and one that has finished."""
    before, after = [], []
    for seed, mechanism in enumerate([*MECHANISMS.built_in, "red"]):
        market = random_market(VALUATIONS.built_in[seed % 6], 130, seed)
        opening = opening_for(market, mechanism, seed, auction=f"auction-{seed}", window=8)
        log, _ = unruly_log(market, opening, random.Random(seed))
        records = [(opening.auction, value.decode()) for value in log]
        stop = len(log) * 2 // 3 if seed < len(MECHANISMS.built_in) else len(log)
        before += records[:stop]
        after += records[stop:]

    driver = Driver()
    for number, (key, value) in enumerate(before, 1):
        driver.apply(key.encode(), value.encode())
        if number % 150 == 0:
            driver.commit()
    driver.commit()
    stored = [(key.decode(), value.decode()) for key, value in driver.stored]
    published = len(driver.outputs)
    for key, value in after:
        driver.send(value.encode(), key=key.encode())
    return {
        "input": before + after,
        "checkpoint": stored,
        "outputs_before_checkpoint": published,
        "outputs": [encode(output).decode() for output in driver.outputs],
    }


if __name__ == "__main__":
    with Path(__file__).with_name(f"format-{checkpoints.VERSION}.json.gz").open("xb") as file:
        file.write(gzip.compress(json.dumps(capture(), indent=0).encode(), mtime=0))
