"""Selectors for the parts of a graph that are best merged: leaves, chains, short loops and unit cells."""

import math
from collections.abc import Hashable, Iterator

import numpy as np

from ..linalg.einsum import Array
from ..network import Network, edge_ends, records
from ..network.recognise import Layout, find_layout
from ..rewrite.match import Selector
from ..rewrite.visibility import on_lattice
from .graph import widths

# The unit cells of a graph are merged only if each gives a tensor of at most this many entries.
CLUSTER_ENTRIES = 2**20
# A graph is treated as a grid of unit cells only if no cell has more inner bonds than this. With more, the contraction
# of a cell needs far larger intermediate tensors.
CLUSTER_BONDS = 36
# Unit cells are sought only in a graph whose vertices have at most this many neighbours.
CLUSTER_DEGREE = 12

# For each vertex and each of its neighbours, the dimension of the bond between them.
Near = dict[Hashable, dict[Hashable, int]]


def leaves_and_chains(network: Network) -> Iterator[tuple[Hashable, ...]]:
    """Select each vertex with one or two edges together with a neighbour, which does not grow by absorbing it.

    The neighbour comes first in the match. A copy tensor absorbs only leaves and other copy tensors, so that it stays
    diagonal.
    """
    vertices, leaves, chains = records(network), dict[Hashable, list[Hashable]](), []
    for name, vertex in vertices.items():
        if 0 < len(vertex.edges) <= 2 and (near := network.neighbors(name)):
            if len(vertex.edges) == 1:
                leaves.setdefault(near[0], []).append(name)
            elif len(set(vertex.tensor.shape)) == 1:
                chains += [(host, name) for host in near if vertices[host].kind != "copy" or vertex.kind == "copy"]
    yield from ((host, *own) for host, own in leaves.items())
    yield from chains


@on_lattice(margin=0)
def bras_and_kets(network: Network) -> Iterator[tuple[Hashable, Hashable]]:
    """Select the two layers of each site of a double-layer network, such as the norm of a PEPS, for `Merge`.

    Two such tensors are joined by the same axis of both, and along each other axis their neighbours are joined too.
    """
    for ket in (name for name in network.vertices if network.kind(name) != "copy"):
        ends = network.across(ket)
        for bra in {other for axis, (other, far_axis, _) in ends.items() if far_axis == axis and other != ket}:
            beside = {axis: network.neighbors(other) for axis, (other, _, _) in network.across(bra).items()}
            if beside.keys() == ends.keys() and all(v == bra or v in beside[i] for i, (v, _, _) in ends.items()):
                yield ket, bra


def _merged_size(near: Near, members: tuple[Hashable, ...]) -> int:
    """Return the number of entries of the tensor that merging the vertices `members` would give.

    `near` has, for each vertex and each of its neighbours, the dimension of the bond between them.
    """
    return math.prod(width for name in members for other, width in near[name].items() if other not in members)


def _loop_through(
    steps: dict[Hashable, list[tuple[Hashable, ...]]], root: Hashable, length: int
) -> tuple[Hashable, ...]:
    """Find a loop of at most `length` steps through `root` by breadth-first search. Return its vertices, or () if none.

    `steps` lists the ways from each branch point (a vertex with three or more neighbours) to the next. A step is the
    tuple of the vertices that it visits, so it may pass a vertex with two neighbours on its way.
    """
    ways: dict[Hashable, tuple[int, tuple[Hashable, ...]]] = {root: (0, ())}
    for name in (queue := [root]):
        depth, way = ways[name]
        for step in steps[name] if 2 * depth < length else ():
            if step[-1] not in ways:
                ways[step[-1]] = depth + 1, way + step
                queue.append(step[-1])
                continue
            far, other = ways[step[-1]]
            if other and other[0] != (way + step)[0] and depth + far < length:
                return root, *way, *step[:-1], *other
    return ()


def short_loops(length: int, max_entries: float) -> Selector:
    """Select the short loops of a graph for `Merge`, the shortest first.

    A loop may pass up to `length` branch points, which are vertices with three or more neighbours. It is left out if
    its merged tensor would have more than `max_entries` entries.
    """

    def select(network: Network) -> list[tuple[Hashable, ...]]:
        near = widths(network)
        forks = {name for name, own in near.items() if len(own) > 2 and 4 * math.prod(own.values()) <= max_entries}
        steps = {}
        for name in (name for name in near if name in forks):
            ways = [(u, *(near[u].keys() - {name})) if len(near[u]) == 2 else (u,) for u in near[name]]
            steps[name] = [way for way in ways if way[-1] in forks]
        loops = (_loop_through(steps, name, length) for name in steps)
        return sorted((loop for loop in loops if loop and _merged_size(near, loop) <= max_entries), key=len)

    return select


def grid_of_cells(count: int, pairs: Array) -> tuple[Array, Layout] | None:
    """Find out whether a graph is a grid of tightly connected unit cells, as the Chimera graph is.

    A cell is a group of vertices that loops of three or four edges hold together. The graph has `count` vertices, and
    `pairs` lists each edge in both directions. Return the number of each vertex's cell and the grid of the cells, or
    None.
    """
    from scipy.sparse import csr_matrix, diags
    from scipy.sparse.csgraph import connected_components

    if not 3 < np.bincount(pairs[:, 0], minlength=1).max() <= CLUSTER_DEGREE:
        return None
    links = csr_matrix((np.ones(len(pairs)), tuple(pairs.T)), (count, count))
    degrees = diags(np.diff(links.indptr).astype(float))
    detours = (links @ links + links @ links @ links).multiply(links) - degrees @ links - links @ degrees + links
    parts = connected_components(detours > 0, directed=False)[1]
    parts[np.diff(links.indptr) == 0] = parts[pairs[0, 0]]  # a spin without a bond may go anywhere
    _, parts, sizes = np.unique(parts, return_inverse=True, return_counts=True)
    inner = np.bincount(parts[pairs[:, 0]], parts[pairs[:, 0]] == parts[pairs[:, 1]]).max() / 2
    if not 4 <= len(sizes) <= count / 2 or inner > CLUSTER_BONDS:
        return None
    layout = find_layout(len(sizes), np.unique(np.sort(parts[pairs]), axis=0))
    return layout and (parts, layout)


def lattice_cells(network: Network) -> list[tuple[Hashable, ...]]:
    """Select the unit cells of a graph that is a grid of tightly connected cells, such as Chimera, for `Merge`.

    Select nothing in any other graph, or if a merged cell would have more than `CLUSTER_ENTRIES` entries.
    """
    near, numbers = widths(network), {name: i for i, name in enumerate(network.vertices)}
    pairs = np.array([(numbers[u], numbers[v]) for u, own in near.items() for v in own], dtype=int).reshape(-1, 2)
    if len(pairs) < len(edge_ends(network)) or not (found := grid_of_cells(len(near), pairs)):
        return []
    cells: list[list[Hashable]] = [[] for _ in found[1].points]
    for name, part in zip(near, found[0].tolist(), strict=True):
        cells[part].append(name)
    return list(map(tuple, cells)) if all(_merged_size(near, tuple(cell)) <= CLUSTER_ENTRIES for cell in cells) else []
