"""Independent jobs, such as folds: on this machine's threads, or on the active dask cluster."""

import sys
from collections.abc import Callable, Sequence
from functools import partial
from multiprocessing.pool import ThreadPool
from typing import Any, TypeVar

from msxr.runtime import progress
from msxr.runtime.blocks import on_this_thread, serial_blas

Shared = TypeVar("Shared")
Job = TypeVar("Job")
Done = TypeVar("Done")


def active_client() -> Any:
    """The `distributed.Client` that dask computes on, or None."""
    if "distributed" not in sys.modules:
        return None
    import dask.base
    from distributed import Client

    client = getattr(dask.base.get_scheduler(), "__self__", None)
    return client if isinstance(client, Client) else None


def run_jobs(
    work: Callable[[Shared, Job], Done],
    shared: Shared,
    jobs: Sequence[Job],
    *,
    threads: int,
    description: str | None,
) -> list[Done]:
    """`work(shared, job)` for each job, in order. A cluster is sent `shared` once.

    `threads` limits the jobs at once on this machine; a cluster's workers set their own limit.
    """
    with progress.task(description, len(jobs)) as advance:
        if client := active_client():
            return _on_cluster(client, work, shared, jobs, advance)
        return _on_threads(work, shared, jobs, min(threads, len(jobs)), advance)


class _Parcel:
    """Hides its content from dask, which would compute any lazy array that it found there."""

    def __init__(self, content: Any) -> None:
        self.content = content


def _alone(work: Callable[[Shared, Job], Done], shared: Shared, job: Job) -> Done:
    # The jobs fill the cores, so each reads its own blocks.
    with on_this_thread(), serial_blas():
        return work(shared, job)


def _on_worker(work: Callable[[Any, Any], Done], shared: _Parcel, job: _Parcel) -> Done:
    return _alone(work, shared.content, job.content)


def _on_threads(
    work: Callable[[Shared, Job], Done],
    shared: Shared,
    jobs: Sequence[Job],
    threads: int,
    advance: progress.Advance,
) -> list[Done]:
    done = []
    if threads <= 1:
        with serial_blas():
            for job in jobs:
                done.append(work(shared, job))
                advance(1)
        return done
    # Unlike an executor's, this pool's threads do not hold up the exit after Ctrl-C.
    with serial_blas(), ThreadPool(threads) as pool:
        for result in pool.imap(partial(_alone, work, shared), jobs):
            done.append(result)
            advance(1)
    return done


def _on_cluster(
    client: Any,
    work: Callable[[Shared, Job], Done],
    shared: Shared,
    jobs: Sequence[Job],
    advance: progress.Advance,
) -> list[Done]:
    from distributed import as_completed

    client.wait_for_workers(1)
    everywhere = client.scatter(_Parcel(shared), broadcast=True, hash=False)
    futures = [
        client.submit(_on_worker, work, everywhere, parcel, pure=False)
        for parcel in map(_Parcel, jobs)
    ]
    try:
        for future in as_completed(futures, loop=client.loop):
            if future.status == "error":
                future.result()
            advance(1)
        return list(client.gather(futures))
    finally:
        client.cancel([everywhere, *futures])
