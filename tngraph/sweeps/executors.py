"""Run jobs on local processes, a Dask cluster or any executor, and survive the loss of a worker."""

import itertools
import os
import pickle
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent import futures
from contextlib import contextmanager
from typing import Any, TypeVar

from ..errors import InputError

T = TypeVar("T")

QUEUED = 2048  # jobs that wait on an executor of unknown size
CONNECT_SECONDS = 10


class ByValue:
    """Lets a lambda, or a function or a class from a notebook, travel to another process."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def __getstate__(self) -> bytes:
        import cloudpickle

        return bytes(cloudpickle.dumps(self.value))

    def __setstate__(self, state: bytes) -> None:
        self.value = pickle.loads(state)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _end_with_parent() -> None:
    """A worker of a killed sweep would otherwise wait for jobs for ever."""
    import multiprocessing
    import signal

    def watch() -> None:
        multiprocessing.parent_process().join()  # type: ignore[union-attr]
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def on_executor(
    executor: futures.Executor, work: Callable[[T], Any], jobs: Iterable[T], queued: int = QUEUED
) -> Iterator[tuple[T, Any]]:
    """Each job with its result or its exception, as they finish."""
    jobs = iter(jobs)
    running: dict[futures.Future[Any], T] = {}
    try:
        while True:
            for job in itertools.islice(jobs, queued - len(running)):
                try:
                    running[executor.submit(work, job)] = job
                except RuntimeError as error:  # the executor is broken or shut down
                    yield job, error
                    break
            else:
                if not running:
                    return
            for future in futures.wait(running, return_when=futures.FIRST_COMPLETED).done:
                failure = futures.CancelledError("cancelled") if future.cancelled() else future.exception()
                yield running.pop(future), failure or future.result()
    finally:
        for future in running:
            future.cancel()


def on_processes(workers: int, work: Callable[[T], Any], jobs: Sequence[T]) -> Iterator[tuple[T, Any]]:
    """A worker that dies breaks its pool. The jobs that were under way then run alone, to find the one to blame."""
    waiting = deque(jobs)
    while waiting:
        suspects: list[T] = []
        with _pool(workers) as pool:
            for job, outcome in on_executor(pool, work, _until(suspects, waiting), queued=workers + 1):
                if isinstance(outcome, futures.BrokenExecutor):
                    suspects.append(job)
                else:
                    yield job, outcome
        for job in suspects:
            with _pool(1) as pool:
                yield from on_executor(pool, work, [job])


def _until(trouble: list[T], waiting: deque[T]) -> Iterator[T]:
    while waiting and not trouble:
        yield waiting.popleft()


@contextmanager
def _pool(workers: int) -> Iterator[futures.Executor]:
    pool = futures.ProcessPoolExecutor(workers, initializer=_end_with_parent)
    try:
        yield pool
    except BaseException:  # do not wait for the jobs under way
        for process in list(pool._processes.values()):
            process.terminate()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def on_dask(address: str, work: Callable[[T], Any], jobs: Sequence[T]) -> Iterator[tuple[T, Any]]:
    """Dask itself gives the jobs of a lost worker to another."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a scheduler needs Dask, which the extra tngraph[dask] installs") from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        yield from on_executor(client.get_executor(pure=False), work, jobs)
