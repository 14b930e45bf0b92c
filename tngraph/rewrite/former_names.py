"""Give the vertices that a merge has absorbed their names back when the merged vertex is split again."""

from collections.abc import Hashable, Sequence
from typing import Any

from ..linalg.einsum import Legs
from ..network import Network, Vertex, fresh_name, pop, put
from .match import Layout, Match


def owners_of(match: Match, old: Sequence[Vertex], layout: Layout, legs: Legs) -> tuple[tuple[Hashable, Any], ...]:
    """Return, for each of the `legs` of a merged vertex, the name and the data of the vertex that it came from.

    `old` are the vertices that `match` has merged, and `layout` numbers their legs.
    """
    owners: dict[int, tuple[Hashable, Any]] = {}
    for name, vertex, own in zip(match.vertices, old, layout.legs, strict=False):
        owners.update(zip(own, vertex.owners or [(name, vertex.data)] * len(own), strict=False))
    return tuple(owners.get(leg, (None, None)) for leg in legs)


def with_former_names(network: Network, name: Hashable, merged: Vertex, pieces: list[Hashable]) -> list[Hashable]:
    """Rename the `pieces` that a `merged` vertex was split into, after the vertices that their edges came from.

    `name` is the name that the merged vertex had. The pieces take the data of the former vertices too. Return the new
    names of the pieces.
    """
    vertices = [pop(network, piece) for piece in pieces]
    owners = dict(zip(merged.edges, merged.owners or (), strict=True))
    free = {former: data for former, data in owners.values() if former not in network.vertices} | {name: merged.data}
    for i, vertex in enumerate(vertices):
        formers = [former for edge, (former, _) in owners.items() if edge in vertex.edges and former in free]
        pieces[i] = formers[0] if formers else fresh_name(network)
        put(network, pieces[i], vertex._replace(data=free.pop(pieces[i], None)))
    return pieces
