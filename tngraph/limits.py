"""The limits on the size of a job, and the checks that refuse a job before it allocates its memory."""

import math
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path, PurePosixPath

from .errors import InputError, LimitError, announce, assigned

# The largest number of sites that are held in memory one by one. A translation-invariant lattice holds only its unit
# cell, and may be far larger.
MAX_SITES = 10**7
# The largest number of unit cells along one axis of a translation-invariant lattice. Up to this, positions are exact in
# a double.
MAX_SIDE = 2**40
# The largest number of states of a variable in a factor graph, and of entries in one factor's table in a UAI file.
MAX_TABLE = 2**26
# The largest size of a text file in bytes, after it has been unpacked. A low memory limit lowers it further.
MAX_FILE = 2**29
BYTES_PER_DOUBLE = 8
# No machine has this many bytes of memory.
BEYOND_ANY_MEMORY = 2**60
# A generous estimate of the bytes needed for each entry of a computation's largest tensor, counting working copies and
# the other tensors. It limits the size of a batch of rewrites, of a dense transfer matrix, and of a file's bond list.
BYTES_PER_ENTRY = 256
# The estimated bytes that a run needs for each vertex: for the graph, its working copy and the log of the rewrites, but
# not for large tensors.
BYTES_PER_VERTEX = 2500

_UNITS = {prefix: 1024**power for power, prefix in enumerate(["", "K", "M", "G", "T"])}
_notices: ContextVar[Callable[[list[str]], None]] = ContextVar("memory_notices", default=announce)
_allowed: ContextVar[float | None] = ContextVar("max_memory", default=None)


def cgroup_limits(root: Path = Path("/")) -> Iterator[int]:
    """Yield the memory limits of this process's Linux control group and of the groups above it, in bytes.

    Slurm, Docker and systemd limit a job in this way. `root` is the root of the file system.
    """
    listing = root / "proc/self/cgroup"
    lines = listing.read_text(errors="replace").splitlines() if listing.is_file() else []
    for _, controllers, group in (line.split(":", 2) for line in ["0::/", *lines]):
        if controllers and "memory" not in controllers.split(","):
            continue
        # Version 1 of cgroups lists its controllers and version 2 does not, and they name the limit's file differently.
        name = "memory.limit_in_bytes" if controllers else "memory.max"
        path = PurePosixPath(group.lstrip("/"))
        # The parent groups limit the process too. Also, a container may see its own group mounted as the root folder.
        for folder in (path, *path.parents):
            with suppress(OSError, ValueError):  # a group without a limit has the word "max" in its file
                yield int((root / "sys/fs/cgroup" / controllers / folder / name).read_text())


@cache
def _default_memory() -> float:
    """Return the default limit in bytes: half of the machine's memory, or of what the container or process may use."""
    import psutil

    total = min((psutil.virtual_memory().total, *cgroup_limits()))
    with suppress(ImportError):
        import resource

        caps = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
        total = min((total, *(cap for cap in caps if cap > 0)))
    return total / 2


def chosen_memory() -> float | None:
    """Return the memory limit that the user has set, in bytes, or None if the default holds."""
    return _allowed.get()


def allowed_memory() -> float:
    """Return the number of bytes that the current job may use."""
    return _allowed.get() or _default_memory()


def parse_memory(size: str | float) -> float:
    """Turn a size such as "500M", "4 GiB" or 1e9 into a number of bytes."""
    found = re.fullmatch(r"(\d+\.?\d*(?:E\+?\d+)?) *([KMGT]?)(?:I?B)?", str(size).strip().upper())
    if not found or not float(found[1]):
        raise InputError(f"the memory limit must be a size such as 500M or 4G, not {size!r}")
    return float(found[1]) * _UNITS[found[2]]


def show_memory(size: float) -> str:
    """Spell a number of bytes for a message, such as "1.5 GB"."""
    if size >= BEYOND_ANY_MEMORY:
        return f"about 10^{math.log10(size):.0f} bytes" if size < math.inf else "over 10^300 bytes"
    unit = max((u for u in _UNITS if _UNITS[u] <= max(size, 1)), key=_UNITS.__getitem__)
    value = size / _UNITS[unit]
    return f"{value:.3g} {unit}B" if value < 1000 else f"{value:.0f} {unit}B"


@contextmanager
def memory_limit(size: str | float | None) -> Iterator[None]:
    """Refuse, inside a `with` block, any job that needs more memory than `size`.

    Parameters
    ----------
    size : str, float or None
        A number of bytes, or text such as "4G". None keeps the present limit, which by default is half of the machine's
        memory.

    Raises
    ------
    InputError
        If `size` is neither a number of bytes nor text such as "4G".
    LimitError
        Inside the block, when a job is refused. That happens before the job allocates its memory.

    Examples
    --------
    >>> with tg.memory_limit("1M"):
    ...     tg.models.Ising(tg.lattices.square(1000), coupling="gaussian")
    Traceback (most recent call last):
    tngraph.errors.LimitError: a lattice of 1000000 separate sites would need ...
    """
    with assigned(_allowed, _allowed.get() if size is None else parse_memory(size)):
        yield


def require_memory(size: float, what: str, advice: str = "") -> None:
    """Refuse `what` if it needs more than the memory allowed. `size` is in bytes, and `advice` says what would fit."""
    if size > allowed_memory():
        need = f"{what} would need {show_memory(size)} of memory, and the limit is {show_memory(allowed_memory())}"
        raise LimitError(need, advice)


def require_entries(count: float, what: str) -> None:
    """Refuse `what` if its `count` numbers in double precision do not fit the memory allowed."""
    require_memory(BYTES_PER_DOUBLE * count, what)


@contextmanager
def memory_notices() -> Iterator[list[str]]:
    """Gather the sentences of `warn_of_memory` in a list, and do not issue them."""
    notices: list[str] = []
    with assigned(_notices, notices.extend):
        yield notices


def warn_of_memory(consequence: str) -> None:
    """Warn that the memory limit has changed what a job does, so that another machine may give another answer."""
    sentence = f"The memory limit is {show_memory(allowed_memory())}, so {consequence}; raise max_memory."
    _notices.get()([sentence])


def fits_memory(size: float, what: str) -> bool:
    """Say whether `size` bytes fit the memory allowed. If not, warn that the preferred method `what` is passed over."""
    if size > allowed_memory():
        warn_of_memory(f"{what} was passed over, since it needs {show_memory(size)}")
    return size <= allowed_memory()


def require_sites(count: int, what: str) -> None:
    """Refuse to store `count` sites one by one if they cannot fit."""
    fitting = min(MAX_SITES, int(allowed_memory() / BYTES_PER_VERTEX))
    require_memory(count * BYTES_PER_VERTEX, what, f"up to {fitting} sites would fit")
    if count > MAX_SITES:
        raise LimitError(f"{what} is past the limit of {MAX_SITES} sites")
