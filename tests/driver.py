"""Drives one partition's auctions with plain JSON, as the worker would, but with no broker."""

import json
from datetime import UTC, datetime, timedelta

from stream.auction.auctions import Auctions
from stream.kafka.worker.checkpoints import Checkpoint

NOW = datetime(2030, 1, 1, tzinfo=UTC)


def event(kind, auction="spring", **fields):
    return json.dumps({"type": kind, "auction": auction, **fields}).encode()


def appended_at(offset):
    """The broker's clock, which gives each record a second."""
    return NOW + timedelta(seconds=offset)


class Driver:
    """`stored` stands for the checkpoint topic, and `outputs` for the committed outputs."""

    def __init__(self, stored=()):
        self.stored = list(stored)
        self.outputs = []
        self.restart()

    def restart(self):
        """Lose everything that was not committed."""
        self.auctions, self.checkpoint = (
            Auctions(0, lambda key: int(key == b"elsewhere")),
            Checkpoint(),
        )
        for key, value in self.stored:
            self.checkpoint.feed(key, value)
        if saved := self.checkpoint.load():
            self.auctions.restore(saved)

    @property
    def house(self):
        """The name by which the tests of stored formats, which never change, know the auctions."""
        return self.auctions

    def apply(self, key, value):
        offset = self.auctions.offset
        self.auctions.apply(offset, key, value, NOW, appended_at(offset))

    def commit(self):
        self.stored += self.checkpoint.save(self.auctions)
        outputs = self.auctions.take_outputs()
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
