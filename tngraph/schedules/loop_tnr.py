"""Loop-TNR of Yang, Gu and Wen, arXiv:1512.04938.

Each turn does this:

1. Take the rings of four tensors around every fourth face.
2. Split each ring into a ring of eight halves with bonds of chi, which is fitted to the ring of four as a whole.
3. Merge the four halves on every other face.
"""

from ..rewrite.engine import Schedule
from ..rules import SplitRing
from ..selectors import rings
from .combinators import Sequence, Unroll
from .trg import by_turns


def loop_tnr(chi: int, shift: bool = False) -> Schedule:
    """Coarse-grain a 2D lattice by TRG, with the splits around each loop optimised together.

    Parameters
    ----------
    chi, shift
        As for `trg`.

    Returns
    -------
    Schedule
        A schedule for `tg.run`. It raises an `InputError` if the lattice is not 2D.

    Raises
    ------
    InputError
        If an argument is out of its range.

    Examples
    --------
    >>> net = tg.models.Ising(tg.lattices.square(2**15)).network(beta=0.5)
    >>> round(tg.run(tg.schedules.loop_tnr(chi=6), net).network.log_scale / 2**30, 4)
    1.0258
    """
    split = SplitRing(rings, chi)
    return by_turns(split, Sequence(Unroll([0, 1], period=4), split), chi, shift)
