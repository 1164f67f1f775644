import os
import subprocess
import sys

import pytest

from bundlesweep.cluster import cores

V1 = "sys/fs/cgroup/cpu,cpuacct"


@pytest.mark.parametrize(
    ("membership", "files", "expected"),
    [
        ("0::/", {"sys/fs/cgroup/cpu.max": "max 100000\n"}, 64),
        ("0::/", {"sys/fs/cgroup/cpu.max": "250000 100000\n"}, 3),
        ("0::/", {"sys/fs/cgroup/cpu.max": "9900000 100000\n"}, 64),
        (
            "0::/user.slice/job:1",
            {
                "sys/fs/cgroup/user.slice/cpu.max": "400000 100000\n",
                "sys/fs/cgroup/user.slice/job:1/cpu.max": "max 100000\n",
            },
            4,
        ),
        (
            "5:memory:/other\n4:cpu,cpuacct:/job",
            {
                f"{V1}/cpu.cfs_quota_us": "-1\n",
                f"{V1}/cpu.cfs_period_us": "100000\n",
                f"{V1}/job/cpu.cfs_quota_us": "50000\n",
                f"{V1}/job/cpu.cfs_period_us": "100000\n",
            },
            1,
        ),
    ],
)
def test_cgroup_quotas_limit_the_cores(tmp_path, monkeypatch, membership, files, expected):
    monkeypatch.setattr(cores, "cpu_count", lambda: 64)
    for name, text in (files | {"proc/self/cgroup": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert cores.usable_cores(tmp_path) == expected


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="no affinity masks here")
def test_the_affinity_mask_limits_the_cores():
    script = (
        "import os; os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})\n"
        "from bundlesweep.cluster.cores import usable_cores; print(usable_cores())"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "1\n"
