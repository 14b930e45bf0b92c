"""Correct ln Z of a uniform lattice with three or more axes for the loops that skeletonization cuts.

The fit of a cube keeps the loops inside that cube, but cuts those that pass through two cubes. In 3D these are most of
the error. They are short, so a crude value of ln Z sees them: the sum over all cubes, less the faces, plus the edges,
less the vertices, each closed by the messages of belief propagation. The correction is

    ln Z  +=  (crude ln Z before the fits) - (crude ln Z after the fits),

and it lowers the error 3 to 18 times.
"""

from collections.abc import Iterator

from ..belief.regions import Cell, lost_between
from ..network import Network, full_size, has_repeated_columns
from ..network.indexed import is_non_negative
from ..network.unroll import interior
from ..rewrite.engine import Run, Schedule
from ..rewrite.trace import Loss, Step
from ..selectors import Grid
from .widths import MEASURING, Options

# ln Z is corrected for the loops that skeletonization cuts only while the lattice has over this fraction of
# its initial tensors, which in 3D means on the first two coarse-graining levels.
CORRECTED_SHARE = 1 / 32
# The correction to ln Z for cut loops is limited in magnitude to this multiple of the summed squared errors of the
# truncations that cut them. A larger value would be an artefact of the crude cluster estimate that it comes from.
LARGEST_CORRECTION = 3.0


def _is_uniform_space(network: Network) -> bool:
    """Say whether a network has three or more axes, and repeats along each."""
    return len(network.axes) > 2 and all(axis.is_repeated for axis in network.axes)


def needs_correction(options: Options, start: Network, network: Network) -> bool:
    """Say whether ln Z is corrected for the loops that skeletonization cuts when it coarse-grains `network`.

    That needs a uniform lattice of non-negative tensors with three or more axes, and an early level. `start` is the
    initial lattice. The run with narrower bonds that serves to estimate the error is not corrected, so that its
    distance from the main run shows the size of the correction. Impurities need no correction, since a factor on Z
    cancels in their ratio.
    """
    is_wanted = options.purpose not in MEASURING and options.factor >= 1
    is_early = full_size(network) > CORRECTED_SHARE * full_size(start)
    return is_wanted and is_early and _is_uniform_space(start) and is_non_negative(start)


def _cell(network: Network) -> Cell | None:
    """Return each tensor with its legs as (-x, +x, -y, +y, ...), or None if some leg is none of these."""
    grid, cell = Grid(network), {}
    axes = range(len(network.axes))
    ways = [tuple(step * (i == axis) for i in axes) for axis in axes for step in (-1, 1)]
    for name, point in grid.index.items():
        tensor, legs = network.tensor(name), {step: axis for axis, step in grid.steps(name).items()}
        order = [legs[way] for way in ways if way in legs]
        if len(order) != tensor.ndim:
            return None
        cell[point] = tensor.transpose(order).reshape([tensor.shape[legs[way]] if way in legs else 1 for way in ways])
    return cell


def _lost(before: Network, after: Network) -> float:
    """Return by how much a cluster estimate of ln Z falls from `before` to `after`, or 0 if that cannot be found.

    The estimate sums over single cubes, faces, edges and vertices, each closed by the messages of belief propagation.
    """
    old, new = _cell(before), _cell(after)
    lost = lost_between(old, new) if old and new else None
    return 0.0 if lost is None else lost * full_size(before) + before.log_scale - after.log_scale


class CorrectForCutLoops(Schedule):
    """Run a schedule that truncates the bonds of a uniform lattice, and correct ln Z for the loops that it cuts.

    The correction is the fall in a cluster estimate of ln Z, and is added to the network's `log_scale`.
    """

    def __init__(self, schedule: Schedule) -> None:
        self.schedule = schedule

    def apply(self, run: Run) -> Iterator[Step]:
        before, loss = run.network.copy(), Loss()
        for step in self.schedule.apply(run):
            loss.add([step])
            yield step
        if not loss.weight or not _is_uniform_space(before):
            return
        sample, weight = run, loss.weight
        # With a side of odd length or an open boundary, measure the fall in ln Z on the uniform interior alone. The
        # rest of the lattice is taken to lose as much ln Z per unit of squared truncation error.
        if has_repeated_columns(before) or has_repeated_columns(run.network):
            before = interior(before)
            sample = Run(before)
            weight = Loss().add(self.schedule.apply(sample)).weight
        if weight:
            ratio = _lost(before, sample.network) / weight
            run.network.log_scale += loss.weight * min(max(ratio, -LARGEST_CORRECTION), LARGEST_CORRECTION)
