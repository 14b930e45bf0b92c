"""What the rest of the package may ask of a method.

A *method* is a way to compute ln Z: a schedule for each chi, after which the rest of the network is contracted exactly.
A *problem* is a network together with what the user wants of it, and a *setting* is one way to run one method.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Hashable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from ..errors import RuleError
from ..infinite.bulk import Bulk
from ..linalg.decompose import LEAST_ERROR, NEGLIGIBLE
from ..linalg.einsum import Array
from ..network import Network, edge_ends, exact, faintest, full_size, is_infinite, is_repeated, records, require_doubles
from ..network.exact import PLANNED_UP_TO
from ..network.graph import UNDERFLOW_FROM
from ..network.indexed import is_non_negative, widest_span
from ..network.pinning import fields_compete, shortfalls_of, with_aligned_fields
from ..progress import bar, deadline
from ..rewrite.engine import Run, Schedule, run
from ..rewrite.trace import Loss
from ..schedules.cartesian import find_lattice
from ..schedules.combinators import Sequence
from ..schedules.coupling import STRONG_SPAN, Coupling
from ..schedules.widths import NARROW, Purpose, scaled
from ..selectors.graph import widest_bond

# The seconds that `auto`, `minimize` and `sample` aim at, unless the user gives `max_seconds`.
BUDGET = 60.0
# On a lattice of this many sites, the error estimate of `tns` and `boundary` makes no run at a larger chi.
LARGE_LATTICE = 1000
# A coarse-graining treats an infinite lattice as a large torus. The ln Z of that torus is too high by the log of the
# number of ordered phases, and that log is taken to be at most this.
TORUS_ERROR = 3.0
# The error bar of an observable is at least this factor times the root of the summed squared truncation errors per
# site, if it comes from runs at other values of chi. CTMRG uses `BULK_FLOOR` instead.
LOCAL_FLOOR = 0.05
# All the averages that need impurities cost about this many runs for ln Z, unless a method says otherwise.
IMPURITY_RUNS = 5

# The environments d ln Z / dT of some vertices; and a finished run for ln Z, if the method has made such a run on the
# way.
Backward = tuple[dict[Hashable, Array], Run | None]


@dataclass
class Problem:
    """A network, and what the user wants of it."""

    network: Network
    wants_averages: bool = False
    estimate: bool = True
    wants_chi: bool = False  # whether the user gave a chi or a tolerance
    max_seconds: float | None = None
    # The cost of what is wanted beside ln Z, in runs for ln Z, such as those at nearby temperatures for the energy. It
    # is 0 if averages are wanted that need impurity tensors, whose cost depends on the method.
    further_runs: int = 0
    entries: int = 0  # the number of entries of all the environments that are wanted

    @property
    def budget(self) -> float:
        """The seconds to aim at."""
        return self.max_seconds or BUDGET

    @cached_property
    def on_lattice(self) -> Network:
        """The network with its vertices placed on their lattice. It has no axes if they lie on none."""
        with bar("planning", weight=0):
            return run(find_lattice(), self.network).network

    @cached_property
    def dimension(self) -> int:
        """The dimension of the lattice, or 0 for a graph."""
        network = self.network
        # Looking for the lattice of a huge graph takes long. Two adjacent copy tensors are one variable with very many
        # factors, and no lattice has such a variable.
        if len(network.vertices) > PLANNED_UP_TO and not network.axes:
            if any({network.kind(name) for name in ends} == {"copy"} for ends in edge_ends(network).values()):
                return 0
        return 0 if faintest(network) else len(self.on_lattice.axes)

    @cached_property
    def coupling(self) -> Coupling:
        """The strength of the couplings, as ln(largest entry / smallest positive entry) of a typical tensor.

        Placing the network on its lattice multiplies tensors. If that could underflow, the result is the
        largest such log among the original tensors instead.
        """
        widest = widest_span(self.network)
        return Coupling(widest, True) if widest >= UNDERFLOW_FROM else Coupling.of(self.on_lattice)

    @property
    def is_periodic(self) -> bool:
        """Whether some edge of the lattice wraps around a periodic boundary."""
        return any(vertex.shifts for vertex in records(self.on_lattice).values())

    @cached_property
    def bond(self) -> int:
        """The largest bond dimension between two sites."""
        return widest_bond(self.on_lattice)

    @cached_property
    def is_large_lattice(self) -> bool:
        """Whether the network is a wide lattice of two or three dimensions with many sites.

        On a narrow lattice the truncation errors do not average out, and only a run with wider bonds, or with shifted
        blocks, shows their effect. A uniform plane cannot be shifted, so it must be wider than a disordered one.
        In 3D the run with wider bonds takes ten times as long as the answer, and hardly changes the error bar.
        """
        if self.dimension not in (2, 3) or (self.network.sites or full_size(self.on_lattice)) < LARGE_LATTICE:
            return False
        narrow = NARROW if is_repeated(self.network) and self.dimension == 2 else NARROW / 2
        return min(axis.full_length for axis in self.on_lattice.axes) > narrow


@dataclass(frozen=True)
class Setting:
    """One way to run a method on a network: the method, its chi, and what it needs to know of the network.

    The error estimate repeats the run with another `factor` on the bond dimension, or with `shift` set.
    """

    method: Method
    chi: int | None = None
    dimension: int = 0  # of the lattice, or 0 for a graph
    coupling: Coupling = Coupling()
    factor: float = 1.0  # multiplies every bond that the method truncates to
    shift: bool = False  # whether to truncate other bonds than usual, as by moving the blocks by one site
    as_graph: bool = False  # whether averages are quicker if a lattice model gives its sites as copy tensors
    skips_wider: bool = False  # whether the error estimate does without its costly run at a wider bond dimension
    is_mild: bool = False  # whether the error of ln Z grows steadily with the discarded weight

    @property
    def bond(self) -> int:
        """The bond dimension that this run truncates to, which is chi times `factor`."""
        return scaled(self.chi or 1, self.factor)

    def truncates(self, loss: Loss) -> bool:
        """Say whether a run with the truncation errors in `loss` has dropped more than rounding noise.

        At strong coupling even the smallest dropped weight may matter, so there any truncation that chi forced counts.
        """
        return loss.largest >= (LEAST_ERROR if self.coupling.is_strong else NEGLIGIBLE)

    def schedule(self, purpose: Purpose = "network") -> Schedule:
        """Build the method's schedule for this setting."""
        return self.method.schedule(self, purpose)


class DefaultChi(NamedTuple):
    """The default chi of a method, for a plane, a 3D lattice and a graph. Each takes seconds on some thousand sites.

    A budget of time may lower or raise it; see `affordable_chi`.
    """

    plane: int
    space: int = 0  # in 3D, and one less for each further axis; 0 means the same as in a plane
    graph: int = 0


class Method:
    """The base of all methods. A new one defines `schedule`, and may keep every other default."""

    # On a large disordered plane, the error of ln Z follows the discarded weight if ln(largest entry / smallest) of a
    # typical tensor is below this. With 0 it never does, and the error estimate always makes a run at a larger chi.
    mild_span = 0.0
    # The purpose of the schedule that runs on a network with boundary edges. It is None if the method cannot carry such
    # edges, so that each entry of the network's value takes a run of its own.
    open_purpose: Purpose | None = "network"
    # The relative step in beta or in the field for finite differences of averages. It is this long because truncation
    # makes the averages jump a little as those parameters change.
    difference_step = 2e-3
    # These exceptions mean that the schedule cannot handle the extra axis of an impurity tensor. The averages then come
    # from ratios of separate runs.
    replay_failures: tuple[type[Exception], ...] = (RuleError,)

    def __init__(self, name: str, default_chi: DefaultChi | None = None) -> None:
        self.name, self.default_chis = name, default_chi  # a method without a default has no chi at all

    def schedule(self, setting: Setting, purpose: Purpose) -> Schedule:
        """Build the schedule for the chi in `setting`.

        `purpose` says what the run is for: the coarser "network" itself, only its "value", "impurities" for averages,
        or "environments". An environment is the derivative by every entry of a tensor, so no step for it may rely on an
        entry being zero. Otherwise a method may ignore the purpose.
        """
        return Sequence()

    # How the method is chosen.

    def suits(self, problem: Problem) -> bool:
        """Say whether `auto` should take this method, given that none before it in the table of methods suits."""
        return True

    def default_chi(self, dimension: int) -> int | None:
        """Return the default chi on a lattice of this dimension, where 0 stands for a graph."""
        if (chis := self.default_chis) is None:
            return None
        of_space = chis.space and max(2, chis.space + 3 - dimension)
        return (of_space if dimension > 2 else chis.plane if dimension else chis.graph) or chis.plane

    def operations(self, problem: Problem, chi: int) -> float:
        """Estimate the operations of one run for ln Z from the shapes of its tensors.

        A method that returns 0 has no cost model, and keeps its default chi whatever the time budget.
        """
        return 0.0

    def impurity_runs(self, problem: Problem) -> float:
        """Estimate the cost of all the averages that need impurities, in runs for ln Z."""
        return IMPURITY_RUNS

    def skips_wider(self, problem: Problem, chi: int) -> bool:
        """Say whether the error estimate does without its comparison run at a wider bond dimension.

        On a large lattice that run would take several times as long as the answer. At a very small chi it is cheap, and
        the narrower run alone would say little. Nor would it in a plane where opposite fields force a domain wall.
        """
        is_large = bool(problem.estimate and self.mild_span) and problem.is_large_lattice
        if is_large and problem.dimension == 2:
            return chi >= 4 and with_aligned_fields(problem.on_lattice) is None
        return is_large and chi >= 2

    def is_mild(self, problem: Problem) -> bool:
        """Say whether the many truncation errors on a large lattice average out, so that none matters much alone.

        They do not in a ferromagnet with competing fields, where one lost state may stand for a whole flipped domain.
        """
        network, is_uniform = problem.network, is_repeated(problem.network)
        is_weak = problem.coupling.span < (STRONG_SPAN if is_uniform else self.mild_span)
        return (
            is_weak
            and (is_uniform or problem.dimension == 2)
            and is_non_negative(network)
            and not fields_compete(shortfalls_of(network))
        )

    def setting(self, problem: Problem, chi: int | None) -> Setting:
        """Return the `Setting` with which this method runs on a problem. Without a chi it takes the default."""
        require_doubles(problem.network)
        chi = chi or self.default_chi(problem.dimension)
        skips_wider = self.skips_wider(problem, chi or 1)
        is_mild = skips_wider and self.is_mild(problem)
        return Setting(self, chi, problem.dimension, problem.coupling, skips_wider=skips_wider, is_mild=is_mild)

    def is_good_enough(self, problem: Problem, log_z: float, loss: Loss) -> bool:
        """Say whether `auto` may stop at this method's answer, or should try the next method too."""
        return True

    # How the method runs.

    def time_limit(self, stop: float, last: float) -> AbstractContextManager[None]:
        """Return a context that limits the time of a run. `stop` and `last` are readings of the clock.

        A run should end at `stop`. Only belief propagation, the fallback when time runs out, may go on until `last`.
        """
        return deadline(stop)

    def finish(self, done: Run) -> tuple[float, complex, list[str]]:
        """Contract what the schedule has left. Return ln |Z|, the sign of Z, and the run's warnings."""
        return *exact.log_value(done.network), done.remarks

    # How the method's error is estimated.

    def can_shift(self, network: Network) -> bool:
        """Say whether a second run can truncate other bonds, as by moving the coarse-graining blocks by one site.

        By default it cannot on a uniform lattice, where all places are alike.
        """
        return not is_repeated(network)

    def own_error(self, loss: Loss) -> float | None:
        """Return the error of ln Z from the run's summed errors, `loss`, if this method estimates its error itself.

        Return None if the error must be estimated by comparison runs.
        """
        return None

    def only_adds(self, network: Network) -> bool:
        """Say whether a run that truncates nothing never subtracts, so that rounding cannot grow by cancellation."""
        return False

    def finite_size_error(self, network: Network) -> float:
        """Bound the error of ln Z that comes from running an infinite lattice as a large torus."""
        return TORUS_ERROR if is_infinite(network) else 0.0

    def local_floor(self, weight: float) -> float:
        """Return the least error bar of an observable, given the sum of the squared truncation errors per site."""
        return LOCAL_FLOOR * math.sqrt(weight)

    def caveats(self, setting: Setting, loss: Loss) -> Iterator[str]:
        """Yield a warning for each of this run's truncations that the error bar cannot measure."""
        yield from ()

    # How the method measures averages.

    def bulk(self, network: Network, setting: Setting) -> Bulk | None:
        """Return the environment of one unit cell of an infinite lattice, or None if this method computes none."""
        return None

    def keeps_compact(self, network: Network) -> bool:
        """Say whether this method can measure an impurity in a uniform lattice without storing every site."""
        return False

    def environments(self, network: Network, setting: Setting, vertices: Collection[Hashable], loss: Loss) -> Backward:
        """Compute d ln Z / dT for the tensor T of each of some vertices.

        `network` is what this method's schedule for impurities or environments has left. Any further truncation errors
        are added to `loss`.
        """
        return exact.environments(network, vertices), None
