"""Decide where on the page each vertex of a network goes.

A *period* is the step on the page from one copy of a lattice's cell to the next, along one axis. `layout` takes these
steps:

1. Project the positions of the vertices onto the page. If no vertex has one, use the points that the caller suggests.
2. If there are still no points, lay the network out from its graph alone. Otherwise put each vertex that lacks a point
   between its neighbours.
3. Separate vertices that have landed on one spot.
"""

import math
from collections.abc import Hashable, Mapping

import numpy as np

from ..linalg.einsum import Array
from ..network import Network, Shift, edge_ends, records
from .embed import DEPTH, embedded

# This maps each vertex to its point (x, y) on the page.
Points = dict[Hashable, Array]

# A vertex without a position is pushed this far from the mean of its neighbours, so that their edge does not hide it. A
# projector is not pushed.
ASIDE = np.array([0.07, 0.13])


def is_hierarchy(network: Network) -> bool:
    """Say whether the network is a lattice whose vertices all have the kind "layer", as in a quantum ground state."""
    return bool(network.axes) and all(vertex.kind == "layer" for vertex in records(network).values())


def projection(network: Network, dimension: int) -> Array:
    """Return the matrix, of shape (dimension, 2), that takes a network's coordinates to points on the page.

    The first axis points right, the last points up, and any between them recede, each at its own angle. The layers of a
    ground state are drawn further apart.
    """
    matrix = np.array(
        [(1.0, 0.0), *(np.multiply(DEPTH, ((-0.55) ** i, 0.6**i)) for i in range(dimension - 2)), (0.0, 1.0)]
    )[:dimension]
    if is_hierarchy(network):
        matrix[1:-1] *= (1.0, 2.6)  # this leaves room for the physical legs that hang below the bottom layer
        matrix[-1] *= max(2.0, max(axis.length for axis in network.axes[:-1]) / (8 if dimension == 2 else 0.9))
    return matrix if network.vectors is None else np.array(network.vectors) @ matrix


def _from_graph(network: Network) -> Points:
    """Place the vertices from the graph alone, ignoring any positions.

    Each connected component is scaled so that its median edge has length 1. The components are then set in rows, the
    largest first.
    """
    import networkx as nx

    names = list(network.vertices)
    number = {name: i for i, name in enumerate(names)}
    graph = nx.empty_graph(len(names))
    graph.add_edges_from((number[e[0]], number[e[-1]]) for e in edge_ends(network).values() if e[0] != e[-1])
    points: Points = {}
    x = y = row_height = 0.0
    for part in sorted(map(sorted, nx.connected_components(graph)), key=len, reverse=True):
        component, nodes = nx.empty_graph(len(part)), {node: i for i, node in enumerate(part)}
        component.add_edges_from((nodes[u], nodes[v]) for u, v in graph.edges(part))
        xy = embedded(component, [names[node] for node in part])
        xy /= np.median([math.dist(xy[u], xy[v]) for u, v in component.edges] or [1]) or 1
        xy -= xy.min(axis=0)
        if x > 1.5 * math.sqrt(len(names)) + 2:
            x, y, row_height = 0.0, y + row_height + 1.5, 0.0
        points.update({names[node]: point + (x, y) for node, point in zip(part, xy, strict=True)})
        x, row_height = x + xy[:, 0].max() + 1.5, max(row_height, xy[:, 1].max())
    return points


def cell_offset(cell: Shift, periods: Array) -> Array:
    """Return the vector on the page from a lattice's unit cell to one of its copies.

    `cell` counts the cells to that copy along each lattice axis, and is None for the unit cell itself. `periods` holds
    the vector on the page of one cell along each axis.
    """
    return np.dot(cell, periods) if cell else np.zeros(2)  # type: ignore[no-any-return]


def _links(network: Network, name: Hashable, periods: Array) -> list[tuple[Hashable, Array]]:
    """Return (neighbour, offset) for each edge from the vertex `name` to another vertex.

    The offset is the vector on the page to the copy of the unit cell that the neighbour lies in.
    """
    return [(u, cell_offset(cell, periods)) for u, _, cell in network.across(name).values() if u != name]


def _place_between_neighbours(network: Network, points: Points, periods: Array) -> None:
    """Add a point for each vertex that has none, such as a projector, at about the mean of its neighbours' points.

    The averaging is repeated, since the neighbours may lack points too. Vertices that it never reaches are set in rows
    to the right of the picture.
    """
    loose = [name for name in network.vertices if name not in points]
    links = {name: _links(network, name, periods) for name in loose}
    for _ in range(12):
        for name in loose:
            if near := [points[u] + offset for u, offset in links[name] if u in points]:
                points[name] = sum(near[1:], near[0]) / len(near) + (0 if network.kind(name) == "projector" else ASIDE)
    right = max(point[0] for point in points.values())
    for i, name in enumerate(name for name in loose if name not in points):
        points[name] = np.array([right + 1.0 + i % 8, i // 8])


def _separate(network: Network, points: Points, periods: Array) -> None:
    """Move apart, within `points`, any vertices that lie on one spot.

    Each such vertex moves towards its neighbours. If two would move the same way, or only two share the spot, the first
    stays and the others are set around it.
    """
    spots: dict[tuple[float, ...], list[Hashable]] = {}
    lengths = np.array([math.dist(points[ends[0]], points[ends[-1]]) for ends in edge_ends(network).values()])
    typical = float(np.median(lengths[lengths > 0.01 * lengths.max()])) if lengths.any() else 1.0
    for name, point in points.items():
        spots.setdefault(tuple(np.round(point / typical, 2).tolist()), []).append(name)
    before = dict(points)
    for names in (names for names in spots.values() if len(names) > 1):
        arms = [[before[u] + offset - before[v] for u, offset in _links(network, v, periods)] for v in names]
        directions = np.array([np.sum([np.zeros(2), *own], axis=0) for own in arms]) @ [1, 1j]
        directions = np.round(np.exp(1j * np.angle(directions)) * 0.7, 1)
        if len(set(directions)) < len(names) or len(names) < 3:
            directions = np.array([0, *np.exp(2j * np.pi * np.arange(len(names) - 1) / (len(names) - 1) + 0.9j)])
        points.update(
            (v, before[v] + 0.4 * typical * np.array([w.real, w.imag])) for v, w in zip(names, directions, strict=True)
        )


def layout(network: Network, hints: Mapping[Hashable, Array]) -> tuple[Points, Array]:
    """Return the point of each vertex on the page, and the lattice's periods as an array of shape (axes, 2).

    A period is the vector on the page from one copy of the unit cell to the next, along one lattice axis. `hints`
    suggests points, usually those of the previous picture of a run. They are used only if no vertex has a position,
    and not for a chain that has gained vertices.
    """
    placed = {name: vertex.position for name, vertex in records(network).items() if vertex.position}
    dimension = max(map(len, placed.values()), default=len(network.axes))
    matrix = projection(network, max(dimension, 1))
    if placed:
        coordinates = np.array([(*p, *[0.0] * (dimension - len(p))) for p in placed.values()])
        points: Points = dict(zip(placed, coordinates @ matrix, strict=True))
    else:
        points = {name: hints[name] for name in network.vertices if name in hints}
    periods = matrix[: len(network.axes)] * np.array([axis.length for axis in network.axes]).reshape(-1, 1)
    is_chain = len(points) < len(network.vertices) and all(len(network.neighbors(v)) <= 2 for v in network.vertices)
    if not points or (is_chain and not placed):
        points = _from_graph(network)
    else:
        _place_between_neighbours(network, points, periods)
    _separate(network, points, periods)
    return points, periods
