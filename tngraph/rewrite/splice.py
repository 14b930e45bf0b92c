"""Put a replacement in the place of its match."""

from __future__ import annotations

import numbers
from collections.abc import Hashable, Sequence
from typing import NamedTuple

from ..network.network import Network, Vertex
from ..network.tiling import Position, Shift, minus, moved, plus, wrapped
from ..network.unroll import tidy
from .compute import Outcome
from .match import Layout, Match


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
        near = network._vertices[name]
        other, far_axis, step = network._across(name, axis)
        edge, label = near.edges[axis], network._fresh_edge()
        tensor, edges, position, shifts, kind = network._vertices[other]
        network._vertices[other] = Vertex(
            tensor, (*edges[:far_axis], label, *edges[far_axis + 1 :]), position, shifts, kind
        )
        network._ends[edge], network._ends[label] = (name,), (other,)
        cuts.append(Cut(edge, label, plus(frame, near.shift(axis)), plus(frame, step)))
    return cuts


def _middle(network: Network, old: Sequence[Vertex], frames: Sequence[Shift]) -> Position | None:
    points = [moved(v.position, f, network._axes) for v, f in zip(old, frames, strict=False) if v.position]
    if not points or len(set(map(len, points))) > 1:
        return None
    return tuple(sum(xs) / len(points) for xs in zip(*points, strict=True))


def _granted(
    network: Network, layout: Layout, labels: dict[int, Hashable], wishes: dict[int, Hashable]
) -> dict[int, Hashable]:
    """A rule's own labels stand, unless they are in use outside the patch or look like the engine's next ones."""
    vacated = set(labels.values()) - {labels[leg] for leg in layout.boundary}
    return {
        leg: wish
        for leg, wish in wishes.items()
        if wish in vacated or not (wish in network._ends or isinstance(wish, numbers.Number))
    }


def splice(network: Network, match: Match, layout: Layout, cuts: list[Cut], outcome: Outcome) -> tuple[Hashable, ...]:
    """Return the names of the new vertices. The cost is that of the patch, whatever the size of the network."""
    replacement = outcome.replacement
    old = [network._vertices[name] for name in match.vertices]
    frames = list(match.shifts or [None] * len(layout.legs))
    labels: dict[int, Hashable] = {}
    cells: dict[int, Shift] = {}
    for vertex, legs, frame in zip(old, layout.legs, frames, strict=False):
        labels.update(zip(legs, vertex.edges, strict=True))
        if frame or vertex.shifts:
            cells.update((leg, plus(frame, vertex.shift(axis))) for axis, leg in enumerate(legs))
    for (near, far), cut in zip(layout.wires, cuts, strict=True):
        labels[near], labels[far] = cut.near, cut.far
        if cut.shift or cut.far_shift:
            cells[near] = cells[far] = cut.shift
            frames[layout.group(2)] = [cut.far_shift] * layout.groups[2]
    if replacement.labels:
        labels.update(_granted(network, layout, labels, replacement.labels))
    for piece in replacement.pieces:
        for leg in piece.legs:
            if leg not in labels:
                labels[leg] = network._fresh_edge()
    for name in match.vertices:
        network._pop(name)

    names: list[Hashable] = []
    anchor = old[0].position if old else None
    for piece, tensor in zip(replacement.pieces, outcome.tensors, strict=True):
        home = match.vertices[piece.home] if piece.home < len(old) else None
        name = home if piece.name is None else piece.name
        if name is None or name in network._vertices:
            name = network._fresh_name()
        heir = home is not None and name == home
        frame, position = frames[piece.home], piece.position
        if position is None and len(replacement.pieces) == 1 and old:
            position, frame = match.position or _middle(network, old, frames), None
            if position and match.shifts:
                position, frame = wrapped(position, network._axes)
            anchor = position
        elif position is None and heir:
            position = old[piece.home].position
        shifts = tidy([minus(cells.get(leg), frame) for leg in piece.legs]) if cells or frame else None
        kind = piece.kind or (old[piece.home].kind if heir else "tensor")
        network._put(name, Vertex(tensor, tuple([labels[leg] for leg in piece.legs]), position, shifts, kind))
        names.append(name)
    if outcome.log_scale or replacement.sign != 1:
        copies = network._copies_at(anchor)
        network.log_scale += copies * outcome.log_scale
        network.sign *= (-1) ** (copies % 2) if replacement.sign == -1 else replacement.sign**copies
    return tuple(names)
