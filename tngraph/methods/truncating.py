"""The built-in methods that truncate a finite network: the coarse-grainings, and the boundary sweep."""

import itertools
import math
from collections.abc import Callable, Collection, Hashable

from ..linalg.einsum import Array
from ..network import Network, edge_ends, exact, full_size, is_repeated, join
from ..progress import bar
from ..rewrite.engine import Run, Schedule
from ..rewrite.trace import Loss
from ..schedules.boundary import absorb, boundary, into_rows, rows_of
from ..schedules.cartesian import cartesian
from ..schedules.coarsen import CUBE_ROOM
from ..schedules.combinators import Repeat, Sequence, is_small
from ..schedules.coupling import sweep_coupling
from ..schedules.hotrg import hotrg_level
from ..schedules.tns import skeletonization
from ..schedules.widths import MEASURING, WHOLE_BLOCK, Options, Purpose, intermediate_bond
from .cost import BOOKKEEPING, SVD_COST
from .method import Backward, DefaultChi, Method, Problem, Setting

TNS_CHI = DefaultChi(plane=6, space=2, graph=8)
# In the cost model of TNS, each edge of a graph is rewritten about this many times, and so is the cell of a uniform
# lattice each time that the number of sites halves. On any other lattice each site is rewritten about once.
GRAPH_STEPS = 10
# `auto` takes the boundary sweep (a boundary MPS) only for up to this many sites. Beyond that, TNS is quicker.
SWEPT_UP_TO = 2**17
# With TNS, one impurity on every site costs about this many runs for ln Z.
REPLAY_RUNS = 15
# With TNS, one entry of an environment d ln Z / dT costs about as much as this many impurities on one site each, since
# a run for environments has wider bonds.
ENTRY_COST = 8


class CoarseGraining(Method):
    """A method that halves a lattice in every direction, level by level."""

    open_purpose = "impurities"

    def keeps_compact(self, network: Network) -> bool:
        """Say whether to measure impurities in a uniform lattice without storing a tensor for each site.

        That is done for a large lattice. A small one is quicker with every site stored, since all its impurities then
        share one run.
        """
        return math.prod(axis.full_length for axis in network.axes) > 2**10


class Renormalization(CoarseGraining):
    """A coarse-graining whose schedule is `build(chi, shift=...)`, such as `hotrg` or `trg`."""

    def __init__(self, name: str, default_chi: DefaultChi, build: Callable[..., Schedule]) -> None:
        super().__init__(name, default_chi)
        self.build = build

    def schedule(self, setting: Setting, purpose: Purpose) -> Schedule:
        return self.build(setting.bond, shift=setting.shift)


class HigherOrder(Renormalization):
    """HOTRG, whose cost grows so steeply beyond three dimensions that its error estimate must be made cheaper."""

    def schedule(self, setting: Setting, purpose: Purpose) -> Schedule:
        """Build the schedule.

        Beyond 3D, the run that estimates the error of ln Z raises chi only on the first two coarse-graining levels,
        where most of the error arises.
        """
        if setting.dimension <= 3 or setting.factor <= 1 or purpose != "value":
            return super().schedule(setting, purpose)
        level = hotrg_level(setting.dimension, setting.bond, setting.coupling)
        first_levels = Repeat(level, 2, is_small(setting.bond ** (2 * setting.dimension)))
        return Sequence(cartesian(setting.shift), first_levels, self.build(setting.chi))


class Skeletonization(CoarseGraining):
    """Tensor network skeletonization (TNS), which removes short-range correlations from plaquettes or cubes.

    On each coarse-graining level it treats the plaquettes or cubes whose first corner has the given `parities`: [1] for
    "tns", and [1, 0] for "tns-full".
    """

    def __init__(self, name: str, default_chi: DefaultChi, parities: list[int]) -> None:
        super().__init__(name, default_chi)
        self.parities, self.mild_span = parities, 6.0 if parities == [1] else 0.0

    def schedule(self, setting: Setting, purpose: Purpose) -> Schedule:
        return skeletonization(Options(setting.chi or 1, None, purpose, setting.factor), self.parities, setting.shift)

    def operations(self, problem: Problem, chi: int) -> float:
        """Estimate the operations of one run: an overhead for each tensor, and the arithmetic for each merged block.

        A block costs D^6 in a plane and D^(4 d) in d dimensions, where D is the bond dimension before skeletonization
        cuts it to chi.
        """
        network, dimension = problem.on_lattice, max(problem.dimension, 2)
        is_uniform, width = is_repeated(network), intermediate_bond(chi, dimension, is_repeated(network))
        of_block = width**6 if dimension == 2 else min(width, chi + CUBE_ROOM) ** (4 * dimension)
        if not problem.dimension:
            return len(edge_ends(problem.network)) * (GRAPH_STEPS * BOOKKEEPING + of_block)
        # A uniform lattice computes one block on each coarse-graining level, so only the number of levels grows with
        # its size.
        if is_uniform:
            return math.log2(full_size(network)) * (GRAPH_STEPS * BOOKKEEPING + of_block)
        return len(network.vertices) * (BOOKKEEPING + of_block / (2**dimension - 1))  # all levels' blocks together

    def impurity_runs(self, problem: Problem) -> float:
        return REPLAY_RUNS * max(1, ENTRY_COST * problem.entries / full_size(problem.network))


class Boundary(Method):
    """The boundary sweep, which absorbs an open plane or a cylinder row by row into a matrix product state."""

    # This limit is lower than for TNS, since at such couplings a sweep does not change the gauge of its bonds to even
    # out their weights.
    mild_span = 4.0

    def schedule(self, setting: Setting, purpose: Purpose) -> Schedule:
        return into_rows(setting.shift) if purpose in MEASURING else boundary(setting.bond, setting.shift)

    def suits(self, problem: Problem) -> bool:
        if problem.dimension != 2 or problem.is_periodic:
            return False
        return full_size(problem.on_lattice) <= SWEPT_UP_TO and problem.bond <= WHOLE_BLOCK

    def operations(self, problem: Problem, chi: int) -> float:
        """Estimate the operations of one sweep: a QR factorization and an SVD for each tensor of each row.

        Where the bond dimension is small, blocks of 2 x 2 sites are first merged into one tensor, perhaps repeatedly.
        """
        bond, blocks = problem.bond, float(full_size(problem.on_lattice))
        is_strong = sweep_coupling(problem.on_lattice).is_strong
        while 1 < bond * bond <= (WHOLE_BLOCK if is_strong else 4):
            bond, blocks = bond * bond, blocks / 4
        return blocks * (4 * BOOKKEEPING + (chi * bond) ** 3 * (bond + SVD_COST))

    def can_shift(self, network: Network) -> bool:
        # A comparison run of the error estimate can always truncate other bonds, by sweeping along the other axis.
        return True

    def environments(self, network: Network, setting: Setting, vertices: Collection[Hashable], loss: Loss) -> Backward:
        """Compute d ln Z / dT for the tensor T of each of some vertices.

        Each row is put between the boundary MPS from above and the one from below, and that strip is contracted
        exactly. Return the derivatives by vertex, and the second sweep, from which the caller can finish ln Z. The
        truncation errors are added to `loss`.
        """
        rows, sides = rows_of(network, setting.shift), []
        for order in (rows, rows[::-1]):
            boundaries, sweep = [[], [network.subnetwork(order[0])]], Run(network)
            for row in order[1:-1]:
                sweep.trace += absorb([(order[0], row)], setting.bond).apply(sweep)
                boundaries.append([sweep.network.subnetwork(order[0])])
            loss.add(sweep.trace)
            sides.append(boundaries)
        result: dict[Hashable, Array] = {}
        with bar("observables") as show:
            for i, row in enumerate(rows):
                if own := [name for name in row if name in vertices]:
                    strip = join(network.subnetwork(row), *sides[0][i], *sides[1][len(rows) - 1 - i])
                    # The strip is listed column by column, which is the best order in which to contract it.
                    columns = zip(rows[0], row, rows[-1], strict=True)
                    strip = strip.subnetwork(dict.fromkeys(itertools.chain(*columns)))
                    strip.axes = ()
                    result |= exact.environments(strip, own)
                show(i / len(rows))
        return result, sweep
