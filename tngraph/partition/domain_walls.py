"""Find a domain wall that the boundary of a lattice forces into an ordered phase.

An antiferromagnet on an odd torus has such a wall, and so has a ferromagnet between opposite fields. The wall's weight
is tiny in every tensor that it crosses, so runs at any chi may all lose it, and then agree with each other. To find a
wall, the run's ln Z is compared with that of a lattice which the order does fit:

- For a torus, the last few tensors of the run are laid side by side many times.
- Opposite fields are turned so that they all point the same way.

The difference in ln Z is the *cost* of the wall. If there is a wall and the lattice is small, an exact contraction
tells how much of the wall the run has lost.

Weak fields can also make a closed domain, which a boundary sweep loses in whichever direction it runs. So a sweep over
a ferromagnet whose fields compete is compared with a run of TNS.
"""

import math

import numpy as np

from ..errors import LimitError, announce
from ..linalg.decompose import LONG_ROUNDING
from ..methods import HOTRG, TNS
from ..methods.exact import quick_contraction
from ..methods.method import Problem, Setting
from ..methods.truncating import CoarseGraining
from ..network import OFF_GRID, Axis, Network, coordinates, is_infinite, records
from ..network.pinning import fields_compete, shortfalls_of, with_aligned_fields
from ..network.placement import wraps
from ..network.unroll import set_axis
from .estimate import BESIDE_EXACT
from .evaluate import Value, evaluate

# To look for a domain wall, the coarse-grained torus is repeated this many times along an axis, so that any order with
# a period of 2, 3 or 4 cells fits it.
COPIES = 12
# A lattice has a domain wall if the cost is at least this. On a long torus the cost is first divided by the aspect
# ratio. A smaller cost may only be the log of the number of ordered states.
LEAST_WALL = 3.0

FORCED_WALL = (
    "The ordered pattern does not fit the periodic boundaries, which forces a domain wall. Truncation may miss that "
    "wall, in log Z and in all averages. Choose sides and boundary bonds that fit the pattern, such as even sides."
)
PINNED_WALL = (
    "Opposite fields force a domain wall. Truncation may miss that wall, in log Z and in all averages, and a larger "
    "chi seldom helps. Use the method exact if the lattice is small enough."
)
LOST_DOMAIN = (
    "The method tns finds a larger Z, so this sweep has lost a domain of flipped spins, in log Z and in all averages. "
    "Use the method tns."
)


def _wall_error(cost: float, value: Value, flat: float, pieces: float = 1.0, places: float = 1.0) -> float:
    """Return how much a run's truncations may have changed its ln Z, `value`, through a domain wall of this cost.

    The wall has the Boltzmann weight exp(-cost). A truncation, or rounding in the fits, may change that weight by as
    much as its own error. That changes ln Z by about the ratio of the two weights.

    A long wall is treated as several independent `pieces`, which share the cost. A wall that can lie in several
    `places` has that much less weight in each, so the truncations matter that much more.

    ln Z cannot be wrong by more than the wall's free energy. The measured cost may be too small, so `flat`, the energy
    of a flat wall, also counts as an estimate of that limit.
    """
    if cost / pieces < LEAST_WALL:
        return 0.0
    error = pieces * places * max(value.loss.largest, LONG_ROUNDING) * math.exp(min(cost / pieces, 100))
    return min(error, max(flat, cost))


class WallSearch:
    """The search for a domain wall that one run may have lost.

    During the run, it keeps the last coarse-grained networks that are still a torus. Afterwards, `error` compares the
    run's ln Z with that of each lattice which the order fits.
    """

    def __init__(self, network: Network, setting: Setting, is_wanted: bool) -> None:
        self.network, self.setting, self.sides = network, setting, [axis.full_length for axis in network.axes]
        self.tori: dict[tuple[int, ...], Network] = {}  # by the axes along which each will be repeated
        may_lose = is_wanted and setting.chi and not is_infinite(network)
        shortfalls = shortfalls_of(network) if may_lose else np.zeros((0, 0))
        # A ferromagnet has a wall only if its fields compete. Any other network, which has no shortfalls, may have one.
        may_have_wall = may_lose and (fields_compete(shortfalls) or not len(shortfalls))
        self.keeps_tori = may_have_wall and isinstance(setting.method, CoarseGraining)
        has_domains = bool(fields_compete(shortfalls) and setting.dimension)
        self.needs_tns = has_domains and not self.keeps_tori
        # A boundary sweep is checked by a sweep along the other axis. Both can lose the same wall between pinned sites
        # only if the fields pin rows as well as columns.
        axes = 1 if self.keeps_tori else 2
        self.aligned = with_aligned_fields(Problem(network).on_lattice, axes) if has_domains else None
        self.warning = PINNED_WALL if self.aligned else FORCED_WALL

    def watch(self, network: Network, is_last: bool) -> None:
        """Look at the network after a step of the run, and keep a copy if it is a small torus or cylinder.

        That is so after the last step (`is_last`), or when a side has shrunk to two sites and will soon be summed over.
        """
        if not self.keeps_tori:
            return
        # A network that was given as a plain graph gets its sides only when the run has placed it on a lattice.
        self.sides = self.sides or [axis.full_length for axis in network.axes]
        # A side of two sites is summed over exactly by the first merge, so no wall across it can be lost.
        long_axes = [i for i, axis in enumerate(network.axes) if self.sides[i] > 2 and not axis.is_repeated]
        if not long_axes:
            return
        if not is_last:  # the short side of a long torus is summed over before the run ends
            is_plain = all(vertex.position and vertex.kind not in OFF_GRID for vertex in records(network).values())
            if not is_plain or min(len(xs) for i, xs in enumerate(coordinates(network)) if i in long_axes) > 2:
                return
        if axes := tuple(i for i in long_axes if wraps(network, i)):
            longest = max(axes, key=self.sides.__getitem__)
            self.tori[axes] = network.copy()
            # On a long torus, a short wall across the torus costs much less than a long wall along it. The short wall
            # is sought separately, by repeating the torus along its longest axis alone.
            if self.sides[longest] > 1.5 * min(self.sides[i] for i in axes):
                self.tori[longest,] = self.tori[axes]

    def _flat_walls(self, axes: tuple[int, ...]) -> float:
        """Return an upper estimate of the cost of a flat domain wall across each of these axes."""
        return self.setting.coupling.span * math.prod(self.sides) / min(self.sides[i] for i in axes) * len(axes)

    def _error_along(self, axes: tuple[int, ...], value: Value) -> float:
        """Return the error of the run's ln Z, `value`, from domain walls that cut these axes, or 0 if there are none.

        The coarse-grained torus is tiled `COPIES` times along the `axes`, so that the order fits without a wall. The
        cost of the wall is ln Z per copy of the tiled torus, less the run's ln Z.
        """
        torus, dimension = self.tori[axes], len(self.sides)
        repeated = torus.copy()
        repeated.log_scale = 0.0
        for i in axes:
            set_axis(repeated, i, Axis(torus.axes[i].length, COPIES))
        # A small chi will do for the repeated torus, since its bonds only need to hold the few ordered states.
        rough = Setting(HOTRG, max(2, 6 - 2 * (dimension - 2)), dimension)
        cost = evaluate(repeated, rough, "error estimate").log_z / COPIES ** len(axes) + torus.log_scale - value.log_z
        side = min(self.sides[i] for i in axes)
        area = math.prod(self.sides) / side
        # Even without a domain wall, ln Z of a critical phase differs by a little for each square piece of a long
        # torus. So the cost is taken per such piece.
        pieces = max(1.0, area / side ** (dimension - 1))
        # A short wall across a long torus can lie in each of the square pieces along the torus.
        return _wall_error(cost, value, self._flat_walls(axes), pieces, places=side / min(self.sides))

    def _error_between_fields(self, aligned: Network, value: Value) -> float:
        """Estimate the error of the run's ln Z, `value`, from a domain wall between opposite fields.

        `aligned` is the same lattice with all fields pointing the same way, so the difference in ln Z is the wall's
        cost.
        """
        cost = evaluate(aligned, self.setting, "error estimate").log_z - value.log_z
        return _wall_error(cost, value, self._flat_walls((self.sides.index(min(self.sides)),)))

    def _missing_weight(self, value: Value) -> float:
        """Return by how much the sweep's ln Z, `value`, is below that of TNS, or 0 if the errors of TNS explain that.

        A lost domain can only lower Z. A quick run of TNS at a small chi usually shows that nothing is missing. If it
        finds a larger Z, a run at the default chi must confirm that.
        """
        for chi in (4, None):
            other = evaluate(self.network, TNS.setting(Problem(self.network, estimate=False), chi), "error estimate")
            if other.log_z - value.log_z <= other.loss.discarded:
                return 0.0
        return other.log_z - value.log_z

    def error(self, value: Value, so_far: float) -> float:
        """Return what a domain wall that the boundary forces may add to the error of the run's ln Z.

        `so_far` is the error bar from the comparison runs. An exact contraction is worth its time only if the wall
        would more than double that bar.
        """
        error = 0.0
        if not (value.sign and value.loss.largest):
            return error
        try:
            error = self._error_between_fields(self.aligned, value) if self.aligned else 0.0
            for axes in self.tori:
                if error < self._flat_walls(axes):  # otherwise these walls cannot add to the error
                    error = max(error, self._error_along(axes, value))
            if self.needs_tns and (missing := BESIDE_EXACT * self._missing_weight(value)) > error:
                error, self.warning = missing, LOST_DOMAIN
            if error > so_far and (exact := quick_contraction(Problem(self.network))):
                error = BESIDE_EXACT * value.distance(evaluate(self.network, exact, "error estimate"))
        # The main value of ln Z is already computed, so a limit of time or memory in this extra run only gives a
        # warning.
        except LimitError as refusal:
            lacking = f"The run that looks for a forced domain wall did not fit the {refusal.resource}"
            announce([f"{lacking}, so the error may be too small."])
        return error
