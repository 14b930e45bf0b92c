"""The methods that solve an infinite lattice by a fixed point of its transfer matrix, without coarse-graining."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import cache, partial

from ..infinite.bulk import Bulk, Limit
from ..infinite.corners import Cell
from ..infinite.ctmrg import Corners, Phases, grid_of, is_plane
from ..infinite.strip import Slice
from ..infinite.transfer import KRYLOV
from ..limits import BYTES_PER_DOUBLE, fits_memory
from ..linalg.scaled import LOG_RANGE
from ..network import Network, records
from ..network.exact import PLANNED_UP_TO
from ..network.indexed import widest_span
from ..network.plan import EXACT_SHARE, FLOPS_PER_SECOND
from ..progress import deadline
from ..rewrite.engine import Schedule
from ..schedules.cartesian import straighten
from ..schedules.coupling import Coupling
from ..schedules.widths import Purpose
from ..selectors.graph import MOST_AXES
from .cost import BOOKKEEPING, SVD_COST
from .method import DefaultChi, Method, Problem, Setting

# In CTMRG, the error bar of an observable is at least this factor times the fraction of Z that is truncated per site.
BULK_FLOOR = 10.0
# The search for a strip's largest eigenvalue takes about this many operations for each tensor and entry of the vector.
ARNOLDI_COST = 1e4


class InBulk(Method, ABC):
    """The base of the methods that solve an infinite lattice by finding the environment of one unit cell, its *bulk*.

    Each call of `solve` or `log_partition` gets its own instance, which keeps the environments that it has found, so
    that observables can reuse them.
    """

    # The relative step in beta or in the field for finite differences of averages. It can be short, since a fixed point
    # changes smoothly with both, but a much shorter step would amplify the error left by incomplete convergence.
    difference_step = 1e-4
    step_name: str  # what the trace calls its one step

    def __init__(self, name: str, default_chi: DefaultChi | None = None) -> None:
        super().__init__(name, default_chi)
        # For each unit cell that has been solved, this has the function from chi to the cell's environment.
        self.solved: dict[object, Callable[[int], Bulk]] = {}

    @abstractmethod
    def _solver(self, network: Network, first_chi: int) -> Callable[[int], Bulk]:
        """Do the work that all values of chi share, and return the function from chi to the unit cell's environment.

        `first_chi` is the chi of the first run, which limits the bond dimension of that shared work.
        """

    def bulk(self, network: Network, setting: Setting) -> Bulk:
        cell = tuple((vertex.edges, vertex.kind, vertex.tensor.tobytes()) for vertex in records(network).values())
        if cell not in self.solved:
            self.solved[cell] = cache(self._solver(network, setting.bond))
        return self.solved[cell](setting.bond)

    def schedule(self, setting: Setting, purpose: Purpose) -> Schedule:
        return Limit(self.step_name, partial(self.bulk, setting=setting))

    def setting(self, problem: Problem, chi: int | None) -> Setting:
        fresh, dimension = type(self)(self.name, self.default_chis), len(problem.network.axes)
        chi = chi or self.default_chi(dimension) if self.default_chis else None
        return Setting(fresh, chi, dimension, Coupling(widest_span(problem.network)))

    def time_limit(self, stop: float, last: float) -> AbstractContextManager[None]:
        """Let the iteration end at the clock time `stop` and return its unconverged result, instead of raising.

        No other method could take over, so `last`, the time until which a fallback method may run, is ignored.
        """
        return deadline(math.inf, soft=stop)

    def finite_size_error(self, network: Network) -> float:
        return 0.0

    def local_floor(self, weight: float) -> float:
        return BULK_FLOOR * weight


class StripTransfer(InBulk):
    """The exact transfer matrix of a narrow lattice that is infinite along one axis."""

    step_name = "Transfer"

    def _solver(self, network: Network, first_chi: int) -> Callable[[int], Bulk]:
        return lambda chi: Slice(network)

    def suits(self, problem: Problem) -> bool:
        network = problem.network
        across = [axis.repeats for axis in network.axes if not axis.is_infinite]
        cells = math.prod(across)  # each of these gives the vector at least one axis
        if len(across) != len(network.axes) - 1 or cells >= MOST_AXES or len(network.vertices) * cells > PLANNED_UP_TO:
            return False
        section = Slice(network)
        if section.most_axes >= MOST_AXES or section.span >= LOG_RANGE:
            return False
        operations = ARNOLDI_COST * len(section.names) * section.entries * (4 if problem.wants_averages else 1)
        is_quick = operations <= EXACT_SHARE * problem.budget * FLOPS_PER_SECOND
        return is_quick and fits_memory(2 * BYTES_PER_DOUBLE * KRYLOV * section.entries, "the transfer matrix")


class CornerTransfer(InBulk):
    """The corner transfer matrix renormalization group, for a plane that is infinite both ways."""

    step_name = "Surround"

    def _solver(self, network: Network, first_chi: int) -> Callable[[int], Bulk]:
        return partial(Corners, Phases(network, first_chi, straighten()))

    def suits(self, problem: Problem) -> bool:
        return is_plane(problem.network)

    def operations(self, problem: Problem, chi: int) -> float:
        """Estimate the operations of one run of CTMRG, or return 0 if the network is no infinite plane.

        The count assumes a critical point, where the number of iterations is about the largest correlation length that
        chi can represent, 4 chi^2.
        """
        if not self.suits(problem):
            return 0.0
        cell = Cell(grid_of(problem.network, straighten())[0])
        of_corner = SVD_COST * (chi * cell.bond) ** 3 / (4 if cell.is_mirrored else 1)
        return 4 * chi**2 * len(cell.tensors) * (BOOKKEEPING / 2 + of_corner)
