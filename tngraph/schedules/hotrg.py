"""The higher-order tensor renormalization group: TNS without the skeletonization."""

from __future__ import annotations

from ..errors import whole_number
from ..network.network import Network
from ..rewrite.rule import Schedule
from .cartesian import cartesian
from .coarsen import Strength, halve
from .combinators import Choose, Repeat, Sequence
from .restate import Shift
from .stopping import is_small


def hotrg(chi: int, shift: bool = False) -> Schedule:
    """Merge pairs along each axis in turn, and project every doubled bond to chi. Any dimension.

    >>> net = tg.models.Ising(tg.lattices.square(2**15)).network(beta=0.5)
    >>> round(tg.run(tg.schedules.hotrg(chi=6), net).network.log_scale / 2**30, 4)
    1.0258
    """
    whole_number("chi", chi)

    def levels(network: Network) -> Schedule:
        dimension = len(network._axes)
        return Repeat(halve(dimension, chi, Strength.of(network).sweeps), until=is_small(float(chi) ** (2 * dimension)))

    return Sequence(cartesian(), *[Shift()] * shift, Choose(levels))
