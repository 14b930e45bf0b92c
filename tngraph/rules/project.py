"""The rules that narrow a bond by inserting projectors."""

import math

import numpy as np

from ..errors import RuleError, one_of
from ..linalg.einsum import Array, Legs
from ..linalg.projectors import gauge, one_sided, side_factor, two_sided
from ..network import Network
from ..rewrite.batch import Batch, Piece, Replacement
from ..rewrite.match import Layout, Match, Selector
from ..rewrite.rule import StackedRule, TruncatingRule
from .merge import adjacent_pairs


def joining(rule: str, network: Network, match: Match) -> Match | None:
    """Turn a match of two vertices into a match that cuts the edges between them, and only reads the two vertices.

    On a uniform lattice only the edges to one copy of the second vertex are taken. Return None if there is no such
    edge. `rule` is the rule's name, for the error.
    """
    if match.wires:
        return match
    if len(match.vertices) != 2:
        raise RuleError(f"rule {rule} needs a pair of vertices, not {match.vertices!r}")
    u, v = match.vertices
    cells = {axis: cell for axis, (other, _, cell) in network.across(u).items() if other == v}
    wires = tuple((u, axis) for axis, shift in cells.items() if shift == next(iter(cells.values())))
    return Match(context=((u,), (v,)), wires=wires) if wires else None


def inserted(layout: Layout, p: Array, q: Array) -> list[Piece]:
    """Return the two vertices that replace the cut edges of a match: the matrices P and Q, joined by one new edge.

    near side ═══ P ─── Q ═══ far side
    """
    near, far = zip(*layout.wires, strict=True)
    dims, bond = layout.dims, layout.unused_leg
    shape = (len(p), *(dims[leg] for leg in near), -1)
    left = Piece(p.reshape(shape), (*near, bond), layout.group(1).start, "projector")
    return [left, Piece(q.reshape(shape), (*far, bond), layout.group(2).start, "projector")]


class Project(TruncatingRule):
    """Insert two projectors that turn all the edges between two sides into one narrower edge.

        A ═══ B   ->   A ═ P ─ Q ═ B

    The two sides are only read. A later `Merge` absorbs the projectors into them.

    Parameters
    ----------
    where : function, optional
        A selector. A match is a pair of vertices, or a `Match` with `wires` and two groups of `context`. By default
        every adjacent pair is matched.
    chi : int, optional
        The largest dimension of the new edge.
    tol : float, optional
        The relative error that the projection may make.
    form : {"two-sided", "uut"}
        "two-sided" gives the best approximation of the product of both sides. "uut" is the projection U U† T of Ying
        (arXiv:1607.00050), which looks at the first side alone, and inserts an isometry and its conjugate.
    focus : float
        At least 0 and below 1. If this is positive, belief propagation approximates the rest of the network by a vector
        on each outer edge. When the projectors are chosen, errors along that vector count fully, and errors orthogonal
        to it count with the weight 1 - focus.

    Raises
    ------
    InputError
        If an argument is out of its range.

    Examples
    --------
    >>> net = tg.from_einsum("ij,jk->ik", np.ones((4, 4)), np.ones((4, 4)))
    >>> tg.run(tg.rules.Project(chi=1), net).trace[0].bond_after
    1
    """

    def __init__(
        self,
        where: Selector | None = None,
        chi: int | None = None,
        tol: float | None = None,
        form: str = "two-sided",
        focus: float = 0.0,
    ) -> None:
        super().__init__(where or adjacent_pairs, chi, tol, focus)
        self.form = one_of("form", form, ("two-sided", "uut"))

    def prepare(self, network: Network, match: Match) -> Match | None:
        found = joining(self.name, network, match)
        if found and len(found.wires) == 1:
            name, axis = found.wires[0]
            if self.truncation.spares(network.dimension(network.edges_of(name)[axis])):
                return None
        return found

    def is_gauge(self, layout: Layout) -> bool:
        return self.truncation.spares(layout.size(near for near, _ in layout.wires))

    def reads_context(self, layout: Layout) -> bool:
        return not self.is_gauge(layout)

    def entries(self, layout: Layout) -> tuple[int, int]:
        width = layout.size(near for near, _ in layout.wires)
        return max(width * width, *map(math.prod, layout.shapes)), 2 * width * min(width, self.truncation.chi or width)

    def rewrite_batch(self, batch: Batch) -> Replacement:
        layout, tensors = batch.layout, self.weighed(batch)
        near, far = zip(*layout.wires, strict=True)

        def side(group: int, bond: Legs) -> Array:
            return side_factor(tensors[layout.group(group)], layout.legs[layout.group(group)], bond)

        error = None
        if not self.reads_context(layout):  # there is nothing to truncate, so the projectors only fuse the edges
            p = q = np.eye(layout.size(near))[None]
        elif self.is_gauge(layout):
            p, q = gauge(side(1, near), side(2, far))
        elif self.form == "uut":
            p, q, error = one_sided(side(1, near), self.truncation)
        else:
            p, q, error = two_sided(side(1, near), side(2, far), self.truncation)
        return Replacement(inserted(layout, p, q), error)


class WeighingProject(Project):
    """Project ahead of skeletonization, and fix the gauge of fused edges even where no state is dropped.

    The projectors weigh each state of a bond by how much it matters to the far side. Under disorder, the least-squares
    fit of skeletonization errs several times less if it sees those weights.
    """

    name = "Project"

    def reads_context(self, layout: Layout) -> bool:
        return True


class Snip(StackedRule):
    """Remove an edge of dimension 1, which carries nothing but adds an axis to both its tensors. This is exact.

    Each end is closed with the vector [1], which a later merge absorbs.
    """

    def reads_context(self, layout: Layout) -> bool:
        return False

    def rewrite_batch(self, batch: Batch) -> Replacement:
        layout = batch.layout
        ends = zip(layout.wires[0], (1, 2), strict=True)
        return Replacement([Piece(np.ones((1, 1)), (leg,), layout.group(i).start, "projector") for leg, i in ends])
