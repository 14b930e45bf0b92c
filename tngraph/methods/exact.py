"""The methods that truncate nothing on a finite network."""

import math
from dataclasses import replace
from typing import NamedTuple

from ..limits import BEYOND_ANY_MEMORY, BYTES_PER_ENTRY, allowed_memory, fits_memory, memory_limit
from ..linalg.decompose import span
from ..network import Network, copies, exact, faintest, full_size, is_infinite, is_repeated
from ..network.graph import UNDERFLOW_FROM
from ..network.indexed import is_non_negative
from ..network.plan import EXACT_SHARE, FLOPS_PER_SECOND
from ..rewrite.engine import Schedule, run
from ..schedules.cartesian import cartesian
from ..schedules.combinators import Sequence
from ..schedules.coupling import Coupling
from ..schedules.doubling import doubling, long_axis
from ..schedules.simplify import detach, on_graph, prune
from ..schedules.widths import NARROW, Purpose
from ..selectors import Grid
from ..selectors.graph import MOST_AXES
from .bulk import StripTransfer
from .method import BUDGET, Method, Problem, Setting

# By the dimension of the lattice: no order of exact contraction is sought if every cut through its middle crosses more
# sites than this, for a contraction of up to a minute. The limit rises by one with each doubling of that time. It is
# lower for a long lattice, and does not apply to one with many missing bonds.
WIDEST_CUT = {2: 31, 3: 40}
# Without `max_seconds`, an exact method is accepted up to this predicted time in seconds in two cases where truncation
# does badly or fails: a long, narrow uniform lattice, and weights whose range is beyond double precision.
LONG_WAIT = 2 * BUDGET
# An exact transfer-matrix run on a narrow uniform lattice counts as quick if it is predicted to take up to this many
# seconds. A quick run replaces the comparison runs of the error estimate. If squaring the transfer matrix is quick, no
# general order of contraction is sought.
QUICK_SECONDS = 0.75


def _patience(problem: Problem, by_default: float) -> float:
    """Return the seconds that an exact run may take: a third of the user's `max_seconds`, or else `by_default`."""
    return problem.max_seconds * EXACT_SHARE if problem.max_seconds else by_default


class Exact(Method):
    """Contract the whole network in the best order that can be found."""

    def schedule(self, setting: Setting, purpose: Purpose) -> Schedule:
        """Build the exact simplifications that come before the contraction.

        A state of a bond is dropped if a tensor is zero on it, and a tensor that is an outer product is split into its
        factors. No tensors are merged. That is left to the final contraction, which can work with the logs of the
        weights.
        """
        return Sequence() if purpose == "environments" else on_graph(prune(), detach(purpose))

    def _planned(self, problem: Problem, patience: float = math.inf) -> exact.Contraction:
        """Plan the order of contraction for the network that is left after this method's exact simplifications.

        `patience` is the number of seconds that the contraction may take.
        """
        schedule = Setting(self).schedule("impurities" if problem.wants_averages else "value")
        network = run(schedule, exact.written_out(problem.network)).network
        return exact.planned(network, network.boundary_edges, backward=problem.wants_averages, patience=patience)

    def suits(self, problem: Problem) -> bool:
        network = problem.network
        # No other method can run on weights that are beyond double precision.
        patience = _patience(problem, LONG_WAIT if faintest(network) else BUDGET * EXACT_SHARE)
        widest = (most := WIDEST_CUT.get(len(network.axes))) and most + math.log2(patience / BUDGET)
        if full_size(network) > exact.PLANNED_UP_TO or exact.is_too_wide(network, widest):
            return False
        plan = self._planned(problem, patience).plan
        # Slicing (fixing some indices and summing over them outside) saves memory but costs time. If the unsliced plan
        # exceeds the memory, judge that plan, so that a refusal is put down to the memory limit and not to the time.
        if plan.seconds > patience and plan.slices > 1:
            with memory_limit(BEYOND_ANY_MEMORY):
                whole = self._planned(problem, patience).plan
            plan = whole if whole.memory > allowed_memory() else plan
        return plan.seconds <= patience and fits_memory(plan.memory, "exact contraction")

    def setting(self, problem: Problem, chi: int | None) -> Setting:
        as_graph = problem.wants_averages and bool(problem.network.axes) and not self._planned(problem).network.axes
        return Setting(self, dimension=len(problem.network.axes), as_graph=as_graph)

    def only_adds(self, network: Network) -> bool:
        return is_non_negative(network)


class CrossSection(NamedTuple):
    """The transfer matrix from one cross-section of a long, narrow uniform lattice to the next."""

    states: int  # the size of the matrix
    span: float  # the log of the ratio between its largest weight and its smallest
    seconds: float  # the predicted time of raising it to the power of the lattice's length

    @classmethod
    def of(cls, problem: Problem) -> "CrossSection | None":
        """Measure the transfer matrix, or return None if the lattice is not uniform, long and narrow."""
        network = problem.network
        if is_infinite(network) or not is_repeated(network):
            return None
        # Near an open boundary the averages need every site, and then nothing repeats.
        if problem.wants_averages and any(axis.length > 1 for axis in network.axes):
            return None
        along = long_axis(network)
        length = network.axes[along].full_length
        if length < NARROW or math.prod(axis.full_length for axis in network.axes) / length > MOST_AXES / 2:
            return None
        rows = run(cartesian(), network).network
        grid = Grid(rows)
        middle = grid.shape[along] // 2
        section = [name for name, index in grid.index.items() if index[along] == middle]
        sections = rows.axes[along].copies_at(grid.coordinates[along][middle])
        onward, total_span = [], 0.0  # `onward` has the dimension of each edge to the next cross-section
        for name, count in zip(section, copies(rows, section), strict=True):
            tensor, across = rows.tensor(name), count // sections
            onward += across * [tensor.shape[axis] for axis, step in grid.steps(name).items() if step[along] > 0]
            total_span += across * span(tensor)
        if len(onward) > MOST_AXES / 2:
            return None
        return cls(math.prod(onward), total_span, math.log2(length) * math.prod(onward) ** 3 / FLOPS_PER_SECOND)

    @property
    def is_quick(self) -> bool:
        """Whether repeated squaring of the matrix takes next to no time, and its products cannot underflow."""
        return self.seconds < QUICK_SECONDS and self.span < UNDERFLOW_FROM


class Doubling(Exact):
    """Contract a long, narrow uniform lattice by squaring its transfer matrix again and again."""

    def schedule(self, setting: Setting, purpose: Purpose) -> Schedule:
        return doubling()

    def suits(self, problem: Problem) -> bool:
        section = CrossSection.of(problem)
        if section is None or section.seconds > _patience(problem, LONG_WAIT):
            return False
        is_best = section.is_quick or not Exact(self.name).suits(problem)
        return is_best and fits_memory(BYTES_PER_ENTRY * section.states**2, "the transfer matrix")

    def setting(self, problem: Problem, chi: int | None) -> Setting:
        section = CrossSection.of(problem)
        return Setting(self, None, len(problem.network.axes), Coupling(section.span if section else 0.0))

    def keeps_compact(self, network: Network) -> bool:
        return True


def quick_exact(problem: Problem) -> Setting | None:
    """Return the `Setting` of an exact transfer-matrix run, if the lattice is narrow enough for that to be quick.

    Quick means a predicted time of up to `QUICK_SECONDS`. Otherwise return None.
    """
    if (strip := StripTransfer("exact")).suits(replace(problem, max_seconds=QUICK_SECONDS / EXACT_SHARE)):
        return strip.setting(problem, None)
    section = CrossSection.of(problem)
    is_quick = section and section.is_quick and fits_memory(BYTES_PER_ENTRY * section.states**2, "the transfer matrix")
    return Doubling("exact").setting(problem, None) if is_quick else None


def quick_contraction(problem: Problem) -> Setting | None:
    """Return the `Setting` of an exact run that is predicted to take up to 4 `QUICK_SECONDS`, or else None.

    Unlike `quick_exact`, this searches for an order of contraction, so it serves lattices with disorder too.
    """
    method, hurried = Exact("exact"), replace(problem, max_seconds=4 * QUICK_SECONDS / EXACT_SHARE)
    return quick_exact(problem) or (method.setting(problem, None) if method.suits(hurried) else None)
