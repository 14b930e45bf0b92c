"""The methods that truncate nothing."""

import math

import numpy as np

from ..limits import allowed_memory
from ..linalg.scaled import LOG_RANGE
from ..network import Network, copies, exact, full_size, is_repeated
from ..rewrite.engine import Schedule, run
from ..schedules.cartesian import cartesian
from ..schedules.doubling import doubling, long_axis
from ..selectors import Grid
from ..selectors.graph import MOST_AXES
from ..tuning import (
    BYTES_PER_ENTRY,
    CHEAP_SECONDS,
    DOUBLING_SECONDS,
    LONG_STRIP,
    PLANNED_UP_TO,
    SQUARING_FLOPS,
)
from .method import Method, Problem, Setting


class Exact(Method):
    coarse_grains = False

    def suits(self, problem: Problem) -> bool:
        if full_size(problem.network) > PLANNED_UP_TO or exact.is_too_wide(problem.network):
            return False
        contraction = exact.Contraction(exact.written_out(problem.network), [])
        plan = contraction.plan()
        kept = contraction.kept_bytes() if problem.backward else 0
        return plan.seconds <= CHEAP_SECONDS and plan.memory + kept <= allowed_memory()


class Doubling(Method):
    """The exact method for a uniform lattice that is long and narrow."""

    coarse_grains = False

    def suits(self, problem: Problem) -> bool:
        network = problem.network
        # Near an open boundary the observables need every site, and then nothing repeats.
        if not is_repeated(network) or (problem.backward and any(axis.length > 1 for axis in network.axes)):
            return False
        along = long_axis(network)
        length = network.axes[along].full_length
        if length < LONG_STRIP or math.prod(axis.full_length for axis in network.axes) / length > MOST_AXES / 2:
            return False
        rows = run(cartesian(), network).network
        grid = Grid(rows)
        section = [name for name, index in grid.index.items() if index[along] == grid.shape[along] // 2]
        bits = bonds = depth = 0.0  # of the edges that leave a cross-section, and the log of its weights' range
        for name, count in zip(section, copies(rows, section), strict=True):
            count /= rows.axes[along].copies_at(grid.coordinates[along][grid.shape[along] // 2])  # type: ignore[assignment]
            tensor = np.abs(rows.tensor(name))
            forward = [tensor.shape[axis] for axis, step in grid.steps(name).items() if step[along] > 0]
            bits, bonds = bits + count * math.log2(math.prod(forward)), bonds + count * len(forward)
            depth += count * math.log(tensor.max() / tensor[tensor > 0].min()) if tensor.any() else 0
        states = 2.0 ** min(bits, 100)
        seconds = 2 * math.log2(length) * states**3 / SQUARING_FLOPS
        if bonds > MOST_AXES / 2 or states**2 * BYTES_PER_ENTRY > allowed_memory() or seconds > DOUBLING_SECONDS:
            return False
        # Only the plain contraction can move to logs when weights would underflow.
        return (seconds < 1 and depth < LOG_RANGE / 2) or not Exact(self.name).suits(problem)

    def schedule(self, setting: Setting, purpose: str) -> Schedule:
        return doubling()

    def keeps_compact(self, network: Network) -> bool:
        return True
