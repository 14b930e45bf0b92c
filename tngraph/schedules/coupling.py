"""How strong a network's couplings are, and the change of gauge (balancing) that strong couplings need.

The measure of strength is the *span* of a tensor: the log of the ratio between its largest entry and its smallest
positive one. Under frustration, an entry that is tiny in one tensor can dominate the whole network.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..linalg.decompose import span
from ..network import Network, has_repeated_columns, is_repeated, records
from ..network.indexed import is_non_negative, widest_span
from ..rewrite.engine import Schedule
from ..rules import Merge
from ..rules.balance import RepeatedBalance, RoundedBalance
from ..selectors import doubled_bonds, projectors
from .combinators import Choose, Repeat, Sequence

# The couplings are strong if the log of the ratio between a typical tensor's largest and smallest positive entry is
# above this. The least-squares fit of a plaquette, which multiplies those ratios, then cannot resolve the entries that
# matter, so TNS skips it unless the lattice is uniform. Below half of this, no entry is small enough to be lost, and
# the bonds need no change of gauge by `Balance`.
STRONG_SPAN = 9.0
# A coarse-graining level makes at most this many sweeps of `Balance`. Each at best halves the log of the ratio between
# a state's weights at the two ends of a bond, so this many suffice for any ratio that a double can hold.
MOST_SWEEPS = 40
# The strength of the couplings is measured as the median over a sample of at most this many tensors.
SAMPLED_TENSORS = 512
# A plane counts as constrained if over this fraction of its tensors hold a zero. A few pinned sites force nothing far
# away.
CONSTRAINED = 0.1


class Coupling(NamedTuple):
    """The strength of a network's couplings."""

    # The log of the ratio between the largest and the smallest positive entry, as a median over the tensors.
    span: float = 0.0
    is_strong: bool = False  # whether skeletonization would lose weights that projection alone keeps

    @classmethod
    def of(cls, network: Network) -> Coupling:
        """Measure the strength of a network's couplings, as the median log range of the entries of its tensors.

        Tensors with signs are left out, since their small entries come from cancellation or from chance.
        """
        vertices = list(records(network).values())
        tensors = [vertex.tensor for vertex in vertices[:: 1 + len(vertices) // SAMPLED_TENSORS]]
        spans = [span(t) for t in tensors if np.isrealobj(t) and t.min() >= 0 and np.count_nonzero(t) > 1]
        typical = float(np.median(spans)) if spans else 0.0
        # A uniform lattice never counts as strongly coupled: there, the change of gauge by `Balance` is enough to keep
        # skeletonization from dropping small entries that matter.
        return cls(typical, typical > STRONG_SPAN and not is_repeated(network))

    @property
    def sweeps(self) -> int:
        """How many sweeps of the gauge change `Balance` each coarse-graining level needs; 0 at weak coupling."""
        wanted = min(self.span / 2, self.span - STRONG_SPAN / 2)
        return math.ceil(min(MOST_SWEEPS, max(0, wanted)))


def sweep_coupling(network: Network) -> Coupling:
    """Return the strength of a plane's couplings, as the boundary sweep has to take it.

    A weight of zero is an infinitely strong coupling. Under such constraints, a state of tiny weight on one bond forces
    states of tiny weight on many others, and their product is lost to rounding. So if many tensors hold a zero, the
    span (the log of the ratio of the largest to the smallest weight) is taken as infinite, which gives the gauge change
    `Balance` its largest number of sweeps. The coupling then counts as strong if the non-zero entries of any tensor
    span more than half of `STRONG_SPAN`.
    """
    with_zeros = sum(np.count_nonzero(v.tensor) < v.tensor.size for v in records(network).values())
    if with_zeros > CONSTRAINED * len(network.vertices) and is_non_negative(network):
        return Coupling(math.inf, widest_span(network) > STRONG_SPAN / 2)
    return Coupling.of(network)


def balance(sweeps: int) -> Schedule:
    """Change the gauge of every bond of a Cartesian lattice, so that each state weighs the same at both ends. Exact."""
    bonds, absorb = doubled_bonds([]), Merge(projectors)

    def steps(network: Network) -> Schedule:
        # Each sweep carries the effect of a boundary one column further. If columns are stored once for many copies,
        # the engine must write out another column between two sweeps.
        if has_repeated_columns(network):
            return Repeat(Sequence(RoundedBalance(bonds), absorb), times=sweeps)
        # One `RepeatedBalance` caps its gauge factors so that no tensor overflows. The many sweeps that the lowest
        # temperatures need are therefore divided between two of them.
        first = min(sweeps, MOST_SWEEPS // 2)
        return Sequence(*(Sequence(RepeatedBalance(bonds, part), absorb) for part in (first, sweeps - first) if part))

    return Choose(steps)
