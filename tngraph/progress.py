"""Progress bars, which appear only on a terminal and only once a run has proved long, and the clock that stops one."""

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import Any

from .errors import Overtime

DELAY = 1.0  # seconds before a bar appears

_wanted: ContextVar[bool] = ContextVar("progress", default=False)
_bar: ContextVar[Any] = ContextVar("bar", default=None)
_deadline: ContextVar[tuple[float, ...]] = ContextVar("deadline", default=(math.inf,) * 3)


@contextmanager
def show_progress(wanted: bool = True) -> Iterator[None]:
    """Show bars on standard error for the long runs inside the block.

    >>> with tg.show_progress():
    ...     result = tg.log_partition(tg.models.Ising(tg.lattices.square(8)).network(0.3))
    """
    token = _wanted.set(wanted)
    try:
        yield
    finally:
        _wanted.reset(token)


@contextmanager
def bar(description: str) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes the fraction done. Only the outermost bar is shown."""
    if not _wanted.get() or _bar.get() is not None or not (sys.stderr.isatty() or "ipykernel" in sys.modules):
        yield lambda fraction: tick()
        return
    from tqdm import tqdm

    layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}"
    with tqdm(desc=description, total=1.0, delay=DELAY, leave=False, miniters=0, bar_format=layout) as shown:
        token = _bar.set(shown)
        try:
            yield lambda fraction: tick(max(0.0, fraction - shown.n))
        finally:
            _bar.reset(token)


@contextmanager
def deadline(moment: float, last: float = math.inf, first: float = math.inf) -> Iterator[None]:
    """Inside the block, `tick` raises once `time.perf_counter` has passed the moment."""
    token = _deadline.set((moment, last, min(first, moment)))
    try:
        yield
    finally:
        _deadline.reset(token)


def overtime() -> AbstractContextManager[None]:
    """Inside this block, work may go on until the last moment of the current deadline."""
    _, last, first = _deadline.get()
    return deadline(last, last, first)


def is_late() -> bool:
    """Whether work that can end early with an answer should do so."""
    return time.perf_counter() > _deadline.get()[2]


def tick(gain: float = 0.0) -> None:
    """Call it often during long work. It keeps the current bar running, and ends a run that is over its time."""
    if (shown := _bar.get()) is not None:
        shown.update(min(gain, 0.999 - shown.n))
    if time.perf_counter() > _deadline.get()[0]:
        raise Overtime("the time allowed ran out; raise max_seconds")
