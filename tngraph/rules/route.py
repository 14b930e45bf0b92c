"""Threading an edge through a vertex."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np

from ..errors import RuleError, quote
from ..network.network import Network
from ..rewrite.batch import Batch, Piece, Replacement
from ..rewrite.match import Layout, Match
from ..rewrite.rule import StackedRule


def through(network: Network, edge: Hashable, vertex: Hashable) -> Match:
    """The match that threads an interior edge through a vertex.

    >>> net = tg.from_einsum("i,i,j->j", [1, 2], [3, 4], [5, 6])
    >>> route = tg.rules.Route(lambda network: [tg.selectors.through(network, "i", 2)])
    >>> tg.run(route, net).network.neighbors(0)
    [2]
    """
    if len(network.ends(edge)) != 2:
        raise RuleError(f"edge {quote(edge)} is a boundary edge, and only an interior one can be routed")
    u, v = network.ends(edge)
    return Match((vertex,), ((u,), (v,)), ((u, network.edges_of(u).index(edge)),))


class Route(StackedRule):
    """Make an edge pass through a vertex, whose tensor gains an identity matrix as a factor. Exact.

        u ───── v   ->   u ── w ── v

    `tg.selectors.through` makes one match, and `tg.schedules.cartesian` routes a whole lattice.
    """

    _linear = True

    def _prepare(self, network: Network, match: Match) -> Match:
        if len(match.vertices) != 1 or len(match.wires) != 1:
            raise RuleError("rule Route needs one vertex and one wire; tg.selectors.through makes such a match")
        return match

    def _reads_context(self, layout: Layout) -> bool:
        return False

    def _entries(self, layout: Layout) -> tuple[int, int]:
        size = layout.size((*layout.legs[0], *layout.wires[0]))
        return size, size

    def _rewrite_batch(self, batch: Batch) -> Replacement:
        layout = batch.layout
        identity = np.eye(layout.size(layout.wires[0][:1]))
        return Replacement([Piece(batch.tensors[0][..., None, None] * identity, layout.legs[0] + layout.wires[0])])
