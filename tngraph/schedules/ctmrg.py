"""The corner transfer matrix renormalization group (CTMRG), for a plane that is infinite both ways.

1. Rewrite the unit cell, exactly, as a square lattice.
2. Surround it with corners and edges of chi states, and grow those row by row until they no longer change.
3. Read ln Z per cell from how much Z grows with each further cell.
"""

from functools import partial

from ..errors import whole_number
from ..infinite.bulk import Limit
from ..infinite.ctmrg import Corners, Phases
from ..network import Network
from ..rewrite.engine import Schedule
from .cartesian import straighten
from .combinators import Sequence


def _corners(chi: int, network: Network) -> Corners:
    """Find the corner matrices and edge tensors of CTMRG, with bond dimension chi, around a unit cell."""
    return Corners(Phases(network, chi, straighten()), chi)


def ctmrg(chi: int) -> Schedule:
    """Replace an infinite plane by its value, which corner transfer matrices give.

    Parameters
    ----------
    chi : int
        The number of states that the corners and edges keep.

    Returns
    -------
    Schedule
        A schedule that leaves one number. It raises an `InputError` unless the network is an infinite 2D lattice
        without boundary edges.

    Raises
    ------
    InputError
        If chi is below 1.

    Examples
    --------
    >>> net = tg.models.Ising(tg.lattices.square(float("inf"))).network(beta=0.5)
    >>> round(tg.run(tg.schedules.ctmrg(chi=16), net).network.log_scale / net.sites, 10)
    1.0257928127
    """
    return Sequence(straighten(), Limit("Surround", partial(_corners, whole_number("chi", chi))))
