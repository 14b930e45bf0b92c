"""Put the vertices of a network on a grid, or move them on it.

These functions edit the network in place. They change no tensor, and add only vertices that hold the number 1.
"""

import itertools
import math
from collections.abc import Hashable

import numpy as np

from ..errors import InputError
from ..linalg.einsum import Array
from .graph import OFF_GRID, Graph, Vertex, fresh_name, put, swap, update
from .recognise import Layout, find_layout
from .sites import coordinates, locations
from .tiling import Axis, plus, tidy, unit
from .unroll import set_axis

# Positions count as lying on a grid only if the grid has at most this many points for each vertex.
SPARSEST_GRID = 4
# Positions count as lying on a grid only if there are, on average, at most this many vertices for each point of the
# grid. More would be too large to merge into one site tensor.
MOST_LAYERS = 8
# Positions count as lying on a grid only if no edge is longer than this many grid spacings along any axis.
LONGEST_EDGE = 2

ONE = np.ones(())


def _on_grid(kind: str) -> str:
    """Return a vertex's kind after it is placed on a grid. Kinds in `OFF_GRID`, such as projectors, become tensors."""
    return "tensor" if kind in OFF_GRID else kind


def _binned(network: Graph, bins: float) -> Layout | None:
    """Sort the positions into a grid with one column for each distinct coordinate, but at most `bins` along an axis.

    Return None if some vertex has no position, or if the positions differ in their number of coordinates.
    """
    positions = {name: network.position(name) for name in network.vertices}
    if not all(positions.values()):
        positions.update((name, positions[name] or location.position) for name, location in locations(network).items())
    if not all(positions.values()) or len({len(p or ()) for p in positions.values()}) != 1:
        return None
    columns = []
    for xs in np.array(list(positions.values())).T:
        values, ranks = np.unique(np.round((xs - xs.min()) / (np.ptp(xs) or 1), 9), return_inverse=True)
        columns.append((ranks * min(1, bins / len(values))).astype(int))
    return Layout(tuple(int(column.max()) + 1 for column in columns), np.stack(columns, axis=1))


def _numbered_edges(network: Graph) -> Array:
    """Return a row for each edge, with the numbers of its last and its first vertex in the order of the vertices."""
    numbers = {name: i for i, name in enumerate(network.vertices)}
    return np.array([(numbers[ends[-1]], numbers[ends[0]]) for ends in network._ends.values()], int).reshape(-1, 2)


def _place(network: Graph, layout: Layout, periodic: bool) -> None:
    """Move every vertex to its point in `layout`. If `periodic`, each edge takes the shorter way around a torus."""
    network.axes, network.vectors = tuple(Axis(float(n)) for n in layout.shape), None
    crossings = zip(network._ends, layout.crossings(_numbered_edges(network)).tolist(), strict=True)
    cells = {(edge, network._ends[edge][-1]): tuple(cell) for edge, cell in crossings if periodic and any(cell)}
    for (name, vertex), point in zip(network._vertices.items(), layout.points.astype(float).tolist(), strict=True):
        shifts = tidy([cells.get((edge, name)) for edge in vertex.edges])
        update(network, name, position=tuple(point), shifts=shifts, kind=_on_grid(vertex.kind))


def place(network: Graph) -> None:
    """Give a network lattice axes and integer positions, if its positions or its graph are recognised as a grid."""
    if network.axes:
        return
    edges, found = _numbered_edges(network), _binned(network, math.inf)
    if found and len(found.shape) > 1:
        points, lengths = math.prod(found.shape), np.array(list(found.lengths(edges)))
        fills_grid = points / SPARSEST_GRID <= len(network.vertices) <= points * MOST_LAYERS
        if fills_grid and (lengths <= LONGEST_EDGE).all():
            is_plain_torus = bool((lengths.sum(axis=0) <= 1).all())
            return _place(network, found, periodic=min(found.shape) > 2 * LONGEST_EDGE or is_plain_torus)
    if found := find_layout(len(network.vertices), edges):
        _place(network, found.in_layers(), periodic=True)


def force_onto_grid(network: Graph) -> None:
    """Put a network on a lattice as `place` does. If no grid is recognised, sort its positions into a grid of bins."""
    place(network)
    if not network.axes:
        dimension = max((len(v.position or ()) for v in network._vertices.values()), default=0)
        found = _binned(network, math.ceil(len(network.vertices) ** (1 / max(dimension, 1))))
        if found is None:
            raise InputError(
                "this method needs a lattice, but the network has no positions and is not a grid; give each vertex a "
                "position, or use the method tns, which runs on any graph"
            )
        _place(network, found, periodic=False)


def _fill_holes(network: Graph) -> None:
    """Add a scalar tensor of value 1 at every point of the grid that has no vertex."""
    taken = {v.position for v in network._vertices.values() if v.kind not in OFF_GRID}
    for position in itertools.product(*coordinates(network)):
        if position not in taken:
            put(network, fresh_name(network), Vertex(ONE, (), position))


def align(network: Graph) -> None:
    """Round each vertex's coordinates down to integers, and add a scalar tensor 1 at each empty point of the grid.

    Each unit square or cube must hold at most one vertex.
    """
    for name, vertex in network._vertices.items():
        corner = tuple(x // 1 for x in vertex.position or ())
        swap(network, name, vertex._replace(position=corner, kind=_on_grid(vertex.kind)))
    _fill_holes(network)


def pad_to_even(network: Graph) -> None:
    """Add a column of vertices that hold the number 1 along each axis that has an odd number of columns."""
    for index, axis in enumerate(network.axes):
        columns = coordinates(network)
        if len(columns[index]) % 2:
            corner = [axis.length if i == index else xs[0] for i, xs in enumerate(columns)]
            put(network, fresh_name(network), Vertex(ONE, (), tuple(corner)))
            set_axis(network, index, axis._replace(length=axis.length + axis.length // len(columns[index]) + 1))
            _fill_holes(network)


def wraps(network: Graph, index: int) -> bool:
    """Say whether the lattice is periodic along the axis with this index, so that an edge leaves the cell there."""
    shifted: list[Hashable] = [name for name, vertex in network._vertices.items() if vertex.shifts]
    return any(cell and cell[index] for name in shifted for _, _, cell in network.across(name).values())


def forget_shifts(network: Graph) -> None:
    """Erase the unit-cell offsets of all edges.

    Every site must have a vertex of its own, and no edge may still wrap around a periodic boundary.
    """
    for name in network.vertices:
        update(network, name, shifts=None)


def shift_origin(network: Graph) -> None:
    """Move a Cartesian lattice by one column along each axis, so that blocks of two columns pair up other neighbours.

    An axis stays as it is if it has at most two columns, or if one vertex stands for several copies along it.
    """
    for index, axis in enumerate(network.axes):
        xs = coordinates(network)[index]
        if axis.is_repeated or len(xs) <= 2:
            continue
        gap, step, is_ring = xs[1] - xs[0], unit(index, len(network.axes)), wraps(network, index)
        for name, vertex in list(network._vertices.items()):
            at = list(vertex.position or ())
            if at[index] == xs[0] and is_ring:  # the first column becomes the last
                at[index] += axis.length
                vertex = vertex._replace(shifts=tidy([plus(cell, step) for cell in network.shifts(name)]))
            elif at[index] == xs[0]:  # an open side gets a column of ones before its first column
                put(network, fresh_name(network), Vertex(ONE, (), tuple(at)))
            at[index] += -gap if is_ring else gap
            swap(network, name, vertex._replace(position=tuple(at)))
        if not is_ring:
            set_axis(network, index, Axis(axis.length + gap))
