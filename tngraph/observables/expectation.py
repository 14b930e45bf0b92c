"""The expectation value of a product of operators, in any closed network."""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, announce, quote
from ..infinite.bulk import Operator
from ..limits import memory_limit
from ..methods.custom import MethodLike
from ..methods.method import Problem, Setting
from ..network import Network, as_tensor
from ..partition.checks import unmeasured_truncations
from ..partition.domain_walls import WallSearch
from ..partition.evaluate import require_closed
from ..partition.log_z import log_z_answer
from ..partition.search import Accuracy, Answer, search
from ..progress import bar
from .measured import OPEN_RUNS, measured, require_plain_weights, with_log_z


class Expectation(NamedTuple):
    """An expectation value, and its estimated absolute error, which is None if there is no estimate."""

    value: complex
    error: float | None

    def __float__(self) -> float:
        return float(self.value)  # type: ignore[arg-type]


def _checked(network: Network, given: Sequence[Any]) -> Operator:
    """Check one operator that a user has given as (vertex, tensor) or (vertex, tensor, cell), and return it."""
    if not isinstance(given, tuple | list) or len(given) not in (2, 3):
        raise InputError("an operator is (vertex, tensor), or (vertex, tensor, cell) on a uniform lattice")
    vertex, tensor = given[0], as_tensor(given[1], f"the operator on {quote(given[0])}")
    if tensor.shape != (shape := network.tensor(vertex).shape):
        raise InputError(f"the operator on {quote(vertex)} has shape {tensor.shape}, not {shape}")
    require_plain_weights(network, vertex)
    cell = given[2] if len(given) == 3 else [0] * len(network.repeats)
    if np.shape(cell) != (len(network.repeats),) or np.any(np.mod(cell, 1)):
        raise InputError(f"a cell of this network is {len(network.repeats)} whole numbers, not {cell!r}")
    if any(i and n == 1 for i, n in zip(cell, network.repeats, strict=True)):
        raise InputError(f"the network repeats {network.repeats} times, so there is no cell {tuple(cell)}")
    return Operator(vertex, tensor, tuple(int(i) % n for i, n in zip(cell, network.repeats, strict=True)))


def expectation(
    network: Network,
    operators: Mapping[Hashable, Any] | Iterable[Sequence[Any]],
    method: MethodLike = "auto",
    chi: int | None = None,
    estimate: bool = True,
    max_memory: str | float | None = None,
    tol: float | None = None,
    max_seconds: float | None = None,
) -> Expectation:
    """Compute the value of a network with some tensors replaced, divided by the value of the network itself.

    Parameters
    ----------
    network : Network
        A network without boundary edges.
    operators : dict or list
        A dict from vertices to the tensors that take their places. On a uniform lattice, give a list of (vertex,
        tensor, cell), where the cell is a tuple that counts copies of the unit cell along each axis.
    method, chi, estimate, max_memory, max_seconds
        As for `log_partition`. "auto" takes "bp" only if you give `max_seconds`.
    tol : float, optional
        The target for the relative error of the value, in place of `chi`. If the value cannot be told from zero, `tol`
        applies to the absolute error instead.

    Returns
    -------
    Expectation
        Its `value` is the ratio, and its `error` is the estimated absolute error or None.

    Raises
    ------
    InputError
        If an operator has the wrong shape, two lie on the same vertex, or the network's value is zero.
    LimitError
        If a run would not fit the memory, or no method finishes in the time allowed.

    Examples
    --------
    >>> net = tg.from_einsum("i,i->", [3.0, 1.0], [1.0, 1.0])
    >>> round(tg.expectation(net, {0: [3.0, -1.0]}).value, 12)
    0.5
    """
    require_closed(network)
    checked = [_checked(network, o) for o in (operators.items() if isinstance(operators, Mapping) else operators)]
    if not checked or len({(o.vertex, o.cell) for o in checked}) < len(checked):
        raise InputError("expectation needs at least one operator, and at most one on each vertex")

    def attempt(network: Network, setting: Setting, estimate: bool) -> Answer:
        answer = measured(network, setting, estimate, "expectation value", lambda own: own.product(checked))
        walls = WallSearch(network, setting, estimate)  # only a run for ln Z can show a forced domain wall
        if walls.aligned or walls.needs_tns or (walls.keeps_tori and Problem(network).is_periodic):
            answer = with_log_z(answer, log_z_answer(network, setting, estimate))._replace(result=answer.result)
        return answer._replace(size=abs(answer.result) if abs(answer.result) > (answer.error or math.inf) else 1.0)

    accuracy = Accuracy(method, chi, tol, estimate, max_seconds)
    with memory_limit(max_memory), bar("expectation", parts=1):
        answer, _ = search(network, accuracy, attempt, wants_chi=max_seconds is None, further_runs=OPEN_RUNS)
    announce(dict.fromkeys(answer.warnings))
    value, has_gaps = answer.result, any(unmeasured_truncations(network, answer.setting, answer.loss))
    return Expectation(value if value.imag else value.real, None if has_gaps else answer.error)
