"""Run a sweep's jobs on local processes, a Dask cluster or any executor, and survive the loss of a worker.

The *outcome* of a job is the row that its worker returned, or else the exception that kept a row from coming back.
"""

import os
import sys
import threading
from collections import deque
from collections.abc import Generator, Iterator, Sequence
from concurrent import futures
from contextlib import contextmanager
from typing import Any

from ..errors import InputError
from ..workers import is_dask, on_executor, results_of
from .job import Job, work

# Python refuses a pool of more processes than this on Windows.
MOST_ON_WINDOWS = 61


def require_sendable(value: object, role: str, executor: object) -> None:
    """Raise an InputError if `value` cannot be pickled, and the executor is known to run its jobs in other processes.

    `role` names the value in the message, as in "the source". An executor of None stands for local processes.
    """
    import cloudpickle

    is_pool = executor is None or isinstance(executor, futures.ProcessPoolExecutor)
    if is_pool or is_dask(executor) or type(executor).__module__.startswith("distributed."):
        try:
            cloudpickle.dumps(value)
        except Exception as error:  # pickling runs the user's code, which may raise anything
            advice = "open files and locks inside it, or pass a ThreadPoolExecutor"
            raise InputError(f"{role} cannot be sent to another process: {error}; {advice}") from None


def _set_up_worker(stop: Any) -> None:
    """Make a worker process ignore Ctrl-C, and exit as soon as its parent dies or writes to the pipe `stop`.

    The worker of a killed parent would otherwise wait for jobs for ever.
    """
    import multiprocessing.connection
    import signal

    def watch() -> None:
        multiprocessing.connection.wait([stop, multiprocessing.parent_process().sentinel])  # type: ignore[union-attr]
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _pool(workers: int) -> Iterator[futures.Executor]:
    """Provide a pool of worker processes. An exception in the `with` block ends them at once, even during a job.

    The pool is Python's own and not that of the loky package. Loky's workers never fork, so they would miss what the
    user's script has set up.
    """
    import multiprocessing

    stop, sender = multiprocessing.Pipe(duplex=False)
    with stop, sender:
        pool = futures.ProcessPoolExecutor(workers, initializer=_set_up_worker, initargs=(stop,))
        try:
            yield pool
        except BaseException:
            sender.send(None)
            raise
        finally:
            pool.shutdown(cancel_futures=True)


def _until_broken(suspects: list[Job], waiting: deque[Job]) -> Iterator[Job]:
    """Take jobs from `waiting` and yield them, until the caller reports a broken pool by adding a job to `suspects`."""
    while waiting and not suspects:
        yield waiting.popleft()


def _on_processes(workers: int | None, jobs: Sequence[Job]) -> Iterator[tuple[Job, Any]]:
    """Run jobs on local processes, by default one per core, and yield each with its row or exception when done.

    A worker that dies breaks its pool, and all the jobs under way are lost with it. Each of these jobs is then run
    in a pool of its own, so that only the job that kills its worker is recorded as failed.
    """
    from loky import cpu_count  # unlike os.cpu_count, it respects CPU affinity and a container's quota

    workers = workers or cpu_count()
    workers = min(workers, len(jobs), MOST_ON_WINDOWS if sys.platform == "win32" else workers)
    waiting = deque(jobs)
    while waiting:
        suspects: list[Job] = []
        with _pool(workers) as pool:
            for job, outcome in on_executor(pool, work, _until_broken(suspects, waiting), queued=workers + 1):
                if isinstance(outcome, futures.BrokenExecutor):
                    suspects.append(job)
                else:
                    yield job, outcome
        for job in suspects:
            with _pool(1) as pool:
                yield from on_executor(pool, work, [job])


def outcomes(jobs: Sequence[Job], executor: Any, workers: int | None) -> Generator[tuple[Job, Any], None, None]:
    """Run jobs, and yield each job with its row or its exception as it finishes.

    `executor` and `workers` are the arguments of `sweep`. Without jobs, no process is started and no cluster is called.
    """
    if not jobs:
        return
    yield from _on_processes(workers, jobs) if executor is None else results_of(work, jobs, executor)
