"""The cluster file: what to ask of a batch system."""

import datetime
import re
from typing import Annotated, Literal, Self

from dask.utils import parse_bytes
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

_LEAST_MEMORY_PER_CORE = 400_000_000


def _matching(pattern: str, needs: str) -> BeforeValidator:
    def check(value: object) -> str:
        text = str(value) if isinstance(value, int | datetime.time) else value  # left unquoted
        if not (isinstance(text, str) and re.fullmatch(pattern, text)):
            raise ValueError(f"must be {needs}, not {value!r}")
        return text

    return BeforeValidator(check)


def seconds_in(duration: str) -> int:
    days, _, clock = duration.rpartition("-")
    hours, minutes, seconds = map(int, clock.split(":"))
    return ((int(days or 0) * 24 + hours) * 60 + minutes) * 60 + seconds


# Batch systems each quote their directives differently, so these hold nothing that needs quoting.
Word = Annotated[str, _matching(r"[\w./][\w.,:=@/+-]*", "letters, digits and . , : = @ / + - _")]
Line = Annotated[str, _matching(r"[^\x00-\x1f]+", "one line of text")]
Duration = Annotated[
    str, _matching(r"(\d{1,3}-)?\d{1,4}:[0-5]\d:[0-5]\d", 'a time such as "04:00:00"')
]
Memory = Annotated[str, _matching(r"(?i)\d+(\.\d+)? ?[MGT](i?B)?", 'an amount such as "16GB"')]


class JobSettings(BaseModel):
    """The keys of a cluster file. Amounts are for one job."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    system: Literal["slurm", "pbs", "sge", "lsf"]
    cores: int = Field(ge=1, le=4096)
    memory: Memory
    walltime: Duration
    jobs: int | None = Field(None, ge=1, le=10_000)
    min_jobs: int | None = Field(None, ge=0, le=10_000)
    max_jobs: int | None = Field(None, ge=1, le=10_000)
    lifetime: Duration | None = None
    queue: Word | None = None
    account: Word | None = None
    interface: Word | None = None
    log_folder: Word = "bundlesweep-logs"
    python: Line | None = None
    tls: bool = True
    directives: tuple[Line, ...] = ()
    setup: tuple[Line, ...] = ()

    @property
    def most_jobs(self) -> int:
        return self.jobs or self.max_jobs or 1

    @property
    def fewest_jobs(self) -> int:
        return (self.min_jobs or 0) if self.max_jobs else self.most_jobs

    @property
    def lifetime_seconds(self) -> tuple[float, float]:
        """How long a worker lives, and by how much that varies so that not all leave at once.

        A worker that leaves by itself hands its work back; one that is killed at the walltime
        casts suspicion on it.
        """
        walltime = seconds_in(self.walltime)
        lifetime = (
            seconds_in(self.lifetime) if self.lifetime else max(walltime - 300, walltime * 0.8)
        )
        return lifetime, min(walltime - lifetime, lifetime) / 4

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        walltime = seconds_in(self.walltime)
        checks = {
            "give `jobs` for a fixed size or `max_jobs` for an adaptive one, not both": (
                self.jobs and self.max_jobs
            ),
            "`min_jobs` needs a `max_jobs` that is no smaller": (
                self.min_jobs is not None and self.min_jobs > (self.max_jobs or -1)
            ),
            "`walltime` must be at least 00:01:00": walltime < 60,
            "`lifetime` must be above zero and under `walltime`": (
                self.lifetime and not 0 < seconds_in(self.lifetime) < walltime
            ),
            "`memory` is for the whole job, and needs at least 400MB for each core": (
                parse_bytes(self.memory) < _LEAST_MEMORY_PER_CORE * self.cores
            ),
        }
        if problems := [problem for problem, broken in checks.items() if broken]:
            raise ValueError("; ".join(problems))
        return self
