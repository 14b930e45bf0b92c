"""Selectors that need nothing but the graph."""

from __future__ import annotations

import math
import random
from collections.abc import Hashable, Iterator

from ..network.network import Network
from ..rewrite.match import Match, Selector
from ..rewrite.rule import Schedule
from ..rules import Merge
from ..rules.split import Share
from .combinators import Sequence
from .grid import attached, on_lattice

LONGEST_CYCLE = 6  # a hexagon; longer loops carry too little to be worth a fit
MOST_AXES = 30  # well inside what NumPy allows


def widths(network: Network) -> dict[Hashable, dict[Hashable, int]]:
    """For each vertex and each neighbour, the dimension of all the edges between them together."""
    result: dict[Hashable, dict[Hashable, int]] = {name: {} for name in network.vertices}
    for name, vertex in network._vertices.items():
        for edge, dim in zip(vertex.edges, vertex.tensor.shape, strict=True):
            for other in network._ends[edge]:
                if other != name:
                    result[name][other] = result[name].get(other, 1) * dim
    return result


def merge_candidates(network: Network, max_entries: float) -> list[tuple[int, Hashable, Hashable]]:
    """Adjacent pairs that merge into a tensor within the bound, or into none larger than they are, with its size."""
    order = {name: i for i, name in enumerate(network.vertices)}
    found = []
    for u, own in widths(network).items():
        for v, width in own.items():
            a, b = network._vertices[u], network._vertices[v]
            size = a.tensor.size * b.tensor.size // width**2
            if order[u] < order[v] and size <= max(max_entries, a.tensor.size, b.tensor.size):
                if len(set(a.edges) ^ set(b.edges)) <= max(MOST_AXES, len(a.edges), len(b.edges)):
                    found.append((size, u, v))
    return found


def matching(max_entries: float, seed: int = 0) -> Selector:
    """Disjoint adjacent pairs, the cheapest first, that merge into at most `max_entries` entries. For `Merge`.

    >>> net = tg.from_einsum("ab,bc,cd,da->", *[np.eye(2)] * 4)
    >>> len(tg.run(tg.rules.Merge(tg.selectors.matching(16)), net).network.vertices)
    2
    """

    def select(network: Network) -> Iterator[tuple[Hashable, Hashable]]:
        found = merge_candidates(network, max_entries)
        random.Random(seed).shuffle(found)
        found.sort(key=lambda entry: entry[0])
        # Only the cheaper pairs: a vertex whose good partners are taken waits for the next round.
        return ((u, v) for size, u, v in found if size <= found[len(found) // 3][0])

    return select


def _shortest_cycle(near: dict[Hashable, dict[Hashable, int]], u: Hashable, v: Hashable) -> tuple[Hashable, ...]:
    paths: list[tuple[Hashable, ...]] = [(u, w) for w in near[u] if w != v]
    seen = {u, *near[u]}
    for path in paths:
        if v in near[path[-1]]:
            return (*path, v)
        if len(path) < LONGEST_CYCLE - 1:
            paths += [(*path, w) for w in near[path[-1]] if w not in seen]
            seen.update(near[path[-1]])
    return ()


def short_cycles(wider_than: int, max_entries: float = math.inf) -> Selector:
    """The shortest cycle through each bond wider than a bound, the widest bond first. For `Skeletonize`.

    A cycle is passed over if the Gram tensor of one of its corners would have more than `max_entries` entries.

    >>> net = tg.from_einsum("ab,bc,ca->", *[np.eye(3)] * 3)
    >>> sorted(next(iter(tg.selectors.short_cycles(2)(net))))
    [0, 1, 2]
    """

    def select(network: Network) -> Iterator[tuple[Hashable, ...]]:
        near = widths(network)
        wide = [(width, u, v) for u, own in near.items() for v, width in own.items() if width > wider_than]
        for _, u, v in sorted(wide, key=lambda entry: -entry[0]):
            cycle = _shortest_cycle(near, u, v)
            corners = [math.prod(near[a].get(b, 1) for b in cycle) for a in cycle]
            if cycle and max(*corners, *(near[a].get(b, 1) ** 2 for a in cycle for b in cycle)) ** 2 <= max_entries:
                yield cycle

    return select


@on_lattice
def projectors(network: Network) -> Iterator[Match]:
    """Each vertex with the projectors that hang on it. For `Merge`, after `Project`.

    >>> net = tg.from_einsum("ij,jk->ik", np.ones((4, 4)), np.ones((4, 4)))
    >>> narrow = tg.schedules.Sequence(tg.rules.Project(chi=1), tg.rules.Merge(tg.selectors.projectors))
    >>> tg.run(narrow, net).network.tensor(0).shape
    (4, 1)
    """
    hosts = {
        u: None for v, vertex in network._vertices.items() if vertex.kind == "projector" for u in network.neighbors(v)
    }
    for name in hosts:
        if network._vertices[name].kind != "projector":
            members = (name, *attached(network, (name,), "projector"))
            yield Match(members, position=network.position(name))


def unit_bonds(network: Network) -> Iterator[Match]:
    for edge, ends in network._ends.items():
        if len(set(ends)) == 2 and network.dimension(edge) == 1:
            yield Match((), (ends[:1], ends[1:]), ((ends[0], network.edges_of(ends[0]).index(edge)),))


def _factors(network: Network, arity: int) -> Iterator[tuple[Hashable, ...]]:
    """Factors that lie between `arity` different variables, each after those variables."""
    copies = [name for name, vertex in network._vertices.items() if vertex.kind == "copy"]
    for name in {u: None for copy in copies for u in network.neighbors(copy)}:
        near = network.neighbors(name)
        if network._vertices[name].kind != "copy" and len(network.edges_of(name)) == len(near) == arity:
            if all(network._vertices[u].kind == "copy" for u in near):
                yield (*near, name)


def absorb_factors() -> Schedule:
    """Leave one tensor per variable of a pairwise model: share each bond between its ends, and merge in the fields."""

    @on_lattice
    def bonds(network: Network) -> Iterator[Match]:
        return (Match(found[-1:]) for found in _factors(network, 2))

    @on_lattice
    def variables(network: Network) -> Iterator[Match]:
        fields: dict[Hashable, list[Hashable]] = {}
        for variable, field in _factors(network, 1):
            fields.setdefault(variable, []).append(field)
        for name, vertex in network._vertices.items():
            if vertex.kind == "copy" and (rest := (*fields.get(name, ()), *attached(network, (name,), "projector"))):
                yield Match((name, *rest), position=vertex.position)

    return Sequence(Share(bonds), Merge(variables))
