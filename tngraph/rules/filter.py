"""The rule of entanglement filtering, which removes from a cycle what only circles it."""

from ..errors import positive_number
from ..linalg.decompose import Truncation
from ..linalg.einsum import Array
from ..linalg.gilt import filter_edge
from ..network import Network
from ..rewrite.match import Match, Selector
from .skeletonize import Skeletonize


class Filter(Skeletonize):
    """Remove the correlations that only circle a cycle, by graph-independent local truncation (Gilt).

        ── A ═══ B ──        ── A ─── B ──
           ║     ║      ->      │     │
        ── C ═══ D ──        ── C ─── D ──

    Each edge of the cycle in turn is truncated to the states that affect the contracted cycle. Unlike `Skeletonize`,
    the rule aims at no bond dimension, and an edge with nothing to lose keeps its width. The result depends on the
    gauge, so a badly conditioned gauge needs some sweeps of `Canonicalize` first. Parallel edges become one edge.

    Parameters
    ----------
    where : function
        A selector of cycles of any length, such as `tg.selectors.cells()` or `tg.selectors.short_cycles(1)`.
    tol : float
        The threshold. A singular vector of an edge's environment is suppressed if its singular value is below `tol`
        times the norm of the cycle. The relative error of a cycle is usually a few times `tol`.

    Raises
    ------
    InputError
        If `tol` is not between 0 and 1.

    Examples
    --------
    >>> loop = np.einsum("ab,f->abf", np.eye(4), [1.0, 2.0]) * np.array([4, 3, 2, 1])[:, None, None]
    >>> ring = tg.from_einsum("abf,bcg,cah->fgh", loop, loop, loop)
    >>> tg.run(tg.rules.Filter(lambda network: [(0, 1, 2)], tol=1e-6), ring).network.tensor(0).shape
    (2, 1, 1)
    """

    def __init__(self, where: Selector, tol: float) -> None:
        super().__init__(where, tol=positive_number("tol", tol))
        self.shares_ranks = True  # a match that needs fewer states than others in its batch is padded with zeros

    def prepare(self, network: Network, match: Match) -> Match | None:
        """Keep the vertices in their places, even if the selector has made the match for a split."""
        return super().prepare(network, match._replace(places=()))

    def insertion(self, truncation: Truncation, gram: Array) -> tuple[Array, Array, Array] | None:
        return filter_edge(gram, truncation.tol or 0.0) if gram.shape[1] > 1 else None
