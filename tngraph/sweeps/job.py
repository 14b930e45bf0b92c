"""A job of a sweep, which is one model at one temperature, and the function that a worker runs on it."""

import sys
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from ..errors import Error, InputError, collected
from ..io.read import read
from ..limits import allowed_memory, memory_limit
from ..linalg.threads import one_thread
from ..models.model import Model
from ..progress import show_progress
from ..solver import solve
from .identity import of_model
from .table import Row, Size


@dataclass(frozen=True)
class Job:
    """Everything that a worker needs to compute one row of a sweep."""

    source: Any  # a model, a function that makes a model, or the absolute path of a file
    file: str  # the path as the user spelt it, or "" if the source is no file
    size: Size | None
    seed: int | None
    temperature: float
    options: dict[str, Any]  # the keyword arguments of `solve`
    reading: tuple[Any, ...]  # the arguments of `read` after the path: sign, evidence and format
    memory: float | None  # the limit in bytes, if the user chose one


def model_of(source: Any, size: Size | None, seed: int | None) -> Model:
    """Return the source itself if it is a model, and otherwise the model that the source makes for a size and seed."""
    model = source if isinstance(source, Model) else source(seed) if size is None else source(size=size, seed=seed)
    if not isinstance(model, Model):
        raise InputError(f"the source must return a model, not {type(model).__name__}")
    return model


def failure(error: BaseException) -> Row:
    """Return the row of a job that raised `error`. The text names the error's type unless that is tngraph's own."""
    return {"failure": str(error) if isinstance(error, Error) else f"{type(error).__name__}: {error}"}


def _worker_memory() -> float:
    """Return the bytes that one job may use in this process.

    Dask kills a worker that nears its limit. So its jobs get half of that limit, as a job elsewhere gets half of the
    machine's memory, and this half is divided among the worker's threads.
    """
    with suppress(KeyError, ValueError):  # these errors mean that the process is no Dask worker
        worker = sys.modules["distributed"].get_worker()
        if limit := worker.memory_manager.memory_limit:
            return float(min(limit / 2 / worker.state.nthreads, allowed_memory()))
    return allowed_memory()


def work(job: Job) -> Row:
    """Solve a job and return its row. If that raises an exception, return a row that describes the failure.

    Beside the columns of the CSV file, the row holds a hash of the model under "model", and the "notes" on how an input
    file was read. The job runs on one thread, because the executor shares out the cores, and so that the last digits of
    the result do not depend on the number of cores.
    """
    try:
        with one_thread(), show_progress(False), memory_limit(job.memory or _worker_memory()):
            with collected() as warnings:
                model = read(job.source, *job.reading) if job.file else model_of(job.source, job.size, job.seed)
            with collected():
                result = solve(model, 1 / job.temperature, **job.options)
                digest = "" if job.file else of_model(model, [1 / job.temperature])[0]
    except Exception as error:  # the failure of one job must not end the sweep
        return failure(error)
    row = {key: value for key, value in vars(result).items() if not isinstance(value, list | dict)}
    for (i, j), correlation in zip(job.options["pairs"] or (), result.correlations or (), strict=True):
        row[f"correlation_{i}_{j}"] = correlation
    row.update({f"{name}_error": error for name, error in (result.observable_errors or {}).items()})
    return row | {"warnings": " ".join(warnings + result.warnings), "model": digest, "notes": result.notes}
