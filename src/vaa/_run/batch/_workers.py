"""Doing the jobs, on this machine's cores or on a Dask cluster. A worker that dies costs only its own job."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Generator, Iterator, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from types import ModuleType
from typing import Any, NamedTuple

from vaa._assess.summary import Summary
from vaa._base.extras import require
from vaa._base.text import explain
from vaa._run.pipeline import Options, Outputs, process, save
from vaa.errors import InputError

Outcome = Summary | str
"""A summary, or why there is none."""

_DIED = "the worker died on this log, perhaps out of memory: try fewer at a time, or `vaa run` on it alone"
_CONNECT_TIMEOUT, _WORKER_TIMEOUT = 10, 30  # s; a worker may be starting, or restarting


class Job(NamedTuple):
    name: str
    files: list[str]
    options: Options
    outputs: Outputs


def work(job: Job) -> Outcome:
    try:
        result = process(job.files, job.options)
        save(result, job.options, job.outputs)
    except Exception as error:
        return explain(error)
    return result.summary


def on_this_machine(jobs: Sequence[Job], count: int | None) -> Generator[tuple[Job, Outcome], None, None]:
    """Give each outcome as it comes. The standard pools will not do: one death breaks them, or hangs them."""
    waiting = list(reversed(jobs))
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    workers: list[_Worker] = []
    busy: dict[Any, tuple[_Worker, Job]] = {}
    try:
        while waiting or busy:
            while waiting and len(busy) < (count or cores):
                worker = next((worker for worker in workers if worker.pipe not in busy), None)
                if worker is None:
                    workers.append(worker := _Worker())
                busy[worker.pipe] = worker, waiting[-1]
                with suppress(OSError):  # a death shows when the answer is read
                    worker.pipe.send(waiting.pop())
            for pipe in wait(list(busy)):
                worker, job = busy.pop(pipe)
                try:
                    outcome = worker.pipe.recv()
                except (EOFError, OSError):
                    outcome = _DIED
                    workers.remove(worker)
                    worker.stop()
                yield job, outcome
    finally:
        for worker in workers:
            worker.stop()


class _Worker:
    """A process that answers jobs over a pipe, and ends when the pipe does."""

    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")  # forking a process that has threads is not safe
        self.pipe, far_end = context.Pipe()
        self._process = context.Process(target=_serve, args=(far_end,), daemon=True)
        # Ctrl-C is the parent's to answer. Ignoring it is inherited, and so also covers the worker's imports.
        in_main = threading.current_thread() is threading.main_thread()
        previous = signal.signal(signal.SIGINT, signal.SIG_IGN) if in_main else None
        try:
            self._process.start()
        finally:
            if previous is not None:
                signal.signal(signal.SIGINT, previous)
        far_end.close()

    def stop(self) -> None:
        self._process.terminate()
        self._process.join(2)
        self._process.kill()
        self._process.join()
        self.pipe.close()


def _serve(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))  # unwinding removes an unfinished file
    with suppress(EOFError, OSError):
        while True:
            pipe.send(work(pipe.recv()))


def on_dask(jobs: Sequence[Job], address: str) -> Generator[tuple[Job, Outcome], None, None]:
    """The cluster's workers need vaa, and must see the files under the same paths."""
    distributed = require("distributed", "dask", "Running on a Dask scheduler")
    try:
        client = distributed.Client(address, timeout=_CONNECT_TIMEOUT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: check the address ({error})") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_WORKER_TIMEOUT)
        except TimeoutError:
            raise InputError(f"the Dask scheduler has no workers: start some with `dask worker {address}`") from None
        suspects = []
        for job, outcome in _submitted(distributed, client, jobs):
            if outcome == _DIED:
                suspects.append(job)
            else:
                yield job, outcome
        for job in suspects:  # Dask blames every task that a dying worker held, so several are tried again, alone
            yield from _submitted(distributed, client, [job]) if len(suspects) > 1 else [(job, _DIED)]


def _submitted(distributed: ModuleType, client: Any, jobs: Sequence[Job]) -> Iterator[tuple[Job, Outcome]]:
    futures = {client.submit(work, job, pure=False): job for job in jobs}
    for future in distributed.as_completed(futures, loop=client.loop):
        try:
            outcome = future.result()
        except distributed.KilledWorker:
            outcome = _DIED
        except Exception as error:  # `work` raises nothing, so this is the cluster's failure and not the log's
            raise InputError(
                f"the Dask cluster failed ({error!r}): see that it runs and has this vaa, then run again to resume"
            ) from None
        yield futures.pop(future), outcome
