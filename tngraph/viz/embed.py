"""Place the nodes of a connected graph that has no positions. The nodes are the numbers 0, 1, 2, ...

The *stress* of a drawing is the sum, over all pairs of nodes, of the squared relative difference between their distance
on the page and their distance in the graph. Points are often complex numbers x + iy here. `embedded` uses the first of
these steps that applies:

1. A chain is drawn as a straight line.
2. A grid is drawn as a grid.
3. A very large graph gets networkx's planar or spectral layout.
4. Any other graph gets a drawing of low stress. If the graph is planar, the crossings are then removed.
"""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from ..linalg.einsum import Array
from ..network.recognise import find_layout

# One step along the receding axis of a 3D picture is this vector on the page. At this slope no site hides another.
DEPTH = (0.41, 0.27)
# A graph is drawn by matching distances on the page to distances in the graph (stress majorization) only up to this
# many vertices, since that needs the distances between all pairs.
STRESS_UP_TO = 1500
# Once a planar drawing has no crossings, it is evened out with at most this many moves of a node, which take a few
# seconds. A drawing in which a thirtieth of this many nodes have crossed edges is replaced, not repaired.
MOVES = 4000
# When a planar drawing is tidied, a node is penalized for lying closer than this to an edge between other nodes. An
# edge has a length of about 1.
CLEARANCE = 0.35


def _as_grid(graph: Any, names: Sequence[Hashable], is_planar: bool) -> Array | None:
    """Return a point for each node if the graph is a grid, and otherwise None.

    The coordinates come from the vertices' `names`, if those are tuples that end in two integers, or from recognising
    the graph. A planar graph is drawn as a grid only if every edge then has length 1, so that no edge wraps around.
    """
    options = []
    if all(isinstance(name, tuple) and [*map(type, name[-2:])] == [int, int] for name in names):
        options.append(np.array([name[-2:] for name in names]))  # type: ignore[index]
    if found := find_layout(len(graph), np.array(graph.edges)):
        xs = found.points[:, np.argsort(found.shape)[::-1]]
        if not is_planar:
            return xs @ np.array([(1, 0), (0, 1), DEPTH])[: xs.shape[1]]
        options += [xs] if xs.shape[1] == 2 else []
    for xs in options:
        if len(np.unique(xs, axis=0)) == len(xs) and all(np.abs(xs[u] - xs[v]).sum() == 1 for u, v in graph.edges):
            return xs.astype(float)
    return None


def _turn(a: Array, b: Array, c: Array) -> Array:
    """Return a number that is positive if c lies to the left of the line from a to b, and negative if to the right."""
    return np.asarray(((b - a).conj() * (c - a)).imag)


def _crowding(point: Array, a: Array, b: Array) -> Array:
    """Return a penalty for a point near the segment from a to b. It grows from 0 at the distance `CLEARANCE`."""
    along = np.clip(((point - a) * (b - a).conj()).real / (np.abs(b - a) ** 2 + 1e-30), 0, 1)
    return np.maximum(CLEARANCE / (np.abs(a + along * (b - a) - point) + 1e-9) - 1, 0)


def _faults(z: Array, edges: Array, node: int, tries: Array) -> tuple[Array, Array]:
    """Rate the points `tries` as places for one node, while the other nodes stay at their points `z`.

    Return two arrays with an entry for each place. The first counts how often the node's edges would cross other edges.
    The second sums the penalties for other nodes near its edges, and for the node near other edges.
    """
    own = (edges == node).any(axis=1)
    near, (a, b) = z[edges[own].sum(axis=1) - node][:, None], z[edges[~own]].T
    p, rest = tries[:, None, None], np.delete(z, node)
    crossed = (_turn(a, b, p) * _turn(a, b, near) < 0) & (_turn(p, near, a) * _turn(p, near, b) < 0)
    crossed &= (a != near) & (b != near)
    crowding = (_crowding(rest, p, near) * (rest != near)).sum(axis=(1, 2)) + _crowding(p, a, b).sum(axis=(1, 2))
    return crossed.sum(axis=(1, 2)), crowding


def _move(z: Array, edges: Array, distances: Array, node: int, random: np.random.Generator, is_careful: bool) -> None:
    """Move a node to whichever of a few places gives the fewest edge crossings, without adding a crossing.

    `z` holds the positions of all nodes as complex numbers, and is changed in place.

    The places lie near the node's neighbours, near the node itself, and on the way to the point of least stress. Stress
    is the squared relative mismatch between distances on the page and the `distances` in the graph. With
    `is_careful` a tie is decided by the stress plus a penalty for nodes close to edges, and otherwise at random.
    """
    wanted, others = np.delete(distances[node], node), np.delete(z, node)
    away = z[node] - others
    # This point minimizes the majorization of the stress while all other nodes stay where they are.
    relaxed = np.average(others + wanted * away / (np.abs(away) + 1e-12), weights=wanted**-2)
    noise = random.normal(size=(10, 2)) @ [1, 1j] * np.geomspace(0.02, 1, 10)
    beside = random.choice(others[wanted == 1], 10) + noise
    tries = np.concatenate([beside, z[node] + noise, z[node] + (relaxed - z[node]) * np.array([0, 0.1, 0.4, 1])])
    stress = ((np.abs(tries[:, None] - others) / wanted - 1) ** 2).sum(axis=1)
    crossings, crowding = _faults(z, edges, node, tries)
    z[node] = tries[np.lexsort([crowding + stress if is_careful else random.random(len(tries)), crossings])[0]]


def _untangled(z: Array, graph: Any, distances: Array) -> Array:
    """Return the points of a planar graph without crossings, starting from the drawing `z`, which may have some.

    Points are complex numbers. The nodes with crossed edges are moved, for up to 60 rounds. If that fails or they are
    too many, networkx's planar layout replaces the drawing. Last, the nodes that were moved or lie close to an edge are
    moved again, to bring the distances on the page closer to the `distances` in the graph.
    """
    import networkx as nx

    edges, random, moved = np.array(graph.edges), np.random.default_rng(0), set[int]()
    for attempt in range(60):
        crossed = [node for node in graph if _faults(z, edges, node, z[[node]])[0].any()]
        if not 0 < len(crossed) < MOVES / 30:
            break
        for node in crossed:
            _move(z, edges, distances, node, random, is_careful=attempt < 5)
        moved.update(crossed)
    if crossed:  # start again from a drawing that is uneven, but has no crossings
        z, moved = np.array([*map(nx.planar_layout(graph).get, graph)]) @ [1, 1j], set(graph)
        z = (z.real / np.ptp(z.real) + 0.8j * z.imag / np.ptp(z.imag)) * 1.5 * distances.max()
    moved.update(node for node in graph if _faults(z, edges, node, z[[node]])[1] > 1)
    for node in sorted(moved) * min(100 if crossed else 10, MOVES // (len(moved) + 1)):
        _move(z, edges, distances, node, random, is_careful=True)
    return z


def embedded(graph: Any, names: Sequence[Hashable]) -> Array:
    """Return the points of a connected graph as an array of shape (nodes, 2). Its scale is arbitrary.

    `names` holds the name of each node's vertex, which may reveal the coordinates of a grid.
    """
    import networkx as nx
    from scipy.sparse.csgraph import shortest_path

    if nx.is_tree(graph) and max(degree for _, degree in graph.degree) <= 2:  # the graph is a chain
        steps = nx.single_source_shortest_path_length(graph, min(graph, key=graph.degree))
        return np.array([(steps[node], 0.0) for node in graph])
    is_planar = nx.is_planar(graph)
    if (grid := _as_grid(graph, names, is_planar)) is not None:
        return grid
    if len(graph) > STRESS_UP_TO:
        start = nx.planar_layout(graph) if is_planar else nx.spectral_layout(graph)
        return np.array([start[node] for node in graph])

    # Classical multidimensional scaling gives the start. A small offset separates nodes that it puts on one point.
    # The adjacency matrix is dense because networkx's sparse ones have 64-bit indices, which SciPy 1.14 refuses.
    distances = shortest_path(nx.to_numpy_array(graph), unweighted=True)
    squares = distances**2 - (distances**2).mean(axis=0)
    values, vectors = np.linalg.eigh(squares.mean(axis=1, keepdims=True) - squares)
    z = vectors[:, -2:] * np.sqrt(np.abs(values[-2:]) / 2) @ [1j, 1] + 0.01 * np.exp(1j * np.arange(len(graph)))
    # Stress majorization. The matrix is the weighted Laplacian, with 1 added to every entry to make it invertible.
    weights = np.divide(1, distances**2, out=np.zeros_like(distances), where=distances > 0)
    inverse = np.linalg.inv(np.diag(weights.sum(axis=1)) - weights + 1)
    for _ in range(min(300, 30000 // len(graph))):
        away = z[:, None] - z
        z = inverse @ (weights * distances * away / (np.abs(away) + 1e-12)).sum(axis=1)
    z = _untangled(z, graph, distances) if is_planar else z
    return np.stack([z.real, z.imag], axis=1)
