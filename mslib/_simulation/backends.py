"""Where a study's tasks run: in processes on this machine, or on a Dask cluster."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

from .._base.errors import DataError, coded, warn
from .._base.notices import NOTICES
from .arguments import count
from .fingerprint import code_digest

_Result = TypeVar("_Result")


@contextmanager
def results_of(
    tasks: Sequence[Callable[[], _Result]], workers: int | None, scheduler: str | None
) -> Iterator[Iterable[_Result]]:
    """Start some tasks, and give their results as they finish."""
    if scheduler is None:
        import joblib

        jobs = joblib.cpu_count() if workers is None else count("workers", workers)
        jobs = jobs if len(tasks) > 1 else 1  # one task is not worth the start of a process
        with joblib.parallel_config("loky", inner_max_num_threads=1):
            pool = joblib.Parallel(jobs, return_as="generator_unordered", batch_size=1)
            yield pool((task, (), {}) for task in tasks)
        return
    if workers is not None:
        raise DataError("Give workers or scheduler, not both: a cluster has its own workers.")
    try:
        from distributed import Client, as_completed
    except ImportError as error:
        raise ImportError(
            'A Dask cluster needs the dask extra: pip install "multistate-mslib[dask]".'
        ) from error

    # Not through joblib, which keeps the tasks to itself when a cluster has one thread.
    with Client(scheduler) as client:
        if tasks:
            _meet_workers(client, scheduler)
        finished = as_completed([client.submit(task, pure=False) for task in tasks])
        yield (future.result() for future in finished)


def _meet_workers(client: Any, address: str) -> None:
    """Wait for a worker, say what the cluster has, and check that it runs this code."""
    if not client.nthreads():
        # A notebook is told too, since the wait has no end.
        print(
            f"The Dask cluster at {address} has no workers yet, so the study is waiting for one. "
            f"Start one with `dask worker {address} --nthreads 1`, or interrupt the study.",
            file=sys.stderr,
            flush=True,
        )
        client.submit(int, pure=False).result()  # a task, so that an adaptive cluster grows
    threads = sum(client.nthreads().values())
    NOTICES.say(
        f"The study runs on the Dask cluster at {address}, which has {threads:,} "
        f"thread{'s' * (threads != 1)}."
    )
    others = [name for name, code in client.run(code_digest).items() if code != code_digest()]
    if others:
        warn(
            coded(
                "worker-version",
                f"The worker at {others[0]} has another version of mslib, NumPy, SciPy, pandas or "
                "Numba, so its results may differ from this machine's. Install the same versions.",
            )
        )
