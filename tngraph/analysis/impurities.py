"""Ratios of a network with some tensors changed to the network itself, by whichever method."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, quote
from ..limits import memory_limit
from ..linalg.einsum import Array
from ..network import exact
from ..network.network import Network, Vertex, as_tensor
from ..network.unroll import expose, is_repeated, place, stored
from ..progress import bar
from ..rewrite.engine import run
from ..rewrite.replay import Changed, Stack, Tape
from ..schedules.boundary import absorb, into_rows, rows_of
from .estimate import second_opinions
from .evaluate import evaluate
from .methods import Setting, choose, require_closed

Variants = Mapping[Hashable, Array]  # vertex -> a stack of tensors to put in its place, one at a time

WRITTEN_OUT = 1024  # cells of a uniform lattice up to which it is simply replayed
MARGIN = 4  # cells around an impurity: room for the exact steps that make a lattice Cartesian


class Operator(NamedTuple):
    vertex: Hashable
    tensor: Array
    cell: tuple[int, ...] | None = None


def _is_large(network: Network, setting: Setting) -> bool:
    cells = math.prod(axis.full_length for axis in network._axes)
    return is_repeated(network) and cells > WRITTEN_OUT and setting.method not in ("exact", "boundary")


def _with_legs(network: Network, changed: Mapping[Hashable, Changed]) -> Network:
    """A copy with the changed tensors in it, and a boundary edge for each leg."""
    network = network.copy()
    for name, (tensor, has_leg) in changed.items():
        vertex, leg = network._vertices[name], (("impurity", name),) * has_leg
        shifts = vertex.shifts and vertex.shifts + (None,) * has_leg
        network._vertices[name] = Vertex(tensor, vertex.edges + leg, vertex.position, shifts, "tensor")
        network._ends.update(dict.fromkeys(leg, (name,)))
    return network


def _read_legs(network: Network) -> Array:
    """All legs at index k, over all legs at index 0, for k = 1, 2, ..."""
    value = exact.contract(network).linear().array
    diagonal = value[(np.arange(len(value)),) * value.ndim]
    if not diagonal[0]:
        raise InputError("Z is zero, so expectation values are undefined")
    return diagonal[1:] / diagonal[0]


def _located(network: Network, operators: Sequence[Operator], everything: bool) -> tuple[Network, list[Hashable]]:
    """Write out the part of a uniform lattice that holds the operators, and find their vertices in it."""
    if not is_repeated(network):
        return network, [operator.vertex for operator in operators]
    points = []
    for vertex, _, cell in operators:
        steps = zip(network.position(vertex) or (), cell or [0] * len(network._axes), network._axes, strict=True)
        points.append([x + (i % a.repeats) * a.length if a.repeats > 1 else _full(a, x) for x, i, a in steps])
    network = network.unrolled() if everything else network.copy()
    for point in points:
        for index, x in enumerate(point):
            expose(network, index, x, MARGIN)
    names = {place(vertex.position): name for name, vertex in network._vertices.items()}
    return network, [names[place(tuple(map(stored, network._axes, point)))] for point in points]


def _full(axis: Any, x: float) -> float:
    return float(x + sum(s.width * (s.count - 1) for s in axis.stretches if x >= s.start + s.width))


def _in_uniform(network: Network, setting: Setting, operators: Sequence[Operator]) -> Array:
    """The lattice stays a few columns wide, and the engine computes each distinct replacement once: O(log N)."""
    # Any translate gives the same answer. A third of the way along, 0101... in binary, is the one that stays deepest
    # inside its block at every level, and so furthest from the bonds that are truncated.
    origin = [0] * len(network.repeats)
    offset = [
        (2 ** (2 * (n.bit_length() // 2)) // 3 - i)
        for n, i in zip(network.repeats, operators[0].cell or origin, strict=True)
    ]
    operators = [o._replace(cell=tuple(map(sum, zip(o.cell or origin, offset, strict=True)))) for o in operators]
    network, names = _located(network, operators, everything=False)
    changed = {
        name: Changed(np.stack([network.tensor(name), *operator.tensor], axis=-1), True)
        for name, operator in zip(names, operators, strict=True)
    }
    return _read_legs(run(setting.schedule("impurities"), _with_legs(network, changed)).network)


def _by_strips(network: Network, setting: Setting, variants: Variants) -> dict[Hashable, Array]:
    """Each row lies between a boundary from above and one from below, and that strip is contracted exactly."""
    rows = rows_of(network, setting.shift)
    sides = []
    for order in (rows, rows[::-1]):
        states, current = [[], [network._vertices[v] for v in order[0]]], network
        for row in order[1:-1]:
            current = run(absorb([(order[0], row)], setting.chi or 1), current).network
            states.append([current._vertices[v] for v in order[0]])
        sides.append(states)
    result: dict[Hashable, Array] = {}
    with bar("observables") as show:
        for i, row in enumerate(rows):
            strip, own = Network(), {name: variants[name] for name in row if name in variants}
            crossing = {edge for name in row for edge in network.edges_of(name)}
            for x, name in enumerate(row if own else ()):
                strip._put(name, network._vertices[name])
                for side, state in enumerate((sides[0][i], sides[1][len(rows) - 1 - i])):
                    for vertex in state[x : x + 1]:
                        edges = tuple(e if e in crossing else ("side", side, e) for e in vertex.edges)
                        strip._put(("side", side, x), Vertex(vertex.tensor, edges))
            result |= exact.ratios(strip, own) if own else {}
            show(i / len(rows))
    return result


def ratios(network: Network, setting: Setting, variants: Variants) -> dict[Hashable, Array]:
    """For each vertex and each of its variants, Z with that one tensor changed, over Z."""
    if _is_large(network, setting):
        return {name: _in_uniform(network, setting, [Operator(name, stack)]) for name, stack in variants.items()}
    if is_repeated(network):
        network = network.unrolled()
    if setting.chi is None:
        return exact.ratios(network, variants)

    tape = Tape(into_rows() if setting.method == "boundary" else setting.schedule("impurities"), network)
    replays, stacks = tape.carry(variants)
    total = sum(map(len, variants.values()))
    values = _at_the_end(tape.network, setting, stacks)
    with bar("observables") as show:
        for keys, changed in tape.replay(replays):
            values.update(zip(keys, _read_legs(_with_legs(tape.network, changed)), strict=True))
            show(len(values) / total)
    return {name: np.array([values[name, row] for row in range(len(stack))]) for name, stack in variants.items()}


def _at_the_end(network: Network, setting: Setting, stacks: Mapping[Hashable, Stack]) -> dict[Hashable, complex]:
    if not stacks:
        return {}
    variants = {name: stack.variants for name, stack in stacks.items()}
    found = _by_strips(network, setting, variants) if setting.method == "boundary" else exact.ratios(network, variants)
    return {key: value for name, stack in stacks.items() for key, value in zip(stack.keys, found[name], strict=True)}


def product(network: Network, setting: Setting, operators: Sequence[Operator]) -> complex:
    """Z with all the operators in their places, over Z."""
    if _is_large(network, setting):
        return complex(_in_uniform(network, setting, [o._replace(tensor=o.tensor[None]) for o in operators])[0])
    network, names = _located(network, operators, everything=True)
    tensors = {name: operator.tensor for name, operator in zip(names, operators, strict=True)}
    if setting.method in ("exact", "boundary"):  # both are accurate enough for a plain quotient
        above = evaluate(_with_legs(network, {name: Changed(t, False) for name, t in tensors.items()}), setting)
        below = evaluate(network, setting)
        if not below.sign:
            raise InputError("Z is zero, so expectation values are undefined")
        return above.sign / below.sign * math.exp(above.log_z - below.log_z)
    tape = Tape(setting.schedule("impurities"), network)
    ((_, changed),) = tape.replay([tape.product(tensors)])
    return complex(_read_legs(_with_legs(tape.network, changed))[0])


class Expectation(NamedTuple):
    value: complex
    error: float | None

    def __float__(self) -> float:
        return float(self.value)  # type: ignore[arg-type]


def _checked(network: Network, given: Sequence[Any]) -> Operator:
    if not isinstance(given, tuple | list) or len(given) not in (2, 3):
        raise InputError("an operator is (vertex, tensor), or (vertex, tensor, cell) on a uniform lattice")
    vertex, tensor = given[0], as_tensor(given[1], f"the operator on {quote(given[0])}")
    if tensor.shape != network.tensor(vertex).shape:
        raise InputError(
            f"the operator on {quote(vertex)} has shape {tensor.shape}, not {network.tensor(vertex).shape}"
        )
    cell = given[2] if len(given) == 3 else [0] * len(network.repeats)
    if np.shape(cell) != (len(network.repeats),) or np.any(np.mod(cell, 1)):
        raise InputError(f"a cell of this network is {len(network.repeats)} whole numbers, not {cell!r}")
    if any(i and n == 1 for i, n in zip(cell, network.repeats, strict=True)):
        raise InputError(f"the network repeats {network.repeats} times, so there is no cell {tuple(cell)}")
    return Operator(vertex, tensor, tuple(int(i) % n for i, n in zip(cell, network.repeats, strict=True)))


def expectation(
    network: Network,
    operators: Mapping[Hashable, Any] | Iterable[Sequence[Any]],
    method: str = "auto",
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
        opinions = second_opinions(network, setting) if estimate and setting.chi else []
        error = sum(factor * abs(product(network, other, checked) - value) for other, factor in opinions)
    return Expectation(value if value.imag else value.real, error if estimate else None)
