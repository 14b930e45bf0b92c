"""Where the cores go: to separate batches when matrices are small, to BLAS when they are large."""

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

BLAS_THREADS_FROM = 2**19  # entries: on smaller arrays BLAS threads spend longer meeting than working
WORKERS_FROM = 2**12  # entries: on smaller arrays the time goes to Python, which threads cannot share


_lock = threading.Lock()
_limits = ExitStack()
_holders = 0


@lru_cache(maxsize=1)
def _loaded_blas(modules: int) -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def _blas() -> Any:
    """SciPy brings a BLAS of its own, so the search is repeated after any import."""
    return _loaded_blas(len(sys.modules))


@contextmanager
def one_thread() -> Iterator[None]:
    """Keep BLAS to one thread. That holds for the whole process, so only the last thread to leave lifts it."""
    global _holders
    with _lock:
        if any(library.num_threads > 1 for library in _blas().lib_controllers):
            _limits.enter_context(_blas().limit(limits=1))
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if not _holders:
                _limits.close()


def parallel_map(function: Callable[[T], R], items: Sequence[T], entries: int, at_once: int) -> list[R]:
    """Map on as many cores as BLAS is allowed, so that OMP_NUM_THREADS and threadpoolctl govern both."""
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
