"""Which site of its lattice each vertex belongs to."""

from collections.abc import Hashable, Iterable
from typing import NamedTuple

from .graph import OFF_GRID, Graph, copies_at, is_stretched
from .tiling import Position, Shift, minus, moved, rounded, wrapped


class Anchor(NamedTuple):
    position: Position  # inside the cell, and rounded
    shift: Shift  # the copy of the cell in which the vertex lies at that position
    tag: tuple[int, ...]  # tells apart the vertices of one site, alike on all sites that are equal


def coordinates(network: Graph) -> list[list[float]]:
    """For each axis, where the columns of the grid lie."""
    positions = [v.position for v in network._vertices.values() if v.position and v.kind not in OFF_GRID]
    return [sorted(set(xs)) for xs in zip(*positions, strict=True)]


def by_site(network: Graph, names: Iterable[Hashable]) -> dict[Position, list[Hashable]]:
    """The layers at each position. Equal sites list theirs alike: by their tensors, then by their wiring."""
    sites: dict[Position, list[Hashable]] = {}
    ranks: dict[int, int] = {}
    for name in names:
        vertex = network._vertices[name]
        ranks.setdefault(id(vertex.tensor), len(ranks))
        if vertex.position:
            sites.setdefault(vertex.position, []).append(name)

    def rank(name: Hashable) -> int:
        return ranks[id(network._vertices[name].tensor)]

    def wiring(name: Hashable) -> list[Position]:
        ends = ((network.position(other), cell) for other, _, cell in network.across(name).values())
        return [rounded(moved(position, cell, network.axes)) for position, cell in ends if position]

    for layers in sites.values():
        if len(layers) > 1:
            layers.sort(key=rank if len(set(map(rank, layers))) == len(layers) else lambda v: (rank(v), wiring(v)))
    return sites


def anchors(network: Graph) -> dict[Hashable, Anchor]:
    """A vertex without a position, such as a projector, belongs to its first neighbour that has one, and so on."""

    def anchor(position: Position, tag: tuple[int, ...]) -> Anchor:
        inside, cell = wrapped(position, network.axes)
        return Anchor(rounded(inside), minus(None, cell), tag)

    sites = by_site(network, network.vertices)
    found = {name: anchor(position, (i,)) for position, layers in sites.items() for i, name in enumerate(layers)}
    loose = [name for name in network.vertices if name not in found]
    while loose:
        near = {name: [end for end in network.across(name).values() if end[0] in found] for name in loose}
        hosts = {name: ends[0] for name, ends in near.items() if ends}
        for name, (host, axis, cell) in hosts.items():
            position, shift, tag = found[host]
            found[name] = anchor(moved(position, minus(cell, shift), network.axes), (*tag, axis))
        loose = [other for name in hosts for other in network.neighbors(name) if other not in found]
    return found


def copies(network: Graph) -> dict[Hashable, int]:
    """How many vertices of the whole lattice each stands for."""
    counts = dict.fromkeys(network.vertices, copies_at(network, None))
    if is_stretched(network):
        counts.update((name, copies_at(network, anchor.position)) for name, anchor in anchors(network).items())
    return counts


def full_size(network: Graph) -> int:
    """How many vertices the network would have if it were written out."""
    return sum(copies(network).values()) if is_stretched(network) else len(network.vertices) * copies_at(network, None)
