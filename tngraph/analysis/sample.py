"""Independent configurations from a model's Boltzmann distribution."""

import math
import time
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..configurations.frontier import Plane, Walk
from ..errors import InputError, LimitError, announce, finite_number, positive_number, whole_number
from ..limits import memory_limit, require_memory
from ..linalg.einsum import Array
from ..models.model import Model
from ..progress import bar, deadline
from ..tuning import BUDGET, FRONTIER
from .minimize import IMPOSSIBLE, exact_descent, landscape_of
from .result import Report, jsonable, shown

FEW = 0.5  # the share of effective samples below which a warning is due
BATCH = 1000  # configurations that walk the plane together
TOO_WIDE = (
    "no method can sample this model: its graph is too wide to contract exactly in the time and memory allowed, "
    "and it is no open plane with small cells; raise max_seconds, or take open boundaries"
)


@dataclass(repr=False)
class Samples(Report):
    """The answer of `sample`. The weights average to 1, and are all 1 if the samples are `exact`."""

    configurations: Array  # one in each row
    log_weights: Array
    total_energies: Array
    effective_samples: float
    exact: bool
    sites: int
    method: str
    chi: int | None
    seconds: float
    warnings: list[str]
    notes: list[str] = field(default_factory=list)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints: all but the arrays."""
        plain = {key: value for key, value in vars(self).items() if not isinstance(value, np.ndarray)}
        return jsonable({"samples": len(self.configurations), **plain})  # type: ignore[no-any-return]

    def _rows(self) -> list[tuple[str, str]]:
        return [
            ("samples", str(len(self.configurations))),
            ("effective samples", f"{self.effective_samples:.6g}"),
            ("method", self.method + (f", chi = {self.chi}" if self.chi else "")),
            ("seconds", shown(round(self.seconds, 2))),
            *(("warning", warning) for warning in self.warnings),
        ]


def sample(
    model: Model,
    beta: float = 1.0,
    samples: int = 1000,
    seed: int = 0,
    chi: int | None = None,
    max_seconds: float | None = None,
    max_memory: str | float | None = None,
) -> Samples:
    """Independent samples: exact ones where the graph is narrow enough, and weighted ones on any other open plane.

    >>> drawn = tg.sample(tg.models.Ising(tg.lattices.square(4)), beta=0.4, samples=10)
    >>> drawn.configurations.shape, drawn.effective_samples
    ((10, 16), 10.0)
    """
    started, beta, count = time.perf_counter(), finite_number("beta", beta, least=0), whole_number("samples", samples)
    budget = BUDGET if max_seconds is None else positive_number("max_seconds", max_seconds)
    chi = None if chi is None else whole_number("chi", chi)
    random = np.random.default_rng(whole_number("seed", seed, least=0))
    with (
        memory_limit(max_memory),
        deadline(started + 1.35 * budget if max_seconds else math.inf),
        bar("sampling") as show,
    ):
        landscape = landscape_of(model, "sample")
        require_memory(16.0 * count * len(landscape.states), f"{count} samples")
        choice = landscape.allowed()
        descent = exact_descent(landscape.within(choice), budget)
        plane = Plane.of(landscape) if chi or not descent else None
        if plane:
            walk, parts = Walk(plane, beta, chi := chi or FRONTIER["chi"]), []
            for done in range(0, count, BATCH):
                parts.append(walk.samples(min(BATCH, count - done), random))
                show(done / count)
            states, chances = map(np.concatenate, zip(*parts, strict=True))
        elif descent:
            states, chi = np.array([choice.states(row) for row in descent.samples(beta, count, random)]), None
        else:
            raise LimitError(TOO_WIDE)
        energies = landscape.energies(states)
    if not (allowed := np.isfinite(energies)).any():
        raise InputError(IMPOSSIBLE if not plane else f"no sample that the model allows was found at chi = {chi}")
    logs = np.zeros(count)
    if plane:
        logs = np.where(allowed, -beta * np.where(allowed, energies, 0) - np.where(allowed, chances, 0), -np.inf)
        logs -= logs.max()
        logs -= math.log(np.exp(logs).mean())
    effective, warnings = count / float(np.exp(2 * logs).mean()), []
    if effective < FEW * count:
        warnings.append(
            f"The weights differ so much that only {effective:.3g} samples count, and perhaps fewer; raise chi."
        )
    announce(warnings)
    method, seconds = "boundary" if plane else "exact", time.perf_counter() - started
    found = model._labels(states), logs, energies, effective, not plane, model.sites, method, chi, seconds, warnings
    return Samples(*found, list(model.notes))
