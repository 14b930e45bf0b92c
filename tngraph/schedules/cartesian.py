"""Turn any lattice into a Cartesian one, by exact rewrites."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator

import numpy as np

from ..errors import InputError
from ..network.network import Network
from ..network.tiling import minus, unit
from ..network.unroll import is_repeated
from ..rewrite.match import Match
from ..rewrite.rule import Schedule
from ..rules import Merge, Route
from .combinators import Choose, Fixpoint, Sequence
from .graph import absorb_factors
from .grid import Grid, on_lattice
from .recognise import Embedding, recognise
from .restate import Align, Place

SPARSEST = 4  # points of a grid per vertex, up to which positions count as lying on that grid
LONGEST = 2  # columns that an edge may span on such a grid


def _edges(network: Network) -> list[tuple[Hashable, Hashable]]:
    return [(ends[0], ends[1]) for ends in network._ends.values() if len(ends) == 2]


def _binned(network: Network, bins: float) -> Embedding | None:
    """The rank of each coordinate among the distinct ones, coarsened to at most `bins` per axis."""
    positions = [vertex.position for vertex in network._vertices.values()]
    if not positions or len({p and len(p) for p in positions}) > 1 or positions[0] is None:
        return None
    columns = []
    for xs in np.array(positions).T:
        values, ranks = np.unique(np.round((xs - xs.min()) / (np.ptp(xs) or 1), 9), return_inverse=True)
        columns.append((ranks * min(1, bins / len(values))).astype(int).tolist())
    return Embedding(
        tuple(max(c) + 1 for c in columns), dict(zip(network.vertices, zip(*columns, strict=True), strict=True))
    )


def placement(network: Network) -> Schedule | None:
    """The step that puts a network on its lattice, found from its positions or from its graph. None if it has none."""
    if network._axes and all(v.position or v.kind == "projector" for v in network._vertices.values()):
        return Sequence()
    if is_repeated(network):
        raise InputError("every vertex of a cell that repeats needs a position; use network.unrolled()")
    edges = _edges(network)
    found = _binned(network, math.inf)
    if found and len(found.shape) > 1 and math.prod(found.shape) <= SPARSEST * len(network.vertices):
        if all(max(map(abs, found.step(u, v))) <= LONGEST for u, v in edges):
            return Place(found, periodic=min(found.shape) > 2 * LONGEST or found.holds(edges))
    found = recognise(network.vertices, edges)
    return None if found is None else Place(found, periodic=True)


def _forced_placement(network: Network) -> Schedule:
    if (step := placement(network)) is not None:
        return step
    dimension = max((len(v.position or ()) for v in network._vertices.values()), default=0)
    found = _binned(network, math.ceil(len(network.vertices) ** (1 / max(dimension, 1))))
    if found is None:
        raise InputError("this method needs a lattice, but the network has no positions and is not a grid; use tns")
    return Place(found, periodic=False)


def is_cartesian(network: Network) -> bool:
    try:
        Grid(network)
    except InputError:
        return False
    return True


@on_lattice
def unit_cells(network: Network) -> Iterator[Match]:
    cells: dict[tuple[float, ...], list[Hashable]] = {}
    for name, vertex in network._vertices.items():
        cells.setdefault(tuple([x // 1 for x in vertex.position or ()]), []).append(name)
    for corner, names in cells.items():
        if len(names) > 1:
            names.sort(key=lambda name: [round(x % 1, 6) for x in network.position(name) or ()])
            yield Match(tuple(names), shifts=(None,) * len(names), position=corner)


@on_lattice
def long_edges(network: Network) -> Iterator[Match]:
    """Each edge that does not join nearest neighbours, with the first vertex on its way."""
    grid = Grid(network)
    found = []
    for name, vertex in network._vertices.items():
        for leg in range(len(vertex.edges)):
            other, far, shift = network._across(name, leg)
            if far < 0 or name not in grid.index or other not in grid.index:
                continue
            if shift is None and math.dist(grid.index[name], grid.index[other]) <= 1:  # the common case, quickly
                continue
            step = grid.step(name, other, shift)
            if sum(map(abs, step)) > 1 and step > (0,) * len(step):
                axis = next(i for i, x in enumerate(step) if x)
                via = list(grid.index[name])
                cell, via[axis] = divmod(via[axis] + 1, grid.shape[axis])
                shifts = None, minus(None, unit(axis, len(step), cell)), None
                found.append(
                    ((step, leg), Match((grid.at[tuple(via)],), ((name,), (other,)), ((name, leg),), shifts=shifts))
                )
    # Edges that compete for a vertex take turns in the same order everywhere.
    return (match for _, match in sorted(found, key=lambda entry: entry[0]))


def straighten() -> Schedule:
    """For a network on a lattice: merge each unit cell, then thread every other edge through its neighbours."""
    return Sequence(
        Choose(lambda network: Sequence() if is_cartesian(network) else Sequence(Merge(unit_cells), Align())),
        Fixpoint(Route(long_edges)),
    )


def cartesian() -> Schedule:
    """Rewrite any network with positions, exactly, into one vertex per grid point and edges along the axes.

    >>> net = tg.models.Ising(tg.lattices.kagome(8)).network(0.4)
    >>> [step.rule for step in tg.run(tg.schedules.cartesian(), net).trace]
    ['Merge', 'Route']
    """
    return Sequence(absorb_factors(), Choose(_forced_placement), straighten())
