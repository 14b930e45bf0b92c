"""How wide the bonds of each TNS level are, and how they get there."""

from __future__ import annotations

import math
from typing import NamedTuple

from ..limits import allowed_memory
from ..network.network import Network
from ..network.unroll import is_repeated
from ..rules.project import Prepare, Project
from ..rules.skeletonize import GAIN

PURPOSES = ("network", "value", "impurities")
# The levels that run at full chi, and the chi that later ones fall to, in 2D and in 3D. Each step down in chi
# multiplies a level's error by about as much as each level divides its weight.
TAPER = ((4, 4), (1, 2))
WHOLE_BLOCK = 16  # the sites of a block of 4 x 4 spins, and the width of its bonds
LEVEL_BYTES = 1.6e9  # beyond this a large lattice gets a narrower intermediate bond, down to 2 chi
DISORDERED_GAIN = 0.3  # the errors of unlike cells mostly cancel, so there is little in polishing each


class Bonds(NamedTuple):
    chi: int
    intermediate: int
    project: type[Project] | None  # the rule that leads to the intermediate bond; None if the edges may stay doubled
    gain: float  # at which a fit ends


def widest_intermediate(dimension: int) -> int:
    """The largest tensors of a level hold about this bond to the fourth power in 2D, and to the seventh in 3D."""
    return int((allowed_memory() / 256) ** (1 / max(4, 3 * dimension - 2)))


def intermediate_bond(chi: int, dimension: int, uniform: bool, purpose: str = "network") -> int:
    """Wide enough that projection loses no more than skeletonization, and narrow enough for the memory allowed.

    The cost goes with its sixth power. Disorder shortens correlations, so less is needed. In 3D an impurity disturbs
    dozens of cubes a level, so less is affordable.
    """
    if dimension > 2:
        wanted = chi + (3 if purpose == "impurities" else 6 if uniform else min(2 * chi - 1, 6))
    elif uniform:
        wanted = min(chi * chi, max(WHOLE_BLOCK, 4 * chi - 8))
    else:
        wanted = min(chi * chi, max(min(3 * chi, WHOLE_BLOCK), 3 * chi - 5))
    return max(chi, min(wanted, widest_intermediate(dimension)))


def _all_fit(network: Network, width: int) -> bool:
    """Whether a plane's edges are still single, and so thin that their doubles are no wider than `width`."""
    shapes = {vertex.tensor.shape for vertex in network._vertices.values()}
    return len(network._axes) == 2 and all(len(shape) <= 4 and max((1, *shape)) ** 2 <= width for shape in shapes)


def level_bonds(network: Network, share: float, chi: int, width: int, purpose: str, uniform: bool) -> Bonds:
    """For the level that starts from `network`, which has this share of the first level's tensors."""
    dimension = len(network._axes)
    if purpose == "value" and is_repeated(network):  # the level has that share of the say in log Z too
        full, narrowest = TAPER[dimension > 2]
        if (lower := max(narrowest, chi - math.ceil(-math.log(share, 2**dimension) - full - 1e-3))) < chi:
            chi, width = lower, min(width, intermediate_bond(lower, dimension, uniform))
    if purpose == "impurities" and dimension == 2 and share > 2 / WHOLE_BLOCK:
        width = max(width, min(chi * chi, WHOLE_BLOCK))  # the impurities of an untruncated block share one replay
    if dimension == 2 and not uniform:  # a level holds the merged tensors of all its blocks at once
        fitting = (min(allowed_memory() / 2, LEVEL_BYTES) / (8 * len(network.vertices) / 4)) ** 0.25
        width = min(width, max(2 * chi, int(fitting)))
    project = None if _all_fit(network, chi) else Project if uniform else Prepare
    return Bonds(chi, width, project, GAIN if uniform else DISORDERED_GAIN)
