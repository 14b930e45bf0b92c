"""The tensor renormalization group (TRG) of Levin and Nave, in its plain and its bond-weighted form.

Each level halves a plane in both directions:

1. Pad each side of odd length with one more column or row of trivial tensors.
2. Split every vertex along a diagonal by an SVD that keeps chi singular values.
3. Merge the four halves that meet on every other face, which turns the lattice by 45 degrees.
4. Do steps 2 and 3 again, which turns the lattice back.
"""

from ..errors import whole_number
from ..network import Network
from ..network.placement import pad_to_even
from ..rewrite.engine import Schedule
from ..rules import Canonicalize, Merge, Split
from ..rules.split import HalveBond
from ..selectors import Grid, diagonals, doubled_bonds, layers, projectors
from ..selectors.blocks import is_last_pair
from ..selectors.irregular import weights
from .cartesian import cartesian, straighten
from .combinators import Choose, Fixpoint, IfNeeded, Rearrange, Repeat, Sequence, Unroll, is_small
from .symmetry import ChargeBasis

# In bond-weighted TRG a bond holds its singular values to this power. With this exponent, the singular values of a
# scale-invariant lattice reproduce themselves from one coarse-graining level to the next.
BOND_WEIGHT = -0.5
# The gauge is fixed by at most this many sweeps of `Canonicalize`. A random gauge needs about half as many.
GAUGE_SWEEPS = 50
# On a lattice that is not uniform, the gauge is fixed only to this tolerance. Its sweeps cost far more, and the errors
# that a rough gauge causes differ from site to site, so they mostly cancel.
ROUGH_GAUGE = 0.05


def absorb_weights() -> Schedule:
    """Build the steps that factor the weight matrix on each bond in two, and absorb one factor at each end."""
    return IfNeeded(HalveBond(weights), Merge(projectors))


def _even_sides(network: Network) -> Schedule:
    """Build the steps that pad each side of odd length with trivial tensors, and route periodic edges through them."""
    if all(n % 2 == 0 for n in Grid(network).shape):
        return Sequence()
    return Sequence(absorb_weights(), Rearrange("Pad", pad_to_even), straighten())


def _canonical_gauge(network: Network) -> Schedule:
    """Build the steps that bring a Cartesian lattice near its minimal canonical form."""
    bonds = doubled_bonds([])
    rule = Canonicalize(bonds) if min(network.repeats) > 1 else Canonicalize(bonds, ROUGH_GAUGE)
    return IfNeeded(Fixpoint(Sequence(rule, Merge(projectors)), times=GAUGE_SWEEPS))


def by_turns(first: Schedule, second: Schedule, chi: int, shift: bool = False, canonical: bool = True) -> Schedule:
    """Coarse-grain a 2D lattice by turns of 45 degrees, as TRG and its relatives do, until the rest is small.

    The schedule first runs `cartesian`. Each level then pads the lattice to even side lengths, and makes two turns.

    Parameters
    ----------
    first, second : Schedule
        The schedules that split the vertices in the first and in the second turn of a level. Each must put the halves
        at the positions that `tg.selectors.diagonals` gives, where they are then merged.
    chi : int
        The bond dimension. The run ends once the rest can be contracted with tensors of chi^4 entries.
    shift : bool
        Whether to move the lattice by one site first, so that the run truncates in other places.
    canonical : bool
        Whether to start with some sweeps of `Canonicalize`, so that the gauge of the network hardly matters.

    Returns
    -------
    Schedule
        A schedule for `tg.run`. It raises an `InputError` if the lattice is not 2D.

    Raises
    ------
    InputError
        If chi is below 1.

    Examples
    --------
    >>> split = tg.rules.Split(tg.selectors.diagonals, 8, form="uv")
    >>> net = tg.models.Ising(tg.lattices.square(2**15)).network(beta=0.5)
    >>> round(tg.run(tg.schedules.by_turns(split, split, 8), net).network.log_scale / 2**30, 3)
    1.026
    """
    whole_number("chi", chi)

    def is_finished(network: Network) -> bool:
        grid = Grid(network)
        return all(is_last_pair(grid, axis) for axis in range(len(grid.shape))) or is_small(float(chi) ** 4)(network)

    level = Sequence(Unroll([0, 1]), Choose(_even_sides), first, Merge(layers), second, Merge(layers))
    gauge = Choose(_canonical_gauge) if canonical else Sequence()
    return Sequence(cartesian(shift), ChargeBasis(), gauge, Repeat(level, until=is_finished))


def _trg(chi: int, weight: float, shift: bool) -> Schedule:
    """Build TRG with the singular values to the power `weight` on the bonds, which is 0 for plain TRG."""
    split = Split(diagonals, chi, weight=weight)
    return by_turns(split, split, chi, shift, canonical=False)


def trg(chi: int, shift: bool = False) -> Schedule:
    """Coarse-grain a 2D lattice by the tensor renormalization group, until the rest is small enough to contract.

    Parameters
    ----------
    chi : int
        The number of singular values that each split keeps.
    shift : bool
        Whether to move the lattice by one site first, so that the run truncates in other places.

    Returns
    -------
    Schedule
        A schedule for `tg.run`. It raises an `InputError` if the lattice is not 2D.

    Raises
    ------
    InputError
        If chi is below 1.

    Examples
    --------
    >>> net = tg.models.Ising(tg.lattices.square(2**15)).network(beta=0.5)
    >>> round(tg.run(tg.schedules.trg(chi=8), net).network.log_scale / 2**30, 3)
    1.026
    """
    return _trg(chi, 0.0, shift)


def btrg(chi: int, shift: bool = False) -> Schedule:
    """Coarse-grain a 2D lattice by bond-weighted TRG, which costs the same as `trg` and is far more accurate.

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
        If chi is below 1.

    Examples
    --------
    >>> net = tg.models.Ising(tg.lattices.square(2**15)).network(beta=0.5)
    >>> round(tg.run(tg.schedules.btrg(chi=8), net).network.log_scale / 2**30, 4)
    1.0258
    """
    return _trg(chi, BOND_WEIGHT, shift)
