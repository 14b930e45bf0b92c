"""The higher-order tensor renormalization group (HOTRG), which is TNS without the skeletonization.

Each level does this:

1. Along one axis, project the doubled bonds between pairs of sites to chi, and merge each pair.
2. Do the same along each of the other axes.
3. At strong coupling, change the gauge of each bond so that each state weighs the same at both ends.
"""

from ..errors import whole_number
from ..network import Network
from ..rewrite.engine import Schedule
from .cartesian import cartesian
from .coarsen import halve
from .combinators import Choose, Repeat, Sequence, is_small
from .coupling import Coupling, balance
from .symmetry import ChargeBasis


def hotrg_level(dimension: int, chi: int, coupling: Coupling) -> Schedule:
    """Build one coarse-graining level of HOTRG, which halves a Cartesian lattice along each axis in turn.

    At strong coupling it then changes the gauge of each bond, so that each state weighs the same at both ends.
    """
    return Sequence(*(halve([axis], chi) for axis in range(dimension)), balance(coupling.sweeps))


def hotrg(chi: int, shift: bool = False) -> Schedule:
    """Coarse-grain a lattice of any dimension by HOTRG, until the rest is small enough to contract.

    Parameters
    ----------
    chi : int
        The bond dimension that every doubled bond is projected to.
    shift : bool
        Whether to move the blocks by one site, so that the run truncates in other places.

    Returns
    -------
    Schedule
        A schedule for `tg.run`.

    Raises
    ------
    InputError
        If chi is below 1.

    Examples
    --------
    >>> net = tg.models.Ising(tg.lattices.square(2**15)).network(beta=0.5)
    >>> round(tg.run(tg.schedules.hotrg(chi=6), net).network.log_scale / 2**30, 4)
    1.0258
    """
    whole_number("chi", chi)

    def levels(start: Network) -> Schedule:
        dimension = len(start.axes)
        level = hotrg_level(dimension, chi, Coupling.of(start))
        return Sequence(ChargeBasis(), Repeat(level, until=is_small(float(chi) ** (2 * dimension))))

    return Sequence(cartesian(shift), Choose(levels))
