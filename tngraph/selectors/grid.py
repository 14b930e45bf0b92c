"""The columns and rows of a lattice, for selectors.

Positions only guide the selectors. Wrong positions can cost time or accuracy, but never make a contraction invalid.
"""

import math
from collections.abc import Hashable, Sequence
from itertools import repeat

from ..errors import InputError
from ..network import OFF_GRID, Network, Position, by_site, coordinates, plus, records
from ..network.placement import SPARSEST_GRID, wraps

# `Grid.position` rounds coordinates to multiples of 1 over this number, so that they stay exact in floating point
# however often groups of sites of unequal size are merged.
FINEST = 16


class Grid:
    """The vertices of a network by column and row, which are counted from 0 over the distinct coordinates.

    Projectors, isometries and weights hang on edges, and are not on the grid.

    Parameters
    ----------
    network : Network
        A network on a lattice. Of a uniform lattice, the grid covers the part that is stored, such as the unit cell.

    Attributes
    ----------
    shape : tuple of int
        The number of columns along each axis.
    index : dict
        The point of the grid, a tuple of integers, for each vertex.
    at : dict
        The tuple of vertices at each point. Several may share a point, such as a bra and a ket, and an empty point has
        no entry.

    Raises
    ------
    InputError
        If the vertices lie on no grid.

    Examples
    --------
    >>> grid = tg.selectors.Grid(tg.models.Ising(tg.lattices.square((4, 3)), "gaussian").network(0.4))
    >>> grid.shape, grid.index[7], grid.at[3, 1], grid.steps(7)
    ((4, 3), (3, 1), (7,), {0: (-1, 0), 1: (1, 0), 2: (0, -1), 3: (0, 1)})
    """

    def __init__(self, network: Network) -> None:
        self.network, self.coordinates = network, coordinates(network)
        self.shape = tuple(map(len, self.coordinates))
        names = [name for name, vertex in records(network).items() if vertex.kind not in OFF_GRID]
        ranks = [{x: i for i, x in enumerate(xs)} for xs in self.coordinates]
        sites = by_site(network, names) if network.axes else {}
        columns = [map(rank.__getitem__, xs) for rank, xs in zip(ranks, zip(*sites, strict=True), strict=False)]
        self.at = dict(zip(zip(*columns, strict=True), map(tuple, sites.values()), strict=False))
        self.index = {name: point for point, own in self.at.items() for name in own}
        if not 0 < len(self.index) == len(names) or math.prod(self.shape) > SPARSEST_GRID * len(names):
            raise InputError(
                "this step needs vertices on a grid; give each vertex a position, and if the lattice is not square or "
                "cubic, start the schedule with tg.schedules.cartesian()"
            )

    def wraps(self, axis: int) -> bool:
        """Say whether the lattice is periodic along an axis.

        Parameters
        ----------
        axis : int
            The number of the lattice axis.

        Returns
        -------
        bool
            Whether any edge leaves the stored cell along that axis.
        """
        return wraps(self.network, axis)

    def steps(self, vertex: Hashable) -> dict[int, tuple[int, ...]]:
        """Return how far each edge of a vertex reaches on the grid.

        Parameters
        ----------
        vertex : hashable
            A vertex on the grid.

        Returns
        -------
        dict
            A dict from each axis of the tensor to the step to its neighbour, such as (0, -1). A vertex of kind "weight"
            on the edge is skipped. An axis that leads to no point of the grid is left out.
        """
        found, network = {}, self.network
        for axis, (other, far_axis, cell) in network.across(vertex).items():
            if network.kind(other) == "weight" and (beyond := network.across(other).get(1 - far_axis)):
                other, cell = beyond[0], plus(cell, beyond[2])
            if other in self.index:
                parts = zip(self.index[vertex], self.index[other], cell or repeat(0), self.shape, strict=False)
                found[axis] = tuple([b + copy * n - a for a, b, copy, n in parts])
        return found

    def position(self, point: Sequence[float]) -> Position:
        """Return the position of a point of the grid.

        Parameters
        ----------
        point : sequence of float
            The grid coordinates of the point, such as (3, 1). It may lie halfway between two columns, or beyond the
            stored cell.

        Returns
        -------
        tuple of float
            The coordinates, as a `Match` takes them.
        """
        position = []
        for x, xs, axis in zip(point, self.coordinates, self.network.axes, strict=True):
            (left, i), (right, j) = divmod(math.floor(x), len(xs)), divmod(math.ceil(x), len(xs))
            position.append(round(FINEST * (xs[i] + xs[j] + (left + right) * axis.length) / 2) / FINEST)
        return tuple(position)
