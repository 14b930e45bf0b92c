"""Temperatures times seeds, or temperatures times files."""

import dataclasses
import hashlib
import itertools
import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import ExitStack, closing, suppress
from typing import Any, NamedTuple

from ..analysis.partition import check_accuracy
from ..analysis.solve import observable_names, solve
from ..errors import AccuracyWarning, Error, InputError, announce, positive_number, whole_number
from ..io.read import read
from ..io.text import PathLike
from ..limits import MAX_FILE, allowed_memory, parse_memory
from ..methods.custom import MethodLike
from ..models.model import Model
from ..models.spins import SpinModel
from ..network import records
from ..progress import bar, show_progress
from .executors import ByValue, cores, on_dask, on_executor, on_processes
from .fingerprint import fingerprint
from .summary import Sweep
from .table import Row, Table, protected

MAX_JOBS = 10**6
ALWAYS = ("log_z", "sign", "error", "sites", "log_z_per_site", "free_energy", "method", "chi", "seconds")
LISTS = ("spins", "marginals", "bond_energies")


class Job(NamedTuple):
    source: Any  # a model, a function from a seed to a model, or the path of a file
    file: str
    seed: int | None
    temperature: float
    options: dict[str, Any]
    reading: tuple[Any, Any]  # sign and evidence


def _work(job: Job) -> Row:
    """One thread per job: the executor owns the cores, and the last digits do not depend on how many there are."""
    from threadpoolctl import threadpool_limits

    try:
        with threadpool_limits(1), show_progress(False), warnings.catch_warnings():
            warnings.simplefilter("ignore", AccuracyWarning)
            model = read(job.source, *job.reading) if job.file else job.source
            model = model if isinstance(model, Model) else model.value(job.seed)
            result = solve(model, 1 / job.temperature, **job.options | {"method": job.options["method"].value})
    except Exception as error:  # one job must not end the sweep
        return _failure(error)
    row = {key: value for key, value in vars(result).items() if not isinstance(value, list | dict)}
    for (i, j), correlation in zip(result.pairs or (), result.correlations or (), strict=True):
        row[f"correlation_{i}_{j}"] = correlation
    row.update({f"{name}_error": error for name, error in (result.observable_errors or {}).items()})
    return row | {"warnings": " ".join(result.warnings)}


def _failure(error: BaseException) -> Row:
    return {"failure": str(error) if isinstance(error, Error) else f"{type(error).__name__}: {error}"}


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:12]


def _contents(path: PathLike | None) -> str:
    with suppress(OSError, TypeError), open(path, "rb") as file:  # type: ignore[arg-type]
        return hashlib.sha256(file.read(MAX_FILE)).hexdigest()[:12]
    return ""


def _described(source: Any) -> object:
    """What a source makes, whatever it is called: the tensors of its model for seed 0."""
    if dataclasses.is_dataclass(source):
        return dataclasses.astuple(source)  # type: ignore[arg-type]
    try:
        model = source if isinstance(source, Model) else source(0)
        network = model.network(1e-3 if isinstance(model, SpinModel) else 1.0)
    except Exception:  # then the jobs will report it
        return getattr(source, "__qualname__", type(source).__name__)
    summary = hashlib.sha256()
    for vertex in records(network).values():  # single precision, so that another machine's last digits do not count
        summary.update(repr(vertex.edges).encode() + vertex.tensor.astype("complex64").tobytes())
    return type(model).__name__, network.axes, f"{network.log_scale:.8g}", summary.hexdigest()


def _outcomes(jobs: list[Job], executor: Executor | str | None, workers: int) -> Iterator[tuple[Job, Any]]:
    if isinstance(executor, str):
        return on_dask(executor, _work, jobs)
    if executor is not None:
        return on_executor(executor, _work, jobs)
    return on_processes(min(workers, len(jobs)), _work, jobs)


def _quantities(names: list[str], pairs: Sequence[Sequence[int]] | None) -> list[str]:
    found = []
    for name in names:
        if name in LISTS:
            raise InputError(f"a row of a sweep holds single numbers, and {name} is a list; try overlap or energy")
        if name == "correlations" and not pairs:
            raise InputError("correlations in a sweep need their pairs of sites")
        special = {"cft": ["central_charge"], "correlations": [f"correlation_{i}_{j}" for i, j in pairs or ()]}
        found += special.get(name, [name])
    return found


def _sources(source: Any, seeds: Iterable[int] | None) -> list[tuple[Any, str, int | None]]:
    if isinstance(source, str | os.PathLike):
        source = [source]
    if callable(source):
        seeds = itertools.islice([0] if seeds is None else seeds, MAX_JOBS + 1)
        return [(source, "", whole_number("a seed", seed, least=0)) for seed in seeds]
    if seeds is not None:
        raise InputError("seeds need a function from a seed to a model, not a fixed model or files")
    if isinstance(source, Model):
        return [(source, "", None)]
    source = list(source) if isinstance(source, Iterable) else [source]
    if not all(isinstance(path, str | os.PathLike) and path != "-" for path in source):
        raise InputError("a sweep needs a model, a function from a seed to one, or paths of files (not standard input)")
    return [(os.path.abspath(path), os.fspath(path), None) for path in source]


def _key(file: str, seed: int | None, temperature: float) -> tuple[object, ...]:
    return protected(file or ""), seed, temperature


def sweep(
    source: Model | Callable[[int], Model] | Sequence[PathLike],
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
    pairs: Sequence[Sequence[int]] | None = None,
    max_memory: str | float | None = None,
    sign: str | None = None,
    evidence: PathLike | None = None,
) -> Sweep:
    """Solve at every temperature: one model, the model that a function makes of each seed, or each of some files.

    Jobs run on `workers` local processes, on any `concurrent.futures` executor, or on the Dask scheduler whose address
    is given as `executor`. Rows go to the CSV file `output` as they finish; the same call resumes it. The other
    options are those of `solve` and `read`.

    >>> done = tg.sweep(tg.models.Ising(tg.lattices.square(4)), [2.0, 3.0], observe="energy", workers=1)
    >>> [round(average.mean, 3) for average in done.averages("energy")]
    [-1.755, -1.017]
    """
    names = observable_names(observe)
    observed = _quantities(names, pairs)
    check_accuracy(method, chi, tol, estimate)
    if executor is not None and (workers is not None or not (isinstance(executor, str) or hasattr(executor, "submit"))):
        raise InputError("give either workers, or an executor or the address of a Dask scheduler")
    workers = cores() if workers is None else whole_number("workers", workers)
    # The limit shapes a run, so it must not depend on the number of workers.
    memory = parse_memory(max_memory or allowed_memory())
    identity = method if isinstance(method, str) else fingerprint(method)
    options = {"observe": names, "method": identity, "chi": chi, "tol": tol, "estimate": estimate, "pairs": pairs}
    sources, heats = _sources(source, seeds), [positive_number("a temperature", t) for t in temperatures]
    if not 0 < len(sources) * len(heats) <= MAX_JOBS:
        raise InputError(f"a sweep needs 1 to {MAX_JOBS} jobs, and this one has {len(sources) * len(heats)}")
    reading = sign, evidence and os.path.abspath(evidence)
    sent = options | {"method": ByValue(method), "max_memory": memory}
    jobs = {}
    for (what, file, seed), t in itertools.product(sources, heats):
        jobs[_key(file, seed, t)] = Job(ByValue(what) if callable(what) else what, file, seed, t, sent, reading)
    files = {protected(file): _contents(path) for path, file, _ in sources if file}
    settings = "s" + _digest(options, sign, _contents(evidence), None if files else _described(sources[0][0]))
    errors = [f"{name}_error" for name in observed if estimate and not name.startswith("correlation_")]
    columns = ["seed", "temperature", *ALWAYS, *observed, *errors, "warnings", "failure"]
    columns = ["file", *columns, "file_hash"] if files else columns
    table = Table(output or "", [*columns, "settings"], settings)

    def key_of(row: Row) -> tuple[object, ...]:
        return _key(row.get("file", ""), row["seed"], row["temperature"])

    with ExitStack() as stack:
        standing = stack.enter_context(table.resumed(lambda row: key_of(row) in jobs)) if output else []
        for row in standing:
            if files.get(protected(row.get("file", "")), "") not in ("", row.get("file_hash", "")[1:]):
                raise InputError(f"{row['file']} has changed since {output} was made; write to another file")
        rows = {key_of(row): row for row in standing if key_of(row) in jobs}
        resumed, show = len(rows), stack.enter_context(bar("sweep"))
        todo = [job for key, job in jobs.items() if key not in rows]
        for job, outcome in stack.enter_context(closing(_outcomes(todo, executor, workers))) if todo else ():  # type: ignore[type-var]
            row = _failure(outcome) if isinstance(outcome, BaseException) else outcome
            row |= {"file": job.file, "seed": job.seed, "temperature": job.temperature, "settings": settings}
            row["file_hash"] = "h" + files.get(protected(job.file), "")
            if output:
                table.append(row)
            rows[key_of(row)] = table.decode(table.encode(row))
            show(len(rows) / len(jobs))
    done = Sweep([rows[key] for key in jobs], ["log_z_per_site", "free_energy", *observed], resumed)
    announce(done.remarks("warnings"))
    return done
