"""`environments`, which gives the derivative of ln Z by the tensors of a closed network."""

import math
import time
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError, LimitError
from ..limits import memory_limit
from ..linalg.einsum import Array
from ..linalg.scaled import LOG_RANGE
from ..methods.custom import MethodLike
from ..methods.method import Problem, Setting
from ..network import Network, exact, is_complex, is_infinite
from ..partition.evaluate import Value, require_closed
from ..partition.log_z import log_z_answer
from ..partition.result import shown
from ..partition.search import Accuracy, Answer, search
from ..progress import bar
from .impurities import Impurities, as_plain_tensors
from .measured import TensorAnswer, common_fields, listed, measured, require_plain_weights, with_log_z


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
        A network without boundary edges. On a uniform lattice, you get the environment of one copy of each vertex. That
        equals the derivative of ln Z per unit cell when all copies change together.
    vertices : iterable, optional
        The names of the vertices. By default they are all.
    method, chi, estimate, max_memory, max_seconds
        As for `log_partition`.
    tol : float, optional
        The target for the relative error of the environments. Give this or `chi`.

    Returns
    -------
    Environments
        The environment of each vertex, their largest relative error, and ln |Z|.

    Raises
    ------
    InputError
        If the network has a boundary edge, a vertex does not exist, an argument is wrong, or Z is zero.
    LimitError
        If a run would not fit the memory or the time, or an environment is beyond the range of a double.

    Examples
    --------
    >>> net = tg.from_einsum("i,i->", [2.0, 0.0], [1.0, 3.0])
    >>> tg.environments(net).tensors[0].round(6)
    array([0.5, 1.5])
    """
    started, accuracy = time.perf_counter(), Accuracy(method, chi, tol, estimate, max_seconds)
    require_closed(network)
    names: Any = list(network.vertices) if vertices is None else listed("vertices", vertices)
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
    return Environments(
        *common_fields(answer, started),
        dict(zip(names, tensors if is_complex(network) else map(np.real, tensors), strict=True)),
        log_z,
        error,
    )
