"""Rewrite any lattice exactly as a Cartesian one, with one vertex per grid point and edges only along the axes.

1. Give half of each bond's matrix to the variable at each end, which leaves one tensor for each site.
2. Put the sites on the grid that their positions or their graph show.
3. Merge each unit cell into one vertex.
4. Thread each edge that does not join nearest neighbours through the vertices on its way.
"""

import math

from ..errors import truth
from ..network import OFF_GRID, Network, coordinates, records
from ..network.placement import align, force_onto_grid, forget_shifts, place, shift_origin, wraps
from ..rewrite.engine import Schedule
from ..rewrite.match import Match
from ..rules import Merge, Route
from ..rules.split import HalveBond
from ..selectors import Grid
from ..selectors.clusters import lattice_cells
from ..selectors.graph import listed
from ..selectors.irregular import bond_factors, long_edges, unit_cells, variables
from .combinators import Choose, Fixpoint, IfNeeded, Rearrange, Sequence


def is_cartesian(network: Network) -> bool:
    """Say whether the network has exactly one vertex on each point of a grid, and no other vertices."""
    points = {v.position for v in records(network).values() if v.position and v.kind not in OFF_GRID}
    return bool(network.axes) and len(network.vertices) == len(points) == math.prod(map(len, coordinates(network)))


def find_lattice() -> Schedule:
    """Build the steps that leave one tensor per spin of a pairwise model, and put those on their lattice, if any."""
    placing = Rearrange("Place", place)
    in_cells = Choose(lambda network: Sequence() if network.axes else Sequence(Merge(lattice_cells), placing))
    return IfNeeded(HalveBond(bond_factors), Merge(variables), placing, in_cells)


def straighten(shift: bool = False) -> Schedule:
    """Build the steps that turn a lattice into a square or cubic grid, with edges only between nearest neighbours.

    Each unit cell is merged into one tensor, and each longer edge is routed through the tensors between its ends. With
    `shift`, the origin then moves by one site.
    """
    one_per_point = Sequence(Merge(unit_cells), Rearrange("Align", align))
    return IfNeeded(
        Choose(lambda network: Sequence() if is_cartesian(network) else one_per_point),
        Fixpoint(Route(long_edges)),
        Rearrange("Shift", shift_origin) if shift else Sequence(),
    )


def cartesian(shift: bool = False) -> Schedule:
    """Rewrite a network exactly, so that it has one vertex on each point of a grid, and edges only along the axes.

    Parameters
    ----------
    shift : bool
        Whether to move the origin by one site afterwards, so that blocks pair up other neighbours.

    Returns
    -------
    Schedule
        The schedule. It raises an `InputError` if the network has no positions and its graph is no grid.

    Examples
    --------
    >>> net = tg.models.Ising(tg.lattices.kagome(8)).network(0.4)
    >>> [step.rule for step in tg.run(tg.schedules.cartesian(), net).trace]
    ['Merge', 'Route']
    """
    return Sequence(find_lattice(), Rearrange("Place", force_onto_grid), straighten(truth("shift", shift)))


def pressed_flat(network: Network) -> Schedule:
    """Press a cylinder flat by merging each site with the site opposite, which leaves an open plane."""
    rings = [axis for axis in range(len(network.axes)) if wraps(network, axis)]
    if len(network.axes) != 2 or len(rings) != 1:
        return Sequence()
    grid, pairs = Grid(network), []
    for name, point in grid.index.items():
        opposite = tuple(grid.shape[axis] - 1 - x if axis in rings else x for axis, x in enumerate(point))
        if point < opposite:
            pairs.append(Match((name, *grid.at[opposite]), shifts=(None, None), position=network.position(name)))
    return Sequence(Merge(listed(pairs)), Rearrange("Open", forget_shifts))
