"""The iteration of the corner transfer matrices to a fixed point, and what can be measured there.

Each step moves the boundary of the plane one row further away. Every so many steps, a *check* measures ln Z per site
and the local probabilities, and estimates how much further steps would still change them. corners.py defines the
corners, edges and rings.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial, reduce

import numpy as np

from ..linalg.decompose import LONG_ROUNDING, NEGLIGIBLE, TINY
from ..linalg.einsum import Array
from ..progress import is_late, tick
from . import corners
from .corners import Cell, Point, Ring
from .transfer import COMMON_PERIOD, leading

# A new environment takes this many CTMRG steps before it is first measured. They suffice to tell whether a symmetry
# relates two starting boundaries.
FIRST_STEPS = 6
# Two tests of convergence lie at most this many times `COMMON_PERIOD` CTMRG steps apart, so that the clock is read
# often enough.
MOST_PERIODS = 100
# The change of a result between two tests of convergence should span at least this fraction of all CTMRG steps so far.
# A change over fewer steps is scaled up in proportion.
MEASURED_FRACTION = 0.2
# The changes that further CTMRG steps would make to the local probabilities are summed as a geometric series, whose
# ratio is taken to be at most this.
SLOWEST_DECAY = 0.9

# Rounding moves ln Z per site by about this much.
LOG_Z_ROUNDING = 2e-15
# ln Z per site has converged when further CTMRG steps would change it by less than this multiple of the truncated
# weight, plus rounding error.
CONVERGED = 1.5
# A local probability has converged when further CTMRG steps would change it by less than this, plus a multiple of the
# truncated weight. Where a correlation length is only a lower bound, its inverse is taken to be at least this.
LOCAL_TOLERANCE = LONG_ROUNDING
# If ln Z per site may still change by this much, and by far more than the truncated weight, no fixed point was reached.
UNSETTLED = 1e-7
# A difference of this many times the truncated weight, or the rounding error, is probably a real difference.
WELL_ABOVE = 10
# A difference of this many times the truncated weight, or the rounding error, is certainly a real difference.
FAR_ABOVE = 100
# Two environments whose local probabilities differ by less than this are heading for the same fixed point.
SAME_PROBABILITIES = 2e-3

# The number of CTMRG steps, times the number of stored corners and the cube of the site tensors' bond dimension, stays
# below this, unless that leaves fewer than `FEWEST_STEPS`. A cell that lacks the symmetries of the square gets a
# quarter of it.
# At chi = 32 so much work takes some ten seconds.
STEP_WORK = 2e6
# CTMRG may take this many steps to converge, however costly they are, unless the time runs out. The search for phases
# gives each starting boundary about this many.
FEWEST_STEPS = 400

# Beyond this many correlation lengths, a correlation has reached its limit to the last digit.
DECAYED = 40
# An inverse correlation length below this belongs to a long-range order, which never decays.
LASTING = 1e-9
# This many of the smallest decay rates (inverse correlation lengths) of the transfer matrix are computed, to show how
# widely truncation has spaced them.
RATES = 6


def distance(first: Array, second: Array) -> float:
    """Return the largest difference between two spectra, over the states that both have."""
    size = min(len(first), len(second))
    return float(np.abs(first[:size] - second[:size]).max())


class Environment:
    """The CTMRG corner and edge tensors around a unit cell, on their way to a fixed point.

    Each step absorbs one row on every side. Every so many steps, a *check* measures the attributes below. A new
    environment takes its first steps at once.

    Attributes
    ----------
    log : complex
        ln Z per site at the last check.
    holes : array [site, left, up, right, down]
        The contracted environment of each site, scaled so that its contraction with the site's tensor is 1.
    local : array [site, left, up, right, down]
        The local probabilities, which are the fractions of Z that the entries of each site's tensor carry.
    spectrum, weight
        The fraction of Z in each kept state of a bond, and the fraction that the last step truncated.
    change : float
        The largest change of a local probability, or of the spectrum, between the last two checks.
    remainder, local_remainder : float
        Estimates of how much further steps would change `log` and `local`.
    is_cut_short : bool
        Whether the clock ended the iteration before it had converged.
    """

    def __init__(self, cell: Cell, ring: Ring, chi: int) -> None:
        self.cell, self.ring, self.chi, self.steps = cell, ring, chi, 0
        self.log, self.local = complex(math.inf), np.zeros(())
        self.change, self.spectrum, self.is_cut_short = math.inf, np.ones(1), False
        self._advance(FIRST_STEPS)

    def _advance(self, steps: int) -> None:
        """Take so many CTMRG steps, and then measure ln Z, the local probabilities and how far they have converged.

        Once chi states have been kept for two steps, a cell with all symmetries of the square takes its projectors from
        a cheaper QR factorization, in all steps but the last.
        """
        cell, size = self.cell, 0
        with np.errstate(all="ignore"):
            for left in reversed(range(steps)):
                is_full = size == self.ring.corners.shape[1] == self.chi
                size = self.ring.corners.shape[1]
                grown, cut = corners.absorbed(cell, self.ring, self.chi, is_rough=is_full and left > 0)
                before, self.ring = self.ring, corners.handed_on(cell, grown)
                tick()
            holes, tensors = corners.holes(cell, self.ring), cell.tensors[cell.sites]
            log, drift = corners.log_z_per_site(cell, self.ring, holes)
            self.holes, earlier = (
                own / (own * tensors).sum(axis=(1, 2, 3, 4), keepdims=True)
                for own in (holes, corners.holes(cell, before))
            )
            # An environment that alternates between two states looks the same after any even number of steps, so the
            # change in the last single step counts as an error too.
            drift += float(np.abs((self.holes - earlier) * tensors).max() ** 2)
        local, spectrum = self.holes * tensors, cut.spectrum.mean(axis=0)
        change = max(float(np.abs(local - self.local).max()), distance(spectrum, self.spectrum))
        scale = max(1.0, MEASURED_FRACTION * self.steps / steps)
        moved = scale * abs(log.real - self.log.real)
        self.remainder: float = max(4 * drift, moved) if np.isfinite([log, drift]).all() else math.inf
        self.local_remainder = scale * change / (1 - min(change / (self.change or 1), SLOWEST_DECAY))
        self.log, self.local, self.change, self.spectrum, self.weight = log, local, change, spectrum, cut.weight
        self.steps += steps

    def _advance_until(self, is_done: Callable[[], bool], most: float) -> None:
        """Take CTMRG steps until `is_done` holds, `most` steps are taken in all, or the time runs out.

        Each test of `is_done` comes after about a quarter more steps. Their number is a multiple of every short period,
        so that a periodic environment is always compared with itself in the same state.
        """
        while not is_done() and self.steps < most and np.isfinite(self.log):
            periods = 1 if is_late() else int(np.clip(self.steps // 4 // COMMON_PERIOD, 1, MOST_PERIODS))
            self._advance(periods * COMMON_PERIOD)
            if is_late():
                self.is_cut_short = not is_done()
                return

    @property
    def most_steps(self) -> float:
        """The number of steps after which a run is given up.

        A critical point needs about 4 chi² steps. A run gets five times as many and 2000 more, unless their cost would
        exceed `STEP_WORK`. It always gets at least `FEWEST_STEPS`.
        """
        affordable = STEP_WORK / (len(self.cell.tensors) * self.cell.bond**3 * (1 if self.cell.is_mirrored else 4))
        return float(np.clip(affordable, FEWEST_STEPS, 20 * self.chi**2 + 2000))

    @property
    def noise(self) -> float:
        """The largest change of ln Z per site that rounding alone may cause."""
        return NEGLIGIBLE * max(1, abs(self.log))

    @property
    def is_settled(self) -> bool:
        """Whether the environment is near enough to a fixed point to be trusted."""
        return self.remainder < UNSETTLED + FAR_ABOVE * self.weight

    def meets(self, other: "Environment") -> bool:
        """Say whether this environment has come close to the fixed point that `other` has settled on."""
        is_near = other.cell is self.cell and np.abs(self.local - other.local).max() < SAME_PROBABILITIES
        return bool(is_near and other.is_settled)

    def settle(self, most: float, known: Sequence["Environment"] = ()) -> None:
        """Iterate until further steps would change ln Z less than truncation does, or `most` steps are reached.

        `most` includes the steps taken before this call. The iteration also ends if it comes close to one of the
        `known` environments that has converged.
        """
        self._advance_until(
            lambda: self.remainder < CONVERGED * self.weight + self.noise or any(map(self.meets, known)), most
        )

    def refine(self) -> None:
        """Iterate until the local probabilities (the fractions of Z in each entry of a site's tensor) converge too.

        An error of the environment changes them in first order, but ln Z only in second order. So they need about twice
        as many steps as ln Z.
        """
        self._advance_until(
            lambda: not self.local_remainder > LOCAL_TOLERANCE + WELL_ABOVE * self.weight, self.most_steps
        )

    def resized(self, chi: int) -> "Environment":
        """Return an environment with another chi, iterated from this one until it converges or is given up."""
        other = Environment(self.cell, self.ring, chi)
        # The count of steps says how far away the boundary is. The steps taken at the old chi count half.
        other.steps = self.steps // 2
        other.settle(other.most_steps)
        return other

    def ratio(self, changed: Mapping[Point, Array]) -> complex:
        """Return Z with the `changed` tensors at their points, divided by Z without them.

        Points that lie too far apart to be correlated are first moved closer by whole periods, which saves steps.
        """
        if len(changed) == 1:
            ((point, tensor),) = changed.items()
            return complex((self.holes[self.cell.index(0, point)] * tensor).sum())
        points = np.array(list(changed))
        if np.ptp(points, axis=0).max() > DECAYED:
            rates = np.concatenate([self.decay_rates(turn) for turn in (0, 1)])
            far = DECAYED * (1 + 1 / rates.min(where=rates > LASTING, initial=math.inf))
            for xs, period in zip(points.T, np.lcm(self.cell.shape, COMMON_PERIOD), strict=True):
                places, ranks = np.unique(xs, return_inverse=True)
                gaps = np.diff(places, prepend=places[0])
                xs -= np.cumsum(np.maximum(gaps - far, 0) // period * period).astype(int)[ranks]
        moved = dict(zip(map(tuple, points.tolist()), changed.values(), strict=True))
        return corners.ratio_by_shrinking(self.cell, self.ring, self.chi, next(iter(moved)), moved)

    def decay_rates(self, turn: int) -> Array:
        """Return the slowest rates at which correlations decay per site, along x if `turn` is 0 and along y if it is 1.

        The rates are the logs of the ratios of the largest eigenvalue to the next ones, for the transfer matrix of one
        row of sites between its upper and lower edges. Of the rows of the cell, the row with the slowest rate counts.
        """
        cell, size, found = self.cell, self.ring.corners.shape[1], []
        for y in range(cell.shape[1 - turn]):
            row = [cell.index(turn, corners.TURNS[turn].T @ (x, y)) for x in range(cell.shape[turn])]
            across = partial(reduce, partial(corners.through_site, cell, self.ring), row)
            values = np.abs(leading(across, size * size * cell.bond, self.ring.edges.dtype, RATES + 1)[0])
            found.append(np.log(values[0] / np.maximum([*values[1:], 0][:RATES], TINY * values[0])) / len(row))
        return min(found, key=lambda rates: rates[0])  # type: ignore[no-any-return]
