"""The second renormalization group (SRG) of Xie et al., arXiv:0809.0182, with a finite environment.

TRG truncates each tensor as if nothing were attached to it. SRG weighs each truncation by the tensor's environment.
Here that environment is the two faces on which the tensor's halves will be merged. Each turn does this:

1. Split every vertex along a diagonal, and drop nothing.
2. Project the bond between the halves to chi, so that the product of the two whole faces changes least.
3. Merge the four halves on each face.
"""

from ..rewrite.engine import Schedule
from ..rules import Merge, Project, Split
from ..selectors import diagonals, layer_bonds, projectors
from .combinators import Sequence
from .trg import by_turns


def srg(chi: int, shift: bool = False) -> Schedule:
    """Coarse-grain a 2D lattice by TRG, with each truncation weighted by the tensors around it.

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
    >>> round(tg.run(tg.schedules.srg(chi=8), net).network.log_scale / 2**30, 4)
    1.0258
    """
    split = Sequence(Split(diagonals, form="uv"), Project(layer_bonds, chi), Merge(projectors))
    return by_turns(split, split, chi, shift)
