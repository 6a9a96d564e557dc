"""Keeps a record header's name from stopping a consumer.

Kafka accepts any bytes as a header's name, but aiokafka raises on one that is not UTF-8, and does
so again at every fetch. One such record would stop a partition for good. aiokafka has no hook for
this, so its fetcher is given the reader below. Only a batch that fails is read differently.
"""

from collections.abc import Iterator
from typing import Any

from aiokafka.consumer import fetcher
from aiokafka.record.default_records import _DefaultRecordBatchPy
from aiokafka.record.memory_records import MemoryRecords

_LENGTH = slice(8, 12)  # A batch starts with its offset, and the length of the rest.


def tolerate_any_header() -> None:
    """For every aiokafka consumer in this process, and so for Faust's."""
    fetcher.MemoryRecords = _Batches


class _Batches:
    def __init__(self, fetched: bytes) -> None:
        self._rest = memoryview(fetched)
        self._batches = MemoryRecords(fetched)
        self.has_next = self._batches.has_next
        self.size_in_bytes = self._batches.size_in_bytes

    def next_batch(self) -> Any:
        batch = self._batches.next_batch()
        size = _LENGTH.stop + int.from_bytes(self._rest[_LENGTH])
        raw, self._rest = self._rest[:size], self._rest[size:]
        return batch if batch is None or batch.is_control_batch else _Batch(batch, raw)


class _Batch:
    def __init__(self, batch: Any, raw: memoryview) -> None:
        self._batch, self._raw = batch, raw

    def __getattr__(self, name: str) -> Any:
        return getattr(self._batch, name)

    def __iter__(self) -> Iterator[Any]:
        try:
            return iter(list(self._batch))
        except UnicodeDecodeError:
            batch = _DefaultRecordBatchPy(self._raw)
            iter(batch)  # Decompresses it.
            batch._buffer = _LenientBytes(batch._buffer)
            return iter(list(batch))


class _LenientBytes(bytearray):
    """Its slices decode whatever they hold."""

    def __getitem__(self, index: Any) -> Any:
        found = super().__getitem__(index)
        return _LenientBytes(found) if isinstance(index, slice) else found

    def decode(self, encoding: str = "utf-8", errors: str = "replace") -> str:
        return super().decode(encoding, errors)
