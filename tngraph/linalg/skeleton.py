"""Skeletonize a cell: reduce the dimensions of its inner edges, and keep its graph as it is.

A *cell* is a ring, a cube or any other small graph of tensors, which are its *corners*. For each inner edge in turn:

1. Cut the edge, and contract the cell with its conjugate over all the edges that leave it.
2. From that Gram tensor, fit a thin product X Yᵀ to the identity on the edge.
3. Absorb X into the corner at one end of the edge, and Y into the corner at the other end.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ..limits import require_entries
from .decompose import LEAST_ERROR, gram_matrix, normalized
from .einsum import WORKING_COPIES, Array, Legs, contract

# The leg labels for the two ends of the edge that is cut open to be truncated.
CUT = (-1, -2)
# A function from the environment of an edge to the X and Y that go on it and their relative error, or to None if the
# edge is to stay as it is.
Insertion = Callable[[Array], tuple[Array, Array, Array] | None]


def _apply(array: Array, axis: int, matrix: Array) -> Array:
    """Multiply one axis of a stack of tensors by a stack of matrices. `axis` is counted without the batch axis 0."""
    before, after = array.shape[: axis + 1], array.shape[axis + 2 :]
    if after:
        block = array.reshape(len(array), math.prod(before[1:]), -1, math.prod(after))
        product = matrix.swapaxes(1, 2)[:, None] @ block
    else:
        product = array.reshape(len(array), -1, array.shape[-1]) @ matrix
    return product.reshape(*before, -1, *after)


def _corner_gram(corner: Array) -> Array:
    """Contract a tensor of a cluster (a corner) with its conjugate over the edges leaving the cluster, up to a scale.

    corner[outer, a, b, ...]  ->  gram[(a a'), (b b'), ...]
    """
    inner = corner.shape[2:]
    require_entries(WORKING_COPIES * len(corner) * math.prod(inner) ** 2, "the Gram tensor of one corner")
    matrix = normalized(corner)[0].reshape(*corner.shape[:2], -1)
    gram = gram_matrix(matrix).reshape(-1, *inner, *inner)
    paired = [axis + 1 + half for axis in range(len(inner)) for half in (0, len(inner))]
    return gram.transpose(0, *paired).reshape(-1, *(dim * dim for dim in inner))


def _narrow_gram(gram: Array, axis: int, matrix: Array) -> Array:
    """Update a tensor's `_corner_gram` after the tensor has absorbed `matrix` on its inner edge number `axis`."""
    shape, dim = gram.shape, matrix.shape[1]
    gram = gram.reshape(*shape[: axis + 1], dim, dim, *shape[axis + 2 :])
    gram = _apply(_apply(gram, axis, matrix.conj()), axis + 1, matrix)
    return gram.reshape(*shape[: axis + 1], -1, *shape[axis + 2 :])


def _edge_gram(grams: Sequence[Array], legs: Sequence[Legs]) -> Array:
    """Contract the Gram tensors of a cluster's tensors (corners) into the environment G[a, b, a', b'] of a cut edge.

    a ── corner ── ... ── corner ── b
           │                │            (the edges that leave the cluster)
    a' ─ corner* ─ ... ── corner* ─ b'

    G is scaled so that the whole cluster has norm 1.
    """
    gram = contract(grams, legs, CUT)
    gram = gram.reshape(-1, *[math.isqrt(gram.shape[1])] * 4).swapaxes(2, 3)
    norm = np.einsum("zaabb->z", gram).real
    return np.asarray(np.divide(gram, np.where(norm > 0, norm, 1).reshape(-1, 1, 1, 1, 1), order="C"))


def skeletonize(
    corners: Sequence[Array],
    legs: Sequence[Legs],
    weighed: Sequence[Array],
    spares: Callable[[int], bool],
    insertion: Insertion,
) -> tuple[list[Array], Array]:
    """Truncate in turn each inner edge of a small cluster of tensors, such as the `corners` of a plaquette.

    Return the new corners, and the root of the fits' summed squared errors. A corner has the axes [batch, all edges
    that leave the cluster, inner edges ...], and `legs` labels its inner edges with numbers from 0 up. The fits are
    computed from the `weighed` corners, which are the corners themselves unless their outer edges carry weights. An
    edge is left as it is if `spares` returns True for its dimension, and otherwise gets what `insertion` returns.
    """
    corners = list(corners)
    grams = list(map(_corner_gram, weighed))
    ends: dict[int, list[tuple[int, int]]] = {}
    for corner, own in enumerate(legs):
        for axis, leg in enumerate(own):
            ends.setdefault(leg, []).append((corner, axis))
    error = np.zeros(len(corners[0]))
    for pair in ends.values():
        dim = corners[pair[0][0]].shape[pair[0][1] + 2]
        if spares(dim):
            continue
        cut = [list(own) for own in legs]
        for label, (corner, axis) in zip(CUT, pair, strict=True):
            cut[corner][axis] = label
        fit = insertion(_edge_gram(grams, list(map(tuple, cut))))
        if fit is None:
            continue
        error = np.hypot(error, np.maximum(fit[2], LEAST_ERROR))
        for (corner, axis), matrix in zip(pair, fit[:2], strict=True):
            grams[corner] = _narrow_gram(grams[corner], axis, matrix)
            corners[corner] = _apply(corners[corner], axis + 1, matrix)
    return corners, error
