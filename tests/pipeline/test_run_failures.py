"""Scenarios that raise, crash, hang or time out."""

import os
import signal
import time

import pytest
from dask_support import dask_processes  # noqa: F401
from distributed import Client
from run_support import assert_undisturbed, stored_rows
from support import command

from bundlesweep.generators import load_market
from bundlesweep.pipeline import RunStopped, Study, run


def misbehaving_study(levels, replications=1):
    def generator(rng, mode):
        if mode == "raise" and not os.environ.get("MENDED"):
            raise ValueError("no [bold]data[/] \x1b[2J")
        if mode == "crash":
            os.kill(os.getpid(), signal.SIGKILL)
        if mode == "hang":
            time.sleep(600)
        return load_market("paper-example")

    return Study(
        markets={"generator": generator, "replications": replications, "settings": {"mode": "ok"}},
        factors=[{"name": "mode", "set": "mode", "levels": levels}],
    )


def statuses(out):
    return sorted((row["mode"], row["status"], row["run"]) for row in stored_rows(out))


def test_a_crash_and_a_hang_spare_their_neighbours_on_a_threaded_worker(tmp_path, dask_processes):  # noqa: F811
    dask_processes.scheduler()
    worker = dask_processes.worker(threads=3)
    fine = [f"fine{number}" for number in range(12)]
    study = misbehaving_study([*fine[:4], "hang", *fine[4:8], "crash", *fine[8:]])
    with Client(scheduler_file=str(dask_processes.scheduler_file), set_as_default=False) as client:
        run(study, tmp_path / "out", client=client, hard_limit=4)
        assert client.submit(abs, -1).result() == 1
    assert worker.poll() is None
    rows = {row["mode"]: row for row in stored_rows(tmp_path / "out")}
    crashed, hung = rows.pop("crash"), rows.pop("hang")
    assert crashed["status"] == hung["status"] == "failed"
    assert "signal 9" in crashed["error"]
    assert "hard limit" in hung["error"]
    assert_undisturbed(list(rows.values()), misbehaving_study(fine))


def test_a_failure_is_shown_stored_and_retried_only_on_request(tmp_path, capfd, monkeypatch):
    study, out = misbehaving_study(["raise", "ok"]), tmp_path / "out"
    run(study, out, workers=1, progress=True)
    assert "(rational): ValueError: no [bold]data[/] \\x1b[2J\n" in capfd.readouterr().err
    monkeypatch.setenv("MENDED", "yes")
    run(study, out, workers=1)
    assert statuses(out) == [("ok", "optimal", 1), ("raise", "failed", 1)]
    run(study, out, workers=1, retry=["failed"])
    assert statuses(out) == [("ok", "optimal", 1), ("raise", "optimal", 3)]


def test_fail_fast_stops_at_the_first_failure(tmp_path):
    with pytest.raises(RunStopped, match=r"first failure.*ValueError"):
        run(misbehaving_study(["ok", "raise"], 100_000), tmp_path, workers=1, fail_fast=True)
    assert {("ok", "optimal", 1), ("raise", "failed", 1)} == set(statuses(tmp_path))


def test_a_study_where_everything_fails_stops_early_unless_told_to_go_on(tmp_path):
    study = misbehaving_study(["raise"], 2000)
    with pytest.raises(RunStopped, match=r"all failed.*ValueError"):
        run(study, tmp_path, workers=1)
    assert 20 <= len(stored_rows(tmp_path)) < 2000
    run(study, tmp_path, workers=1, keep_going=True)
    assert len(stored_rows(tmp_path)) == 2000


def test_the_command_retries_failed_and_timed_out_rows_with_longer_limits(tmp_path):
    def run_command(*options):
        finished = command("run", "study.toml", "--out", "out", *options, cwd=tmp_path)
        (row,) = stored_rows(tmp_path / "out")
        return finished, (finished.returncode, row["status"], row["time_limit"])

    (tmp_path / "study.toml").write_text(
        '[markets]\ngenerator = "table3"\nreplications = 1\n'
        "shapes = [{ segments = 4, products = [5, 6, 5] }]\n[solver]\ntime_limit = 0.001\n"
    )
    finished, outcome = run_command("--hard-limit", 1e-6)
    assert outcome == (1, "failed", 0.001)
    assert "failed: 4seg-5x6x5_r1 (rational): was ended at the hard limit" in finished.stderr
    assert "--retry failed" in finished.stderr
    assert run_command("--quiet", "--retry", "failed")[1] == (0, "time_limit", 0.001)
    longer = ["--quiet", "--retry", "time_limit", "--time-limit", 300]
    assert run_command(*longer)[1] == (0, "optimal", 300)
