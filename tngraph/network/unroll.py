"""Exact changes to how much of a repeating lattice is written out. They edit the network in place."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence

from ..errors import RuleError
from ..limits import require_sites
from .network import Network, Vertex
from .tiling import Axis, Position, Shift, Stretch, minus, moved, wrapped

DIGITS = 6  # positions that agree to this many decimals are the same place


def place(position: Position | None) -> Position:
    assert position is not None
    return tuple(round(x, DIGITS) for x in position)


def _slid(position: Position, axis: int, distance: float) -> Position:
    return (*position[:axis], position[axis] + distance, *position[axis + 1 :])


def set_axis(network: Network, index: int, axis: Axis) -> None:
    network._axes = (*network._axes[:index], axis, *network._axes[index + 1 :])


def is_repeated(network: Network) -> bool:
    return any(axis.is_repeated for axis in network._axes)


def full_size(network: Network) -> int:
    """How many vertices the network would have if it were written out."""
    if not is_repeated(network):
        return len(network.vertices)
    return sum(network._copies_at(vertex.position) for vertex in network._vertices.values())


def tidy(shifts: Sequence[Shift]) -> tuple[Shift, ...] | None:
    return tuple(shifts) if any(shifts) else None


def enlarge(network: Network, index: int, factor: int) -> None:
    """Make the cell `factor` times as long along one axis. The first copy keeps the names."""
    axis = network._axes[index]
    require_sites(len(network.vertices) * factor, "writing out this lattice")
    labels = {(edge, copy): network._fresh_edge() if copy else edge for edge in network._ends for copy in range(factor)}
    names = {(v, copy): network._fresh_name() if copy else v for copy in range(factor) for v in network.vertices}
    old, network._vertices, network._ends = network._vertices, {}, {}
    for (v, copy), name in names.items():
        vertex = old[v]
        edges, shifts = [], []
        for i, edge in enumerate(vertex.edges):
            shift = list(vertex.shift(i) or [0] * len(network._axes))
            shift[index], inside = divmod(shift[index] + copy, factor)
            edges.append(labels[edge, inside])
            shifts.append(tuple(shift) if any(shift) else None)
        position = vertex.position and _slid(vertex.position, index, copy * axis.length)
        network._put(name, Vertex(vertex.tensor, tuple(edges), position, tidy(shifts), vertex.kind))
    set_axis(network, index, Axis(axis.length * factor, axis.repeats // factor))


def open_seam(network: Network, index: int, margin: int) -> None:
    """Restate a cell that repeats as a stretch, with `margin` copies written out on either side."""
    axis = network._axes[index]
    written = 2 * margin + 1
    enlarge(network, index, min(written, axis.repeats))
    if axis.repeats > written:
        stretch = Stretch(margin * axis.length, axis.length, axis.repeats - 2 * margin)
        set_axis(network, index, Axis(axis.length * written, 1, (stretch,)))


def pump(network: Network, index: int, which: int, copies: int, instead: Sequence[Stretch]) -> None:
    """Write out more copies of a stretch's slab, or take back some that follow it; `instead` replaces the stretch."""
    axis = network._axes[index]
    start, width, _ = axis.stretches[which]
    later = [s._replace(start=s.start + copies * width) for s in axis.stretches[which + 1 :]]
    stretches = (*axis.stretches[:which], *(s for s in instead if s.count > 1), *later)
    old = network.copy()
    set_axis(network, index, Axis(axis.length + copies * width, 1, stretches))
    if not copies:
        return
    slab = [v for v in old.vertices if start <= place(old.position(v))[index] < start + width]
    require_sites(len(old.vertices) + len(slab) * copies, "writing out this lattice")
    sources: dict[Position, tuple[Hashable, Hashable]] = {}  # new position -> new name, old name
    for v, vertex in old._vertices.items():
        position = place(vertex.position)
        if position[index] < start + width:
            sources[position] = v, v
        elif position[index] + copies * width >= start + width:
            sources[place(_slid(position, index, copies * width))] = v, v
    for copy in range(1, copies + 1):
        for v in slab:
            sources[place(_slid(place(old.position(v)), index, copy * width))] = network._fresh_name(), v
    _rewire(network, old, sources)


def _rewire(network: Network, old: Network, sources: dict[Position, tuple[Hashable, Hashable]]) -> None:
    """Fill the network with copies of old vertices, each joined to what now lies where its neighbours lay."""
    boundary = set(old.boundary_edges)
    vertices = {}
    waiting: dict[tuple[Position, int], tuple[Hashable, Shift, int]] = {}
    for position, (name, source) in sources.items():
        vertex = old._vertices[source]
        edges, shifts = [], []
        for i, edge in enumerate(vertex.edges):
            shift = None
            if (position, i) in waiting:
                edge, shift, dim = waiting.pop((position, i))
                if dim != vertex.tensor.shape[i]:
                    raise _not_periodic()
            elif edge not in boundary:
                other, far_axis, cell = old._across(source, i)
                far = moved(old._vertices[other].position or (), cell, old._axes)
                aim = place(tuple(x + b - a for x, a, b in zip(position, vertex.position or (), far, strict=True)))
                target, cell = wrapped(aim, network._axes)
                edge = network._fresh_edge()
                waiting[place(target) if cell else target, far_axis] = edge, minus(None, cell), vertex.tensor.shape[i]
            elif name != source:
                edge = network._fresh_edge()
            edges.append(edge)
            shifts.append(shift)
        vertices[name] = Vertex(vertex.tensor, tuple(edges), position, tidy(shifts), vertex.kind)
    if waiting:
        raise _not_periodic()
    network._vertices, network._ends = {}, {}
    for name, vertex in vertices.items():
        network._put(name, vertex)


def _not_periodic() -> RuleError:
    return RuleError("a rewrite made the repeated part of the lattice differ from its neighbours; unroll it first")


def unroll(network: Network, only_stretches: bool = False) -> None:
    axes = [a for a in network._axes if a.stretches or not only_stretches]
    size = len(network.vertices) * math.prod(a.full_length / a.length for a in axes)
    if any(axis.is_repeated for axis in axes):
        require_sites(int(size), f"writing out all {size:.0f} vertices of this lattice")
    for index in range(len(network._axes)):
        while stretches := network._axes[index].stretches:
            pump(network, index, 0, stretches[0].count - 1, ())
        if network._axes[index].repeats > 1 and not only_stretches:
            enlarge(network, index, network._axes[index].repeats)


def refit(network: Network, index: int, even: bool, margin: int) -> None:
    """Give each stretch of a Cartesian network just `margin` equal columns on either side.

    With `even`, its slab also starts on an even column and has an even number of them, so that pairs fit.
    """
    for which in reversed(range(len(network._axes[index].stretches))):
        columns: dict[float, set[tuple[Position, int]]] = {}
        for vertex in network._vertices.values():
            at = vertex.position or ()
            columns.setdefault(at[index], set()).add((at[:index] + at[index + 1 :], id(vertex.tensor)))
        xs = sorted(columns)
        stretches = network._axes[index].stretches
        start, width, count = stretches[which]
        inside = [i for i, x in enumerate(xs) if start <= x < start + width]
        period = len(inside)
        # Grow [low, high) over the columns that continue the slab's pattern, but not into another stretch's share.
        floor = (stretches[which - 1].start + stretches[which - 1].width + start) / 2 if which else -math.inf
        ceiling = (start + width + stretches[which + 1].start) / 2 if which + 1 < len(stretches) else math.inf
        low, high = inside[0], inside[-1] + 1
        while low and xs[low - 1] >= floor and columns[xs[low - 1]] == columns.get(xs[low - 1] + width):
            low -= 1
        while high < len(xs) and xs[high] < ceiling and columns[xs[high]] == columns.get(xs[high] - width):
            high += 1
        if low == inside[0] or high == inside[-1] + 1:
            raise _not_periodic()

        factor = 2 if even and period % 2 else 1
        first = low + margin + (even and (low + margin) % 2)
        full = high - low + (count - 1) * period
        new_count = max(1, (full - (first - low) - margin) // (factor * period))
        copies = (count - 1) - (new_count - 1) * factor
        # Any slab of the equal columns serves as the pattern. Take the first that has an equal column before it.
        steps, rest = divmod(first - low, period)
        new = Stretch(xs[low + rest] + steps * width, factor * width, new_count)
        axis = network._axes[index]
        pattern = Stretch(xs[low + 1], width, count)
        set_axis(network, index, axis._replace(stretches=(*stretches[:which], pattern, *stretches[which + 1 :])))
        pump(network, index, which, copies, [new])


def expose(network: Network, index: int, x: float, margin: int) -> None:
    """Write out the part of the lattice around full coordinate x, with `margin` slabs on either side."""
    if network._axes[index].repeats > 1:
        open_seam(network, index, margin)
    for which, (start, width, count) in enumerate(network._axes[index].stretches):
        copy = math.floor((x - start) / width)
        if -margin <= copy < count + margin:
            before, after = max(copy - margin, 0), max(count - copy - margin - 1, 0)
            written = min(before, 1) + (count - before - after) + min(after, 1)
            parts = [Stretch(start, width, before), Stretch(start + (written - 1) * width, width, after)]
            pump(network, index, which, written - 1, parts)
            return
        x -= (count - 1) * width


def stored(axis: Axis, x: float) -> float:
    """The stored coordinate of a full one that lies in no stretch."""
    for start, width, count in axis.stretches:
        if x >= start + width:
            x -= (count - 1) * width
    return x
