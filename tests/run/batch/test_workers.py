import multiprocessing
import os
import socket
from contextlib import closing

import pytest

from vaa import InputError
from vaa._run.batch import _workers
from vaa._run.batch._workers import Job, on_dask, on_this_machine
from vaa._run.pipeline import Options, Outputs
from vaa.cli import main
from vaa.simulation import simulate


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

    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0, "temporary-directory": str(tmp_path / ".dask")}),
        distributed.LocalCluster(n_workers=0, threads_per_worker=1, silence_logs=100, **loopback) as cluster,
    ):
        address = cluster.scheduler_address
        with monkeypatch.context() as patch:
            patch.setattr(_workers, "_WORKER_TIMEOUT", 0.01)
            with pytest.raises(InputError, match="has no workers"):
                next(on_dask(jobs, address))
        cluster.scale(1)
        check(on_dask(jobs, address))
        assert main(["batch", str(tmp_path), "-o", str(tmp_path / "all.csv"), "--scheduler", address]) == 0
    assert "1 of 1 logs done" in capfd.readouterr().err


def test_a_scheduler_that_does_not_answer(jobs, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(_workers, "_CONNECT_TIMEOUT", 0.1)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="no Dask scheduler answers"):
            next(on_dask(jobs, f"tcp://127.0.0.1:{deaf.getsockname()[1]}"))
