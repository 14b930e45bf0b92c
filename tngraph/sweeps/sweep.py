"""`sweep`, which solves each model of a source at each temperature.

A *source* is one model, a function that makes a model from a seed and perhaps a size, or some files. A *job* is one
model at one temperature, and gives one *row* of the CSV file. A sweep takes these steps:

1. Check the arguments, so that a mistake is reported once and not by every job.
2. List the jobs.
3. Open the CSV file, check that its rows belong to this sweep, and keep the rows that are finished.
4. Run the other jobs, and append each row to the file as it arrives.
5. Return all the rows, in the order of the jobs.
"""

import inspect
import itertools
import math
import os
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor
from contextlib import closing, nullcontext
from functools import partial
from typing import Any

from ..errors import Error, InputError, announce, one_of, positive_number, whole_number
from ..io.files import PathLike, protected
from ..io.read import FORMATS
from ..limits import chosen_memory, memory_limit
from ..methods.custom import MethodLike
from ..models.model import Model
from ..partition.search import Accuracy
from ..progress import bar
from ..solver import Pairs, observable_names, plain_pairs
from ..workers import ExecutorLost, is_executor
from . import identity
from .executors import outcomes, require_sendable
from .fingerprint import edition, fingerprint
from .job import Job, failure
from .resume import check_rows, settings_digest
from .summary import Sweep
from .table import Row, Size, Table, parsed_size, size_text

# A sweep of more jobs than this is refused, since all its jobs and rows are held in memory.
MAX_JOBS = 10**6
# Every sweep file has a column for each of these attributes of a result.
ALWAYS = ("log_z", "sign", "error", "sites", "log_z_per_site", "free_energy", "method", "chi", "seconds")
# These observables have a value for each site or bond, so they do not fit a column.
LISTS = ("spins", "marginals", "bond_energies")


def _quantities(names: list[str], pairs: Pairs | None) -> list[str]:
    """Return the names of the columns for the observables `names`. Correlations get a column for each pair."""
    found = []
    for name in names:
        if name in LISTS:
            raise InputError(f"a row of a sweep holds single numbers, and {name} is a list; try overlap or energy")
        if name == "correlations" and not pairs:
            raise InputError("correlations in a sweep need their pairs of sites")
        special = {"cft": ["central_charge"], "correlations": [f"correlation_{i}_{j}" for i, j in pairs or ()]}
        found += special.get(name, [name])
    return found


def _checked_sizes(source: Any, sizes: Iterable[Any]) -> list[Size]:
    """Check that a source takes a size and a seed by name, and return the sizes as a sweep file would give them."""
    try:
        inspect.signature(source).bind(size=1, seed=0)
    except TypeError:
        raise InputError(
            "in a sweep over sizes, the source must take the arguments `size` and `seed` by name"
        ) from None
    if not isinstance(sizes, Iterable):
        raise InputError(f"sizes must be a list, such as [{sizes!r}]")
    return [parsed_size(size_text(size)) for size in sizes]


def _sources(source: Any, seeds: Iterable[int] | None, sizes: Any) -> list[tuple[Any, str, Size | None, int | None]]:
    """List the models of a sweep, each as the `source`, `file`, `size` and `seed` of its jobs.

    A function is listed once for each size and seed. A file is listed by its absolute path and by the path as given.
    """
    if callable(source):
        checked = [None] if sizes is None else _checked_sizes(source, sizes)
        every = ((size, seed) for seed in ([0] if seeds is None else seeds) for size in checked)
        pairs = itertools.islice(every, MAX_JOBS + 1)
        return [(source, "", size, whole_number("a seed", seed, least=0)) for size, seed in pairs]
    if seeds is not None or sizes is not None:
        raise InputError("seeds and sizes need a function that makes a model, not a fixed model or files")
    if isinstance(source, Model):
        return [(source, "", None, None)]
    paths = list(source) if isinstance(source, Iterable) and not isinstance(source, str) else [source]
    if not all(isinstance(path, str | os.PathLike) and path != "-" for path in paths):
        raise InputError("a sweep needs a model, a function from a seed to one, or paths of files (not standard input)")
    return [(os.path.abspath(path), os.fspath(path), None, None) for path in paths]


def _key(row: Row) -> tuple[object, ...]:
    """Return the file, size, seed and temperature that identify a job, from its row or its attributes."""
    return protected(row.get("file", "")), row.get("size"), row["seed"], row["temperature"]


def _columns(observed: list[str], estimate: bool, has_files: bool, has_sizes: bool) -> list[str]:
    """Return the header of the CSV file. With `estimate`, each observable but a correlation has an error column."""
    errors = [f"{name}_error" for name in observed if estimate and not name.startswith("correlation_")]
    columns = [*["size"] * has_sizes, "seed", "temperature", *ALWAYS, *observed, *errors, "warnings", "failure"]
    return ["file", *columns, "file_hash", "settings"] if has_files else [*columns, "settings"]


def _plain(options: dict[str, Any]) -> dict[str, Any]:
    """Convert options to Python's own types, so that 4 and `np.int64(4)`, for example, give the same digest."""
    types: dict[str, Callable[[Any], object]] = {"chi": int, "tol": float, "estimate": bool, "pairs": plain_pairs}
    return options | {name: plain(options[name]) for name, plain in types.items() if options[name] is not None}


def sweep(
    source: Model | Callable[..., Model] | Sequence[PathLike],
    temperatures: Iterable[float],
    seeds: Iterable[int] | None = None,
    output: PathLike | None = None,
    executor: Executor | str | None = None,
    workers: int | None = None,
    observe: str | Iterable[str] = (),
    method: MethodLike = "auto",
    chi: int | None = None,
    tol: float | None = None,
    estimate: bool = True,
    pairs: Pairs | None = None,
    max_memory: str | float | None = None,
    sign: str | None = None,
    evidence: PathLike | None = None,
    format: str | None = None,
    max_seconds: float | None = None,
    sizes: Iterable[Size] | None = None,
) -> Sweep:
    """Solve one model or many at each of several temperatures, in parallel, and average over the disorder.

    Parameters
    ----------
    source : Model, function or list of paths
        One model, a function that makes a model from a seed, or the files of some models.
    temperatures : iterable of float
        The temperatures, which must be positive. `math.inf` stands for beta = 0.
    seeds : iterable of int, optional
        The seeds to call a function `source` with. By default there is only seed 0.
    output : path, optional
        A CSV file, which gets a row as each job finishes. The same call resumes it, and tries failed jobs again.
    executor : Executor, Client or str, optional
        Where the jobs run: any `concurrent.futures` executor, a Dask client, or the address of a Dask scheduler.
    workers : int, optional
        Instead of an executor: the number of local processes. By default there is one per core.
    observe, method, chi, tol, estimate, pairs, max_memory, max_seconds
        These are passed to `solve` for each job. Observables with a value for each site or bond are not allowed.
    sign, evidence, format
        These are passed to `read` for each file.
    sizes : iterable, optional
        Sizes of a lattice, each a whole number or a tuple of them. A function `source` is then called as
        `source(size=size, seed=seed)`, and each size is averaged apart.

    Returns
    -------
    Sweep
        Its `rows` hold the results, and `averages(quantity)` averages them. A job that fails does not stop the sweep,
        and is listed in `failures`.

    Raises
    ------
    InputError
        If an argument is wrong, or `output` was made with other settings or is in use by another sweep.
    Error
        If the connection to a Dask scheduler is lost. The finished rows stay in `output`.

    Examples
    --------
    >>> done = tg.sweep(tg.models.Ising(tg.lattices.square(4)), [2.0, 3.0], observe="energy", workers=1)
    >>> [round(average.mean, 3) for average in done.averages("energy")]
    [-1.755, -1.017]
    """
    Accuracy(method, chi, tol, estimate, max_seconds)  # its constructor checks these arguments
    if executor is not None and (workers is not None or not is_executor(executor)):
        raise InputError("give either workers, or an executor, a Dask client or the address of a Dask scheduler")
    if workers is not None:
        workers = whole_number("workers", workers)
    names = observable_names(observe)
    named = method if isinstance(method, str) else fingerprint(method)
    given = {"observe": names, "method": named, "chi": chi, "tol": tol, "estimate": estimate, "pairs": pairs}
    # Without a time limit the key is left out, so that the options hash as they did in CSV files that predate it.
    if max_seconds is not None:
        given["max_seconds"] = float(max_seconds)
    options = _plain(given)
    observed = _quantities(names, options["pairs"])
    sources = _sources(source, seeds, sizes)
    temperatures = [math.inf if t == math.inf else positive_number("a temperature", t) for t in temperatures]
    if not 0 < len(sources) * len(temperatures) <= MAX_JOBS:
        raise InputError(f"a sweep needs 1 to {MAX_JOBS} jobs, and this one has {len(sources) * len(temperatures)}")
    if format is not None:
        one_of("format", format, FORMATS)
    with memory_limit(max_memory or None):
        # Each worker gets the whole memory limit and not a share of it. The limit can change a result, so a share would
        # make results depend on the number of workers.
        memory = chosen_memory()
        files = {file: identity.of_file(path, format) for path, file, *_ in sources if file}
    if format is not None and not files:
        raise InputError("format applies to files, not to a model")
    require_sendable(sources[0][0], "the source", executor)
    require_sendable(method, "the method", executor)

    shared = options | {"method": method}, (sign, evidence and os.path.abspath(evidence), format), memory
    every_job = (Job(*own, temperature, *shared) for own in sources for temperature in temperatures)
    jobs = {_key(vars(job)): job for job in every_job}

    # New rows get the hash of the options converted to Python's own types. Older CSV files may hold the hash of the
    # options as the user gave them, such as np.int64(4) for 4, so both forms are accepted.
    spellings = [(spelling, sign, identity.contents(evidence)) for spelling in (options, given)]
    stamp = "" if isinstance(method, str) else "-" + edition()
    table = Table(output or "", _columns(observed, bool(estimate), bool(files), sizes is not None))
    check = partial(check_rows, table=table, jobs=jobs.values(), files=files, spellings=spellings, stamp=stamp)
    opened = table.resumed(check, retry=lambda row: _key(row) in jobs) if output else nullcontext(list[Row]())

    notes = {name: file.note for name, file in files.items()}
    with memory_limit(memory), opened as stored, bar("sweep") as show:
        rows = {_key(row): row for row in stored if _key(row) in jobs}
        resumed = len(rows)
        try:
            with closing(outcomes([job for key, job in jobs.items() if key not in rows], executor, workers)) as results:
                for job, outcome in results:
                    row = failure(outcome) if isinstance(outcome, BaseException) else outcome
                    row |= {
                        "file": job.file,
                        "size": size_text(job.size),
                        "seed": job.seed,
                        "temperature": job.temperature,
                    }
                    row["settings"] = settings_digest(spellings[0]) + row.get("model", "") + stamp
                    if job.file:
                        row["file_hash"] = "h" + files[job.file].digest
                        notes[job.file] = "; ".join(row.get("notes", [notes[job.file]]))
                    if output:
                        table.append(row)
                    # Pass the row through its CSV form, so that it has the same keys and types as a row read back from
                    # the file.
                    rows[_key(vars(job))] = table.decode(table.encode(row))
                    show(len(rows) / len(jobs))
        except ExecutorLost as error:
            kept = f"Their rows are in {output}; run again to resume" if output else "Pass output to keep such rows"
            raise Error(f"{error} after {len(rows)} of {len(jobs)} jobs. {kept}") from None
    quantities = ["log_z_per_site", "free_energy", *observed]
    done = Sweep([rows[key] for key in jobs], quantities, resumed, [f"{file}: {note}" for file, note in notes.items()])
    announce(done.remarks("warnings"))
    return done
