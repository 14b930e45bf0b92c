"""Points for a connected graph that has no positions. Its nodes are 0, 1, ... and its edges come out about 1 long."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from ..linalg.einsum import Array
from ..network.recognise import recognise

DEPTH = (0.41, 0.27)  # where the receding axis of a 3D picture points; at these slopes no site hides another
STRESS_UP_TO = 1500  # vertices, up to which all their distances are worked out
MOVES = 4000  # tried in all, to untangle or to even out a planar graph: a few seconds
CLEARANCE = 0.35  # the room that a vertex wants beside an edge


def _as_grid(graph: Any, names: Sequence[Hashable], is_planar: bool) -> Array | None:
    """From names that are coordinates, or from the graph. A planar graph must not need to wrap around."""
    options = []
    if all(isinstance(name, tuple) and [*map(type, name[-2:])] == [int, int] for name in names):
        options.append(np.array([name[-2:] for name in names]))  # type: ignore[index]
    if found := recognise(graph.nodes, graph.edges):
        xs = np.array([found.index[node] for node in graph])[:, np.argsort(found.shape)[::-1]]
        if not is_planar:
            return xs @ np.array([(1, 0), (0, 1), DEPTH])[: xs.shape[1]]
        options += [xs] if xs.shape[1] == 2 else []
    for xs in options:
        if len(np.unique(xs, axis=0)) == len(xs) and all(np.abs(xs[u] - xs[v]).sum() == 1 for u, v in graph.edges):
            return xs.astype(float)
    return None


def _turn(a: Array, b: Array, c: Array) -> Array:
    """Positive if c lies to the left of the way from a to b. Points are complex numbers."""
    return np.asarray(((b - a).conj() * (c - a)).imag)


def _crowding(point: Array, a: Array, b: Array) -> Array:
    along = np.clip(((point - a) * (b - a).conj()).real / (np.abs(b - a) ** 2 + 1e-30), 0, 1)
    return np.maximum(CLEARANCE / (np.abs(a + along * (b - a) - point) + 1e-9) - 1, 0)


def _faults(z: Array, edges: Array, node: int, tries: Array) -> tuple[Array, Array]:
    """For each place that a node might take: how many crossings it makes, and how close vertices come to edges."""
    own = (edges == node).any(axis=1)
    near, (a, b) = z[edges[own].sum(axis=1) - node][:, None], z[edges[~own]].T
    p, rest = tries[:, None, None], np.delete(z, node)
    crossed = (_turn(a, b, p) * _turn(a, b, near) < 0) & (_turn(p, near, a) * _turn(p, near, b) < 0)
    crossed &= (a != near) & (b != near)
    crowding = (_crowding(rest, p, near) * (rest != near)).sum(axis=(1, 2)) + _crowding(p, a, b).sum(axis=(1, 2))
    return crossed.sum(axis=(1, 2)), crowding


def _move(z: Array, edges: Array, distances: Array, node: int, random: np.random.Generator, care: bool) -> None:
    """Take a node to the best of a few places. That adds no crossing; without `care`, nothing else counts."""
    wanted, others = np.delete(distances[node], node), np.delete(z, node)
    away = z[node] - others
    relaxed = np.average(others + wanted * away / (np.abs(away) + 1e-12), weights=wanted**-2)
    noise = random.normal(size=(10, 2)) @ [1, 1j] * np.geomspace(0.02, 1, 10)
    beside = random.choice(others[wanted == 1], 10) + noise
    tries = np.concatenate([beside, z[node] + noise, z[node] + (relaxed - z[node]) * np.array([0, 0.1, 0.4, 1])])
    stress = ((np.abs(tries[:, None] - others) / wanted - 1) ** 2).sum(axis=1)
    crossings, crowding = _faults(z, edges, node, tries)
    z[node] = tries[np.lexsort([crowding + stress if care else random.random(len(tries)), crossings])[0]]


def _untangled(z: Array, graph: Any, distances: Array) -> Array:
    """Mend the few crossings of a good drawing, or else start from a poor one that has none. Then even it out."""
    import networkx as nx

    edges, random, moved = np.array(graph.edges), np.random.default_rng(0), set[int]()
    for attempt in range(60):
        crossed = [node for node in graph if _faults(z, edges, node, z[[node]])[0].any()]
        if not 0 < len(crossed) < MOVES / 30:
            break
        for node in crossed:
            _move(z, edges, distances, node, random, care=attempt < 5)
        moved.update(crossed)
    if crossed:
        z, moved = np.array([*map(nx.planar_layout(graph).get, graph)]) @ [1, 1j], set(graph)
        z = (z.real / np.ptp(z.real) + 0.8j * z.imag / np.ptp(z.imag)) * 1.5 * distances.max()
    moved.update(node for node in graph if _faults(z, edges, node, z[[node]])[1] > 1)
    for node in sorted(moved) * min(100 if crossed else 10, MOVES // (len(moved) + 1)):
        _move(z, edges, distances, node, random, care=True)
    return z


def embedded(graph: Any, names: Sequence[Hashable]) -> Array:
    import networkx as nx
    from scipy.sparse.csgraph import shortest_path

    if nx.is_tree(graph) and max(degree for _, degree in graph.degree) <= 2:  # a chain
        steps = nx.single_source_shortest_path_length(graph, min(graph, key=graph.degree))
        return np.array([(steps[node], 0.0) for node in graph])
    is_planar = nx.is_planar(graph)
    if (grid := _as_grid(graph, names, is_planar)) is not None:
        return grid
    if len(graph) > STRESS_UP_TO:
        start = nx.planar_layout(graph) if is_planar else nx.spectral_layout(graph)
        return np.array([start[node] for node in graph])

    # Classical scaling unfolds the graph, and majorization then makes the distances on the page follow those in it.
    distances = shortest_path(nx.to_scipy_sparse_array(graph), unweighted=True)
    squares = distances**2 - (distances**2).mean(axis=0)
    values, vectors = np.linalg.eigh(squares.mean(axis=1, keepdims=True) - squares)
    z = vectors[:, -2:] * np.sqrt(np.abs(values[-2:]) / 2) @ [1j, 1] + 0.01 * np.exp(1j * np.arange(len(graph)))
    weights = np.divide(1, distances**2, out=np.zeros_like(distances), where=distances > 0)
    spread = np.linalg.inv(np.diag(weights.sum(axis=1)) - weights + 1)
    for _ in range(min(300, 30000 // len(graph))):
        away = z[:, None] - z
        z = spread @ (weights * distances * away / (np.abs(away) + 1e-12)).sum(axis=1)
    z = _untangled(z, graph, distances) if is_planar else z
    return np.stack([z.real, z.imag], axis=1)
