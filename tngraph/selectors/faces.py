"""Selectors for the *turn* of TRG, which splits every vertex of a plane and merges the halves on every other face.

A turn rotates the lattice by 45 degrees, and leaves a grid on which only the points with an even x + y have a vertex.
The next turn sends the halves to the points with an odd x and an even y, which gives a full grid again.
"""

import itertools
import math
import operator
from collections.abc import Hashable, Iterator, Sequence
from functools import partial

from ..errors import InputError
from ..network import Network, Position, Shift, by_site, plus, records
from ..rewrite.match import End, Match
from ..rewrite.visibility import on_lattice
from .blocks import is_last_pair
from .grid import Grid

# The corners of a face, in turn and from its middle: on a full grid, and on a grid that has been turned.
SQUARE, DIAMOND = ((-0.5, -0.5), (0.5, -0.5), (0.5, 0.5), (-0.5, 0.5)), ((0, -1), (1, 0), (0, 1), (-1, 0))


def _plane(network: Network) -> tuple[Grid, bool]:
    """Return the grid of a plane with even sides, and whether it has been turned."""
    grid = Grid(network)
    if len(grid.shape) != 2:
        raise InputError(f"TRG and its relatives need a 2D lattice, and this is {len(grid.shape)}D; use tns or hotrg")
    if grid.shape[0] % 2 or grid.shape[1] % 2:
        raise InputError(f"a turn of TRG needs even sides, and this grid is {grid.shape}; by_turns pads the sides")
    return grid, len(grid.at) < math.prod(grid.shape)


def _halves(
    grid: Grid, name: Hashable, point: Sequence[float], way: Sequence[float]
) -> tuple[tuple[End, ...], tuple[Position, ...]]:
    """Describe the split of the vertex at `point` between the two faces that lie `way` ahead of it and behind it.

    Return the edges that lead ahead, and the positions of both faces. A face between the points of the grid takes the
    position of its lower left corner, so that it keeps that corner's column and row.
    """
    ahead = [axis for axis, step in grid.steps(name).items() if sum(map(operator.mul, step, way)) > 0]
    faces = ([math.floor(x + sign * step) for x, step in zip(point, way, strict=True)] for sign in (1, -1))
    return tuple((name, axis) for axis in ahead), tuple(map(grid.position, faces))


@on_lattice([0, 1])
def diagonals(network: Network) -> Iterator[Match]:
    """Select every vertex of a 2D lattice, for the diagonal `Split` of TRG.

    The two halves of each vertex move to the two adjacent faces that are marked x below. So four halves meet on each
    marked face. `Merge(layers)` contracts them, which turns the lattice by 45 degrees. A second split and merge turns
    the lattice back, and leaves a square lattice with twice the spacing.

        ● ─ ● ─ ● ─ ●
        │ x │   │ x │
        ● ─ ● ─ ● ─ ●
        │   │ x │   │
        ● ─ ● ─ ● ─ ●

    Parameters
    ----------
    network : Network
        A 2D lattice with even sides.

    Returns
    -------
    iterator of Match
        One match for each vertex, with the marked edges and the places of both halves.

    Raises
    ------
    InputError
        If the network is no 2D grid with even sides.
    """
    grid, is_turned = _plane(network)
    for name, (x, y) in grid.index.items():
        way = (1 - x % 2, x % 2) if is_turned else (0.5, 0.5 - (x + y) % 2)
        marked, places = _halves(grid, name, (x, y), way)
        yield Match((name,), marked=marked, places=places)


@on_lattice([0, 1], margin=4)
def rings(network: Network) -> Iterator[Match]:
    """Select rings of four vertices, one ring around every fourth face of a 2D lattice.

    Two turns of TRG contract all other faces. So only on these faces does a correlation that circles the face survive,
    and need to be removed. A ring lists its vertices in turn. Each vertex will be split into two halves, as in
    `diagonals`. One half touches the next vertex of the ring, and the match marks the edges of that half. In the second
    turn of a level, the stored cell of a uniform lattice must be four columns wide, so run `Unroll([0, 1], period=4)`
    before this selector.

    Parameters
    ----------
    network : Network
        A 2D lattice with even sides, or what one turn of TRG has made of it.

    Returns
    -------
    iterator of Match
        The rings come first. A match for each single vertex follows, so that the vertices outside the rings are split
        too.

    Raises
    ------
    InputError
        If the network is no 2D grid with even sides.

    Examples
    --------
    >>> next(tg.selectors.rings(tg.models.Ising(tg.lattices.square(4), "gaussian").network(0.4))).vertices
    (4, 5, 9, 8)
    """
    grid, is_turned = _plane(network)
    corners, middle = (DIAMOND, 0.0) if is_turned else (SQUARE, 0.5)
    # Around a torus that is only two sites wide, neighbours are joined twice, so there are no plain rings.
    is_thin = is_last_pair(grid, 0) or is_last_pair(grid, 1)
    for x, y in () if is_thin else itertools.product(range(0, grid.shape[0], 2), range(1, grid.shape[1], 2)):
        points = [(int(x + middle + dx), int(y + middle + dy)) for dx, dy in corners]
        cells, stored = zip(*(zip(*map(divmod, point, grid.shape), strict=True) for point in points), strict=True)
        names = tuple(grid.at[point][0] for point in dict.fromkeys(stored))
        if len(names) == len(corners) and not (is_turned and (x + y) % 4 == 3):
            # Each vertex sends its marked half to the face across its bond to the next vertex. The step to that face
            # equals the next corner's offset from the middle of the ring.
            marked, places = zip(*map(partial(_halves, grid), names, points, corners[1:] + corners[:1]), strict=True)
            shifts = tuple(cell if any(cell) else None for cell in cells)
            yield Match(names, marked=sum(marked, ()), shifts=shifts, places=sum(places, ()))
    yield from diagonals(network)


@on_lattice()
def layer_bonds(network: Network) -> Iterator[Match]:
    """Select each edge between two points of a grid, with all the vertices on those points as context, for `Project`.

    Parameters
    ----------
    network : Network
        A lattice whose points may each have several vertices, such as the halves that a turn of TRG sends to a face.

    Returns
    -------
    iterator of Match
        One match for each edge that `Merge(layers)` would leave between two vertices.

    Raises
    ------
    InputError
        If the network lies on no grid.

    Examples
    --------
    >>> net = tg.models.Ising(tg.lattices.square(4), "gaussian").network(0.4)
    >>> halves = tg.run(tg.rules.Split(tg.selectors.diagonals, form="uv"), net).network
    >>> [len(match.members) for match in tg.selectors.layer_bonds(halves)] == [8] * 16
    True
    """
    grid = Grid(network)
    for name, point in grid.index.items():
        for axis, step in grid.steps(name).items():
            other, _, cell = network.across(name)[axis]
            is_other_copy = any(n > 1 and steps for n, steps in zip(network.repeats, cell or (), strict=False))
            if (is_other_copy or grid.index[other] != point) and step > (0,) * len(step):
                yield Match((), (grid.at[point], grid.at[grid.index[other]]), ((name, axis),))


@on_lattice(margin=0)
def layers(network: Network) -> Iterator[Match]:
    """Select the vertices that share a position, and any vertex of kind "weight" between them, for `Merge`.

    Parameters
    ----------
    network : Network
        Any network with positions.

    Returns
    -------
    iterator of Match
        One match for each position that has several vertices.

    Examples
    --------
    >>> site = tg.Network(repeats=[8])
    >>> site.add("ket", [1, 2], ["s"])
    >>> tg.run(tg.rules.Merge(tg.selectors.layers), tg.join(site, site)).network.tensor("ket")
    array(5.)
    """
    weights = {name for name, vertex in records(network).items() if vertex.kind == "weight"}
    for position, own in by_site(network, [name for name in network.vertices if name not in weights]).items():
        members: dict[Hashable, Shift] = dict.fromkeys(own)
        for other, _, cell in [end for name in own for end in network.across(name).values() if end[0] in weights]:
            if all(u in own and not plus(cell, step) for u, _, step in network.across(other).values()):
                members[other] = cell
        if len(members) > 1:
            yield Match(tuple(members), shifts=tuple(members.values()), position=position)
