"""Where on the page each vertex goes."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping

import numpy as np

from ..linalg.einsum import Array
from ..network.network import Network

Points = dict[Hashable, Array]

DEPTH = (0.41, 0.27)  # where the receding axis of a 3D picture points; at these slopes no site hides another
SPRINGS_UP_TO = 1500  # vertices of one part; a spectral layout takes over beyond


def is_hierarchy(network: Network) -> bool:
    return bool(network._axes) and all(vertex.kind == "layer" for vertex in network._vertices.values())


def projection(network: Network, dimension: int) -> Array:
    """The matrix from a network's coordinates to the page. In 3D the last axis points up."""
    matrix = np.array([(1.0, 0.0), *[DEPTH] * (dimension - 2), (0.0, 1.0)])[:dimension]
    if is_hierarchy(network):
        matrix[1:-1] *= (1.0, 2.6)  # room for the spins that hang below the bottom layer
        matrix[-1] *= max(2.0, max(axis.length for axis in network._axes[:-1]) / (8 if dimension == 2 else 0.9))
    return matrix if network._basis is None else np.array(network._basis) @ matrix


def _from_graph(network: Network) -> Points:
    """Each connected part gets a networkx layout with edges about 1 long, and the parts are set in rows."""
    import networkx as nx

    names = list(network.vertices)
    number = {name: i for i, name in enumerate(names)}
    graph = nx.empty_graph(len(names))
    graph.add_edges_from((number[e[0]], number[e[-1]]) for e in network._ends.values() if e[0] != e[-1])
    points: Points = {}
    x = y = row = 0.0
    for part in sorted(nx.connected_components(graph), key=len, reverse=True):
        own = graph.subgraph(sorted(part))
        if len(own) <= 2:
            found = {node: (i, 0) for i, node in enumerate(sorted(own))}
        elif len(own) <= SPRINGS_UP_TO:
            found = nx.kamada_kawai_layout(own) if len(own) <= 400 else nx.spring_layout(own, seed=0)
        else:
            found = nx.spectral_layout(own)
        xy = np.array(list(found.values()), dtype=float)
        xy /= np.median([math.dist(found[u], found[v]) for u, v in own.edges] or [1]) or 1
        xy -= xy.min(axis=0)
        if x > 1.5 * math.sqrt(len(names)) + 2:
            x, y, row = 0.0, y + row + 1.2, 0.0
        points.update({names[node]: point + (x, y) for node, point in zip(found, xy, strict=True)})
        x, row = x + xy[:, 0].max() + 1.2, max(row, xy[:, 1].max())
    return points


def _between_neighbours(network: Network, points: Points, periods: Array) -> None:
    """A vertex without a position, such as a projector, settles at the mean of its neighbours."""
    loose = [name for name in network.vertices if name not in points]
    links = {}
    for name in loose:
        across = (network._across(name, axis) for axis in range(len(network.edges_of(name))))
        links[name] = [(u, np.dot(cell, periods) if cell else 0) for u, far, cell in across if far >= 0 and u != name]
    for _ in range(12):
        for name in loose:
            if near := [points[u] + offset for u, offset in links[name] if u in points]:
                points[name] = sum(near[1:], near[0]) / len(near)
    right = max(point[0] for point in points.values())
    for i, name in enumerate(name for name in loose if name not in points):
        points[name] = np.array([right + 1.0 + i % 8, i // 8])


def _apart(network: Network, points: Points) -> None:
    """Vertices on one spot spread on a small circle."""
    spots: dict[tuple[float, float], list[Hashable]] = {}
    for name, (x, y) in zip(points, np.round(list(points.values()), 2).tolist(), strict=True):
        spots.setdefault((x, y), []).append(name)
    if len(spots) < len(points):
        lengths = [math.dist(points[ends[0]], points[ends[-1]]) for ends in network._ends.values()]
        radius = 0.3 * float(np.median([length for length in lengths if length > 0.02] or [1]))
        for names in spots.values():
            for i, name in enumerate(names[1:]):
                angle = 2 * math.pi * i / (len(names) - 1) + 0.9
                points[name] = points[name] + radius * np.array([math.cos(angle), math.sin(angle)])


def layout(network: Network, hints: Mapping[Hashable, Array]) -> tuple[Points, Array]:
    """The point of each vertex, and the step on the page from one copy of the cell to the next along each axis."""
    placed = {name: vertex.position for name, vertex in network._vertices.items() if vertex.position}
    dimension = max(map(len, placed.values()), default=len(network._axes))
    matrix = projection(network, max(dimension, 1))
    points: Points = {}
    if placed:
        coordinates = np.array([(*p, *[0.0] * (dimension - len(p))) for p in placed.values()])
        points = dict(zip(placed, coordinates @ matrix, strict=True))
    else:
        points = {name: hints[name] for name in network.vertices if name in hints}
    periods = matrix[: len(network._axes)] * np.array([axis.length for axis in network._axes]).reshape(-1, 1)
    if not points:
        points = _from_graph(network)
    elif len(points) < len(network.vertices):
        _between_neighbours(network, points, periods)
    _apart(network, points)
    return points, periods
