"""The environment of a cell of an infinite plane, by the corner transfer matrix renormalization group (CTMRG).

1. Rewrite the unit cell, exactly, as a grid of tensors with four legs. If needed, change the gauge of each bond so that
   each state weighs the same at both ends.
2. Search at a small chi for the phases that may have the largest Z.
3. Iterate each of these phases at the full chi, and keep the best.
4. If observables are wanted, iterate further until the local probabilities have converged too.

`Phases` does the first two steps, which all values of chi share, and `Corners` does the rest.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..errors import InputError
from ..limits import require_entries
from ..linalg.einsum import Array, contract, fuse, without_loops
from ..network import Network, edge_ends, in_double
from ..rewrite.engine import Schedule, run
from ..selectors import Grid
from .bulk import FASTEST_RATE, Bulk, Length, Operator, nearest_cell, spacing
from .corners import LEGS, balancing
from .phase_search import best_of, competing_phases
from .plane import LOCAL_TOLERANCE, LOG_Z_ROUNDING, Environment

# An edge of the grid leads left, up, right or down, or back to its own vertex.
STEPS = ((-1, 0), (0, 1), (1, 0), (0, -1), (0, 0))
# The memory check assumes that this many arrays as large as the unit cell's tensors exist at one time.
CELL_COPIES = 8
# The memory check assumes that this many arrays as large as all the enlarged corners exist at one time.
CORNER_COPIES = 25

CUT_SHORT = "The time ran out before the corner transfer matrices had settled."
UNSETTLED = "The corner transfer matrices did not settle, so the answer cannot be trusted; try the method hotrg or tns."


def is_plane(network: Network) -> bool:
    """Say whether a network is a 2D lattice that is infinite along both axes."""
    return [axis.is_infinite for axis in network.axes] == [True, True]


def grid_of(cell: Network, straighten: Schedule) -> tuple[Array, float]:
    """Return the unit cell as one array [x, y, left, up, right, down], and the log of the scale taken out of it.

    `straighten` is the exact schedule that leaves one vertex at each point of a square grid. The edges on each side of
    a vertex are fused into one leg, and all legs are padded with zeros to the same dimension.
    """
    network = run(straighten, cell).network
    grid, tensors = Grid(network), {}
    numbers = {edge: i for i, edge in enumerate(edge_ends(network))}
    for name, point in grid.index.items():
        steps, edges = grid.steps(name), [numbers[edge] for edge in network.edges_of(name)]
        # A leg's number tells both its edge and its side, so both ends of a bond fuse their edges in the same order.
        legs = tuple(len(STEPS) * edge + STEPS.index(steps[axis]) for axis, edge in enumerate(edges))
        outer = tuple(sorted(without_loops(legs)))
        tensor = contract([in_double(network.tensor(name))[None]], [legs], outer)
        sides = [[leg for leg in outer if leg % len(STEPS) == side] for side in range(4)]
        tensors[point] = fuse(tensor, outer, sides)[0]
    bond = max(max(tensor.shape) for tensor in tensors.values())
    require_entries(CELL_COPIES * len(tensors) * bond**4, "the unit cell")
    padded = np.zeros((*grid.shape, *[bond] * 4), np.result_type(*tensors.values()))
    for point, tensor in tensors.items():
        padded[point][tuple(map(slice, tensor.shape))] = tensor
    return padded, (network.log_scale - cell.log_scale) / math.prod(cell.repeats)


class Phases:
    """The work that all values of chi share: the unit cell on a square grid, and the phases that compete on it.

    The environments in `contenders` surround `grid * factors`, where the factors change the gauge of the bonds (see
    `balancing`) and scale each tensor to a largest entry of 1. `log` is the log of all that was divided out of one cell
    on the way. There are no contenders if Z is zero.
    """

    def __init__(self, network: Network, chi: int, straighten: Schedule) -> None:
        if not is_plane(network) or network.boundary_edges:
            raise InputError("ctmrg needs a closed 2D lattice that is infinite both ways, as --size inf gives; use tns")
        self.network, self.straighten = network.copy(), straighten
        self.network.log_scale = 0.0
        self.grid, self.log_scale = grid_of(self.network, straighten)
        self.contenders = list[Environment]()
        if self.grid.any(axis=LEGS).all():
            gauge = balancing(self.grid)
            scales = np.abs(self.grid * gauge).max(axis=LEGS, keepdims=True)
            self.log, self.factors = self.log_scale + float(np.log(scales).sum()), gauge / scales
            self.contenders = competing_phases(self.grid * self.factors, chi)


# A decay rate (an inverse correlation length) counts as degenerate with the lowest if it exceeds the lowest by at most
# this fraction of the range of the computed rates.
DEGENERATE = 0.05
# The lowest decay rate of the transfer matrix is extrapolated linearly in its gap to the next rate only if that gap is
# more than this many times as large at half of chi as at chi. Otherwise the rate is lowered by its difference between
# the two.
WIDER_SPACING = 1.1
# If chi limits the environment and extrapolation to infinite chi lowers the inverse correlation length by more than
# this fraction of itself, it may well be 0, as at a critical point. The length is then only a lower bound.
CRITICAL_SHIFT = 0.3
# The relative error of a correlation length is at least this. States whose weight is below rounding error are dropped
# at any chi, and move the length so much.
LEAST_LENGTH_ERROR = 5e-3


def _lowest_and_spacing(rates: Array) -> tuple[float, float]:
    """Return the lowest of these sorted decay rates (inverse correlation lengths), and its gap to the next rate.

    Rates that are degenerate with the lowest are skipped. The gap is 0 if no other rate is left.
    """
    steps = rates[rates < FASTEST_RATE] - rates[0]
    return float(rates[0]), float(next((step for step in steps if step > DEGENERATE * steps[-1]), 0.0))


class Corners(Bulk):
    """The CTMRG environment of an infinite plane at one chi, in the phase with the largest Z."""

    def __init__(self, phases: Phases, chi: int) -> None:
        self.phases, self.log, sites = phases, -math.inf, math.prod(phases.grid.shape[:2])
        if phases.contenders:
            tensors = max(len(own.cell.tensors) for own in phases.contenders)
            require_entries(CORNER_COPIES * tensors * (chi * phases.grid.shape[2]) ** 2, "the corners")
            resized = [own.resized(chi) for own in phases.contenders]
            # A later run at another chi starts from the environments with the largest chi so far.
            phases.contenders = max(phases.contenders, resized, key=lambda environments: environments[0].chi)
            self.environment = best = best_of(resized)
            self.log = phases.log + sites * best.log.real
            self.weight = sites * (2 * best.weight + 2 * best.remainder + LOG_Z_ROUNDING)
            self.bond = len(best.spectrum)
            self.warnings = [CUT_SHORT] if best.is_cut_short else [] if best.is_settled else [UNSETTLED]

    @cached_property
    def refined(self) -> Environment:
        """The environment, iterated further until it is good enough for observables."""
        self.environment.refine()
        self.local_error = 2 * self.environment.local_remainder
        return self.environment

    def product(self, operators: Sequence[Operator]) -> complex:
        """Return Z with all the operators in their places, divided by Z without them.

        Each unit cell that holds an operator is rewritten as a square grid again, and compared with the plain cell's
        grid to find the tensors that change. If the phase has a longer period than the lattice, the result is the
        average over the translates of the phase.
        """
        phases, cells = self.phases, dict[tuple[int, ...], Network]()
        if not phases.contenders:
            raise InputError("Z is zero, so expectation values are undefined")
        for operator in operators:
            place = nearest_cell(phases.network, operator, operators[0])
            cells.setdefault(place, phases.network.copy()).replace(operator.vertex, operator.tensor)
        changed, log, shape = {}, 0.0, np.array(phases.grid.shape[:2])
        for place, network in cells.items():
            grid, log_scale = grid_of(network, phases.straighten)
            log += log_scale - phases.log_scale
            for point in np.argwhere((grid != phases.grid).any(axis=LEGS)).tolist() or [[0, 0]]:
                changed[tuple(shape * place + point)] = (grid * phases.factors)[tuple(point)]
        moves = [shape * step for step in np.ndindex(*(self.refined.cell.shape // shape))]
        found = [self.refined.ratio({tuple(move + point): t for point, t in changed.items()}) for move in moves]
        # The projectors were fitted without the operators, so they may drop states that carry the correlation between
        # several operators. That error is of the order of the root of the truncated weight.
        if len(changed) > 1:
            self.local_error = max(self.local_error, math.sqrt(self.refined.weight))
        return complex(np.mean(found) * math.exp(log))

    def correlation_length(self) -> Length:
        """Return the larger of the correlation lengths along the two axes, extrapolated to infinite chi.

        Truncation turns a continuous band of decay rates into discrete rates. The lowest rate is measured at chi and at
        half of chi, and extrapolated linearly to a spacing of zero (Rams, Czarnik and Cincio, 2018). The length is only
        a lower bound if the extrapolation comes near a rate of zero, or if the iteration has absorbed fewer rows than
        one correlation length.
        """
        wide, lengths = self.refined, []
        narrow = wide.resized(max(1, len(wide.spectrum) // 2))
        narrow.refine()
        # If fewer than chi states are kept, only rounding noise was dropped, and a larger chi would change nothing.
        is_limited_by_chi = len(wide.spectrum) == wide.chi
        for turn in range(min(wide.cell.turns, 2)):
            rate, step = _lowest_and_spacing(wide.decay_rates(turn))
            coarse, coarse_step = _lowest_and_spacing(narrow.decay_rates(turn))
            rise = max(coarse - rate, 0.0) if coarse < FASTEST_RATE else 0.0
            shift = rise * step / (coarse_step - step) if coarse_step > WIDER_SPACING * step else rise
            unit = spacing(self.phases.network, turn) / self.phases.grid.shape[turn]
            if rate >= FASTEST_RATE:
                lengths.append(Length(0.0, unit / FASTEST_RATE))
            elif (is_limited_by_chi and shift > CRITICAL_SHIFT * rate) or rate * wide.steps < 1:
                lengths.append(Length(unit / max(rate, LOCAL_TOLERANCE), math.inf))
            else:
                length = unit / (rate - min(shift, rate / 2))
                lengths.append(Length(length, length * (shift / 2 / rate + LEAST_LENGTH_ERROR)))
        return max(lengths, key=lambda found: (found.error == math.inf, found.value))
