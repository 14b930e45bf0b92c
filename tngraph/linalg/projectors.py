"""Projectors that narrow a bond, from the tensors on its two sides."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from .decompose import Truncation, dagger, gram_root, largest, power, triangular, truncated_svd
from .einsum import Array, Legs, contract, dimensions, fuse, without_loops

# Multiply-adds of the QR factorisation of one side. Past this it would dominate the run, and the side's Gram matrix
# is factored instead.
QR_BUDGET = 3e6
FAINTEST_STATE = 1e-4  # weight that a gauge gives every state of a bond, so that its inverse loses few digits


def side_factor(arrays: Sequence[Array], legs: Sequence[Legs], bond: Legs) -> Array:
    """R with R†R = A†A, where A is the tensors' contraction as a matrix from all its other legs to `bond`."""
    arrays = [array / largest(array) for array in arrays]
    dims = dimensions(legs, [array.shape[1:] for array in arrays])
    counts = Counter(leg for own in legs for leg in own)
    outer = tuple(leg for leg, count in counts.items() if count == 1 and leg not in bond)
    rows, columns = (math.prod(dims[leg] for leg in group) for group in (outer, bond))
    if len(arrays) == 1 or rows * columns * min(rows, columns) <= QR_BUDGET:
        return triangular(contract(arrays, legs, outer + bond).reshape(-1, rows, columns))

    # The mirror image shares the outer legs. Fusing them first keeps the search for an order short.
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
    """Without a tolerance the width depends on shapes alone, which keeps batches whole and replays in step."""
    items, dim, rank = projector.shape
    missing = min(dim, truncation.chi or dim) - rank if truncation.tol is None else 0
    return np.concatenate([projector, np.zeros((items, dim, missing))], axis=2) if missing else projector


def two_sided(left: Array, right: Array, truncation: Truncation) -> tuple[Array, Array, Array]:
    """P, Q and the error, such that (L P)(R Q)ᵀ is the best approximation of L Rᵀ at its rank."""
    left, right = left / largest(left), right / largest(right)
    u, s, vh, error = truncated_svd(left @ right.swapaxes(1, 2), truncation)
    weight = power(s, -0.5)[:, None, :]
    p, q = dagger(vh @ right.conj()) * weight, left.swapaxes(1, 2) @ u.conj() * weight
    return _padded(p, truncation), _padded(q, truncation), error


def gauge(left: Array, right: Array) -> tuple[Array, Array]:
    """The P of `two_sided` at full rank, and the Q for which P Qᵀ is the identity, whatever the sides are."""
    floor = np.broadcast_to(FAINTEST_STATE * np.eye(left.shape[2]), (len(left), left.shape[2], left.shape[2]))
    left, right = (triangular(np.concatenate([side / largest(side), floor], axis=1)) for side in (left, right))
    p = two_sided(left, right, Truncation())[0]
    return p, np.linalg.inv(p).swapaxes(1, 2)


def one_sided(left: Array, truncation: Truncation) -> tuple[Array, Array, Array]:
    """The isometry U, its conjugate and the error, such that L U U† is the best approximation of L at its rank."""
    _, _, vh, error = truncated_svd(left, truncation)
    return _padded(dagger(vh), truncation), _padded(vh.swapaxes(1, 2), truncation), error
