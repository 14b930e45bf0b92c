"""Put a replacement into the network in the place of its match.

On a uniform lattice, the *frame* of a vertex is the copy of the cell that it lies in, as seen from the match.
"""

import numbers
from collections.abc import Hashable, Sequence
from typing import NamedTuple

from ..network import (
    OFF_GRID,
    Network,
    Vertex,
    attach,
    cut,
    data_by_edge,
    edge_ends,
    fresh_edge,
    fresh_name,
    pop,
    put,
    records,
)
from ..network.tiling import Position, Shift, minus, moved, plus, tidy, wrapped
from .compute import Outcome
from .former_names import owners_of, with_former_names
from .match import Layout, Match

# The label of the network's edge for each leg number, by which a rule refers to that edge.
Labels = dict[int, Hashable]


class Cut(NamedTuple):
    """An edge that has been cut open, so that a replacement can go between its two halves."""

    # The label of the half that stays on the vertex which the match's `wires` name.
    near: Hashable
    far: Hashable  # the label of the other half
    shift: Shift  # the copy of the cell that the edge belongs to
    far_shift: Shift  # the copy of the cell that the far vertex lies in


def cut_wires(network: Network, match: Match) -> list[Cut]:
    """Cut open each edge that a match lists among its `wires`, by giving the far end a label of its own."""
    cuts = []
    frame = match.shifts[len(match.vertices)] if match.shifts and match.wires else None
    for name, axis in match.wires:
        near = records(network)[name]
        label, step = cut(network, name, axis)
        cuts.append(Cut(near.edges[axis], label, plus(frame, near.shift(axis)), plus(frame, step)))
    return cuts


def _middle(network: Network, old: Sequence[Vertex], frames: Sequence[Shift]) -> Position | None:
    """Return the mean position of the replaced vertices that lie on the grid, or None if they have no positions.

    Vertices such as projectors hang on edges and are not on the grid. If only such vertices have positions, the
    position of the first is returned. `frames` has the copy of the unit cell that each vertex lies in.
    """
    placed = [(moved(v.position, f, network.axes), v.kind) for v, f in zip(old, frames, strict=False) if v.position]
    points = [point for point, kind in placed if kind not in OFF_GRID] or [point for point, _ in placed[:1]]
    if not points or len(set(map(len, points))) > 1:
        return None
    return tuple(sum(xs) / len(points) for xs in zip(*points, strict=True))


def _granted(network: Network, layout: Layout, labels: Labels, wanted: Labels) -> Labels:
    """Return those of the labels `wanted` by a rule for its new edges that are free to use, by leg number.

    `labels` has the labels of the match's old edges. The label of an edge inside the match is free, since that edge is
    about to go. Any other label is refused if the network uses it, or if it is a number, since the engine's own fresh
    labels are numbers.
    """
    vacated = set(labels.values()) - {labels[leg] for leg in layout.boundary}
    usable = [w for w in wanted.values() if not (w in edge_ends(network) or isinstance(w, numbers.Number))]
    return {leg: label for leg, label in wanted.items() if label in vacated or label in usable}


def splice(network: Network, match: Match, layout: Layout, cuts: list[Cut], outcome: Outcome) -> tuple[Hashable, ...]:
    """Remove the vertices of a match, put its replacement in their place, and return the names of the new vertices.

    `outcome` holds the replacement, and `layout` numbers the match's edges as the replacement refers to them. `cuts`
    are the edges that `cut_wires` has already cut open for this match. The time does not depend on the size of the
    network.
    """
    replacement = outcome.replacement
    vertices = records(network)
    old = [vertices[name] for name in match.vertices]
    frames = list(match.shifts or [None] * len(layout.legs))
    labels: dict[int, Hashable] = {}
    cells: dict[int, Shift] = {}
    for vertex, legs, frame in zip(old, layout.legs, frames, strict=False):
        labels.update(zip(legs, vertex.edges, strict=True))
        if frame or vertex.shifts:
            cells.update((leg, plus(frame, vertex.shift(axis))) for axis, leg in enumerate(legs))
    for (near, far), wire in zip(layout.wires, cuts, strict=True):
        labels[near], labels[far] = wire.near, wire.far
        if wire.shift or wire.far_shift:
            cells[near] = cells[far] = wire.shift
            frames[layout.group(2)] = [wire.far_shift] * layout.groups[2]
    if replacement.labels:
        labels.update(_granted(network, layout, labels, replacement.labels))
    for piece in replacement.pieces:
        for leg in piece.legs:
            if leg not in labels:
                labels[leg] = fresh_edge(network)
    for name in match.vertices:
        pop(network, name)

    names: list[Hashable] = []
    for i, (piece, tensor) in enumerate(zip(replacement.pieces, outcome.tensors, strict=True)):
        home = match.vertices[piece.home] if piece.home < len(old) else None
        name = home if piece.name is None else piece.name
        if name is None or name in vertices:
            name = fresh_name(network)
        heir = piece.home < len(old) and name == home
        frame, position = frames[piece.home], piece.position
        if i < len(match.places) and (place := match.places[i]):
            position, frame = wrapped(tuple(place), network.axes) if match.shifts else (place, None)
        elif position is None and len(replacement.pieces) == 1 and old:
            position, frame = match.position or _middle(network, old, frames), None
            if position and match.shifts:
                position, frame = wrapped(position, network.axes)
        elif position is None and heir:
            position = old[piece.home].position
        shifts = tidy([minus(cells.get(leg), frame) for leg in piece.legs]) if cells or frame else None
        kind = piece.kind or (old[piece.home].kind if heir else "tensor")
        data = {**(old[piece.home].data or {}), **piece.data} if heir and piece.data else piece.data
        data = data or (old[piece.home].data if heir else None)
        # A merged vertex remembers which vertex each of its edges came from, so that a split can give the names back.
        # On a lattice this is skipped, since vertices are known by their positions there.
        owners = (
            owners_of(match, old, layout, piece.legs) if len(replacement.pieces) == 1 and not network.axes else None
        )
        edges = tuple([labels[leg] for leg in piece.legs])
        put(network, name, Vertex(tensor, edges, position, shifts, kind, None, None, data, None, owners))
        names.append(name)

    # An edge whose label is still in use keeps its data, but entries that the replacement sets take precedence.
    kept = [entry for vertex in old if vertex.edge_data for entry in data_by_edge(vertex).items()]
    for edge, entries in kept + [(labels[leg], entries) for leg, entries in (replacement.edge_data or {}).items()]:
        if edge in edge_ends(network):
            attach(network, edge, entries)
    is_split = len(old) == 1 < len(names) and all(p.name is None and not p.data for p in replacement.pieces)
    # The former names are given back only if the split vertex's own name is among them, so that it is not lost.
    if is_split and old[0].owners and old[0].owners[0][0] == match.vertices[0]:
        names = with_former_names(network, match.vertices[0], old[0], names)
    return tuple(names)
