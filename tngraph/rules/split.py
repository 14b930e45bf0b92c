"""The rules that factor one tensor into several."""

from collections.abc import Collection, Hashable

import numpy as np

from ..errors import RuleError, finite_number, one_of
from ..linalg.bonds import halves
from ..linalg.decompose import power, truncated_svd
from ..linalg.einsum import Array, contract
from ..network import Network, moved
from ..rewrite.batch import Batch, Piece, Replacement
from ..rewrite.match import Match, Selector
from ..rewrite.rule import StackedRule, TruncatingRule

# The pieces of a split are placed this far apart, as a fraction of the length of the vertex's shortest edge.
STEP = 3 / 16


def _heading(network: Network, name: Hashable, away: Collection[int]) -> Array:
    """Return the direction in which the pieces of a split vertex are lined up, scaled to its shortest edge.

    It points towards the neighbours of the vertex, but away from those on the axes in `away`.
    """
    here = np.array(network.position(name))
    arms = []
    for axis, (other, _, cell) in network.across(name).items():
        if (there := network.position(other)) and len(there) == len(here):
            arms.append((moved(there, cell, network.axes) - here) * (-1 if axis in away else 1))
    length = min((norm for arm in arms if (norm := np.linalg.norm(arm))), default=1.0)
    way = np.sum(arms, axis=0) if np.any(np.sum(arms, axis=0)) else np.ones(len(here))
    # The direction is rounded to multiples of 1/4, so that positions computed from it are exact in floating point.
    return np.round(4 * way / np.abs(way).max()) / 4 * length


class Split(TruncatingRule):
    """Factor a tensor by a truncated singular value decomposition.

        form "usv":  ═ U ─ S ─ V ═          form "ur":  ═ U ─ R ═          form "uv":  ═ U√S ─ √S V ═

    The marked edges of the match go to U, and by default they are the first half of the vertex's edges. U inherits the
    vertex's name and position. In the form "ur", R inherits them. To choose the positions yourself, give the match two
    `places`: one for the marked side, and one for the other.

    Parameters
    ----------
    where : function, optional
        A selector of single vertices. `tg.selectors.side` makes a match with marked edges. By default every vertex with
        two or more edges is matched.
    chi : int, optional
        The largest number of singular values to keep.
    tol : float, optional
        The relative error that the truncation may make.
    form : {"usv", "ur", "uv"}
        Whether the singular values get a vertex of their own, go into R, or are shared equally between U and V.
    weight : float
        In the form "usv", the middle vertex holds S to this power, and U and V take equal parts of the rest. So 1 is
        the plain SVD, 0 is the split of TRG, and -1/2 is that of bond-weighted TRG.

    Raises
    ------
    InputError
        If an argument is out of its range.

    Examples
    --------
    >>> net = tg.from_einsum("ab->ab", np.diag([3.0, 2.0, 1e-9]))
    >>> tg.run(tg.rules.Split(lambda network: [(0,)], tol=1e-6), net).trace[0].bond_after
    2
    """

    def __init__(
        self,
        where: Selector | None = None,
        chi: int | None = None,
        tol: float | None = None,
        form: str = "usv",
        weight: float = 1.0,
    ) -> None:
        super().__init__(where or (lambda net: [(v,) for v in net.vertices if len(net.edges_of(v)) > 1]), chi, tol)
        self.form = one_of("form", form, ("usv", "ur", "uv"))
        self.weight = finite_number("weight", weight)

    def prepare(self, network: Network, match: Match) -> Match:
        """Choose the edges that go to U, unless the selector has done so, and a position for each factor."""
        name = match.vertices[0]
        if not match.marked and not match.places:
            match = match._replace(marked=tuple((name, axis) for axis in range(len(network.edges_of(name)) // 2)))
        here = network.position(name)
        if match.places:
            if len(match.places) != 2:
                raise RuleError(f"rule Split needs two places, one for each side, not {match.places!r}")
            left, right = match.places
            return match._replace(
                places={"usv": (left, here, right), "ur": (right, left), "uv": (left, right)}[self.form]
            )
        if here is None or len(match.vertices) > 1:
            return match
        step = STEP * _heading(network, name, [axis for _, axis in match.marked])
        beside = {"usv": [1, 2], "ur": [-1], "uv": [1]}[self.form]
        return match._replace(places=(None, *(tuple((here + count * step).tolist()) for count in beside)))

    def rewrite_batch(self, batch: Batch) -> Replacement:
        layout, own = batch.layout, batch.layout.group(0)
        left = tuple(leg for leg in layout.marked if leg in layout.boundary)
        right = tuple(leg for leg in layout.boundary if leg not in left)
        whole = contract(batch.tensors[own], layout.legs[own], left + right)
        u, s, vh, error = truncated_svd(whole.reshape(len(whole), layout.size(left), -1), self.truncation)
        left_shape, right_shape = whole.shape[: 1 + len(left)] + (-1,), (len(whole), -1) + whole.shape[1 + len(left) :]
        a, b = layout.unused_leg, layout.unused_leg + 1
        if self.form == "ur":
            rest = (s[:, :, None] * vh).reshape(right_shape)
            pieces = [Piece(rest, (a, *right)), Piece(u.reshape(left_shape), (*left, a), kind="isometry")]
            return Replacement(pieces, error)
        if self.form == "uv":
            first, second = (
                (u * np.sqrt(s)[:, None]).reshape(left_shape),
                (np.sqrt(s)[:, :, None] * vh).reshape(right_shape),
            )
            return Replacement([Piece(first, (*left, a)), Piece(second, (a, *right))], error)
        # With `weight` below 1, the middle vertex gets (s / largest s)^weight. Without that division, the scale of the
        # tensors would oscillate from one coarse-graining level to the next.
        top = np.where(s[:, :1] > 0, s[:, :1], 1.0) if self.weight < 1 else 1.0
        on_ends = np.ones_like(s) if self.weight == 1 else power(s / top, (1 - self.weight) / 2) * np.sqrt(top)
        kind = "isometry" if self.weight == 1 else "tensor"
        pieces = [
            Piece((u * on_ends[:, None, :]).reshape(left_shape), (*left, a), kind=kind),
            Piece(power(s / top, self.weight)[:, :, None] * np.eye(s.shape[1]), (a, b), kind="weight"),
            Piece((on_ends[:, :, None] * vh).reshape(right_shape), (b, *right), kind=kind),
        ]
        return Replacement(pieces, error)


class HalveBond(StackedRule):
    """Factor the matrix on a bond into two halves of about equal size, one for each end to absorb. This is exact.

        ── M ──   ->   ── A ─ Bᵀ ──

    If the selector has marked an edge of the match, A is M itself and B is the identity. This is for measuring on the
    bond: any other matrix (an impurity), whatever its rank, can then replace M just by replacing A.
    """

    name, linear = "Share", True

    def carry(self, batch: Batch, member: int, variants: Array) -> tuple[Array, float]:
        return self.pull(batch, member, variants), 0.0

    def pull(self, batch: Batch, member: int, environment: Array) -> Array:
        return environment if batch.layout.marked else super().pull(batch, member, environment)

    def rewrite_batch(self, batch: Batch) -> Replacement:
        (first, second), bond, (whole,) = batch.layout.legs[0], batch.layout.unused_leg, batch.tensors
        identity = np.tile(np.eye(whole.shape[2]), (len(whole), 1, 1))
        left, right = (whole, identity) if batch.layout.marked else halves(whole)
        pieces = [Piece(left, (first, bond), kind="projector"), Piece(right, (second, bond), kind="projector")]
        return Replacement(pieces)
