import csv
import multiprocessing
import os
import socket
from contextlib import closing

import pytest

from vaa import InputError
from vaa._run import batch
from vaa._run.batch import _dask
from vaa._run.batch._dask import on_dask
from vaa._run.batch._workers import Job, on_this_machine
from vaa._run.pipeline import Options, Outputs
from vaa.cli import main
from vaa.simulation import simulate

LOOPBACK = {
    "host": "127.0.0.1",
    "dashboard_address": "127.0.0.1:0",
    "scheduler_kwargs": {"dashboard": False},
    "silence_logs": 100,
}


class Fatal:
    """A path that ends the process that opens it, as the kernel does when memory runs out."""

    def __fspath__(self):
        os._exit(9)


@pytest.fixture
def jobs(tmp_path):
    simulate(duration=2).save(tmp_path / "a.npz")
    files = {"fatal": Fatal(), "missing": str(tmp_path / "b.npz"), "good": str(tmp_path / "a.npz")}
    return [Job(name, [file], Options(), Outputs()) for name, file in files.items()]


def check(outcomes):
    outcomes = {job.name: outcome for job, outcome in outcomes}
    assert outcomes["fatal"].startswith("the worker died on this log")
    assert outcomes["missing"].startswith("cannot read")
    assert outcomes["good"]["log"]["imu_samples"] == 401


def test_a_worker_that_dies_costs_only_its_own_log(jobs):
    before = multiprocessing.active_children()
    check(on_this_machine(jobs, 1))
    assert multiprocessing.active_children() == before


def test_there_is_a_worker_for_each_core_and_none_outlives_an_interruption(jobs, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 1}, raising=False)
    before = set(multiprocessing.active_children())
    with closing(on_this_machine(jobs[1:] * 9, None)) as outcomes:
        next(outcomes)
        assert len(set(multiprocessing.active_children()) - before) == 2
    assert set(multiprocessing.active_children()) == before


def test_on_a_dask_cluster(jobs, tmp_path, capfd, monkeypatch):
    distributed = pytest.importorskip("distributed")
    import dask

    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0, "temporary-directory": str(tmp_path / ".dask")}),
        distributed.LocalCluster(n_workers=0, threads_per_worker=1, **LOOPBACK) as cluster,
    ):
        address = cluster.scheduler_address
        with monkeypatch.context() as patch:
            patch.setattr(_dask, "_WORKER_TIMEOUT", 0.01)
            with pytest.raises(InputError, match="has no workers"):
                next(on_dask(jobs, address))
        cluster.scale(1)
        check(on_dask(jobs, address))
        assert main(["batch", str(tmp_path), "-o", str(tmp_path / "all.csv"), "--scheduler", address]) == 0
    assert "1 of 1 logs done" in capfd.readouterr().err


@pytest.mark.parametrize(("part", "cause"), [("worker", "lost its last worker"), ("scheduler", "no longer answers")])
def test_a_cluster_that_is_lost_ends_the_batch_and_keeps_what_is_done(tmp_path, monkeypatch, part, cause):
    distributed = pytest.importorskip("distributed")
    import dask

    for name in "ab":
        simulate(duration=2).save(tmp_path / f"{name}.npz")
    monkeypatch.setattr(_dask, "_WORKER_TIMEOUT", 0.2)
    monkeypatch.setattr(_dask, "_CONNECT_TIMEOUT", 2)
    monkeypatch.setattr(_dask, "_ANSWER_TIMEOUT", 2)
    table, submit = str(tmp_path / "all.csv"), distributed.Client.submit

    def never_b(client, function, job, **options):
        return submit(client, function, job, workers=["absent"] if job.name.endswith("b.npz") else None, **options)

    def lose(progress):
        if progress == "1 of 2 logs":
            cluster.sync((cluster.workers[0] if part == "worker" else cluster.scheduler).close)

    monkeypatch.setattr(distributed.Client, "submit", never_b)
    with (
        dask.config.set({"distributed.comm.timeouts.connect": "2s"}),
        distributed.LocalCluster(
            n_workers=1, processes=False, protocol="tcp", local_directory=tmp_path / ".dask", **LOOPBACK
        ) as cluster,
        pytest.raises(InputError, match=f"{cause}.* has the 1 of 2 logs that were done"),
    ):
        batch.run([str(tmp_path)], batch.Plan(table=table, scheduler=cluster.scheduler_address), Options(), lose)
    with open(table, encoding="utf-8") as file:
        assert [(row["status"], row["error"][:8]) for row in csv.DictReader(file)] == [
            ("ok", ""),
            ("failed", "not done"),
        ]
    tally = batch.run([str(tmp_path)], batch.Plan(table=table, jobs=1), Options(), str)
    assert (tally.resumed, tally.failures, tally.verdicts.total()) == (1, {}, 2)


def test_a_scheduler_that_does_not_answer(jobs, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(_dask, "_CONNECT_TIMEOUT", 0.1)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="no Dask scheduler answers"):
            next(on_dask(jobs, f"tcp://127.0.0.1:{deaf.getsockname()[1]}"))
