"""Find coordinates on a grid or a torus for a graph that comes without any."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..linalg.einsum import Array

# A graph whose vertices are numbered row by row needs this many bonds per site and per axis to count as a grid with
# missing bonds. A sparser graph could fit some grid by accident.
MIN_FILL = 0.25
# A grid is sought with up to this many axes, since the ways to pair a vertex's neighbours into axes multiply quickly.
MOST_AXES = 4


class Layout(NamedTuple):
    """The places of a graph's vertices on a grid. The vertices are numbered from 0, and there may be millions.

    The methods take `edges` as an array with the two vertices of each edge in a row.
    """

    shape: tuple[int, ...]  # the number of columns along each axis
    points: Array  # one row of integer coordinates for each vertex

    def crossings(self, edges: Array) -> Array:
        """Return, for each edge, the periodic copy of the grid in which its second end is nearest to its first."""
        twice = 2 * (self.points[edges[:, 0]] - self.points[edges[:, 1]])
        return (twice > self.shape).astype(int) - (-twice > self.shape)

    def lengths(self, edges: Array) -> Iterator[Array]:
        """Yield, for each axis, how many columns each edge spans. An edge takes the shorter way around a torus."""
        for xs, side in zip(self.points.T, self.shape, strict=True):
            gaps = np.abs(xs[edges[:, 0]] - xs[edges[:, 1]])
            yield np.minimum(gaps, side - gaps)

    def holds(self, edges: Array) -> bool:
        """Say whether every edge joins nearest neighbours of the grid, which may be periodic."""
        return bool(np.all(sum(self.lengths(edges)) == 1))

    def in_layers(self) -> Layout:
        """Flatten a 3D grid that is at most two sites thick, such as a ket on its bra, into a plane.

        The vertices that lay on top of each other then share a point. Any other grid is returned as it is.
        """
        if len(self.shape) != 3 or min(self.shape) > 2:
            return self
        thin = self.shape.index(min(self.shape))
        return Layout(self.shape[:thin] + self.shape[thin + 1 :], np.delete(self.points, thin, axis=1))


def _row_major(count: int, edges: Array) -> Iterator[Layout]:
    """Yield the grids that a graph may be if its vertices are numbered row by row. Some bonds may be missing.

    The commonest differences between the numbers of two neighbours are tried as the lengths of a row, a plane, etc.
    """
    gaps, firsts, uses = np.unique(np.abs(edges[:, 0] - edges[:, 1]), return_index=True, return_counts=True)
    commonest = gaps[np.lexsort([firsts, -uses])[: 2 * MOST_AXES]].tolist()
    strides = [gap for gap in commonest if 1 < gap < count and count % gap == 0]
    for chosen in itertools.chain(*(itertools.permutations(strides, n) for n in range(1, MOST_AXES))):
        shape = tuple(b // a for a, b in itertools.pairwise((1, *chosen, count)))
        if math.prod(shape) == count and len(edges) >= MIN_FILL * len(shape) * count:
            yield Layout(shape, np.stack(np.unravel_index(np.arange(count), shape, order="F"), axis=1))


def _pairings(items: Sequence[int]) -> Iterator[list[tuple[int, ...]]]:
    """Yield every way to group a corner's neighbours into axes: two for a periodic axis, and one for an open axis."""
    if not items:
        yield []
        return
    first, *rest = items
    for i, partner in enumerate(rest):
        yield from ([(first, partner), *more] for more in _pairings(rest[:i] + rest[i + 1 :]))
    yield from ([(first,), *more] for more in _pairings(rest))


def _line(near: Callable[[int], set[int]], origin: int, first: int, beside: list[int], most: int) -> list[int]:
    """Return the vertices of the straight line that starts at `origin` and goes on through its neighbour `first`.

    `near` gives the neighbours of a vertex, and `beside` has the origin's neighbours along the other axes. At each
    step these side neighbours are moved along the line too, and the one new neighbour that is not among them lies
    straight ahead. A ValueError means that the graph is no grid.
    """

    def opposite(corner: int, a: int, b: int) -> int:
        (fourth,) = (near(a) & near(b)) - {corner}
        return fourth

    line = [origin, first]
    while len(line) <= most:
        beside = [opposite(line[-2], line[-1], v) for v in beside]
        ahead = near(line[-1]) - {line[-2], origin, *beside}
        if not ahead:
            break
        (following,) = ahead
        line.append(following)
    return line


def _nearest(starts: Array, targets: Array, line: list[int]) -> Array:
    """Return each vertex's coordinate along an axis, which is that of the nearest vertex in the axis's `line`.

    The neighbours of vertex v are targets[starts[v]:starts[v + 1]].
    """
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import dijkstra

    count = len(starts) - 1
    graph = csr_matrix((np.ones(len(targets)), targets, starts), (count, count))
    sources = dijkstra(graph, indices=line, min_only=True, return_predecessors=True)[2]
    places = np.zeros(count, dtype=int)
    places[line] = np.arange(len(line))
    return places[np.maximum(sources, 0)]


def _any_numbering(count: int, edges: Array) -> Iterator[Layout]:
    """Yield the grids that a graph may be if no bond is missing, however it is numbered.

    Each axis is open or periodic.
    """
    pairs = np.sort(np.concatenate([edges @ [count, 1], edges @ [1, count]]))
    pairs = pairs[np.diff(pairs, prepend=-1) > 0]
    starts, targets = np.searchsorted(pairs, count * np.arange(count + 1)), (pairs % count).astype(np.int32)
    del pairs
    if np.diff(starts).max() > 2 * MOST_AXES:
        return

    def near(vertex: int) -> set[int]:
        return set(targets[starts[vertex] : starts[vertex + 1]].tolist())

    origin = int(np.diff(starts).argmin())
    for axes in sorted(_pairings(sorted(near(origin))), key=len):
        if not 2 <= len(axes) <= MOST_AXES:
            continue
        try:
            lines = [_line(near, origin, axis[0], sorted(near(origin) - set(axis)), count) for axis in axes]
        except ValueError:
            continue
        shape = tuple(map(len, lines))
        if math.prod(shape) == count:
            points = np.stack([_nearest(starts, targets, line) for line in lines], axis=1)
            if np.bincount(np.ravel_multi_index(tuple(points.T), shape)).max() == 1:
                yield Layout(shape, points)


def find_layout(count: int, edges: Array) -> Layout | None:
    """Find coordinates on a grid at which every edge joins nearest neighbours, or return None if none are found.

    The graph has `count` vertices, numbered from 0, and `edges` has one row for each edge.
    """
    if count < 4:
        return None
    edges = edges[edges[:, 0] != edges[:, 1]]
    candidates = itertools.chain(_row_major(count, edges), _any_numbering(count, edges))
    return next((layout for layout in candidates if layout.holds(edges)), None)
