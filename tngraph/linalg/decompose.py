"""Truncated singular value decompositions and triangular factors."""

import math
from collections.abc import Sequence
from contextlib import AbstractContextManager
from contextvars import ContextVar
from dataclasses import dataclass

import numpy as np

from ..errors import InputError, assigned, finite_number, whole_number
from .blocks import FEW_ENTRIES, WORTH_BLOCKS, Array, Block, blocks_of

# A singular value, or another number, below this fraction of the largest is rounding noise. Larger singular values are
# dropped only if chi or a tolerance demands it, because under frustration a weight that is tiny in one tensor can
# dominate the whole network.
NOISE = 1e-15
# The relative error of a few operations in double precision.
ROUNDING = 2.0**-50
# A relative error or weight below this may come from the rounding of one decomposition, so it counts as zero.
NEGLIGIBLE = 1e-14
# The relative error that rounding leaves after a long computation, such as the contraction of a whole network.
LONG_ROUNDING = 1e-12
# Two numbers that reach us by different routes, such as a file and a new run, count as equal within this fraction.
SAME_NUMBER = 1e-9
# A double holds numbers from about exp(-709) to exp(709). Logs are kept below this, which leaves room for sums.
LARGEST_EXPONENT = 700.0
# A truncation that chi forces reports at least this error, since what it drops may have underflowed and still matter. A
# smaller error therefore does not count as a truncation.
LEAST_ERROR = 1e-16
# A decomposition that drops only rounding noise reports this error, which is too small to count as a truncation.
ONLY_NOISE = 1e-30
# `normalized` rescales a tensor only if its largest entry differs from 1 by more than about this many factors of two.
FREE_DIGITS = 10
# Subspace iteration is tried in place of a full SVD only on a matrix of at least this many rows and columns, and only
# if chi is much smaller than the matrix and no tolerance is set.
ITERATED_FROM = 200
# The SVD by subspace iteration ends once each kept vector's residual is below this fraction of its singular value.
SETTLED = 1e-6
# Subspace iteration gives way to a full SVD if a wanted singular value is at most this fraction of the largest, since
# rounding would keep its relative residual from falling below `SETTLED`.
LEAST_ITERATED = 1e-9
# The power of two that rescales a tensor is capped at this exponent where the factor itself could overflow a double.
WIDEST_EXPONENT = int(LARGEST_EXPONENT / math.log(2))
# Singular values of different blocks form a multiplet if they agree to this fraction. A fit loses so many digits.
DEGENERATE = 1e-5
# A QR factorization is quickest on about this many rows at a time.
CACHED_ROWS = 1024
# This takes the place of zero in a denominator.
TINY = 1e-300

_keeps_multiplets = ContextVar("keeps_multiplets", default=True)


@dataclass(frozen=True)
class Truncation:
    """How far to truncate: keep at most `chi` singular values, and no more than a relative error of `tol` needs.

    The error is measured in the Frobenius norm. Either limit may be None.
    """

    chi: int | None = None
    tol: float | None = None

    def __post_init__(self) -> None:
        if self.chi is not None:
            whole_number("chi", self.chi)
        if self.tol is not None and finite_number("tol", self.tol, least=0) >= 1:
            raise InputError(f"tol is a relative error and must be below 1, not {self.tol!r}")

    def spares(self, dim: int) -> bool:
        """Say whether a bond of this dimension is kept whole, whatever its singular values are."""
        return self.tol is None and (self.chi is None or dim <= self.chi)

    def cut(self, values: Array) -> tuple[int, Array]:
        """Choose how many singular values to keep, and return that rank and the relative error for each matrix.

        `values` has one row of falling singular values for each matrix of a batch. All get the same rank, which is the
        largest that any of them needs, but at most chi. The error is above 0 whenever a value is dropped.
        """
        relative = values / np.maximum(values[:, :1], TINY)
        tails = np.sqrt(np.cumsum(relative[:, ::-1] ** 2, axis=1)[:, ::-1])
        tails /= np.maximum(tails[:, :1], TINY)
        needed = (relative > NOISE) & (tails > (self.tol or 0))
        rank = max(1, min(int(needed.sum(axis=1).max()), self.chi or values.shape[1]))
        if rank == values.shape[1]:
            return rank, np.zeros(len(values))
        if rank == self.chi:
            return rank, np.maximum(tails[:, rank], LEAST_ERROR)
        return rank, np.where(relative[:, rank] > NOISE, tails[:, rank], ONLY_NOISE)


def dagger(matrix: Array) -> Array:
    """Return the conjugate transpose of each matrix in a stack."""
    return matrix.conj().swapaxes(-1, -2)


def largest(array: Array) -> Array:
    """Return the largest magnitude in each tensor of a batch (axis 0), or 1 for a tensor that is zero.

    The other axes are kept with length 1, so that the batch can be divided by the result.
    """
    axes = tuple(range(1, array.ndim))
    if array.size < FEW_ENTRIES or array.dtype.kind == "c":
        top = np.abs(array).max(axis=axes, keepdims=True)
    else:  # two passes are quicker than a copy of the magnitudes
        top = np.maximum(array.max(axis=axes, keepdims=True), -array.min(axis=axes, keepdims=True))
    return top + (top == 0)  # type: ignore[no-any-return]


def span(array: Array) -> float:
    """Return the log of the ratio between the largest magnitude in an array and the smallest that is not zero."""
    sizes = np.abs(array[array != 0])
    return math.log(sizes.max()) - math.log(sizes.min()) if sizes.size else 0.0


def normalized(stack: Array) -> tuple[Array, Array]:
    """Rescale each tensor of a batch (axis 0) whose largest entry is far from 1.

    Return the new batch and the logs of the scales taken out. Each scale is a power of two, so dividing by it causes no
    rounding error.
    """
    exponent = np.frexp(largest(stack))[1]
    is_far = np.abs(exponent) > FREE_DIGITS
    if not is_far.any():
        return stack, np.zeros(len(stack))
    exponent = np.clip(exponent * is_far, -WIDEST_EXPONENT, WIDEST_EXPONENT)
    return stack * np.ldexp(1.0, -exponent), exponent.reshape(-1) * np.log(2)


def _dense_svd(matrix: Array) -> tuple[Array, Array, Array]:
    """Return U, S and V† of the thin singular value decomposition of each matrix, without regard to its blocks.

    LAPACK's divide-and-conquer routine sometimes fails to converge, and its slower QR iteration then takes over.
    """
    try:
        u, s, vh = np.linalg.svd(matrix, full_matrices=False)
        if np.isfinite(s).all():
            return u, s, vh
    except np.linalg.LinAlgError:
        pass
    import scipy.linalg

    parts = [scipy.linalg.svd(item, full_matrices=False, lapack_driver="gesvd") for item in matrix]
    u, s, vh = (np.stack(part) for part in zip(*parts, strict=True))
    return u, s, vh


def _joined(matrix: Array, blocks: Sequence[Block], parts: Sequence[Sequence[Array]]) -> tuple[Array, Array, Array]:
    """Assemble the SVD of each matrix of a stack from the SVDs of its blocks, with the largest values first."""
    count, shorter = min(matrix.shape[1:]), int(matrix.shape[2] < matrix.shape[1])
    s = np.zeros((len(matrix), count))
    u, v = (np.zeros((*s.shape, size), parts[0][0].dtype) for size in matrix.shape[1:])
    for (items, *sides), (left, values, right, *_) in zip(blocks, parts, strict=True):
        own = sides[shorter][: values.shape[1]]  # no other block takes these places
        u[items, own[:, None], sides[0]], v[items, own[:, None], sides[1]] = left.swapaxes(1, 2), right
        s[items, own] = values
    order = np.arange(len(s))[:, None], np.argsort(-s, axis=1, kind="stable")
    return u[order].swapaxes(1, 2), s[order], v[order]


def svd(matrix: Array) -> tuple[Array, Array, Array]:
    """Return U, S and V† of the thin singular value decomposition of each matrix. U and V keep the matrix's blocks.

    If the blocks have fewer singular values than the whole matrix, the missing values and their vectors are zero.
    """
    blocks = blocks_of(matrix)
    return _joined(matrix, blocks, [_dense_svd(b.of(matrix)) for b in blocks]) if blocks else _dense_svd(matrix)


def _iterated_svd(matrix: Array, rank: int, room: int) -> tuple[Array, Array, Array, Array] | None:
    """Find the `rank` largest singular values by subspace iteration with `room` vectors, from a seeded random start.

    Return what `_leading_svd` does, or None if the iteration would take longer than a full SVD, or if a wanted singular
    value is too small for it to resolve.
    """
    scale = largest(matrix)
    matrix = matrix / scale
    image, before = matrix @ np.random.default_rng(0).normal(size=(matrix.shape[2], room)), np.inf
    for left in range(min(matrix.shape[1:]) // room, 0, -1):  # these rounds together cost half a full SVD
        basis = np.linalg.qr(image)[0]
        v, s, uh = _dense_svd(dagger(dagger(basis) @ matrix))
        if (s[:, rank - 1] <= LEAST_ITERATED * s[:, 0]).any():
            return None
        u, image = basis @ dagger(uh[:, :rank]), matrix @ v
        kept = u * s[:, None, :rank]
        miss = (np.linalg.norm(image[:, :, :rank] - kept, axis=1) / s[:, :rank]).max()
        if miss < SETTLED:
            vh = dagger(v[:, :, :rank])
            rest = np.linalg.norm(matrix - kept @ vh, axis=(1, 2))
            return u, s[:, :rank] * scale[:, 0], vh, rest * scale[:, 0, 0]
        if miss * (miss / before) ** left > SETTLED:  # at this rate the remaining rounds would not suffice
            return None
        before = miss
    return None


def _leading_svd(matrix: Array, truncation: Truncation) -> tuple[Array, Array, Array, Array]:
    """Return U, S and V† of each matrix, with at least the singular values that the truncation may keep.

    The fourth result is the norm of the singular values that are left out.
    """
    room = 2 * (truncation.chi or 0) + 8  # the iteration converges faster with more vectors than it keeps
    if truncation.chi and truncation.tol is None and min(matrix.shape[1:]) >= max(5 * room, ITERATED_FROM):
        if found := _iterated_svd(matrix, truncation.chi, room):
            return found
    return *_dense_svd(matrix), np.zeros(len(matrix))


def cutting_multiplets() -> AbstractContextManager[None]:
    """Let the truncations inside a `with` block keep chi states even if that cuts through a multiplet.

    This is for quantum models. Their spin multiplets are so large that to drop them whole costs a digit of the energy.
    """
    return assigned(_keeps_multiplets, False)


def _whole_multiplets(values: Array, rank: int) -> int:
    """Lower a rank until it cuts through no multiplet of singular values, unless that would more than double the error.

    The members of a multiplet, such as the charges +1 and -1 of a Potts model, go over into each other under a further
    symmetry. To keep only some of them would break that symmetry.
    """
    lower = rank - np.count_nonzero((values[:, :rank] <= (1 + DEGENERATE) * values[:, rank : rank + 1]).all(axis=0))
    if lower in (0, rank):
        return rank
    lost, at_least = (np.linalg.norm(values[:, start:] / largest(values), axis=1) for start in (lower, rank))
    return int(lower) if (lost <= 2 * at_least).all() else rank


def truncated_svd(matrix: Array, truncation: Truncation) -> tuple[Array, Array, Array, Array]:
    """Return U, S and V† of the truncated SVD of each matrix, and the relative error of each truncation.

    U and V keep the blocks that the matrices have, and a multiplet among the blocks is kept whole or dropped whole.
    """
    if blocks := blocks_of(matrix):
        parts, rest = [_leading_svd(block.of(matrix), truncation) for block in blocks], np.zeros(len(matrix))
        u, s, vh = _joined(matrix, blocks, parts)
        for block, part in zip(blocks, parts, strict=True):
            rest[block.items] = np.hypot(rest[block.items], part[3])
    else:
        u, s, vh, rest = _leading_svd(matrix, truncation)
    values = np.column_stack([s, rest]) if rest.any() else s
    rank, error = truncation.cut(values)
    if blocks and rank == truncation.chi and rank < s.shape[1] and _keeps_multiplets.get():
        whole = _whole_multiplets(values, rank)
        rank, error = (rank, error) if whole == rank else Truncation(whole).cut(values)
    return u[:, :, :rank], s[:, :rank], vh[:, :rank], error


def power(values: Array, exponent: float) -> Array:
    """Raise singular values to a power, which may be negative. Values that are only rounding noise give 0."""
    real = values > NOISE * values[:, :1]
    return np.where(real, np.where(real, values, 1.0) ** exponent, 0.0)


def _dense_triangular(matrix: Array) -> Array:
    """Return the R of each matrix's QR factorization. A very tall matrix is reduced in parts that fit the cache."""
    if (parts := matrix.shape[1] // max(CACHED_ROWS, 2 * matrix.shape[2])) > 2:
        matrix = np.concatenate([np.linalg.qr(part, mode="r") for part in np.array_split(matrix, parts, 1)], axis=1)
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def triangular(matrix: Array) -> Array:
    """Return a matrix R with R†R = M†M and no more rows than columns. A QR factorization avoids squaring M."""
    if matrix.shape[1] <= matrix.shape[2]:
        return matrix
    if not (blocks := blocks_of(matrix)):
        return _dense_triangular(matrix)
    factor = np.zeros((len(matrix), matrix.shape[2], matrix.shape[2]), matrix.dtype)
    for block in blocks:
        own = _dense_triangular(block.of(matrix))
        factor[block.items, block.columns[: own.shape[1], None], block.columns] = own
    return factor


def gram_matrix(matrix: Array) -> Array:
    """Return M†M for each matrix M. A large matrix is multiplied block by block."""
    if min(matrix.shape[1:]) < WORTH_BLOCKS or not (blocks := blocks_of(matrix)):
        return np.asarray(dagger(matrix) @ matrix)
    gram = np.zeros((len(matrix), matrix.shape[2], matrix.shape[2]), matrix.dtype)
    for block in blocks:
        part = block.of(matrix)
        gram[block.items, block.columns[:, None], block.columns] = dagger(part) @ part
    return gram


def gram_root(gram: Array) -> Array:
    """Return a matrix R with R†R = G, for positive semidefinite matrices G.

    G is scaled to a unit diagonal before its Cholesky factorization, so that small rows keep their relative accuracy.
    """
    size = gram.shape[1]
    diagonal = np.abs(np.einsum("zii->zi", gram))
    scale = np.sqrt(np.maximum(diagonal, NOISE**2 * diagonal.max(axis=1, keepdims=True) + TINY))
    unit = gram / scale[:, :, None] / scale[:, None, :]
    try:
        root = dagger(np.linalg.cholesky(unit + size * NOISE * np.eye(size)))
    except np.linalg.LinAlgError:  # cancellation left G slightly indefinite
        _, values, vectors = svd(gram)
        return np.asarray(np.sqrt(values)[:, :, None] * vectors)
    return root * scale[:, None, :]
