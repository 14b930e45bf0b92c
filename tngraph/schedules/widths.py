"""The bond dimensions that each coarse-graining level of TNS keeps.

A level narrows each bond in two stages. Projection narrows the edges between two blocks to the *intermediate bond* D,
and skeletonization then narrows the edges of every other cell from D to chi. The time of a plane's level grows as D^6.
docs/explanation/tns.md has the table of the widths that this module chooses.
"""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple, get_args

from ..errors import one_of, whole_number
from ..limits import BYTES_PER_DOUBLE, allowed_memory, warn_of_memory
from ..network import Network, full_size, has_repeated_columns, is_repeated
from ..selectors.graph import widest_bond

Purpose = Literal["network", "value", "impurities", "environments"]
# The purposes of the runs in which tensors are measured, by impurities or by passing environments back.
MEASURING = ("impurities", "environments")

# The bond dimension between two blocks of 4 x 4 Ising spins. With an intermediate bond this wide, the first two levels
# of TNS project without any error.
WHOLE_BLOCK = 16
# A lattice of up to about this many unit cells across counts as narrow: its truncation errors behave as in a chain, and
# not as in a plane. The boundary sweep uses half of this, since sites have usually been merged in pairs by then.
NARROW = 16
# On a disordered plane, TNS lowers the bond dimension after projection, though not below 2 chi, until the merged
# tensors of one coarse-graining level take at most this many bytes together, however much memory the machine has.
LEVEL_BYTES = 1.6e9
# A bond of a uniform lattice is rare if it has fewer copies than this fraction of the initial number of sites. Its
# truncation then matters little to ln Z, so a run for ln Z alone may project it to a smaller dimension.
RARE_SHARE = 2**-8


@dataclass(frozen=True)
class Options:
    """The arguments of `tns`, and a `factor` that scales every bond dimension.

    The factor differs from 1 in the comparison runs, with wider or narrower bonds, from which the error is estimated.
    """

    chi: int
    intermediate: int | None = None
    purpose: Purpose = "network"
    factor: float = 1.0

    def __post_init__(self) -> None:
        whole_number("chi", self.chi)
        one_of("purpose", self.purpose, get_args(Purpose))
        if self.intermediate is not None:
            whole_number("intermediate", self.intermediate, least=self.chi)


class Bonds(NamedTuple):
    """The bond dimensions of one coarse-graining level: `intermediate` after projection, `chi` after skeletonizing."""

    chi: int
    intermediate: int
    # This replaces chi in a plaquette that holds an impurity, if it is larger.
    impurity_chi: int = 0
    # A bond with fewer copies than this in the whole lattice is projected to halfway between chi and the usual
    # dimension.
    rare_below: float = 0


def scaled(bond: int, factor: float) -> int:
    """Multiply a bond dimension by a factor. Any factor other than 1 changes it by at least one state, down to 1."""
    if factor > 1:
        return max(bond + 1, round(bond * factor))
    return bond if factor == 1 else max(1, min(bond - 1, round(bond * factor)))


def halfway(chi: int, width: int) -> int:
    """Return the bond dimension halfway between chi and `width`, for bonds that gain little from more."""
    return (chi + width + 1) // 2


def intermediate_bond(chi: int, dimension: int, is_uniform: bool) -> int:
    """Return the bond dimension at which projection errs about as much as the skeletonization to chi that follows.

    A uniform lattice has longer correlations than a disordered one, and computes each replacement only once, so it
    both needs and affords a wider bond. `dimension` is that of the lattice, and 0 for a graph.
    """
    if dimension > 3:
        return min(chi + 2, chi**2)
    if dimension > 2:
        return chi + 6 if is_uniform else min(3 * chi - 1, chi + 6)
    if not dimension:
        least = most = 4 * chi
    elif is_uniform:
        least, most = 4 * (chi - 2), 4 * chi
    else:
        least, most = 2 * chi, 3 * chi
    return min(max(least, WHOLE_BLOCK), most, chi**2)  # two bonds of chi states hold no more than chi^2


def widest_intermediate(options: Options, start: Network) -> int:
    """Return the bond dimension that projection keeps on the first levels of TNS, for the initial network `start`."""
    dimension = len(start.axes)
    # In 3D an impurity changes dozens of cubes on each coarse-graining level, and each must be computed on its own. A
    # uniform lattice then costs as much as a disordered one, and gets the same smaller bond dimension.
    is_cheap = is_repeated(start) and not (dimension > 2 and options.purpose in MEASURING)
    return options.intermediate or intermediate_bond(options.chi, dimension, is_cheap)


def _within_memory(width: int, least: int, network: Network) -> int:
    """Return the bond dimension after projection at which the merged tensors of a disordered plane fit the memory.

    The result is `width` if the tensors then fit both `LEVEL_BYTES` and the user's memory limit. Neither limit lowers
    the dimension below `least`. If the user's limit lowers the dimension, a warning says so.
    """

    def fitting(room: float) -> int:
        return max(least, int((room / BYTES_PER_DOUBLE / (len(network.vertices) / 4)) ** (1 / 4)))

    width, allowed = min(width, fitting(LEVEL_BYTES)), fitting(allowed_memory() / 2)
    if allowed >= width or allowed >= widest_bond(network) ** 2:
        return width
    warn_of_memory(f"the intermediate bond of a level keeps only {allowed} states")
    return allowed


def _uniform_level(options: Options, width: int, start: Network, network: Network) -> Bonds:
    """Choose the bond dimensions for one coarse-graining level of TNS on a uniform lattice.

    `width` is the bond dimension that projection keeps on the first levels.

    `network` is the lattice before this level, and `start` before the first. If only ln Z is wanted, chi falls by one
    on each of the late levels. That costs no accuracy, since each level has a quarter of the last one's tensors, or an
    eighth in 3D, and one state less multiplies the error of a tensor by about as much.
    """
    chi, factor, dimension, rare_below = options.chi, options.factor, len(start.axes), 0.0
    if options.purpose == "value":
        full_levels, narrowest = (1, 2) if dimension > 2 else (4, 4)
        levels_done = math.log(full_size(start) / full_size(network), 2**dimension)
        late_levels = math.ceil(round(levels_done, 3)) - full_levels
        if late_levels > 0 and chi > narrowest:
            chi = max(narrowest, chi - late_levels)
            width = min(width, intermediate_bond(chi, dimension, is_uniform=True))
        # The run with wider bonds that serves to estimate the error would spend minutes on the late levels in 3D, so
        # its bonds are not widened there.
        if late_levels > 0 and dimension > 2:
            factor = min(factor, 1)
        if options.intermediate is None and (has_repeated_columns(network) or not is_repeated(network)):
            rare_below = RARE_SHARE * full_size(start)
    # A run with `factor` below 1 serves to estimate the error. Its chi is not scaled below 2, since chi = 1 would be a
    # mean-field theory, which says nothing about the main run. In 3D the narrower run saves time only if the bond
    # dimension after projection falls by the square of the factor.
    chi = max(scaled(chi, factor), min(chi, 2))
    return Bonds(chi, max(chi, scaled(width, min(factor, factor ** (dimension - 1)))), rare_below=rare_below)


def _disordered_level(options: Options, width: int, start: Network, network: Network) -> Bonds:
    """Choose the bond dimensions for one coarse-graining level of TNS on a lattice with disorder.

    `width` is the usual intermediate bond, which is the bond dimension after projection and before skeletonization.

    `network` is the lattice before this level, and `start` before the first. A single spin feels the truncations beside
    it in first order, whereas ln Z feels them in second order. So for local observables in a plane, the first two
    levels keep 3 chi / 2 states, and the impurity's own plaquette keeps 2 chi. The later levels are computed again for
    every impurity and matter less to it, so their intermediate bond is narrower.

    The environment of a tensor is measured with one impurity (a substitute for that tensor) for each of its entries,
    and these all compete for the states that the projectors keep. So for environments in a plane, every level has a
    wider intermediate bond, and the impurity's plaquette keeps 2 chi.
    """
    chi = impurity_chi = options.chi
    if len(start.axes) == 2 and options.purpose == "environments":
        width, impurity_chi = options.intermediate or 3 * chi + 2, 2 * chi
    if len(start.axes) == 2 and options.purpose == "impurities":
        if full_size(network) > 2 * full_size(start) / WHOLE_BLOCK:
            chi, impurity_chi = chi + chi // 2, 2 * chi
            width = max(width, min(options.chi**2, WHOLE_BLOCK))
        elif options.intermediate is None:
            width = halfway(chi, width)
    if len(start.axes) == 2:
        width = _within_memory(width, 2 * options.chi, network)
    return Bonds(*(scaled(bond, options.factor) for bond in (chi, width, impurity_chi)))


def level_bonds(options: Options, start: Network, network: Network) -> Bonds:
    """Choose the bond dimensions, chi and the intermediate bond, for one coarse-graining level of TNS.

    `network` is the lattice before this level, and `start` is the lattice before the first level.
    """
    width = widest_intermediate(options, start)
    return (_uniform_level if is_repeated(start) else _disordered_level)(options, width, start, network)


def unfitted_bond(options: Options, start: Network) -> int:
    """Return the bond dimension that TNS keeps at strong coupling, where it only projects and merges.

    That is the user's `intermediate` if there is one. Otherwise it is 2 chi, but at most one more than what projection
    usually keeps, so that such a level costs no more than a usual one. Either is scaled by `options.factor`.
    """
    width = widest_intermediate(options, start)
    return scaled(options.intermediate or min(2 * options.chi, width + 1), options.factor)


def largest_at_end(options: Options, start: Network) -> float:
    """Return how many entries a tensor may have in the exact contraction that ends a run on a lattice.

    That contraction makes only a few tensors, so they may be four times as large as those of a level.
    """
    if len(start.axes) > 2:
        return 4 * widest_intermediate(options, start) ** (2 * len(start.axes))
    return 4 * (min(options.chi, 4) * options.chi) ** 4
