"""The time and peak memory of a whole command."""

import json
import subprocess
import sys
from typing import NamedTuple

# A child's peak memory counts from its parent's, so the parent must be a new, small process.
_PROGRAM = """
import json, resource, subprocess, sys, time
started = time.perf_counter()
done = subprocess.run(sys.argv[1:], capture_output=True, text=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
seconds = [time.perf_counter() - started, used.ru_utime + used.ru_stime]
megabytes = used.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
print(json.dumps([done.returncode, done.stderr, *seconds, megabytes, done.stdout]))
"""


class Measured(NamedTuple):
    seconds: float
    cpu_seconds: float
    megabytes: float
    printed: str


def measure(*command: object, expected_code: int = 0, cwd: str | None = None) -> Measured:
    words = list(map(str, command))
    answer = subprocess.check_output([sys.executable, "-c", _PROGRAM, *words], cwd=cwd)
    code, messages, *measured = json.loads(answer)
    if code != expected_code or "Traceback" in messages:
        raise SystemExit(f"{' '.join(words)} ended with code {code}:\n{messages}")
    return Measured(*measured)
