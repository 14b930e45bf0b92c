"""Cool a quantum chain by squaring its matrix product operator.

Axis 0 of the lattice is space and axis 1 is imaginary time, so a row is the operator exp(-tau H). Each step truncates
the doubled bonds of two rows to chi, and merges the rows. That squares the operator, and so doubles tau.
"""

from collections.abc import Hashable, Iterator

from ..network import Network, unit
from ..network.unroll import write_out_ends
from ..rewrite.engine import Schedule
from ..rewrite.match import Match
from ..rewrite.visibility import MARGIN, on_lattice
from ..rules import Merge, Project
from ..schedules.combinators import Fixpoint, Rearrange, Repeat, Sequence
from ..selectors.blocks import blocks, wires
from ..selectors.grid import Grid

# The projectors of a bond are fitted to up to this many sites on each side. With only one site on each side, the error
# is a thousand times as large.
CHAIN_CONTEXT = 5


@on_lattice([1], margin=CHAIN_CONTEXT + MARGIN)
def _bonds_in_context(network: Network) -> Iterator[Match]:
    """Select, for each x, the bonds from x to x + 1 in both rows.

    Each match also reads up to `CHAIN_CONTEXT` sites on either side, which approximate the rest of the chain.
    """
    grid = Grid(network)
    length, is_ring = grid.shape[0], grid.wraps(0)

    def side(first: int, step: int) -> tuple[Hashable, ...]:
        """Return the vertices of both rows on one side of a bond, from site `first` in the direction `step`."""
        xs = range(first, first + step * min(CHAIN_CONTEXT, length - 1), step)
        return tuple(grid.at[x % length, t][0] for x in xs if is_ring or 0 <= x < length for t in (0, 1))

    for x in range(length if is_ring else length - 1):
        near, far = side(x, -1), side(x + 1, 1)
        yield Match((), (near, far), wires(network, near[:2], far[:2], unit(0, 2, (x + 1) // length)))


def _write_out(network: Network) -> None:
    """Unroll a translation-invariant periodic chain so far that each bond has distinct vertices on its two sides."""
    if network.axes[0].repeats > 1:
        write_out_ends(network, 0, CHAIN_CONTEXT + MARGIN)


def squaring(chi: int, rows: int) -> Schedule:
    """Return the schedule that squares the operator at bond dimension chi, until at most `rows` rows are left."""
    level = Sequence(Project(_bonds_in_context, chi), Merge(blocks([1])))
    return Sequence(
        Rearrange("Unroll", _write_out), Repeat(level, until=lambda net: Grid(net).shape[1] * net.repeats[1] <= rows)
    )


def trace() -> Schedule:
    """Return the schedule that takes the exact trace of the product of the last two rows."""
    return Sequence(Merge(blocks([1])), Fixpoint(Merge(blocks([0]))))
