"""How many cores this process may really use."""

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from dask.system import cpu_count


def usable_cores(root: Path = Path("/")) -> int:
    """The least of the machine's cores, the affinity mask and every enclosing cgroup's quota.

    Dask reads one cgroup only, and so misses a quota on a parent, such as a systemd slice.
    """
    quotas = [quota for group in _cgroups(root) if (quota := _quota(group))]
    return min([cpu_count(), *quotas])


def _cgroups(root: Path) -> Iterator[Path]:
    memberships = root / "proc/self/cgroup"
    for line in memberships.read_text().splitlines() if memberships.exists() else []:
        _, controllers, group = line.split(":", 2)
        if not controllers or "cpu" in controllers.split(","):
            own = Path(group.lstrip("/"))
            for level in (own, *own.parents):
                yield root / "sys/fs/cgroup" / controllers / level


def _quota(group: Path) -> int | None:
    for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
        with suppress(OSError, ValueError):  # no such file, or a quota of "max"
            quota, period = map(int, " ".join((group / name).read_text() for name in names).split())
            if quota > 0:
                return math.ceil(quota / period)
    return None
