"""The methods that truncate nothing."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..limits import allowed_memory
from ..network import Network, copies, exact, faintest, full_size, is_infinite, is_repeated
from ..rewrite.engine import Schedule, run
from ..schedules.cartesian import cartesian
from ..schedules.doubling import doubling, long_axis
from ..schedules.simplify import detach, on_graph, prune
from ..selectors import Grid
from ..selectors.graph import MOST_AXES
from ..tuning import (
    BUDGET,
    BYTES_PER_ENTRY,
    DOUBLING_SECONDS,
    EXACT_CUT,
    EXACT_SHARE,
    LONG_STRIP,
    PLANNED_UP_TO,
    QUICK_SECONDS,
    SQUARING_FLOPS,
    UNDERFLOW_FROM,
)
from .infinite import Transfer
from .method import Method, Problem, Setting


def _patience(problem: Problem, unless_told: float) -> float:
    return problem.max_seconds * EXACT_SHARE if problem.max_seconds else unless_told


class Exact(Method):
    coarse_grains = False

    def _planned(self, problem: Problem, patience: float = math.inf) -> exact.Contraction:
        purpose = "impurities" if problem.backward else "value"
        network = run(self.schedule(Setting(self, None, 0), purpose), exact.written_out(problem.network)).network
        return exact.planned(network, backward=problem.backward, patience=patience)

    def suits(self, problem: Problem) -> bool:
        network = problem.network
        if full_size(network) > PLANNED_UP_TO or exact.is_too_wide(network, EXACT_CUT.get(len(network.axes))):
            return False
        # No other method takes logs.
        patience = _patience(problem, DOUBLING_SECONDS if faintest(network) else BUDGET * EXACT_SHARE)
        plan = self._planned(problem, patience).plan
        return plan.seconds <= patience and plan.memory <= allowed_memory()

    def setting(self, problem: Problem, chi: int | None) -> Setting:
        is_opened = problem.backward and bool(problem.network.axes) and not self._planned(problem).network.axes
        return super().setting(problem, chi)._replace(as_graph=is_opened)

    def schedule(self, setting: Setting, purpose: str) -> Schedule:
        """Merges are left to the contraction, which can move to logs."""
        return on_graph(prune(), detach(purpose))


class Strip(NamedTuple):
    """What the doubling of a narrow lattice would take."""

    seconds: float
    span: float  # the log of the range of a cross-section's weights

    @classmethod
    def of(cls, problem: Problem) -> "Strip | None":
        """None if the lattice is not uniform, long and narrow, or its transfer matrix does not fit the memory."""
        network = problem.network
        if is_infinite(network) or not is_repeated(network):
            return None
        # Near an open boundary the observables need every site, and then nothing repeats.
        if problem.backward and any(axis.length > 1 for axis in network.axes):
            return None
        along = long_axis(network)
        length = network.axes[along].full_length
        if length < LONG_STRIP or math.prod(axis.full_length for axis in network.axes) / length > MOST_AXES / 2:
            return None
        rows = run(cartesian(), network).network
        grid = Grid(rows)
        middle = grid.shape[along] // 2
        section = [name for name, index in grid.index.items() if index[along] == middle]
        sections = rows.axes[along].copies_at(grid.coordinates[along][middle])
        leaving, depth = [], 0.0  # the edges from one cross-section to the next, and the log of its weights' range
        for name, count in zip(section, copies(rows, section), strict=True):
            tensor, count = np.abs(rows.tensor(name)), count // sections
            leaving += count * [tensor.shape[axis] for axis, step in grid.steps(name).items() if step[along] > 0]
            depth += count * (math.log(tensor.max()) - math.log(tensor[tensor > 0].min())) if tensor.any() else 0
        states = math.prod(leaving)
        if len(leaving) > MOST_AXES / 2 or states**2 * BYTES_PER_ENTRY > allowed_memory():
            return None
        return cls(2 * math.log2(length) * states**3 / SQUARING_FLOPS, depth)

    @property
    def is_quick(self) -> bool:
        return self.seconds < QUICK_SECONDS and self.span < UNDERFLOW_FROM  # only a plain contraction can move to logs


class Doubling(Method):
    """The exact method for a uniform lattice that is long and narrow."""

    coarse_grains = False

    def suits(self, problem: Problem) -> bool:
        strip = Strip.of(problem)
        if strip is None or strip.seconds > _patience(problem, DOUBLING_SECONDS):
            return False
        return strip.is_quick or not Exact(self.name).suits(problem)

    def setting(self, problem: Problem, chi: int | None) -> Setting:
        strip = Strip.of(problem)
        return Setting(self, None, len(problem.network.axes), span=strip.span if strip else 0.0)

    def schedule(self, setting: Setting, purpose: str) -> Schedule:
        return doubling()

    def keeps_compact(self, network: Network) -> bool:
        return True


def quick_reference(problem: Problem) -> Setting | None:
    """The exact run of a narrow lattice, if it takes no longer than a second opinion would."""
    if Transfer("exact").suits(replace(problem, max_seconds=QUICK_SECONDS / EXACT_SHARE)):
        return Transfer("exact").setting(problem, None)
    strip = Strip.of(problem)
    return Doubling("exact").setting(problem, None) if strip and strip.is_quick else None
