"""Ratios of a network with some tensors changed to the network itself, by whichever method."""

import math
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, announce, quote
from ..limits import memory_limit
from ..linalg.einsum import Array
from ..methods import choose
from ..methods.custom import MethodLike
from ..methods.method import Setting, Variants
from ..network import Network, Vertex, as_tensor, exact, is_repeated, records, swap
from ..network.unroll import locate
from ..progress import bar
from ..rewrite.engine import Run
from ..rewrite.replay import Changed, Tape
from ..tuning import IMPURITY_MARGIN, REPLAYED_CELLS
from .doubts import unmeasured
from .evaluate import evaluate, require_closed


class Operator(NamedTuple):
    vertex: Hashable
    tensor: Array
    cell: tuple[int, ...] | None = None


class NoReplay(Exception):
    """The schedule cannot carry an impurity, so whole runs must be compared."""


@contextmanager
def _replaying(setting: Setting) -> Iterator[None]:
    """A user's rule may fail in any way at the extra leg. If it fails without one too, the whole runs will say so."""
    try:
        yield
    except Exception as error:
        if setting.method.is_trusted:
            raise
        raise NoReplay from error


def _is_large(network: Network, setting: Setting) -> bool:
    cells = math.prod(axis.full_length for axis in network.axes)
    return is_repeated(network) and cells > REPLAYED_CELLS and setting.method.coarse_grains


def _with_legs(network: Network, changed: Mapping[Hashable, Changed]) -> Network:
    """A copy with the changed tensors in it, and a boundary edge for each leg."""
    network = network.copy()
    for name, (tensor, has_leg) in changed.items():
        _, edges, position, shifts, _ = records(network)[name]
        if has_leg:
            edges, shifts = (*edges, ("impurity", name)), shifts and (*shifts, None)
        swap(network, name, Vertex(tensor, edges, position, shifts))
    return network


def _read_legs(network: Network) -> Array:
    """All legs at index k, over all legs at index 0, for k = 1, 2, ..."""
    value = exact.contract(network).linear().array
    diagonal = value[(np.arange(len(value)),) * value.ndim]
    if not diagonal[0]:
        raise InputError("Z is zero, so expectation values are undefined")
    return diagonal[1:] / diagonal[0]


def _located(network: Network, setting: Setting, operators: Sequence[Operator]) -> tuple[Network, Variants]:
    """Write out the part of a uniform lattice that holds the operators, and find their vertices in it."""
    if not is_repeated(network):
        return network, {operator.vertex: operator.tensor for operator in operators}
    cells = np.array([operator.cell or [0] * len(network.axes) for operator in operators])
    margin = IMPURITY_MARGIN if _is_large(network, setting) else None
    if margin:
        # Any translate gives the same answer. A third of the way along, 0101... in binary, is the one that stays
        # deepest inside its block at every level, and so furthest from the bonds that are truncated.
        cells += np.array([4 ** (n.bit_length() // 2) // 3 for n in network.repeats]) - cells[0]
    network = network.copy()
    names = locate(network, [(o.vertex, cell) for o, cell in zip(operators, cells.tolist(), strict=True)], margin)
    return network, {name: operator.tensor for name, operator in zip(names, operators, strict=True)}


def _in_uniform(network: Network, setting: Setting, stacks: Variants) -> Array:
    """The lattice stays a few columns wide, and the engine computes each distinct replacement once: O(log N)."""
    changed = {name: Changed(np.stack([network.tensor(name), *stack], axis=-1), True) for name, stack in stacks.items()}
    run = Run(_with_legs(network, changed))
    run.may_write_out = False
    run.trace += setting.schedule("impurities").apply(run)
    return _read_legs(run.network)


def replayed_ratios(network: Network, setting: Setting, variants: Variants) -> dict[Hashable, Array]:
    """`ratios`, or `NoReplay` where that would take a whole run for each."""
    with _replaying(setting):
        if _is_large(network, setting):
            alone = {name: _located(network, setting, [Operator(name, stack)]) for name, stack in variants.items()}
            return {name: _in_uniform(exposed, setting, stacks) for name, (exposed, stacks) in alone.items()}
        tape = Tape(setting.schedule("impurities"), exact.written_out(network))
        replays, stacks = tape.carry(variants)
        at_end = {name: stack.variants for name, stack in stacks.items()}
        found = setting.method.ratios_at_end(tape.network, setting, at_end) if at_end else {}
        values = {key: x for name, stack in stacks.items() for key, x in zip(stack.keys, found[name], strict=True)}
        total = sum(map(len, variants.values()))
        with bar("observables") as show:
            for keys, changed in tape.replay(replays):
                values.update(zip(keys, _read_legs(_with_legs(tape.network, changed)), strict=True))
                show(len(values) / total)
    return {name: np.array([values[name, row] for row in range(len(stack))]) for name, stack in variants.items()}


def _quotients(network: Network, setting: Setting, changes: Sequence[Variants]) -> list[complex]:
    """Z with each set of tensors in their places, over Z, from one whole run each."""
    below, found = evaluate(network, setting), []
    if not below.sign:
        raise InputError("Z is zero, so expectation values are undefined")
    with bar("observables, by whole runs") as show:
        for tensors in changes:
            above = evaluate(_with_legs(network, {name: Changed(t, False) for name, t in tensors.items()}), setting)
            found.append(above.sign / below.sign * math.exp(above.log_z - below.log_z))
            show(len(found) / len(changes))
    return found


def ratios(network: Network, setting: Setting, variants: Variants) -> dict[Hashable, Array]:
    """For each vertex and each of its variants, Z with that one tensor changed, over Z."""
    with suppress(NoReplay):
        return replayed_ratios(network, setting, variants)
    network, stacks = _located(network, setting, [Operator(*item) for item in variants.items()])
    found = iter(_quotients(network, setting, [{name: t} for name, stack in stacks.items() for t in stack]))
    return {name: np.array([next(found) for _ in stack]) for name, stack in variants.items()}


def product(network: Network, setting: Setting, operators: Sequence[Operator]) -> complex:
    """Z with all the operators in their places, over Z."""
    exposed, tensors = _located(network, setting, operators)
    with suppress(NoReplay), _replaying(setting):
        if _is_large(network, setting):
            return complex(_in_uniform(exposed, setting, {name: t[None] for name, t in tensors.items()})[0])
        if setting.method.coarse_grains:  # the other methods are accurate enough for a plain quotient
            tape = Tape(setting.schedule("impurities"), exposed)
            ((_, changed),) = tape.replay([tape.product(tensors)])
            return complex(_read_legs(_with_legs(tape.network, changed))[0])
    return _quotients(exposed, setting, [tensors])[0]


class Expectation(NamedTuple):
    value: complex
    error: float | None

    def __float__(self) -> float:
        return float(self.value)  # type: ignore[arg-type]


def _checked(network: Network, given: Sequence[Any]) -> Operator:
    if not isinstance(given, tuple | list) or len(given) not in (2, 3):
        raise InputError("an operator is (vertex, tensor), or (vertex, tensor, cell) on a uniform lattice")
    vertex, tensor = given[0], as_tensor(given[1], f"the operator on {quote(given[0])}")
    if tensor.shape != (shape := network.tensor(vertex).shape):
        raise InputError(f"the operator on {quote(vertex)} has shape {tensor.shape}, not {shape}")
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
) -> Expectation:
    """The network with some tensors replaced, over the network itself: `.value`, and its estimated `.error`.

    `operators` maps vertices to the tensors that take their places. On a uniform lattice, list them as
    (vertex, tensor, cell), where cell counts copies of the unit cell.

    >>> net = tg.from_einsum("i,i->", [3.0, 1.0], [1.0, 1.0])
    >>> round(tg.expectation(net, {0: [3.0, -1.0]}).value, 12)
    0.5
    """
    require_closed(network)
    checked = [_checked(network, o) for o in (operators.items() if isinstance(operators, Mapping) else operators)]
    if not checked or len({(o.vertex, o.cell) for o in checked}) < len(checked):
        raise InputError("expectation needs at least one operator, and at most one on each vertex")
    with memory_limit(max_memory):
        setting = choose(network, method, chi)
        value = product(network, setting, checked)
        opinions = setting.method.second_opinions(network, setting) if estimate else []
        error = sum(weight * abs(product(network, other, checked) - value) for other, weight in opinions)
        plain = None if setting.method.is_trusted else evaluate(network, setting)
    gaps = list(unmeasured(network, setting, plain))
    announce([*(plain.warnings if plain else ()), *gaps])
    return Expectation(value if value.imag else value.real, error if estimate and not gaps else None)
