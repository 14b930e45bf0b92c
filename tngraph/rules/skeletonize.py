"""The rule that removes the correlations around a short loop, which sets TNS apart from other coarse-grainings."""

import math
from collections.abc import Sequence
from functools import lru_cache, partial
from typing import NamedTuple

from ..errors import finite_number
from ..linalg.decompose import Truncation
from ..linalg.einsum import CACHED_SHAPES, Array, Legs, slicing
from ..linalg.fit import GAIN, fit_edge
from ..linalg.skeleton import skeletonize
from ..network import Network, edge_ends, records
from ..rewrite.batch import Batch, Piece, Replacement
from ..rewrite.match import Layout, Match, Selector
from ..rewrite.rule import TruncatingRule


class Corner(NamedTuple):
    """How the axes of one tensor of a cell, such as a plaquette, are regrouped for skeletonization's least squares.

    All axes that leave the cell become the first axis. Each bundle of parallel edges inside the cell becomes one
    further axis.
    """

    axes: Legs  # the transpose that puts the tensor's axes in that order
    outer: Legs  # the legs that leave the cell
    inner: Legs  # the first leg of each bundle, which stands for the bundle
    shape: tuple[int, ...]  # the shape after the regrouping


@lru_cache(maxsize=CACHED_SHAPES)
def corners_of(layout: Layout) -> tuple[Corner, ...]:
    """Work out how the axes of each tensor of a cell, such as a plaquette, are regrouped for skeletonization."""
    ends: dict[int, list[tuple[int, int]]] = {}
    for member, own in enumerate(layout.legs[: layout.replaced]):
        for axis, leg in enumerate(own):
            ends.setdefault(leg, []).append((member, axis))
    bundles: dict[tuple[int, int], list[int]] = {}
    for leg, pair in ends.items():
        if len(pair) == 2:
            bundles.setdefault((pair[0][0], pair[1][0]), []).append(leg)
    corners = []
    for member, own in enumerate(layout.legs[: layout.replaced]):
        outer = tuple(leg for leg in own if len(ends[leg]) == 1)
        sides = [(legs, side) for pair, legs in bundles.items() for side in (0, 1) if pair[side] == member]
        axes = (*map(own.index, outer), *(ends[leg][side][1] for legs, side in sides for leg in legs))
        shape = (layout.size(outer), *(layout.size(legs) for legs, _ in sides))
        corners.append(Corner(axes, outer, tuple(legs[0] for legs, _ in sides), shape))
    return tuple(corners)


class Skeletonize(TruncatingRule):
    """Narrow the edges inside a cell, by removing the correlations that only run around the cell's loops.

        ── A ═══ B ──        ── A ─── B ──
           ║     ║      ->      │     │
        ── C ═══ D ──        ── C ─── D ──

    A cell is any small set of vertices: a plaquette, a hexagon, a cube, or one tensor with a self-loop. A matrix X Yᵀ
    of low rank is inserted on each inner edge in turn. It is fitted by alternating least squares, so that it changes
    the cell as little as possible. Parallel edges become one edge, and otherwise the graph stays as it is.

    Parameters
    ----------
    where : function
        A selector whose matches each hold the vertices of a cell, such as `tg.selectors.cells()`.
    chi : int, optional
        The largest dimension of an inner edge afterwards.
    tol : float, optional
        The relative error that the fit of one edge may make.
    gain : float
        A fit ends with the first sweep that lowers its squared error by less than this fraction.
    focus : float
        How much the fit favours the states that belief propagation finds likely on the cell's outer edges. See
        `Project`.

    Raises
    ------
    InputError
        If an argument is out of its range.

    Examples
    --------
    >>> loop = np.einsum("ab,f->abf", np.eye(4), [1.0, 2.0])
    >>> done = tg.run(tg.rules.Skeletonize(lambda network: [(0,)], chi=1), tg.from_einsum("eef->f", loop))
    >>> done.network.tensor(0).shape, done.network.contract().round(6)
    ((2, 1, 1), array([4., 8.]))
    """

    def __init__(
        self,
        where: Selector | None = None,
        chi: int | None = None,
        tol: float | None = None,
        gain: float = GAIN,
        focus: float = 0.0,
    ) -> None:
        super().__init__(where, chi, tol, focus)
        self.gain = finite_number("gain", gain, least=0)

    def prepare(self, network: Network, match: Match) -> Match | None:
        """Return None, which skips the match, if there is no `tol` and no bond among its vertices exceeds chi."""
        widths: dict[tuple[object, ...], int] = {}
        for name in match.vertices:
            shape = network.tensor(name).shape
            for axis, (other, far_axis, cell) in network.across(name).items():
                if other in match.vertices and (other != name or axis < far_axis):
                    widths[name, other, cell] = widths.get((name, other, cell), 1) * shape[axis]
                    if not self.truncation.spares(widths[name, other, cell]):
                        return match
        return None

    def entries(self, layout: Layout) -> tuple[int, int]:
        corners = corners_of(layout)
        grams = tuple(tuple(dim * dim for dim in corner.shape[1:]) for corner in corners)
        ring = slicing(tuple(corner.inner for corner in corners), grams, ()).peak
        widest = max(dim for corner in corners for dim in (1, *corner.shape[1:]))
        sizes = [math.prod(corner.shape) for corner in corners]
        narrowed = sum(c.shape[0] * math.prod(min(d, self.truncation.chi or d) for d in c.shape[1:]) for c in corners)
        return max(ring, widest**4, *sizes), narrowed

    def _truncation_of(self, layout: Layout) -> Truncation:
        """Return the limits on bond dimension and error for the matches that have these connections and shapes."""
        return self.truncation

    def insertion(self, truncation: Truncation, gram: Array) -> tuple[Array, Array, Array] | None:
        """Return the X and Y for an edge with the environment `gram`, and their error; or None to leave the edge."""
        return fit_edge(gram, truncation, self.gain)

    def rewrite_batch(self, batch: Batch) -> Replacement:
        corners, dims = corners_of(batch.layout), batch.layout.dims

        def sorted_axes(stacks: Sequence[Array]) -> list[Array]:
            pairs = zip(stacks, corners, strict=False)
            return [t.transpose(0, *(axis + 1 for axis in c.axes)).reshape(-1, *c.shape) for t, c in pairs]

        tensors = sorted_axes(batch.tensors)
        weighed = sorted_axes(self.weighed(batch)) if batch.messages else tensors
        truncation = self._truncation_of(batch.layout)
        insertion = partial(self.insertion, truncation)
        tensors, error = skeletonize(tensors, [c.inner for c in corners], weighed, truncation.spares, insertion)
        pieces = [
            Piece(t.reshape(len(t), *(dims[leg] for leg in c.outer), *t.shape[2:]), c.outer + c.inner, member)
            for member, (t, c) in enumerate(zip(tensors, corners, strict=True))
        ]
        return Replacement(pieces, error)


class ImpuritySkeletonize(Skeletonize):
    """Skeletonize to chi, but keep `impurity_chi` states, if that is more, in a loop that holds an impurity.

    An impurity is a tensor that takes the place of a site's own, to measure an average. Several are stacked on one
    vertex, and they compete for the states that the bonds around that vertex keep.
    """

    name = "Skeletonize"

    def __init__(self, where: Selector, chi: int, gain: float, impurity_chi: int) -> None:
        super().__init__(where, chi, gain=gain)
        self.wider = Truncation(max(chi, impurity_chi))

    def prepare(self, network: Network, match: Match) -> Match | None:
        """Mark the network's open edges in a match, so that its loop keeps the wider bonds, as around an impurity."""
        vertices, ends = records(network), edge_ends(network)
        marked = tuple(
            [(v, i) for v in match.vertices for i, edge in enumerate(vertices[v].edges) if len(ends[edge]) == 1]
        )
        return super().prepare(network, match._replace(marked=marked) if marked else match)

    def _truncation_of(self, layout: Layout) -> Truncation:
        return self.wider if layout.marked or any(leg < 0 for leg in layout.boundary) else self.truncation
