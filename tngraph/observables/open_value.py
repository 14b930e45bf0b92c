"""`contract`, which gives the value of a network with boundary edges: a tensor, with its scale and its error."""

import math
import time
from collections.abc import Hashable, Iterable
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..limits import memory_limit, require_entries
from ..linalg.einsum import Array
from ..methods.custom import MethodLike
from ..methods.method import Setting
from ..network import Network, exact, is_complex, is_infinite, require_network, with_states
from ..partition.log_z import log_z_answer
from ..partition.result import shown
from ..partition.search import Accuracy, Answer, search
from ..progress import bar
from .impurities import Impurities
from .measured import OPEN_RUNS, TensorAnswer, common_fields, listed, measured, with_log_z


@dataclass(repr=False)
class OpenValue(TensorAnswer):
    """The answer of `tg.contract`. The value of the network is `tensor * exp(log_scale)`.

    Attributes
    ----------
    tensor : numpy.ndarray
        The value divided by its Frobenius norm, with one axis for each of `edges`. If the value is zero,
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
        Any finite network. If it has no boundary edges, the `tensor` of the result is the number Z / |Z|.
    edges : iterable, optional
        All the boundary edges, in the order that the axes are to have. By default that is `network.boundary_edges`.
    method, chi, estimate, max_memory, max_seconds
        As for `log_partition`. "bp" runs once for each entry of the tensor. So does your own schedule, if its rules
        cannot handle boundary edges. "auto" takes "bp" only if you give `max_seconds`.
    tol : float, optional
        The target for the relative error of the tensor. Give this or `chi`.

    Returns
    -------
    OpenValue
        The value is its `tensor * exp(log_scale)`. Its `error` is that of the tensor, which has a norm of 1.

    Raises
    ------
    InputError
        If `edges` does not list each boundary edge once, an argument is wrong, or the method cannot run on the network.
    LimitError
        If the tensor or a run would not fit the memory, or no method finishes in the time allowed.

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
        axes = exact.checked_edges(network, None if edges is None else listed("edges", edges))
        size = math.prod(map(network.dimension, axes))
        require_entries(size, f"a tensor with {len(axes)} axes and 10^{math.log10(size):.1f} entries")
        answer, _ = search(network, accuracy, attempt, wants_chi=max_seconds is None, further_runs=OPEN_RUNS)
    tensor, entry = answer.result
    norm = float(np.linalg.norm(tensor)) or 1.0
    error = None if answer.error is None else entry.error + answer.error
    return OpenValue(
        *common_fields(answer, started), entry.sign / norm * tensor, entry.log_z + math.log(norm), error, axes
    )
