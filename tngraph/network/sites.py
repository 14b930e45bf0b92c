"""Find which site of its lattice each vertex belongs to, and how many copies each vertex stands for."""

import math
from collections.abc import Collection, Hashable, Iterable
from functools import cache
from typing import NamedTuple

from .graph import OFF_GRID, Graph, far_end, has_repeated_columns
from .tiling import Position, Shift, minus, moved, snapped, wrapped


class Location(NamedTuple):
    """Where a vertex lies on its lattice. A vertex without a position takes that of a site which it is joined to."""

    position: Position  # inside the unit cell, and rounded
    shift: Shift  # the offset, in unit cells, that takes the vertex from its own coordinates to `position`
    tag: tuple[int, ...]  # tells the vertices of one site apart, in the same way on all equal sites


def coordinates(network: Graph) -> list[list[float]]:
    """Return, for each lattice axis, the sorted distinct coordinates of the vertices along it.

    Vertices without a position do not count, nor do projectors and the other kinds in `OFF_GRID`.
    """
    positions = [v.position for v in network._vertices.values() if v.position and v.kind not in OFF_GRID]
    return [sorted(set(xs)) for xs in zip(*positions, strict=True)]


def by_site(network: Graph, names: Collection[Hashable]) -> dict[Position, list[Hashable]]:
    """Group some vertices by their position.

    The vertices at one position, such as the bra and the ket of a site, are sorted by their tensors, and then by the
    positions of their neighbours, so that equal sites list theirs in the same order.
    """
    sites: dict[Position, list[Hashable]] = {}
    for name in names:
        if position := network._vertices[name].position:
            sites.setdefault(position, []).append(name)
    if len(sites) == sum(map(len, sites.values())):  # no two vertices share a position, so there is nothing to sort
        return sites
    ranks = {key: i for i, key in enumerate(dict.fromkeys([id(network._vertices[name].tensor) for name in names]))}

    def rank(name: Hashable) -> int:
        return ranks[id(network._vertices[name].tensor)]

    def wiring(name: Hashable) -> list[Position]:
        ends = ((network.position(other), cell) for other, _, cell in network.across(name).values())
        return [snapped(moved(position, cell, network.axes)) for position, cell in ends if position]

    for layers in sites.values():
        if len(layers) > 1:
            layers.sort(key=rank if len(set(map(rank, layers))) == len(layers) else lambda v: (rank(v), wiring(v)))
    return sites


def locations(network: Graph) -> dict[Hashable, Location]:
    """Return the location of every vertex that can be given one.

    A vertex without a position, such as a projector, belongs to the site of its first neighbour that has a location.
    """

    def location(position: Position, tag: tuple[int, ...]) -> Location:
        inside, cell = wrapped(position, network.axes)
        return Location(snapped(inside), cell and minus(None, cell), tag)

    sites = by_site(network, network.vertices)
    found = {name: location(position, (i,)) for position, layers in sites.items() for i, name in enumerate(layers)}
    waiting = [name for name in network.vertices if name not in found]
    while waiting:
        # A vertex takes its location only from one that was located in an earlier round of this loop, so that the
        # result does not depend on the order of the vertices.
        placed = set(found)
        for name in waiting:
            for axis, edge in enumerate(network._vertices[name].edges):
                if not placed.isdisjoint(network._ends[edge]):
                    host, far_axis, cell = far_end(network, name, axis)
                    position, shift, tag = found[host]
                    found[name] = Location(position, None, (*tag, far_axis))
                    if step := minus(cell, shift):
                        found[name] = location(moved(position, step, network.axes), found[name].tag)
                    break
        waiting = [name for name in waiting if name not in found] if len(found) > len(placed) else []
    return found


def copies(network: Graph, names: Iterable[Hashable]) -> list[int]:
    """Return, for each of the named vertices, how many vertices of the whole lattice it stands for."""
    if not has_repeated_columns(network):
        return [math.prod(network.repeats)] * len(list(names))
    positions = [(name, network._vertices[name].position) for name in names]
    found = {} if all(position for _, position in positions) else locations(network)
    counts = [cache(axis.copies_at) for axis in network.axes]
    points = (at or found[name].position for name, at in positions)
    return [math.prod([count(x) for count, x in zip(counts, point, strict=False)]) for point in points]


def site_count(network: Graph) -> int:
    """Return the number of sites that per-site quantities are divided by.

    That is `network.sites`. If the network records none, it is the product of the lattice's side lengths. An infinite
    lattice is computed as a very large torus, and the result is then the number of sites of that torus.
    """
    sites = network.sites or round(math.prod(axis.full_length for axis in network.axes))
    # On an infinite lattice, a user may have set `sites` to the number of sites in one unit cell only.
    counts_one_cell = any(axis.is_infinite and sites < axis.repeats for axis in network.axes)
    return sites * math.prod(network.repeats) if counts_one_cell else sites


def full_size(network: Graph) -> int:
    """Return how many vertices the network would have if every copy of its unit cell had vertices of its own."""
    return sum(copies(network, network.vertices))
