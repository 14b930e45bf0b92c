"""The rules that split all the tensors of a ring together: those of loop-TNR and of TNR.

A match lists the vertices of a ring in turn, as `tg.selectors.rings` does. Each vertex is split into two halves. The
match marks the edges of the half that is joined to the next vertex. It gives two positions for each vertex, that of the
marked half first.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..errors import truth, whole_number
from ..linalg.decompose import Truncation, normalized
from ..linalg.disentangle import disentangle
from ..linalg.einsum import Array, Legs, contract, fuse, without_loops
from ..linalg.ring import split_ring
from ..network import Network
from ..rewrite.batch import Batch, Piece, Replacement
from ..rewrite.match import Layout, Match, Selector
from ..rewrite.rule import StackedRule


class Link(NamedTuple):
    """The legs of one tensor of a ring, in four groups."""

    before: Legs  # the bond to the previous tensor
    behind: Legs  # the other legs of the half that is not marked
    ahead: Legs  # the other legs of the marked half
    after: Legs  # the bond to the next tensor


def _links(layout: Layout) -> list[Link]:
    """Group the legs of each tensor of a ring. Two tensors that are not joined count as having a bond of one state."""
    legs, is_ring = layout.legs, len(layout.legs) > 2
    bonds = [tuple(leg for leg in own if is_ring and leg in legs[i - 1]) for i, own in enumerate(legs)]
    links = []
    for own, before, after in zip(legs, bonds, bonds[1:] + bonds[:1], strict=True):
        outer = [leg for leg in without_loops(own) if leg not in before + after]
        ahead = tuple(leg for leg in outer if leg in layout.marked)
        links.append(Link(before, tuple(leg for leg in outer if leg not in ahead), ahead, after))
    return links


def _piece(layout: Layout, tensor: Array, *groups: Legs | int) -> Piece:
    """Make a new vertex from a stack of tensors. Each axis is a group of the match's legs, or a new leg's number."""
    dims = layout.dims | {leg: dim for leg, dim in zip(groups, tensor.shape[1:], strict=True) if isinstance(leg, int)}
    legs = tuple(leg for group in groups for leg in ([group] if isinstance(group, int) else group))
    return Piece(tensor.reshape(len(tensor), *(dims[leg] for leg in legs)), legs)


class SplitRing(StackedRule):
    """Split every tensor of a ring in two, and fit the new ring to the old one as a whole, as loop-TNR does.

           │     │                 │     │
        ── A ─── B ──           ─ a╲a ─ b╱b ─
           │     │      ->        │       │
        ── D ─── C ──           ─ d╱d ─ c╲c ─
           │     │                 │     │

    In the picture, the two halves of A are both marked a, and likewise for B, C and D. The fit also removes the
    correlations that only circle the ring. A match of one vertex is split by a plain SVD.

    Parameters
    ----------
    where : function
        A selector such as `tg.selectors.rings`.
    chi : int
        The largest dimension of the bond between the two halves of a tensor.

    Raises
    ------
    InputError
        If chi is below 1.

    Examples
    --------
    >>> net = tg.models.Ising(tg.lattices.square(4), "gaussian").network(0.4)
    >>> len(tg.run(tg.rules.SplitRing(tg.selectors.rings, chi=2), net).network.vertices)
    32
    """

    def __init__(self, where: Selector, chi: int) -> None:
        super().__init__(where)
        self.chi = whole_number("chi", chi)

    def entries(self, layout: Layout) -> tuple[int, int]:
        # The largest arrays have four bonds, and a sweep of the fit keeps one for each half.
        bond, (largest, kept) = max(layout.size(link.after) for link in _links(layout)), super().entries(layout)
        return max(largest, 2 * len(layout.legs) * max(bond, min(bond**2, self.chi)) ** 4), kept

    def rewrite_batch(self, batch: Batch) -> Replacement:
        links = _links(batch.layout)
        orders = [sum(link, ()) for link in links]  # these leave out self-loops, which are traced
        tensors = (
            contract([own], [legs], order)
            for own, legs, order in zip(batch.tensors, batch.layout.legs, orders, strict=True)
        )
        ring, scales = zip(*map(normalized, map(fuse, tensors, orders, links)), strict=True)
        return Replacement(*self.split(batch.layout, links, ring), log_scale=np.sum(scales, axis=0))

    def split(self, layout: Layout, links: Sequence[Link], ring: Sequence[Array]) -> tuple[list[Piece], Array]:
        """Return the new vertices and their error. `ring` has the tensors, with one axis for each group of `links`."""
        halves, error = split_ring(ring, Truncation(self.chi))
        pieces = []
        for i, link in enumerate(links):
            pieces.append(_piece(layout, halves[2 * i + 1], layout.unused_leg + i, link.ahead, link.after))
            pieces.append(_piece(layout, halves[2 * i], link.before, link.behind, layout.unused_leg + i))
        return pieces, error


class Disentangle(SplitRing):
    """Put a disentangler and its inverse between two pairs of tensors, and project with four isometries, as TNR does.

           │     │                 │ │
        ── D ─── C ──              D C
           │     │                ╱   ╲
           │     │      ->    ── v     w ──
           │     │               │     │
        ── A ─── B ──         ── v     w ──
           │     │                ╲   ╱
                                   A B
                                   │ │

    The first two vertices of the ring, A and B, are one pair, and C and D are the other. The disentangler acts on the
    two vertical bonds between the pairs. Each isometry, v or w, combines one of those bonds with the horizontal leg
    next to it. The disentangler is not drawn, because one pair absorbs it, and the other pair absorbs its inverse. Each
    isometry comes with its conjugate, which is not drawn either. A and B are merged into one tensor, together with the
    conjugates of the lower v and w. D and C are merged likewise.

    No symmetry is assumed. A match that is not a ring of four is split as by `SplitRing`.

    Parameters
    ----------
    where : function
        A selector such as `tg.selectors.rings`.
    chi : int
        The largest number of states that an isometry keeps.
    optimise : bool
        With False the disentangler stays the identity.

    Raises
    ------
    InputError
        If chi is below 1.

    Examples
    --------
    >>> net = tg.models.Ising(tg.lattices.square(4), "gaussian").network(0.4)
    >>> len(tg.run(tg.rules.Disentangle(tg.selectors.rings, chi=2), net).network.vertices)
    24
    """

    def __init__(self, where: Selector, chi: int, optimise: bool = True) -> None:
        super().__init__(where, chi)
        self.optimise = truth("optimise", optimise)

    def prepare(self, network: Network, match: Match) -> Match:
        """Assign positions to the six new vertices.

        The two pairs go to the faces below and above the ring, and their isometries to the faces on its left and right.
        """
        if len(match.vertices) != 4 or not match.places:
            return match
        lower, right, upper, left = match.places[::2]
        return match._replace(places=(lower, left, right, upper, left, right))

    def split(self, layout: Layout, links: Sequence[Link], ring: Sequence[Array]) -> tuple[list[Piece], Array]:
        if len(ring) != 4:
            return super().split(layout, links, ring)
        # Each tensor's groups are to start with its bond to the other pair, so B and D are read backwards.
        a, b, c, d = (own.transpose(0, 4, 3, 2, 1) if i % 2 else own for i, own in enumerate(ring))
        links = [Link(*link[::-1]) if i % 2 else link for i, link in enumerate(links)]
        (lower, upper), error = disentangle([(a, b), (d, c)], self.chi, self.optimise)

        def pair(tensors: Sequence[Array], left: Link, right: Link, new_leg: int) -> list[Piece]:
            core, v, w = tensors
            return [
                _piece(layout, core, left.ahead, right.ahead, new_leg, new_leg + 1),
                _piece(layout, v, left.before, left.behind, new_leg),
                _piece(layout, w, right.before, right.behind, new_leg + 1),
            ]

        first = layout.unused_leg
        return pair(lower, links[0], links[1], first) + pair(upper, links[3], links[2], first + 2), error
