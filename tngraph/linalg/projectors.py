"""Find the projectors P and Q that truncate a bond, from the tensors on the bond's two sides.

    ── L ═══ R ──    ≈    ── L ═ P ─ Q ═ R ──

Each side enters only as a matrix L or R from all its other legs to the bond, or as that matrix's triangular factor.
"""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from .decompose import Truncation, dagger, gram_root, largest, power, triangular, truncated_svd
from .einsum import Array, Legs, contract, dimensions, fuse, without_loops

# The tensors on one side of a bond are contracted and factored by QR if the QR takes up to this many multiply-adds, or
# if there is only one tensor. Otherwise their Gram matrix is factored, which is quicker but less accurate.
QR_BUDGET = 3e6
# In `gauge`, every state of a bond gets an amplitude of at least this fraction of the largest entry on each side, so
# that inverting the gauge matrix loses few digits.
FAINTEST_STATE = 1e-4


def side_factor(arrays: Sequence[Array], legs: Sequence[Legs], bond: Legs) -> Array:
    """Return a matrix R with R†R = A†A, up to a scale, for one side of a bond.

    A is the contraction of the side's tensors, taken as a matrix from all its other legs to the legs in `bond`.
    """
    arrays = [array / largest(array) for array in arrays]
    dims = dimensions(legs, [array.shape[1:] for array in arrays])
    counts = Counter(leg for own in legs for leg in own)
    outer = tuple(leg for leg, count in counts.items() if count == 1 and leg not in bond)
    rows, columns = (math.prod(dims[leg] for leg in group) for group in (outer, bond))
    if len(arrays) == 1 or rows * columns * min(rows, columns) <= QR_BUDGET:
        return triangular(contract(arrays, legs, outer + bond).reshape(-1, rows, columns))

    # A†A joins each tensor to its conjugate by its outer legs. Fusing those first shortens the search for an order.
    mirror = max(counts) - min(counts) + 1
    kets, ket_legs, bra_legs = [], [], []
    for array, own in zip(arrays, legs, strict=True):
        plain = without_loops(own)
        inner = [leg for leg in plain if leg not in outer]
        free = [leg for leg in plain if leg in outer]
        groups = [free] * bool(free) + [[leg] for leg in inner]
        kets.append(fuse(contract([array], [own], plain), plain, groups))
        ket_legs.append((*free[:1], *inner))
        bra_legs.append((*free[:1], *(leg + mirror for leg in inner)))
    bras = [ket.conj() for ket in kets]
    gram = contract(bras + kets, bra_legs + ket_legs, tuple(leg + mirror for leg in bond) + bond)
    return gram_root(gram.reshape(-1, columns, columns))


def _padded(projector: Array, truncation: Truncation) -> Array:
    """Append columns of zeros to a projector until it is chi wide or square, unless the truncation has a tolerance.

    Bond dimensions then depend on shapes alone. Parts of the network with equal shapes thus stay in one batch, and a
    run that is repeated with an impurity tensor meets the same shapes as the original run.
    """
    items, dim, rank = projector.shape
    missing = min(dim, truncation.chi or dim) - rank if truncation.tol is None else 0
    return np.concatenate([projector, np.zeros((items, dim, missing))], axis=2) if missing else projector


def two_sided(left: Array, right: Array, truncation: Truncation) -> tuple[Array, Array, Array]:
    """Return P, Q and the relative error, such that (L P)(R Q)ᵀ approximates L Rᵀ best at the rank allowed."""
    left, right = left / largest(left), right / largest(right)
    u, s, vh, error = truncated_svd(left @ right.swapaxes(1, 2), truncation)
    weight = power(s, -0.5)[:, None, :]
    p, q = dagger(vh @ right.conj()) * weight, left.swapaxes(1, 2) @ u.conj() * weight
    return _padded(p, truncation), _padded(q, truncation), error


def gauge(left: Array, right: Array) -> tuple[Array, Array]:
    """Return an invertible P that weighs the states of a bond as `two_sided` does, and the Q with P Qᵀ = 1.

    `left` and `right` are the two sides of the bond, each as a matrix from its other legs to the bond. P and Q bring
    the bond into the basis of the singular vectors of their product, but drop no state. Inserting P and Q changes
    nothing, even if the sides are later replaced by other tensors.
    """
    floor = np.broadcast_to(FAINTEST_STATE * np.eye(left.shape[2]), (len(left), left.shape[2], left.shape[2]))
    left, right = (triangular(np.concatenate([side / largest(side), floor], axis=1)) for side in (left, right))
    p = two_sided(left, right, Truncation())[0]
    return p, np.linalg.inv(p).swapaxes(1, 2)


def one_sided(left: Array, truncation: Truncation) -> tuple[Array, Array, Array]:
    """Return an isometry U, its conjugate and the relative error, such that L U U† approximates L best at its rank."""
    _, _, vh, error = truncated_svd(left, truncation)
    return _padded(dagger(vh), truncation), _padded(vh.swapaxes(1, 2), truncation), error
