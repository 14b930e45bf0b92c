"""The higher-order tensor renormalization group: TNS without the skeletonization."""

from ..errors import whole_number
from ..network import Network
from ..rewrite.engine import Schedule
from ..rules import Merge, Project
from ..selectors import blocks, doubled_bonds
from .cartesian import cartesian
from .coarsen import Strength, balance
from .combinators import Choose, Repeat, Sequence, is_small


def hotrg_level(dimension: int, chi: int, strength: Strength) -> Schedule:
    halvings = [Sequence(Project(doubled_bonds([axis]), chi), Merge(blocks([axis]))) for axis in range(dimension)]
    return Sequence(*halvings, balance(strength.sweeps))


def hotrg(chi: int, shift: bool = False) -> Schedule:
    """Merge pairs along each axis in turn, and project every doubled bond to chi. Any dimension.

    >>> net = tg.models.Ising(tg.lattices.square(2**15)).network(beta=0.5)
    >>> round(tg.run(tg.schedules.hotrg(chi=6), net).network.log_scale / 2**30, 4)
    1.0258
    """
    whole_number("chi", chi)

    def levels(start: Network) -> Schedule:
        dimension = len(start.axes)
        return Repeat(hotrg_level(dimension, chi, Strength.of(start)), until=is_small(float(chi) ** (2 * dimension)))

    return Sequence(cartesian(shift), Choose(levels))
