"""The rule that contracts several vertices into one."""

import numpy as np

from ..linalg.decompose import normalized
from ..linalg.einsum import Array, contract, slicing
from ..network import Network
from ..rewrite.batch import Batch, Piece, Replacement
from ..rewrite.match import Layout, Selector
from ..rewrite.rule import StackedRule


def adjacent_pairs(network: Network) -> list[tuple[object, ...]]:
    """Select the two ends of every interior edge that is no self-loop."""
    return [ends for ends in map(network.ends, network.interior_edges) if ends[0] != ends[1]]


class Merge(StackedRule):
    """Contract the matched vertices into one vertex, which takes the name of the first. This is exact.

        ── A ─── B ──   ->   ── AB ──

    Parameters
    ----------
    where : function, optional
        A selector of any groups of vertices. By default every adjacent pair is matched.

    Examples
    --------
    >>> net = tg.from_einsum("ij,j->i", [[1, 2], [3, 4]], [1, 1])
    >>> tg.run(tg.rules.Merge(), net).network.tensor(0)
    array([3., 7.])
    """

    linear = True
    kind: str | None = "tensor"

    def __init__(self, where: Selector | None = None) -> None:
        super().__init__(where or adjacent_pairs)

    def entries(self, layout: Layout) -> tuple[int, int]:
        own = layout.group(0)
        return slicing(layout.legs[own], layout.shapes[own], layout.boundary).peak, layout.size(layout.boundary)

    def rewrite_batch(self, batch: Batch) -> Replacement:
        own, boundary = batch.layout.group(0), batch.layout.boundary
        tensors, scales = zip(*map(normalized, batch.tensors[own]), strict=True)
        merged, scale = normalized(contract(tensors, batch.layout.legs[own], boundary))
        return Replacement([Piece(merged, boundary, kind=self.kind)], log_scale=sum(scales, scale))

    def pull(self, batch: Batch, member: int, environment: Array) -> Array:
        """Return the environment of tensor number `member`, up to a factor, from that of the merged tensor.

        The result is the contraction of `environment` with all the other tensors that were merged.
        """
        layout, own = batch.layout, batch.layout.legs[member]
        others = [
            (t / np.abs(t).max(), layout.legs[i]) for i, t in enumerate(batch.tensors[layout.group(0)]) if i != member
        ]
        # The second end of a self-loop gets a number of its own, and an identity matrix joins it to the first end.
        ends = tuple(leg if own.index(leg) == axis else -1 - leg for axis, leg in enumerate(own))
        others += [(np.eye(layout.dims[-1 - end])[None], (end, -1 - end)) for end in ends if end < 0]
        tensors, legs = zip((environment[None], layout.boundary), *others, strict=True)
        return np.asarray(contract(tensors, legs, ends)[0])
