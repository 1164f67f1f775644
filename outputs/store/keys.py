"""Which (scenario, rules) keys are stored, and with what status, in nine bytes a key.

Keys are held as Python's 64-bit hashes. Among a million, two collide in about one run in 40
million, and as hashes are salted for each process, the next run does not repeat it.
"""

from bisect import bisect_left
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from itertools import repeat
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from .columns import STATUSES

Key = tuple[str, str]
Hashes = NDArray[np.int64]

KEY_COLUMNS = ("scenario_id", "rules", "status")

ABSENT = len(STATUSES)

_RECENT_KEYS = 4096


class Keys(NamedTuple):
    """Some rows' keys, and each one's status as its place in STATUSES."""

    hashes: Hashes
    statuses: NDArray[np.int8]

    @classmethod
    def of(cls, rows: pa.Table) -> "Keys":
        statuses = map(STATUSES.index, rows["status"].to_pylist())
        return cls(key_hashes(rows), np.fromiter(statuses, np.int8))


def key_hashes(rows: pa.Table | pa.RecordBatch) -> Hashes:
    keys = zip(rows["scenario_id"].to_pylist(), rows["rules"].to_pylist(), strict=True)
    return np.fromiter(map(hash, keys), np.int64)


class KeyIndex:
    """A sorted array, with the newest keys in a dictionary until there are enough to merge."""

    def __init__(self, parts: Iterable[Keys] = ()) -> None:
        parts = [Keys(np.empty(0, np.int64), np.empty(0, np.int8)), *parts]
        self._recent: dict[int, int] = {}
        self._keep_sorted(*map(np.concatenate, zip(*parts, strict=True)))
        self.counts = _counted(self._sorted.statuses)

    def status(self, key: Key) -> str | None:
        hashed = hash(key)
        if hashed in self._recent:
            return STATUSES[self._recent[hashed]]
        place = self._place(hashed)
        return None if place is None else STATUSES[self._status_view[place]]

    def statuses(self, hashes: Hashes) -> NDArray[np.int8]:
        """Each key's status as its place in STATUSES, or ABSENT."""
        found = np.fromiter(map(self._recent.get, hashes.tolist(), repeat(ABSENT)), np.int8)
        is_sorted, places = self._places(hashes)
        found[is_sorted] = self._sorted.statuses[places]
        return found

    def set(self, keys: Keys, before: NDArray[np.int8]) -> None:
        """The keys must all differ, and `before` is what `statuses` gives for them."""
        self.counts.subtract(_counted(before))
        self.counts.update(_counted(keys.statuses))
        is_sorted = before != ABSENT
        is_sorted[is_sorted], places = self._places(keys.hashes[is_sorted])
        self._sorted.statuses[places] = keys.statuses[is_sorted]
        self._recent.update(zip(*(each[~is_sorted].tolist() for each in keys), strict=True))
        # Growing with the index keeps the cost of merging even, however large it gets.
        if len(self._recent) >= max(_RECENT_KEYS, len(self._hash_view) // 256):
            self._merge_recent()

    def repeated(self) -> Hashes:
        """The keys that were given more than once."""
        hashes = self._sorted.hashes
        return np.extract(hashes[1:] == hashes[:-1], hashes[1:])

    def _place(self, hashed: int) -> int | None:
        hashes = self._hash_view
        place = bisect_left(hashes, hashed)
        return place if place < len(hashes) and hashes[place] == hashed else None

    def _places(self, hashes: Hashes) -> tuple[NDArray[np.bool_], NDArray[np.intp]]:
        """Which of the keys are in the sorted array, and where those are."""
        known = self._sorted.hashes
        order = np.argsort(hashes)  # a search in order finds most of its path in the cache
        places = np.empty_like(order)
        places[order] = np.searchsorted(known, hashes[order])
        is_sorted = places < len(known)
        is_sorted[is_sorted] = known[places[is_sorted]] == hashes[is_sorted]
        return is_sorted, places[is_sorted]

    def _merge_recent(self) -> None:
        self._keep_sorted(
            np.append(self._sorted.hashes, np.fromiter(self._recent, np.int64)),
            np.append(self._sorted.statuses, np.fromiter(self._recent.values(), np.int8)),
        )
        self._recent = {}

    def _keep_sorted(self, hashes: Hashes, statuses: NDArray[np.int8]) -> None:
        order = np.argsort(hashes, kind="stable")
        self._sorted = Keys(hashes[order], statuses[order])
        # Single items come out of a memoryview several times faster than out of NumPy.
        self._hash_view = self._sorted.hashes.data
        self._status_view = self._sorted.statuses.data


def _counted(statuses: NDArray[np.int8]) -> Counter[str]:
    totals = np.bincount(statuses, minlength=len(STATUSES))
    return Counter(dict(zip(STATUSES, totals.tolist(), strict=False)))


@dataclass(frozen=True)
class FinishedKeys:
    """The keys that need no solving: those stored with a status that is not to be retried."""

    index: KeyIndex
    retry: Collection[str]

    def __contains__(self, key: Key) -> bool:
        status = self.index.status(key)
        return status is not None and status not in self.retry

    def lacks(self, keys: Iterable[Key]) -> NDArray[np.bool_]:
        """For many keys at once, whether each is still to be solved."""
        is_open = np.array([*(status in self.retry for status in STATUSES), True])
        return is_open[self.index.statuses(np.fromiter(map(hash, keys), np.int64))]

    def __len__(self) -> int:
        return sum(n for status, n in self.index.counts.items() if status not in self.retry)
