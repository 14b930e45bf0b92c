"""Hand jobs to a user's executor: any `concurrent.futures` executor, a Dask client, or the address of a Dask scheduler.

The *outcome* of a job is what its worker returned, or else the exception that kept a result from coming back.
"""

import itertools
import logging
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent import futures
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from typing import Any, TypeVar

from .errors import InputError, assigned
from .progress import tick

Job = TypeVar("Job")

# A Dask cluster or a user's executor is given at most this many unfinished jobs at a time.
QUEUED = 2048
# A Dask scheduler that has not answered after this many seconds is taken to be unreachable.
CONNECT_SECONDS = 10
# A wait for jobs is restarted after this many seconds, since on Windows Ctrl-C cannot interrupt a wait.
POLL_SECONDS = 0.5

_executor: ContextVar[Any] = ContextVar("executor", default=None)


class ExecutorLost(Exception):
    """The connection to the workers is lost, so no further job can finish."""


def is_dask(executor: object) -> bool:
    """Say whether the executor is a Dask client or the address of a Dask scheduler."""
    return isinstance(executor, str) or hasattr(executor, "get_executor")


def is_executor(value: object) -> bool:
    """Say whether jobs can be handed to this value."""
    return isinstance(value, str) or (hasattr(value, "submit") and not isinstance(value, type))


def on_executor(
    executor: futures.Executor,
    work: Callable[[Job], Any],
    jobs: Iterable[Job],
    queued: int = QUEUED,
    check: Callable[[list[BaseException]], None] = lambda errors: None,
) -> Iterator[tuple[Job, Any]]:
    """Call `work` with each job on a `concurrent.futures` executor, and yield each job with its outcome when done.

    At most `queued` jobs are unfinished at a time, and they are cancelled if the caller stops early. After each wait,
    `check` is called with the new exceptions before they are yielded. It should raise if the executor can finish no
    more jobs.
    """
    from loky import wrap_non_picklable_objects

    jobs = iter(jobs)
    running: dict[futures.Future[Any], Job] = {}
    try:
        while True:
            failed: list[tuple[Job, BaseException]] = []
            for job in itertools.islice(jobs, queued - len(running)):
                try:
                    # The wrapper pickles the job with cloudpickle, which can send a lambda or a notebook's function.
                    running[executor.submit(work, wrap_non_picklable_objects(job, keep_wrapper=False))] = job
                except Exception as error:  # the executor is broken or shut down
                    failed.append((job, error))
                    break
            if not running and not failed:
                return
            futures.wait(running, POLL_SECONDS, futures.FIRST_COMPLETED)
            tick()
            for future in [future for future in running if future.done()]:
                failure = futures.CancelledError("cancelled") if future.cancelled() else future.exception()
                if failure is None:
                    yield running.pop(future), future.result()
                else:
                    failed.append((running.pop(future), failure))
            if running or failed:
                check([error for _, error in failed])
            yield from failed
    finally:
        for future in running:
            future.cancel()


def _connected(address: str) -> Any:
    """Return a new Dask client for the scheduler at `address`. Raise an InputError if there is no Dask or no answer."""
    try:
        from distributed import Client
        from distributed.comm import get_address_host_port
    except ImportError:
        raise InputError("a scheduler needs Dask, which the extra tngraph[dask] installs") from None
    try:
        if not address.startswith("inproc:"):
            get_address_host_port(address)  # a client that fails on a malformed address hangs when it is deleted
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except Exception as error:  # each of Dask's protocols has its own exceptions, such as TypeError for TLS
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None


def results_of(
    work: Callable[[Job], Any], jobs: Iterable[Job], executor: Any
) -> Generator[tuple[Job, Any], None, None]:
    """Call `work` with each job on any executor, and yield each job with its outcome when done.

    Dask itself gives the jobs of a lost worker to another worker. If the scheduler is lost, Dask cancels all jobs, and
    this function raises ExecutorLost.
    """

    def check(errors: list[BaseException]) -> None:
        if client.status != "running" or any(isinstance(error, futures.CancelledError) for error in errors):
            raise ExecutorLost("the connection to the Dask scheduler was lost")

    if not is_dask(executor):
        yield from on_executor(executor, work, jobs)
        return
    with _connected(executor) if isinstance(executor, str) else nullcontext(executor) as client:
        if not client.nthreads():  # a cluster that scales itself starts so, and that is no error
            logging.getLogger("tngraph").warning("The Dask cluster has no workers, so the jobs wait until one joins.")
        yield from on_executor(client.get_executor(pure=False), work, jobs, check=check)


@contextmanager
def sharing_with(executor: Any) -> Iterator[None]:
    """Let the exact contractions inside a `with` block hand their slices to an executor, unless that is None.

    An address is connected to at once, so that a wrong one is refused before any work is done.
    """
    if executor is not None and not is_executor(executor):
        kinds = "a concurrent.futures executor, a Dask client or the address of a Dask scheduler"
        raise InputError(f"executor must be {kinds}, not {executor!r}")
    with _connected(executor) if isinstance(executor, str) else nullcontext(executor) as own, assigned(_executor, own):
        yield


def current_executor() -> Any:
    """Return the executor of the surrounding `sharing_with` block, or None."""
    return _executor.get()
