"""Doing the jobs on a Dask cluster. Dask itself would wait for ever for a worker or a scheduler that is gone."""

import logging
import time
from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager, suppress
from types import ModuleType
from typing import Any

from vaa._base.extras import require
from vaa._run.batch._workers import DIED, Job, Outcome, work
from vaa.errors import InputError

_CONNECT_TIMEOUT = 10  # s
_ANSWER_TIMEOUT = 30  # s; the scheduler may be busy
_WORKER_TIMEOUT = 30  # s; a worker may be starting, or restarting
_POLL = 0.1  # s


class ClusterLostError(InputError):
    """The cluster's failure, and no log's."""


def on_dask(jobs: Sequence[Job], address: str) -> Generator[tuple[Job, Outcome], None, None]:
    """The cluster's workers need vaa, and must see the files under the same paths."""
    distributed = require("distributed", "dask", "Running on a Dask scheduler")
    with _connected(distributed, address) as client:
        suspects = []
        for job, outcome in _submitted(distributed, client, address, jobs):
            if outcome == DIED:
                suspects.append(job)
            else:
                yield job, outcome
        for job in suspects:  # Dask blames every task that a dying worker held, so several are tried again, alone
            yield from _submitted(distributed, client, address, [job]) if len(suspects) > 1 else [(job, DIED)]


@contextmanager
def _connected(distributed: ModuleType, address: str) -> Iterator[Any]:
    """The client would log a traceback for each failure that is reported here."""
    logger = logging.getLogger("distributed.client")
    was_disabled, logger.disabled = logger.disabled, True
    try:
        try:
            client = distributed.Client(address, timeout=_CONNECT_TIMEOUT, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"no Dask scheduler answers at {address}: check the address ({error})") from None
        try:
            yield client
        finally:
            with suppress(OSError):
                client.close(timeout=_CONNECT_TIMEOUT)
    finally:
        logger.disabled = was_disabled


def _submitted(
    distributed: ModuleType, client: Any, address: str, jobs: Sequence[Job]
) -> Iterator[tuple[Job, Outcome]]:
    last_worker, had_workers = time.monotonic(), False
    with _as_loss(client, address):
        futures = {client.submit(work, job, pure=False): job for job in jobs}
    while futures:
        for future in [future for future in futures if future.done()]:
            with _as_loss(client, address):
                try:
                    outcome = future.result(timeout=_CONNECT_TIMEOUT)
                except distributed.KilledWorker:
                    outcome = DIED
                except TimeoutError:  # Its worker died with the answer, and another is to do it again.
                    break
            had_workers = True
            yield futures.pop(future), outcome
        if not futures:
            return
        with _as_loss(client, address):
            workers = client.nthreads(callback_timeout=_ANSWER_TIMEOUT)
        if workers:
            last_worker, had_workers = time.monotonic(), True
        elif time.monotonic() - last_worker > _WORKER_TIMEOUT:
            state = "has lost its last worker" if had_workers else "has no workers"
            raise ClusterLostError(f"the Dask scheduler {state}: start some with `dask worker {address}`")
        time.sleep(_POLL)


@contextmanager
def _as_loss(client: Any, address: str) -> Iterator[None]:
    """`work` raises nothing, so any error is the cluster's."""
    try:
        yield
    except Exception as error:
        if client.status != "running" or isinstance(error, OSError):
            raise ClusterLostError(f"the Dask scheduler at {address} no longer answers: start it again") from None
        raise ClusterLostError(f"the Dask cluster failed ({error!r}): see that it runs and has this vaa") from None
