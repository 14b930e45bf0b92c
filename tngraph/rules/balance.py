"""A gauge that evens out the two ends of a bond."""

import math

import numpy as np

from ..linalg.decompose import largest
from ..linalg.einsum import Array, Legs, fuse
from ..network import Network
from ..rewrite.batch import Batch, Replacement
from ..rewrite.match import Layout, Match, Selector
from ..rewrite.rule import StackedRule
from ..tuning import BALANCE_STEPS
from .merge import adjacent_pairs
from .project import inserted, joining

FAINTEST = 1e-280  # a smaller share of the squared norm may have underflowed, so it is left alone


def _shares(tensor: Array, legs: Legs, bond: Legs) -> Array:
    """How much of the squared norm lies on each state of the bond."""
    squares = np.abs(tensor / largest(tensor)) ** 2
    others = tuple(axis + 1 for axis, leg in enumerate(legs) if leg not in bond)
    sums = fuse(squares.sum(axis=others), tuple(leg for leg in legs if leg in bond), [bond])
    return sums / np.maximum(sums.sum(axis=1, keepdims=True), 1)


class Balance(StackedRule):
    """Insert a diagonal matrix and its inverse, so that each state of a bond weighs the same on both sides. Exact.

    Under frustration, a state that one side all but forbids may be the one that the other side demands. A truncation
    would drop it as negligible. Balancing shows its true weight first, and keeps every entry non-negative.

    >>> net = tg.from_einsum("i,i->", [1, 1e-8], [1e-8, 1])
    >>> even = tg.schedules.Sequence(tg.rules.Balance(), tg.rules.Merge(tg.selectors.projectors))
    >>> a, b = tg.run(even, net).network.tensor(0)
    >>> round(float(a / b), 9)
    1.0
    """

    def __init__(self, where: Selector | None = None) -> None:
        super().__init__(where or adjacent_pairs)

    def prepare(self, network: Network, match: Match) -> Match | None:
        return joining(self.name, network, match)

    def is_gauge(self, layout: Layout) -> bool:
        return True

    def entries(self, layout: Layout) -> tuple[int, int]:
        matrix = layout.size(near for near, _ in layout.wires) ** 2
        return max(matrix, *map(math.prod, layout.shapes)), 2 * matrix

    def _rounded(self, scale: Array) -> Array:
        return scale

    def rewrite_batch(self, batch: Batch) -> Replacement:
        layout = batch.layout
        left, right = map(_shares, batch.tensors, layout.legs, zip(*layout.wires, strict=True))
        seen = (left > FAINTEST) & (right > FAINTEST)
        # The fourth root would balance one bond. All bonds of a tensor move at once, and would overshoot together.
        root = 1 / (2 * max(2, *map(len, layout.legs)))
        scale = self._rounded(np.where(seen, right, 1) ** root / np.where(seen, left, 1) ** root)[:, :, None]
        identity = np.eye(scale.shape[1])
        return Replacement(inserted(layout, scale * identity, identity / scale))


class RoughBalance(Balance):
    """In steps, so that the bonds near a seam get the very matrices of the bulk, and the seam does not spread."""

    name = "Balance"

    def _rounded(self, scale: Array) -> Array:
        return np.exp2(np.round(np.log2(scale) * BALANCE_STEPS) / BALANCE_STEPS)  # type: ignore[no-any-return]
