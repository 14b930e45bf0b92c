"""Divide the cores: small batches run on separate threads, and large matrices are left to the threads of BLAS."""

import contextvars
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from typing import Any, TypeVar

T = TypeVar("T")
R = TypeVar("R")

# When `parallel_map` runs its items one at a time, BLAS keeps its threads for arrays of at least this many entries. On
# smaller arrays they mostly wait for each other.
BLAS_THREADS_FROM = 2**19
# `parallel_map` runs its items on separate threads only for arrays of at least this many entries. On smaller arrays the
# time goes to Python code, which only one thread can run at a time.
WORKERS_FROM = 2**12


_lock = threading.Lock()
_limits = ExitStack()
_holders = 0


@lru_cache(maxsize=1)
def _loaded_blas(modules: int) -> Any:
    """Find the BLAS libraries that are loaded. The number of imported `modules` only serves as the key of the cache."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def _blas() -> Any:
    """Return the controller of all loaded BLAS libraries.

    The libraries are sought again after any import, since importing SciPy loads a BLAS of its own.
    """
    return _loaded_blas(len(sys.modules))


def _set_threads(library: Any, count: int) -> None:
    """Set the number of threads of one BLAS library, from whichever thread calls.

    From version 3.8, threadpoolctl ignores this request for OpenBLAS if another thread made an earlier one. So that
    thread's claim is released first, and this thread's claim afterwards.
    """
    release = getattr(library, "clear_controlling_thread", lambda force: None)
    release(force=True)
    library.set_num_threads(count)
    release(force=True)


@contextmanager
def one_thread() -> Iterator[None]:
    """Limit BLAS to one thread inside a `with` block.

    The limit holds for the whole process, so it is lifted only when the last thread has left such a block.
    """
    global _holders
    with _lock:
        for library in (library for library in _blas().lib_controllers if library.num_threads > 1):
            _limits.callback(_set_threads, library, library.num_threads)
            _set_threads(library, 1)
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if not _holders:
                _limits.close()


def parallel_map(function: Callable[[T], R], items: Sequence[T], entries: int, at_once: int) -> list[R]:
    """Apply a function to every item, on as many cores as BLAS may use, so that OMP_NUM_THREADS governs this too.

    `entries` is the size of the largest array that one item needs, and at most `at_once` items fit the memory together.
    """
    cores = min((library.num_threads for library in _blas().lib_controllers), default=1)
    workers = min(cores, len(items), at_once) if entries >= WORKERS_FROM else 1
    if cores == 1 or (workers < 2 and entries >= BLAS_THREADS_FROM):
        return list(map(function, items))
    with one_thread():
        if workers < 2:
            return list(map(function, items))
        context = contextvars.copy_context()
        pool = ThreadPoolExecutor(workers)
        try:
            return list(pool.map(lambda item: context.copy().run(function, item), items))
        finally:
            pool.shutdown(cancel_futures=True)
