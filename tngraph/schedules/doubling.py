"""Exact contraction of a narrow uniform lattice, by squaring its transfer matrix."""

from ..network import Network
from ..rewrite.engine import Schedule
from ..rules import Merge
from ..selectors import blocks
from .cartesian import cartesian
from .combinators import Choose, Fixpoint, IfNeeded, Sequence


def long_axis(network: Network) -> int:
    return max(range(len(network.axes)), key=lambda axis: network.axes[axis].full_length)


def doubling() -> Schedule:
    """Merge each cross-section into one vertex, and then those in pairs until one is left."""

    def merges(network: Network) -> Schedule:
        along = long_axis(network)
        across = [axis for axis in range(len(network.axes)) if axis != along]
        return Sequence(*(Fixpoint(Merge(blocks([axis]))) for axis in (*across, along)))

    return IfNeeded(cartesian(), Choose(merges))
