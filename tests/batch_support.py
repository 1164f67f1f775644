"""Batch systems for tests: a stand-in that starts real workers, and a real one-node SLURM."""

import getpass
import ipaddress
import os
import shutil
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

import psutil
import pytest
import tomli_w
from dask_support import TESTS, is_alive, kill_family, wait_for

SBATCH = """
import pathlib, subprocess, sys
jobs = pathlib.Path(__file__).parent / "jobs"
script = pathlib.Path(sys.argv[1]).read_text()
if "#SBATCH -p nowhere" in script:
    sys.exit("sbatch: error: invalid partition specified: nowhere")
with (jobs.parent / "log").open("a") as log:
    job = subprocess.Popen(["bash", "-c", script], stdout=log, stderr=log, start_new_session=True)
(jobs / str(job.pid)).touch()
print("Submitted batch job", job.pid)
"""
SCANCEL = """
import os, signal, sys
os.killpg(int(sys.argv[1]), signal.SIGTERM)
"""
SLURM_CONF = """
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={controller_port}
SlurmdPort={node_port}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser={user}
SlurmdUser={user}
AuthType=auth/munge
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
ReturnToService=2
NodeName={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=4000
PartitionName=main Nodes={host} Default=YES State=UP
"""


def cluster_file(folder, **keys):
    """A cluster file whose scheduler and workers listen on loopback only."""
    defaults = {"system": "slurm", "cores": 1, "memory": "1GB", "walltime": "00:20:00"}
    path = folder / "cluster.toml"
    path.write_text(tomli_w.dumps(defaults | {"interface": "lo"} | keys))
    return path


class StandIn:
    def __init__(self, folder):
        self._folder = folder
        self._jobs = {}

    def submitted(self):
        """Each job's shell; None for one that was gone before it could be seen."""
        for path in (self._folder / "jobs").iterdir():
            if (pid := int(path.name)) not in self._jobs:
                try:
                    self._jobs[pid] = psutil.Process(pid)
                except psutil.NoSuchProcess:
                    self._jobs[pid] = None
        return list(self._jobs.values())

    def running(self):
        return [job for job in self.submitted() if job and is_alive(job)]


@pytest.fixture
def stand_in(tmp_path, monkeypatch):
    folder = tmp_path / "batch"
    (folder / "jobs").mkdir(parents=True)
    for name, code in (("sbatch", SBATCH), ("scancel", SCANCEL)):
        (folder / name).write_text(f"#!{sys.executable}{code}")
        (folder / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("PYTHONPATH", str(TESTS))
    monkeypatch.chdir(tmp_path)
    system = StandIn(folder)
    yield system
    for job in system.running():
        kill_family(job.pid)


def free_ports(count):
    sockets = [socket.create_server(("127.0.0.1", 0)) for _ in range(count)]
    ports = [each.getsockname()[1] for each in sockets]
    for each in sockets:
        each.close()
    return ports


def slurm_output(*arguments):
    return subprocess.run(arguments, capture_output=True, text=True, check=False).stdout.split()


@pytest.fixture
def slurm(tmp_path, monkeypatch):
    """Yields the daemons. Debian's packages: slurmctld, slurmd, slurm-client and munge."""
    if not all(map(shutil.which, ["slurmctld", "slurmd", "sbatch", "munged"])) or os.geteuid():
        pytest.skip("needs root, and SLURM and MUNGE installed")
    if not ipaddress.ip_address(socket.gethostbyname(socket.gethostname())).is_loopback:
        pytest.skip("SLURM listens at this host's own address, which is not loopback")
    folder = Path(tempfile.mkdtemp())
    folder.chmod(0o755)  # MUNGE needs a socket that every user can reach, unlike tmp_path
    (folder / "spool").mkdir()
    (folder / "munge.key").touch(mode=0o600)
    (folder / "munge.key").write_bytes(os.urandom(128))
    controller_port, node_port = free_ports(2)
    (folder / "slurm.conf").write_text(
        SLURM_CONF.format(
            host=socket.gethostname().partition(".")[0],
            user=getpass.getuser(),
            folder=folder,
            controller_port=controller_port,
            node_port=node_port,
        )
    )
    monkeypatch.setenv("SLURM_CONF", str(folder / "slurm.conf"))
    monkeypatch.chdir(tmp_path)
    munge_files = [f"--{kind}-file={folder}/munge.{kind}" for kind in ("key", "pid", "seed")]
    daemons = []

    def start(*arguments):
        with (tmp_path / f"{arguments[0]}.log").open("w") as log:
            daemons.append(subprocess.Popen(arguments, stdout=log, stderr=log))

    try:
        start("munged", "--foreground", f"--socket={folder}/munge.socket", *munge_files)
        wait_for((folder / "munge.socket").exists, 60)
        start("slurmctld", "-D")
        start("slurmd", "-D")
        wait_for(lambda: slurm_output("sinfo", "--noheader", "--format=%T") == ["idle"], 60)
        yield [psutil.Process(daemon.pid) for daemon in daemons]
        slurm_output("scancel", "--partition=main")
        wait_for(lambda: not slurm_output("squeue", "--noheader"))
    finally:
        for daemon in reversed(daemons):
            daemon.terminate()
            daemon.wait()
        shutil.rmtree(folder)
