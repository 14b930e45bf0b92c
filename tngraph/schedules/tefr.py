"""Tensor entanglement filtering renormalization (TEFR) of Gu and Wen, arXiv:0903.1069, with Gilt as its filter.

TRG never removes the correlations that only circle a face, so they pile up from level to level. Each turn does this:

1. Filter the loops of the faces that TRG would contract neither in this turn nor in the next.
2. Split every vertex along a diagonal by an SVD that keeps chi singular values.
3. Merge the four halves on every other face.
"""

from ..errors import whole_number
from ..rewrite.engine import Schedule
from ..rules import Filter, Split
from ..selectors import diagonals, rings
from .combinators import Sequence, Unroll
from .trg import by_turns

# By default the filter's threshold is this over chi^4. The filter then errs about as much as the splits do.
THRESHOLD = 2.0
# At a small chi the default threshold is held at this, since a larger one would remove more than loops.
LARGEST_THRESHOLD = 1e-3


def tefr(chi: int, shift: bool = False, tol: float | None = None) -> Schedule:
    """Coarse-grain a 2D lattice by TRG, and filter out the correlations that only circle a face.

    Parameters
    ----------
    chi, shift
        As for `trg`.
    tol : float, optional
        The threshold of `Filter`. By default it is 2 / chi^4, but at most 0.001.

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
    >>> round(tg.run(tg.schedules.tefr(chi=8), net).network.log_scale / 2**30, 4)
    1.0258
    """
    threshold = min(THRESHOLD / whole_number("chi", chi) ** 4, LARGEST_THRESHOLD) if tol is None else tol
    turn = Sequence(Filter(rings, threshold), Split(diagonals, chi, form="uv"))
    return by_turns(turn, Sequence(Unroll([0, 1], period=4), turn), chi, shift)
