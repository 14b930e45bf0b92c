"""Tensor network skeletonization (TNS), after Lexing Ying, arXiv:1607.00050.

Each level halves the lattice in every direction:

1. Project the edges between blocks of two sites a side to an intermediate bond dimension of a few times chi.
2. Merge each block into one vertex.
3. At strong coupling, change the gauge of each bond so that each state weighs the same at both ends.
4. Skeletonize every second plaquette or cube along each axis, which narrows its edges to chi.
5. Also skeletonize the plaquettes or cubes that close a ring of odd length.
6. On a uniform lattice of three or more dimensions, correct ln Z for the loops that step 4 has cut.

Beyond three dimensions a whole cell is too large to fit. A level then halves one axis at a time, and after each axis it
skeletonizes enough plaquettes to narrow every edge.

At very strong coupling with disorder, step 4 would lose weights that matter, so the level only projects and merges.
"""

from ..network import Network, is_repeated
from ..rewrite.engine import Schedule
from ..rules.simplify import Twins
from ..selectors import cells
from .cartesian import find_lattice, straighten
from .coarsen import (
    cells_at_once,
    halve,
    merge_and_skeletonize,
    project,
    project_and_merge,
    skeletonize,
    skeletonize_plaquettes,
    skeletonize_seams,
)
from .combinators import Choose, Fixpoint, Repeat, Sequence, is_small
from .correction import CorrectForCutLoops, needs_correction
from .coupling import Coupling, balance
from .hotrg import hotrg_level
from .simplify import on_graph, prune
from .symmetry import ChargeBasis
from .tns_graph import graph_levels
from .widths import MEASURING, Options, Purpose, largest_at_end, level_bonds, unfitted_bond


def _lattice_levels(start: Network, options: Options, parities: list[int], coupling: Coupling) -> Schedule:
    """Coarse-grain the Cartesian lattice `start` by TNS again and again, until it is small enough to contract.

    For each of the `parities` in turn, a level skeletonizes the plaquettes or cubes whose first corner has even (0) or
    odd (1) coordinates. `coupling` is the measured strength of the couplings.
    """
    dimension, is_uniform, start = len(start.axes), is_repeated(start), start.copy()

    def level(network: Network) -> Schedule:
        if coupling.is_strong:
            return hotrg_level(dimension, unfitted_bond(options, start), coupling)
        bonds = level_bonds(options, start, network)
        corrected = CorrectForCutLoops if needs_correction(options, start, network) else Sequence
        if dimension > 3:
            narrow = Sequence(balance(coupling.sweeps), corrected(skeletonize_plaquettes(dimension, bonds, is_uniform)))
            return Sequence(*(Sequence(halve([axis], bonds.intermediate), narrow) for axis in range(dimension)))
        seams = skeletonize_seams(bonds)
        is_plain_plane = dimension == 2 and not is_uniform and not coupling.sweeps and parities == [1]
        # Project, merge and skeletonize as usual, but a few plaquettes at a time, which takes less memory.
        if is_plain_plane and (at_once := cells_at_once(network, bonds)):
            return Sequence(project([0, 1], bonds, is_uniform), merge_and_skeletonize(bonds, at_once), seams)
        fits = [skeletonize(cells(parity), dimension, bonds, is_uniform) for parity in parities]
        return Sequence(
            project_and_merge(dimension, bonds, is_uniform), balance(coupling.sweeps), *map(corrected, fits), seams
        )

    return Sequence(ChargeBasis(), Repeat(Choose(level), until=is_small(largest_at_end(options, start))))


def skeletonization(options: Options, parities: list[int], shift: bool) -> Schedule:
    """Build the schedule of TNS for any network.

    On a lattice, each coarse-graining level skeletonizes, for each of the `parities` in turn, the plaquettes or cubes
    whose first corner has even (0) or odd (1) coordinates.
    """

    def on_lattice_or_graph(network: Network) -> Schedule:
        coupling = Coupling.of(network)
        if not network.axes:
            return graph_levels(network, options, coupling, seed=int(shift))
        return Sequence(straighten(shift), Choose(lambda start: _lattice_levels(start, options, parities, coupling)))

    # An impurity, which replaces a tensor to measure an average, may be non-zero where that tensor is zero. So a run
    # that measures must not drop the states that zeros rule out.
    simplify = Sequence() if options.purpose in MEASURING else on_graph(prune(), Fixpoint(Twins()))
    return Sequence(simplify, find_lattice(), Choose(on_lattice_or_graph))


def tns(chi: int, intermediate: int | None = None, purpose: Purpose = "network", shift: bool = False) -> Schedule:
    """Coarse-grain a lattice or a graph by Ying's modified TNS, until the rest is small enough to contract.

    A level skeletonizes only the edges that are wider than chi, and the last level may not skeletonize at all. So the
    network that is left can have bonds as wide as `intermediate`.

    Parameters
    ----------
    chi : int
        The bond dimension that skeletonization leaves on the edges of every second plaquette or cube along each axis.
    intermediate : int, optional
        The bond dimension that projection leaves before that. By default it follows from chi, and is about 3 chi.
    purpose : {"network", "value", "impurities", "environments"}
        What the run is for. "network" keeps chi on every level. "value" lowers chi on the late levels of a uniform
        lattice, which is safe if only ln Z is wanted. "impurities" keeps more states on the first levels, for
        local observables. "environments" keeps more states in the projections of all levels.
    shift : bool
        Whether to move the blocks by one site, so that the run truncates in other places.

    Returns
    -------
    Schedule
        A schedule for `tg.run`.

    Raises
    ------
    InputError
        If chi is below 1, `intermediate` is below chi, or the purpose is unknown.

    Examples
    --------
    >>> net = tg.models.Ising(tg.lattices.square(2**15)).network(beta=0.5)
    >>> round(tg.run(tg.schedules.tns(chi=4), net).network.log_scale / 2**30, 5)
    1.02579
    """
    return skeletonization(Options(chi, intermediate, purpose), [1], shift)


def tns_full(chi: int, intermediate: int | None = None, purpose: Purpose = "network", shift: bool = False) -> Schedule:
    """Coarse-grain by Ying's first version of TNS, which skeletonizes the odd plaquettes or cubes, then the even ones.

    Parameters
    ----------
    chi, intermediate, purpose, shift
        As for `tns`, which is more accurate at the same chi.

    Returns
    -------
    Schedule
        A schedule for `tg.run`.

    Raises
    ------
    InputError
        As `tns` does.

    Examples
    --------
    >>> net = tg.models.Ising(tg.lattices.square(2**15)).network(beta=0.5)
    >>> round(tg.run(tg.schedules.tns_full(chi=4), net).network.log_scale / 2**30, 4)
    1.0258
    """
    return skeletonization(Options(chi, intermediate, purpose), [1, 0], shift)
