"""The least-squares problem of skeletonization: replace the identity on one edge of a cell by a thin product X Yᵀ.

    ┌── a ──────── b ──┐          ┌── a ─ X ─ Y ─ b ──┐
    └─────── T ────────┘    ≈     └──────── T ────────┘
             │ f                            │ f

A cell is a small cluster of tensors with a loop, such as a plaquette. T is the whole cell with that edge cut open, and
f stands for all the edges that leave the cell. The fit needs only the Gram tensor G[a, b, a', b'], which is the sum
over f of conj(T[a, b, f]) T[a', b', f].
"""

import numpy as np

from .blocks import WORTH_BLOCKS, blocks_of
from .decompose import TINY, Truncation, dagger, gram_root, svd
from .einsum import Array
from .projectors import two_sided

# By default a fit ends with the first sweep that lowers its squared error by less than this fraction. Smaller gains no
# longer change ln Z.
GAIN = 0.02
# A fit ends after this many sweeps of alternating least squares at the latest.
MAX_SWEEPS = 30
# A least-squares fit minimizes a squared error, which rounding blurs by up to the square of this. So it cannot resolve
# a smaller relative error, and would only add noise there. A starting guess that is already this good is kept as it is.
RESOLUTION = 1e-6


def proximal_step(normal: Array, rhs: Array, last: Array) -> Array:
    """Solve the normal equations N x = b of a least-squares problem, as far as their rounding errors allow.

    N is often singular, so the solution is sought near the `last` estimate: the step from it is damped at the size of
    the rounding error of N. Directions that N cannot resolve keep their values, and an estimate that already solves the
    equations is left as it is. So unlike a regularisation, which pulls towards zero, this biases nothing. N is
    overwritten.
    """
    residual, diagonal = rhs - normal @ last, np.einsum("zii->zi", normal)
    diagonal += RESOLUTION**2 * diagonal.real.sum(axis=1, keepdims=True) + TINY
    # A few equations are quicker to solve whole, and Gaussian elimination keeps the zeros of a symmetry too.
    if normal.shape[1] < WORTH_BLOCKS or not (blocks := blocks_of(normal)):
        return np.asarray(last + np.linalg.solve(normal, residual))
    solution = last.astype(residual.dtype)
    for block in blocks:
        if (own := residual[block.items, block.rows]).any():
            solution[block.items, block.columns] += np.linalg.solve(block.of(normal), own)
    return solution


def _half_step(gram: Array, target: Array, last: Array, other: Array) -> tuple[Array, Array, Array]:
    """Make one half sweep of alternating least squares: hold Y fixed in the product X Yᵀ, and solve for the best X.

    X Yᵀ replaces the identity on one edge of a cluster of tensors. `last` is the present X, and `other` is Y. `gram` is
    the edge's environment G[a, b, a', b'], scaled so that the cluster has norm 1, and `target` is G traced over its
    last two axes.

    The columns of Y are first made orthonormal. Return the new X, that orthonormal Y, and the squared error of X Yᵀ.
    """
    rest = gram_root(dagger(other) @ other)  # unlike Householder's QR, this keeps the zeros of a symmetry
    fixed = other @ np.linalg.inv(rest)
    items, dim, rank = fixed.shape
    size = dim * rank
    half = (gram.reshape(items, dim, -1, dim) @ fixed[:, None]).reshape(items, dim, dim, size)
    normal = (dagger(fixed)[:, None] @ half).reshape(items, size, size)
    rhs = (target @ fixed.conj()).reshape(items, size, 1)
    solution = proximal_step(normal, rhs, (last @ rest.swapaxes(1, 2)).reshape(items, size, 1))
    return solution.reshape(items, dim, rank), fixed, 1 - (dagger(rhs) @ solution).real.reshape(items)


def _alternate(gram: Array, x: Array, y: Array, before: Array, gain: float) -> tuple[Array, Array]:
    """Fit X Yᵀ to the identity on an edge by alternating least squares, and return X and Y.

    `gram` is the edge's environment, and the fit starts from `x` and `y`, whose squared error is `before`. Each fit of
    the batch stops once a sweep lowers its squared error by less than `gain` times the error that is left, or once that
    error is too small to resolve. All stop after `MAX_SWEEPS`.
    """
    swapped = np.ascontiguousarray(gram.transpose(0, 2, 1, 4, 3))
    target = np.einsum("zabcc->zab", gram)
    best_x, best_y = np.empty_like(y), np.empty_like(y)
    active = np.arange(len(gram))
    for _ in range(MAX_SWEEPS):
        x, y, _ = _half_step(gram, target, x, y)
        y, x, cost = _half_step(swapped, target.swapaxes(1, 2), y, x)
        best_x[active], best_y[active] = x, y
        going = (before - cost > gain * cost) & (cost > RESOLUTION**2)
        if not going.any():
            break
        if not going.all():
            active, gram, swapped, target, x, y, cost = (a[going] for a in (active, gram, swapped, target, x, y, cost))
        before = cost
    u, s, vh = svd(best_y)  # X and Y each take the square root of the product's singular values
    root = np.sqrt(s)[:, None, :]
    return best_x @ vh.swapaxes(1, 2) * root, u * root


def insertion_error(gram: Array, x: Array, y: Array) -> Array:
    """Return the norm of the change in a cluster of tensors when X Yᵀ is put on an edge with environment `gram`."""
    items, dim = gram.shape[:2]
    miss = (x @ y.swapaxes(1, 2) - np.eye(dim)).reshape(items, -1, 1)
    return np.sqrt(np.abs(dagger(miss) @ (gram.reshape(items, dim * dim, -1) @ miss))).reshape(items)


def _fit_rank(gram: Array, rank: int, gain: float) -> tuple[Array, Array, Array]:
    """Fit X Yᵀ of this `rank` to the identity on an edge of a cluster of tensors. Return X, Y and the relative error.

    `gram` is the edge's environment G[a, b, a', b']: the cluster, cut open at that edge, contracted with its conjugate,
    and scaled so that the cluster has norm 1. The fit starts from the SVD projectors that treat the two ends of the
    edge as unconnected, and keeps those if it finds nothing better. It ends with the first sweep that lowers the
    squared error by less than the fraction `gain`, or after `MAX_SWEEPS`.
    """
    left, right = gram_root(np.einsum("zabcb->zac", gram)), gram_root(np.einsum("zabad->zbd", gram))
    x, y, _ = two_sided(left, right, Truncation(rank))
    error = insertion_error(gram, x, y)
    rough = np.flatnonzero(error > RESOLUTION)
    if len(rough):
        part = gram if len(rough) == len(gram) else gram[rough]
        fit_x, fit_y = _alternate(part, x[rough], y[rough], error[rough] ** 2, gain)
        fit_error = insertion_error(part, fit_x, fit_y)
        better = fit_error < error[rough]
        x[rough[better]], y[rough[better]], error[rough[better]] = fit_x[better], fit_y[better], fit_error[better]
    return x, y, error


def fit_edge(gram: Array, truncation: Truncation, gain: float) -> tuple[Array, Array, Array] | None:
    """Return X, Y and the error of the lowest-rank fit X Yᵀ to the identity on an edge that the truncation accepts.

    `gram` is the edge's environment. Return None if the edge must keep its dimension. With a tolerance, the rank is
    found by bisection.
    """
    dim = gram.shape[1]
    widest = min(truncation.chi or dim, dim)
    best = _fit_rank(gram, widest, gain) if widest < dim else None
    failed = 0
    while truncation.tol is not None and widest - failed > 1:
        rank = (failed + widest) // 2
        fit = _fit_rank(gram, rank, gain)
        if fit[2].max() <= truncation.tol:
            widest, best = rank, fit
        else:
            failed = rank
    return best
