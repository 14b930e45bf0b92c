"""The rule that compresses a matrix product state."""

from ..errors import RuleError
from ..linalg.chain import compress
from ..linalg.einsum import contract, fuse, without_loops
from ..rewrite.batch import Batch, Piece, Replacement
from ..rewrite.rule import TruncatingRule


class Compress(TruncatingRule):
    """Narrow every bond of a chain or a ring of tensors, with all the other tensors as the environment of each bond.

        A ═══ B ═══ C   ->   A ─── B ─── C
        │     │     │        │     │     │

    Parameters
    ----------
    where : function
        A selector whose matches each list a chain or a ring from end to end.
    chi : int, optional
        The largest bond dimension to keep.
    tol : float, optional
        The relative error that the truncation of one bond may make.
    focus : float
        This rule ignores it.

    Raises
    ------
    RuleError
        During a run, if an edge joins two vertices that do not follow each other in the match.

    Examples
    --------
    >>> net = tg.from_einsum("ai,ibj,jc->abc", np.ones((2, 5)), np.ones((5, 2, 5)), np.ones((5, 2)))
    >>> tg.run(tg.rules.Compress(lambda network: [(0, 1, 2)], chi=2), net).trace[0].bond_after
    1
    """

    def rewrite_batch(self, batch: Batch) -> Replacement:
        layout, dims = batch.layout, batch.layout.dims
        boundary = set(layout.boundary)
        legs = [without_loops(own) for own in layout.legs[: layout.replaced]]
        outers = [tuple(leg for leg in own if leg in boundary) for own in legs]
        bonds = [tuple(leg for leg in legs[i - 1] if leg in own) for i, own in enumerate(legs)]
        closing = bonds[0] if len(legs) > 2 else ()
        bonds = [closing, *bonds[1:], closing]
        chain = []
        for i, (tensor, own) in enumerate(zip(batch.tensors, legs, strict=False)):
            groups = bonds[i], outers[i], bonds[i + 1]
            if sum(map(len, groups)) != len(own):
                raise RuleError(
                    "rule Compress needs a chain, but an edge joins vertices that are not adjacent in the match"
                )
            traced = tensor if own == layout.legs[i] else contract([tensor], [layout.legs[i]], own)
            chain.append(fuse(traced, own, groups))
        chain, log_scale, error = compress(chain, self.truncation)
        # Each bond keeps the label, and so the data, of its first edge.
        kept, pieces = [bond[:1] or (layout.unused_leg + i,) for i, bond in enumerate(bonds)], []
        for i, (tensor, outer) in enumerate(zip(chain, outers, strict=True)):
            left = kept[i] if i > 0 or closing else ()
            right = kept[i + 1] if i < len(chain) - 1 or closing else ()
            shape = (*tensor.shape[: 1 + len(left)], *(dims[leg] for leg in outer), *tensor.shape[3 : 3 + len(right)])
            pieces.append(Piece(tensor.reshape(shape), left + outer + right, i))
        return Replacement(pieces, error, log_scale)
