"""Quix Streams with exactly-once and its own state store. A record may hold one event or many."""

import json
import os
import sys

from quixstreams import Application

from benchmarks.peers.pricing import step


def apply_record(record: bytes, store) -> list[dict]:
    state, outputs = store.get("state"), []
    for line in record.split(b"\n"):
        state, made = step(state, json.loads(line))
        outputs += [output for _, output in made]
    store.set("state", state)
    return outputs


def main(broker: str, prefix: str, interval: float) -> None:
    app = Application(
        broker,
        consumer_group=prefix,
        auto_offset_reset="earliest",
        processing_guarantee="exactly-once",
        commit_interval=interval,
        consumer_poll_timeout=min(interval, 1.0),
        state_dir=sys.argv[1],
        consumer_extra_config={"session.timeout.ms": 60_000},
        producer_extra_config={"partitioner": "murmur2_random"},
    )
    source = app.dataframe(app.topic(f"{prefix}.input", value_deserializer="bytes"))
    outputs = source.apply(apply_record, stateful=True, expand=True)
    outputs.filter(lambda o: o["type"] == "offer").to_topic(app.topic(f"{prefix}.offers"))
    outputs.filter(lambda o: o["type"] != "offer").to_topic(app.topic(f"{prefix}.decisions"))
    app.run()


if __name__ == "__main__":
    main(os.environ["DESCENT_BROKER"], os.environ["DESCENT_PREFIX"], float([*sys.argv, 0.5][2]))
