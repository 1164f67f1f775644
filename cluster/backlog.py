"""What is still to do: how it is cut into batches, and who is to blame when one goes wrong."""

from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Generic, TypeVar

Item = TypeVar("Item")

_LARGEST_BATCH = 1000
BATCHES_PER_THREAD = 2  # one at work and one waiting, so a thread never waits for the driver
_BATCHES_A_SECOND = 50
_LAST_BATCHES_A_SECOND = 200
_MEMORY = 200  # about how many of the latest items the pace reflects
_CRASHES_ALLOWED = 2
_HANGS_ALLOWED = 1


def batch_seconds(threads: int) -> float:
    """Long enough that Dask's cost for a task vanishes, short enough that a kill loses little.

    Batches grow with the cluster, so that the driver never sees more of them in a second.
    """
    return max(2.0, threads / _BATCHES_A_SECOND)


@dataclass(frozen=True)
class Batch(Generic[Item]):
    """Items that go to one worker thread together, and what has gone wrong with them so far."""

    items: Sequence[Item]
    crashes: int = 0
    hangs: int = 0
    workers_lost: int = 0

    @property
    def runs_alone(self) -> bool:
        """Dask also fails tasks that only shared a dying worker, so a suspect has one to itself."""
        return self.workers_lost >= 2


@dataclass(frozen=True)
class Failure:
    """Stands for the result of an item that never returns one."""

    reason: str


class Backlog(Generic[Item]):
    """Draws items lazily. Each is in exactly one place: here, in a batch that is out, or done."""

    def __init__(self, items: Iterable[Item], count: int, may_adapt: bool = False) -> None:
        """An adaptive cluster starts and grows only while more work waits than it can do."""
        self.unfinished = count
        self._may_adapt = may_adapt
        self._fresh = iter(items)
        self._returned: deque[Item] = deque()
        self._retries: deque[Batch[Item]] = deque()
        self._out = self._items_out = self._staggered = 0
        self._timed_items = 0.0
        self._timed_seconds = 0.0

    @property
    def seconds_each(self) -> float | None:
        return self._timed_seconds / self._timed_items if self._timed_items else None

    def refill(self, items: Iterable[Item], count: int) -> None:
        """Go on at the known pace, once all earlier items are done."""
        self._fresh, self.unfinished, self._staggered = iter(items), count, 0

    def take(self, threads: int) -> Batch[Item] | None:
        """The next batch, or None if enough are out for so many threads."""
        to_feed = 2 * max(threads, 1) if self._may_adapt else threads
        if self._out >= BATCHES_PER_THREAD * to_feed:
            return None
        batch = (
            self._retries.popleft() if self._retries else self._cut(self._batch_size(threads or 1))
        )
        if batch:
            self._out += 1
            self._items_out += len(batch.items)
        return batch

    def settle(
        self,
        batch: Batch[Item],
        done: int,
        seconds: float,
        *,
        crashed: str | None = None,
        hung: bool = False,
    ) -> Failure | None:
        """Take back a batch with so many items `done` in `seconds`; the next may have gone wrong.

        Returns a Failure if that next item is given up on.
        """
        self._come_back(batch)
        self._time(done, seconds)
        self.unfinished -= done
        rest = batch.items[done:]
        if not (crashed or hung):
            if len(batch.items) == len(rest) == 1:
                self._retries.append(batch)  # not reached: it keeps its record
            else:
                self._returned.extend(rest)
            return None
        self._returned.extend(rest[1:])
        culprit = replace(
            batch, items=rest[:1], crashes=batch.crashes + bool(crashed), hangs=batch.hangs + hung
        )
        if culprit.crashes > _CRASHES_ALLOWED:
            return self._give_up(f"crashed its process {culprit.crashes} times ({crashed})")
        if culprit.hangs > _HANGS_ALLOWED:
            return self._give_up(f"was ended at the hard limit {culprit.hangs} times")
        self._retries.append(culprit)
        return None

    def lose(self, batch: Batch[Item], *, was_alone: bool) -> Failure | None:
        """Take back a batch whose workers kept dying, and blame it if it had the last to itself."""
        self._come_back(batch)
        if was_alone:
            return self._give_up("killed its worker every time, also when it ran alone")
        for item in batch.items:
            self._retries.append(replace(batch, items=[item], workers_lost=batch.workers_lost + 1))
        return None

    def _batch_size(self, threads: int) -> int:
        if not self.seconds_each:
            return 1
        by_time = min(batch_seconds(threads) / self.seconds_each, _LARGEST_BATCH)
        if self._staggered < threads:
            # Threads that start together would otherwise all report together, every time.
            by_time *= 1 - self._staggered / threads
            self._staggered += 1
        # Batches shrink towards the end, so that all threads finish together, but not so far that
        # the driver cannot keep up with them.
        fair_share = (self.unfinished - self._items_out) / (2 * threads)
        least = threads / _LAST_BATCHES_A_SECOND / self.seconds_each
        return max(1, int(min(by_time, max(fair_share, least))))

    def _cut(self, size: int) -> Batch[Item] | None:
        items = [self._returned.popleft() for _ in range(min(size, len(self._returned)))]
        items += islice(self._fresh, size - len(items))
        if not items and not self._out:
            self.unfinished = 0  # there were fewer items than promised
        return Batch(items) if items else None

    def _time(self, done: int, seconds: float) -> None:
        kept = (1 - 1 / _MEMORY) ** done
        self._timed_items = self._timed_items * kept + done
        self._timed_seconds = self._timed_seconds * kept + seconds

    def _come_back(self, batch: Batch[Item]) -> None:
        self._out -= 1
        self._items_out -= len(batch.items)

    def _give_up(self, reason: str) -> Failure:
        self.unfinished -= 1
        return Failure(reason)
