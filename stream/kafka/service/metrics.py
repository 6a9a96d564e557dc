"""Prometheus metrics. No label holds an auction or an agent, so their number stays fixed."""

from collections.abc import Mapping, Sized
from contextlib import suppress

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

from stream.kafka.settings import Topic

REGISTRY = CollectorRegistry()
ProcessCollector(registry=REGISTRY)

EVENTS = Counter("descent_events", "Input events committed", registry=REGISTRY)
OUTPUTS = Counter("descent_outputs", "Events published", ["topic"], registry=REGISTRY)
RECOVERIES = Counter("descent_recoveries", "Partitions dropped after a fault", registry=REGISTRY)
COMMITS = Histogram("descent_commit_seconds", "Time to commit a transaction", registry=REGISTRY)
HEALTHY = Gauge("descent_healthy", "1 while /health answers 200", registry=REGISTRY)
LAG = Gauge("descent_lag", "Input offsets not yet committed", ["partition"], registry=REGISTRY)
AUCTIONS = Gauge("descent_open_auctions", "Auctions running", ["partition"], registry=REGISTRY)


def count_commit(events: int, outputs: Mapping[Topic, Sized], seconds: float) -> None:
    EVENTS.inc(events)
    COMMITS.observe(seconds)
    for topic, published in outputs.items():
        OUTPUTS.labels(topic).inc(len(published))


def gauge_partition(partition: int, lag: int, auctions: int) -> None:
    LAG.labels(partition).set(lag)
    AUCTIONS.labels(partition).set(auctions)


def forget_partition(partition: int) -> None:
    for gauge in (LAG, AUCTIONS):
        with suppress(KeyError):
            gauge.remove(partition)
