"""Put a replacement in the place of its match."""

import numbers
from collections.abc import Hashable, Sequence
from typing import NamedTuple

from ..network import OFF_GRID, Network, Vertex, cut, edge_ends, fresh_edge, fresh_name, pop, put, records
from ..network.tiling import Position, Shift, minus, moved, plus, tidy, wrapped
from .compute import Outcome
from .match import Layout, Match

Labels = dict[int, Hashable]  # of the edge that each leg stands for


class Cut(NamedTuple):
    """An edge that was cut open: the labels of its two halves, their cell, and the cell of the far vertex."""

    near: Hashable
    far: Hashable
    shift: Shift
    far_shift: Shift


def cut_wires(network: Network, match: Match) -> list[Cut]:
    """Give the far end of each wire a label of its own."""
    cuts = []
    frame = match.shifts[len(match.vertices)] if match.shifts and match.wires else None
    for name, axis in match.wires:
        near = records(network)[name]
        label, step = cut(network, name, axis)
        cuts.append(Cut(near.edges[axis], label, plus(frame, near.shift(axis)), plus(frame, step)))
    return cuts


def _middle(network: Network, old: Sequence[Vertex], frames: Sequence[Shift]) -> Position | None:
    """Of the vertices on the grid. If all that have a position hang on edges, the first one's."""
    placed = [(moved(v.position, f, network.axes), v.kind) for v, f in zip(old, frames, strict=False) if v.position]
    points = [point for point, kind in placed if kind not in OFF_GRID] or [point for point, _ in placed[:1]]
    if not points or len(set(map(len, points))) > 1:
        return None
    return tuple(sum(xs) / len(points) for xs in zip(*points, strict=True))


def _granted(network: Network, layout: Layout, labels: Labels, wishes: Labels) -> Labels:
    """A rule's own labels stand, unless they are in use outside the patch or look like the engine's next ones."""
    vacated = set(labels.values()) - {labels[leg] for leg in layout.boundary}
    usable = [w for w in wishes.values() if not (w in edge_ends(network) or isinstance(w, numbers.Number))]
    return {leg: wish for leg, wish in wishes.items() if wish in vacated or wish in usable}


def splice(network: Network, match: Match, layout: Layout, cuts: list[Cut], outcome: Outcome) -> tuple[Hashable, ...]:
    """Return the names of the new vertices. The cost is that of the patch, whatever the size of the network."""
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
        put(network, name, Vertex(tensor, tuple([labels[leg] for leg in piece.legs]), position, shifts, kind))
        names.append(name)
    return tuple(names)
