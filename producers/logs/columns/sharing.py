"""Makes equal names one object, so that a large market stores each item once.

A dictionary would do, but with a million names it waits for memory three times a look-up. This
table is asked for thousands of names at once, so that the waits overlap.
"""

from itertools import islice, repeat

import numpy as np
from numpy.typing import NDArray

_FREE = -1  # No object has this hash.


class SharedNames:
    """A hash table of names in two arrays, with linear probing.

    >>> first, second = SharedNames().lists("oak elm oak elm".split(), [3, 1])
    >>> first, second, first[1] is second[0]
    (('oak', 'elm'), ('elm',), True)
    """

    def __init__(self) -> None:
        self.stored: list[str] = []
        self._hashes = np.full(1 << 12, _FREE)
        self._names = np.empty(1 << 12, object)

    def lists(self, names: list[str], sizes: list[int]) -> list[tuple[str, ...]] | None:
        """The names in lists of these sizes, without repeats. None if two have the same hash."""
        self._make_room(len(self.stored) + len(names))
        slots, new = self._place(np.fromiter(map(hash, names), np.int64, len(names)))
        new = new[np.unique(slots[new], return_index=True)[1]]
        added = [names[at] for at in new.tolist()]
        self._names[slots[new]] = added
        self.stored += added

        shared = self._names[slots].tolist()
        if shared != names:
            return None
        lists = map(islice, repeat(iter(shared)), sizes)
        pairs = np.sort(np.repeat(np.arange(len(sizes)), sizes) * len(self._names) + slots)
        has_repeats = (pairs[1:] == pairs[:-1]).any()
        return list(map(tuple, map(dict.fromkeys, lists) if has_repeats else lists))

    def _place(self, hashes: NDArray[np.int64]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """The slot of each hash, and the indices of the hashes that were not in the table."""
        table, mask = self._hashes, len(self._hashes) - 1
        slots, is_new = hashes & mask, np.zeros(len(hashes), bool)
        waiting = np.flatnonzero(table[slots] != hashes)
        while len(waiting):
            claiming = waiting[table[slots[waiting]] == _FREE]
            table[slots[claiming]] = hashes[claiming]  # Of rivals for one slot, the last wins.
            is_new[claiming] = True
            waiting = waiting[table[slots[waiting]] != hashes[waiting]]
            slots[waiting] = (slots[waiting] + 1) & mask
        return slots, np.flatnonzero(is_new)

    def _make_room(self, count: int) -> None:
        if 2 * count > len(self._hashes):
            used = self._hashes != _FREE
            hashes, names = self._hashes[used], self._names[used]
            size = 1 << (2 * count).bit_length()
            self._hashes, self._names = np.full(size, _FREE), np.empty(size, object)
            self._names[self._place(hashes)[0]] = names
