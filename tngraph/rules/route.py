"""The rule that threads an edge through a vertex."""

import numpy as np

from ..errors import RuleError
from ..linalg.einsum import Array
from ..network import Network
from ..rewrite.batch import Batch, Piece, Replacement
from ..rewrite.match import Layout, Match
from ..rewrite.rule import StackedRule


class Route(StackedRule):
    """Make an edge pass through a vertex, whose tensor gains an identity matrix as a factor. This is exact.

        u ───── v   ->   u ── w ── v

    `tg.schedules.cartesian` uses this rule to lead all the long edges of a lattice along its axes.

    Parameters
    ----------
    where : function
        A selector whose matches each have one vertex, and in `wires` the one edge that is to pass through it.
        `tg.selectors.through` makes such a match.

    Raises
    ------
    RuleError
        During a run, if a match has another form.
    """

    linear = True

    def prepare(self, network: Network, match: Match) -> Match:
        if len(match.vertices) != 1 or len(match.wires) != 1:
            raise RuleError("rule Route needs one vertex and one wire; tg.selectors.through makes such a match")
        return match

    def reads_context(self, layout: Layout) -> bool:
        return False

    def entries(self, layout: Layout) -> tuple[int, int]:
        size = layout.size((*layout.legs[0], *layout.wires[0]))
        return size, size

    def rewrite_batch(self, batch: Batch) -> Replacement:
        layout = batch.layout
        identity = np.eye(layout.size(layout.wires[0][:1]))
        return Replacement([Piece(batch.tensors[0][..., None, None] * identity, layout.legs[0] + layout.wires[0])])

    def pull(self, batch: Batch, member: int, environment: Array) -> Array:
        return np.asarray(np.trace(environment, axis1=-2, axis2=-1))
