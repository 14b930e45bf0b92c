"""The boundary sweep, which contracts an open plane row by row with a matrix product state.

1. Press a cylinder flat, so that the lattice is open both ways.
2. Merge small blocks of sites exactly. At strong coupling, gauge each bond so that its states weigh the same at both
   ends.
3. Merge the next row into the first row, and likewise into the last row.
4. Compress both of these boundary rows to chi.
5. Repeat steps 3 and 4 until the two boundaries meet. If the network has boundary edges, they meet near those.
"""

import math
from collections.abc import Hashable

from ..errors import InputError, whole_number
from ..limits import require_entries
from ..network import Network
from ..network.placement import wraps
from ..rewrite.engine import Schedule
from ..rewrite.match import Match
from ..rules import Compress, Merge
from ..selectors import Grid, blocks
from ..selectors.graph import listed, widest_bond
from .cartesian import cartesian, pressed_flat
from .coarsen import halve
from .combinators import Choose, IfNeeded, Repeat, Sequence, Unroll
from .coupling import balance, sweep_coupling
from .widths import NARROW, WHOLE_BLOCK

Row = tuple[Hashable, ...]


def _require_open_plane(network: Network) -> None:
    """Refuse a lattice that is not 2D, or that is still periodic along an axis."""
    if len(network.axes) != 2:
        raise InputError(f"the boundary sweep needs a 2D lattice, and this one is {len(network.axes)}D; use tns")
    if wraps(network, 0) or wraps(network, 1):
        raise InputError("the boundary sweep needs open boundaries one way, and this lattice is a torus; use tns")


def rows_of(network: Network, shift: bool = False) -> list[Row]:
    """Return the rows of an open plane in the order of the sweep. They run along the shorter side.

    `shift` is set in a run that checks the main run, and the rows then run along the longer side instead. A sweep can
    lose a domain wall that is parallel to its rows, and only a sweep along the other axis shows that loss.
    """
    grid = Grid(network)
    _require_open_plane(network)
    width, height = grid.shape
    rows = [tuple(grid.at[x, y][0] for x in range(width)) for y in range(height)]
    columns = list(zip(*rows, strict=True))
    return rows if (width <= height) != shift else columns


def absorb(pairs: list[tuple[Row, Row]], chi: int) -> Schedule:
    """For each pair of rows, merge the second row into the first, and compress the first row to chi.

    first   A ─── A ─── A
            │     │     │     ->     A ─── A ─── A
    second  B ─── B ─── B            │     │     │
            │     │     │
    """
    columns = [Match(column, shifts=(None, None)) for pair in pairs for column in zip(*pair, strict=True)]
    return Sequence(Merge(listed(columns)), Compress(lambda network: [chain for chain, _ in pairs], chi))


def _require_room(network: Network, rows: list[Row], chi: int) -> None:
    """Refuse a sweep at once if its widest boundary row would not fit the memory."""
    bond = widest_bond(network)
    # Without truncation, a bond in the middle of the boundary state would fuse this many bonds of the lattice.
    depth = min(len(rows), len(rows[0])) // 2
    widest = min(chi, bond**depth) * bond
    require_entries(4 * bond * widest**2 * min(len(rows[0]), NARROW), "the boundary sweep")


def into_rows(shift: bool = False) -> Schedule:
    """Build the exact steps before the sweep: make the lattice an open Cartesian plane, and merge it into small blocks.

    At strong coupling, or under constraints, each bond is then gauged so that each state weighs the same at both ends.
    At strong coupling the blocks are larger too. `shift` is set in a run that serves to check the main run. The gauge
    is then iterated fewer times, so that the two runs lose different states to rounding and such a loss shows as a
    difference between them.
    """

    def merged(network: Network) -> Schedule:
        _require_open_plane(network)
        coupling = sweep_coupling(network)
        gauge = balance(math.ceil(coupling.sweeps * (2 / 3 if shift else 1)))
        # Merging 2 x 2 sites leaves the sweep a quarter of the tensors, and half as many rows to truncate after.
        if not coupling.is_strong:
            merge = Merge(blocks([0, 1])) if widest_bond(network) <= 2 else Sequence()
            return Sequence(merge, gauge) if coupling.span == math.inf else merge  # zeros make the span infinite
        # With larger blocks the gauge would show the true weight of each state better still, but the sweep costs the
        # fourth power of their bond dimension.
        if widest_bond(network) ** 2 > WHOLE_BLOCK:
            return gauge
        level = Sequence(halve([0, 1], WHOLE_BLOCK), gauge)
        return Repeat(level, times=2, until=lambda net: widest_bond(net) ** 2 > WHOLE_BLOCK)

    return IfNeeded(Unroll(), cartesian(), Choose(pressed_flat), Choose(merged))


def boundary(chi: int, shift: bool = False) -> Schedule:
    """Contract an open plane or a cylinder by sweeping in from two opposite sides, with a matrix product state on each.

    Parameters
    ----------
    chi : int
        The bond dimension of the two boundary states.
    shift : bool
        Whether to sweep in another direction, so that the run truncates in other places.

    Returns
    -------
    Schedule
        A schedule that leaves at most two rows. It raises an `InputError` on a torus, or if the lattice is not 2D.

    Raises
    ------
    InputError
        If chi is below 1.

    Examples
    --------
    >>> net = tg.models.Ising(tg.lattices.square(8, periodic=False)).network(beta=0.5)
    >>> len(tg.run(tg.schedules.boundary(chi=8), net).network.vertices)
    8
    """
    whole_number("chi", chi)

    def sweep(start: Network) -> Schedule:
        rows = rows_of(start, shift)
        _require_room(start, rows, chi)
        has_open = {start.ends(edge)[0] for edge in start.boundary_edges}

        def next_rows(network: Network) -> Schedule:
            # A boundary edge makes every later truncation worse, so a side of the sweep that has reached such an open
            # edge waits while the other side can still advance.
            sides = [(0, 1), (-1, -2)]  # for each side, the index of its boundary row and that of the next row
            free = [(own, then) for own, then in sides if has_open.isdisjoint(rows[own] + rows[then])]
            return absorb([(rows[own], rows.pop(then)) for own, then in (free or sides)[: len(rows) - 2]], chi)

        return Repeat(Choose(next_rows), times=len(rows), until=lambda network: len(rows) <= 2)

    return Sequence(into_rows(shift), Choose(sweep))
