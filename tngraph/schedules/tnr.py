"""Tensor network renormalization (TNR) of Evenbly and Vidal, arXiv:1412.0732.

Each level does this:

1. Between each block of 2 x 2 sites and the block above it, insert a disentangler and its inverse.
2. Project each corner of a block to chi states by an isometry.
3. Merge each block, and each ring of the four isometries between four blocks. That turns the lattice by 45 degrees.
4. Turn the lattice back as SRG does. The singular values of a merged ring of isometries are nearly equal, so its
   truncation must take its surroundings into account.
"""

from ..rewrite.engine import Schedule
from ..rules import Disentangle, Merge, Project, Split
from ..selectors import diagonals, layer_bonds, projectors, rings
from .combinators import Sequence
from .trg import by_turns


def tnr(chi: int, shift: bool = False, disentangle: bool = True) -> Schedule:
    """Coarse-grain a 2D lattice by tensor network renormalization, with disentanglers and isometries.

    Parameters
    ----------
    chi, shift
        As for `trg`.
    disentangle : bool
        With False the disentanglers stay the identity, which shows what they gain.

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
    >>> round(tg.run(tg.schedules.tnr(chi=6), net).network.log_scale / 2**30, 4)
    1.0258
    """
    turn_back = Sequence(Split(diagonals, form="uv"), Project(layer_bonds, chi), Merge(projectors))
    return by_turns(Disentangle(rings, chi, disentangle), turn_back, chi, shift)
