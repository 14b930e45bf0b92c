"""The answers that are tensors: the value of a network with boundary edges, and the environments of vertices."""

import math
import time
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError, LimitError, announce, quote
from ..limits import memory_limit, require_entries
from ..linalg.einsum import Array
from ..linalg.scaled import LOG_RANGE
from ..methods.custom import MethodLike
from ..methods.method import Problem, Setting
from ..network import Network, exact, is_complex, is_infinite, records, require_network, with_states
from ..partition.evaluate import Value, require_closed
from ..partition.log_z import log_z_answer
from ..partition.result import Report, shown
from ..partition.search import Accuracy, Answer, search
from ..progress import bar
from .impurities import Impurities, as_plain_tensors
from .measured import measured, with_log_z


@dataclass(repr=False)
class TensorAnswer(Report):
    """What the answers of `contract` and `environments` have in common."""

    error: float | None
    method: str
    chi: int | None
    seconds: float
    warnings: list[str]

    def report_rows(self) -> list[tuple[str, str]]:
        rows = [] if self.error is None else [("relative error", f"{self.error:.1e}")]
        method = self.method + (f", chi = {self.chi}" if self.chi else "")
        return [*rows, ("method", method), ("seconds", f"{self.seconds:.3g}"), *(("warning", w) for w in self.warnings)]


def _common(answer: Answer, started: float) -> tuple[float | None, str, int | None, float, list[str]]:
    """Issue the warnings of an answer, and return the fields of `TensorAnswer` for it."""
    warnings = list(dict.fromkeys(answer.warnings))
    announce(warnings, stacklevel=4)
    return answer.error, answer.setting.method.name, answer.setting.chi, time.perf_counter() - started, warnings


@dataclass(repr=False)
class OpenValue(TensorAnswer):
    """The answer of `tg.contract`. The value of the network is `tensor * exp(log_scale)`.

    Attributes
    ----------
    tensor : numpy.ndarray
        The direction of the value, with a Frobenius norm of 1 and an axis for each of `edges`. If the value is zero,
        the tensor is zero too, and `log_scale` is -inf.
    log_scale : float
        The log of the value's Frobenius norm.
    error, log_scale_error : float or None
        The estimated error of `tensor` in the Frobenius norm, and the estimated absolute error of `log_scale`.
    edges : list
        The boundary edges, in the order of the axes.
    method, chi, seconds, warnings
        As in a `Result`.
    """

    tensor: Array
    log_scale: float
    log_scale_error: float | None
    edges: list[Hashable]

    def report_rows(self) -> list[tuple[str, str]]:
        rows = [("shape", str(self.tensor.shape)), ("log scale", shown(self.log_scale, self.log_scale_error))]
        return [("edges", shown(self.edges)), *rows, *super().report_rows()]


def contract(
    network: Network,
    edges: Iterable[Hashable] | None = None,
    method: MethodLike = "auto",
    chi: int | None = None,
    tol: float | None = None,
    estimate: bool = True,
    max_memory: str | float | None = None,
    max_seconds: float | None = None,
) -> OpenValue:
    """Compute the tensor on the boundary edges of a network, with its scale and an estimate of its error.

    Parameters
    ----------
    network : Network
        Any finite network. Without boundary edges, its tensor is the sign of Z.
    edges : iterable, optional
        All the boundary edges, in the order that the axes are to have. By default that is `network.boundary_edges`.
    method, chi, estimate, max_memory, max_seconds
        As for `log_partition`. "bp" makes one run for each entry of the tensor, and so does a schedule of your own
        whose rules fail on a boundary edge. "auto" takes "bp" only if you give `max_seconds`.
    tol : float, optional
        Instead of a chi: the relative error of the tensor to reach.

    Returns
    -------
    OpenValue
        The value is its `tensor * exp(log_scale)`. Its `error` is that of the tensor, which has a norm of 1.

    Raises
    ------
    InputError
        If `edges` does not list each boundary edge once, an argument is wrong, or the method cannot run on the network.
    LimitError
        If the tensor or a run would not fit the memory.

    Examples
    --------
    >>> net = tg.from_einsum("ij,j->i", [[1, 2], [4, 0]], [1, 1])
    >>> out = tg.contract(net)
    >>> out.tensor.round(6), round(float(np.exp(out.log_scale)), 6)
    (array([0.6, 0.8]), 5.0)
    """
    started, accuracy = time.perf_counter(), Accuracy(method, chi, tol, estimate, max_seconds)
    require_network(network)
    if is_infinite(network):
        raise InputError("an infinite lattice has no finite value; use tg.log_partition, environments or expectation")

    def attempt(network: Network, setting: Setting, estimate: bool) -> Answer:
        # The direction is measured relative to one entry, the largest in the first run. That entry is the value of a
        # closed network, so it gets the error estimate and all the checks of any ln Z.
        largest: dict[Hashable, int] = {}

        def direction(impurities: Impurities) -> Array:
            value = impurities.open_value(axes) if axes else np.ones(())
            place = np.unravel_index(np.abs(value).argmax(), value.shape)
            index = tuple(largest.setdefault(edge, int(state)) for edge, state in zip(axes, place, strict=True))
            return np.asarray(value / (value[index] or 1))

        with bar(parts=4):
            answer = measured(network, setting, estimate, "tensor", direction)
            entry = log_z_answer(with_states(network, largest), setting, estimate)
        if estimate and is_complex(network):  # the phase of that entry is part of the tensor
            answer = answer._replace(error=(answer.error or 0.0) + (entry.error or 0.0))
        return with_log_z(answer, entry)

    with memory_limit(max_memory), bar("tensor", parts=1):
        network = exact.written_out(network) if network.boundary_edges else network
        axes = exact.checked_edges(network, edges)
        size = math.prod(map(network.dimension, axes))
        require_entries(size, f"a tensor with {len(axes)} axes and 10^{math.log10(size):.1f} entries")
        answer, _ = search(network, accuracy, attempt, wants_chi=max_seconds is None)
    tensor, entry = answer.result
    norm = float(np.linalg.norm(tensor)) or 1.0
    error = None if answer.error is None else entry.error + answer.error
    return OpenValue(*_common(answer, started), entry.sign / norm * tensor, entry.log_z + math.log(norm), error, axes)


@dataclass(repr=False)
class Environments(TensorAnswer):
    """The answer of `tg.environments`.

    Attributes
    ----------
    tensors : dict
        For each vertex, d ln Z / dT. It has the shape of the vertex's tensor T and is not conjugated, so the sum of its
        entries times those of T is 1.
    error : float or None
        The estimated relative error of an environment in the Frobenius norm, for the vertex where that is largest.
    log_z, log_z_error : float
        ln |Z| and its estimated error, which may be None. On an infinite lattice both are per unit cell.
    method, chi, seconds, warnings
        As in a `Result`.
    """

    tensors: dict[Hashable, Array]
    log_z: float
    log_z_error: float | None

    def report_rows(self) -> list[tuple[str, str]]:
        rows = [("vertices", shown(list(self.tensors))), ("log Z", shown(self.log_z, self.log_z_error))]
        return rows + super().report_rows()


def require_plain_weights(network: Network, vertex: Hashable) -> None:
    """Refuse a name that is no vertex, and a vertex whose true weights are not those in its tensor."""
    if network.kind(vertex) and records(network)[vertex].faint is not None:
        raise LimitError(f"the weights of {quote(vertex)} are beyond double precision; tg.solve has their observables")


def environments(
    network: Network,
    vertices: Iterable[Hashable] | None = None,
    method: MethodLike = "auto",
    chi: int | None = None,
    tol: float | None = None,
    estimate: bool = True,
    max_memory: str | float | None = None,
    max_seconds: float | None = None,
) -> Environments:
    """Compute the derivative of ln Z by the tensors of some vertices, with an estimate of its error.

    The derivative by a tensor is the rest of the network, contracted and divided by Z.

    Parameters
    ----------
    network : Network
        A network without boundary edges. On a uniform lattice, the environment of a vertex is that of one of its
        copies, which is also the derivative of ln Z per unit cell.
    vertices : iterable, optional
        The names of the vertices. By default they are all.
    method, chi, estimate, max_memory, max_seconds
        As for `log_partition`.
    tol : float, optional
        Instead of a chi: the relative error of the environments to reach.

    Returns
    -------
    Environments
        Its `tensors` has the environment of each vertex, `error` their largest relative error, and `log_z` ln |Z|.

    Raises
    ------
    InputError
        If the network has a boundary edge, a vertex does not exist, an argument is wrong, or Z is zero.
    LimitError
        If a run would not fit the memory, or an environment is beyond the range of a double.

    Examples
    --------
    >>> net = tg.from_einsum("i,i->", [2.0, 0.0], [1.0, 3.0])
    >>> tg.environments(net).tensors[0].round(6)
    array([0.5, 1.5])
    """
    started, accuracy = time.perf_counter(), Accuracy(method, chi, tol, estimate, max_seconds)
    require_closed(network)
    if isinstance(vertices, str) or not isinstance(vertices, Iterable | None):
        raise InputError(f"vertices must be a list of names, such as [{quote(vertices)}]")
    names: Any = list(network.vertices if vertices is None else vertices)
    for name in names:
        require_plain_weights(network, name)
    names = dict.fromkeys(names)

    def attempt(network: Network, setting: Setting, estimate: bool) -> Answer:
        known: dict[Setting, Value] = {}

        def measure(impurities: Impurities) -> list[Array]:
            found = impurities.environments(names)
            if done := impurities.finished_run:
                known.setdefault(impurities.setting, Value(*exact.log_value(done.network), done.trace, []))
            return found

        with bar(parts=4):
            answer = measured(network, setting, estimate, "environment", measure)
            of_log_z = log_z_answer(network, setting, estimate, known)
        if not of_log_z.result.sign:
            raise InputError(exact.ZERO)
        return with_log_z(answer, of_log_z)

    with memory_limit(max_memory), bar("environments", parts=1):
        # The off-diagonal entries of a copy tensor change what a graph costs, so the choice of a method must know of
        # them. A lattice keeps its copy tensors, by which its sites are recognised.
        plain = network if Problem(network).dimension else as_plain_tensors(network, names)
        entries = sum(network.tensor(name).size for name in names)
        answer, _ = search(plain, accuracy, attempt, wants_averages=True, entries=entries)
    tensors, result = answer.result
    if not all(np.abs(tensor).max() < math.exp(LOG_RANGE) for tensor in tensors):
        raise LimitError("an environment is beyond the range of a double; rescale the tensors")
    cells = math.prod(network.repeats) if is_infinite(network) else 1
    log_z, error = result.log_z / cells, result.error and result.error / cells
    return Environments(*_common(answer, started), dict(zip(names, tensors, strict=True)), log_z, error)
