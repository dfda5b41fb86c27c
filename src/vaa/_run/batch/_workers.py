"""Doing the jobs on this machine's cores. A worker that dies costs only its own job."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Generator, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from typing import Any, NamedTuple

from vaa._assess.summary import Summary
from vaa._base.text import explain
from vaa._run.pipeline import Options, Outputs, process, save

Outcome = Summary | str
"""A summary, or why there is none."""

DIED = "the worker died on this log, perhaps out of memory: try fewer at a time, or `vaa run` on it alone"
_MOST_ON_WINDOWS = 61  # workers, as in `concurrent.futures`: Windows cannot wait for many more pipes at once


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
    most = min(count or cores, _MOST_ON_WINDOWS) if os.name == "nt" else count or cores
    workers: list[_Worker] = []
    busy: dict[Any, tuple[_Worker, Job]] = {}
    try:
        while waiting or busy:
            while waiting and len(busy) < most:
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
                    outcome = DIED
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
