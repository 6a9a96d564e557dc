"""Drives one partition's auctions with plain JSON, as the worker would, but with no broker."""

import json
from datetime import UTC, datetime

from stream.auction.house import House
from stream.kafka.checkpoints import Checkpoint

NOW = datetime(2030, 1, 1, tzinfo=UTC)


def event(kind, auction="spring", **fields):
    return json.dumps({"type": kind, "auction": auction, **fields}).encode()


class Driver:
    """`stored` stands for the checkpoint topic, and `outputs` for the committed outputs."""

    def __init__(self, stored=()):
        self.stored = list(stored)
        self.outputs = []
        self.restart()

    def restart(self):
        """Lose everything that was not committed."""
        self.house, self.checkpoint = House(0, lambda key: int(key == b"elsewhere")), Checkpoint()
        for key, value in self.stored:
            self.checkpoint.feed(key, value)
        self.checkpoint.restore(self.house)

    def apply(self, key, value):
        self.house.apply(self.house.offset, key, value, NOW)

    def commit(self):
        self.stored += self.checkpoint.save(self.house)
        outputs = self.house.take_outputs()
        self.outputs += outputs
        return outputs

    def compact(self):
        """Keep the last record of each key, as Kafka may."""
        last = {key: index for index, (key, _) in enumerate(self.stored)}
        self.stored = [self.stored[index] for index in sorted(last.values())]

    def send(self, *lines, key=b"spring"):
        """Apply and commit one record, and return what it caused."""
        self.apply(key, None if lines == (None,) else b"\n".join(lines))
        return self.commit()


def of_type(outputs, kind):
    return [output for output in outputs if output.type == kind]
