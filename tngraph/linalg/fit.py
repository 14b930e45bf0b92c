"""The least-squares problem of skeletonization: replace the identity on one cut edge by a thin product X Yᵀ."""

import numpy as np

from .decompose import TINY, Truncation, dagger, gram_root, svd
from .einsum import Array
from .projectors import two_sided

REGULARISATION = 1e-12  # the paper's alpha, relative to the mean diagonal of the normal equations
MAX_SWEEPS = 30
# The fit sees squares, so it is blind to a relative error below sqrt(alpha), and would fill those directions with
# noise. A projector that is already this good is kept as it is.
RESOLUTION = 1e-6


def _half_step(gram: Array, target: Array, fixed: Array) -> tuple[Array, Array]:
    """The best X for an orthonormal Y, and the squared error that is left."""
    items, dim, rank = fixed.shape
    size = dim * rank
    half = (gram.reshape(items, -1, dim) @ fixed).reshape(items, dim, dim, size)
    normal = (dagger(fixed)[:, None] @ half).reshape(items, size, size)
    rhs = (target @ fixed.conj()).reshape(items, size, 1)
    diagonal = np.einsum("zii->zi", normal)
    diagonal += REGULARISATION * diagonal.real.mean(axis=1, keepdims=True) + TINY
    solution = np.linalg.solve(normal, rhs)
    return solution.reshape(items, dim, rank), 1 - (dagger(rhs) @ solution).real.reshape(items)


def _alternate(gram: Array, y: Array, before: Array, gain: float) -> tuple[Array, Array]:
    """Alternating least squares from a first Y and its squared error. Items drop out of the batch as they converge."""
    swapped = np.ascontiguousarray(gram.transpose(0, 2, 1, 4, 3))
    target = np.einsum("zabcc->zab", gram)
    best_x, best_y = np.empty_like(y), np.empty_like(y)
    active = np.arange(len(gram))
    for _ in range(MAX_SWEEPS):
        x = np.linalg.qr(_half_step(gram, target, np.linalg.qr(y)[0])[0])[0]
        y, cost = _half_step(swapped, target.swapaxes(1, 2), x)
        best_x[active], best_y[active] = x, y
        going = (before - cost > gain * cost) & (cost > RESOLUTION**2)
        if not going.any():
            break
        if not going.all():
            active, gram, swapped, target, y, cost = (a[going] for a in (active, gram, swapped, target, y, cost))
        before = cost
    u, s, vh = svd(best_y)  # share the product's singular values equally
    root = np.sqrt(s)[:, None, :]
    return best_x @ vh.swapaxes(1, 2) * root, u * root


def _error(gram: Array, x: Array, y: Array) -> Array:
    items, dim = gram.shape[:2]
    miss = (x @ y.swapaxes(1, 2) - np.eye(dim)).reshape(items, -1, 1)
    return np.sqrt(np.abs(dagger(miss) @ (gram.reshape(items, dim * dim, -1) @ miss))).reshape(items)


def fit_edge(gram: Array, rank: int, gain: float) -> tuple[Array, Array, Array]:
    """X, Y and the relative error, from G[a,b,a',b'] = sum over f of conj(T[a,b,f]) T[a',b',f].

    A sweep that lowers the squared error by less than the fraction `gain` is the last.
    """
    norm = np.einsum("zaabb->z", gram).real
    gram = np.divide(gram, np.where(norm > 0, norm, 1).reshape(-1, 1, 1, 1, 1), order="C")
    left, right = gram_root(np.einsum("zabcb->zac", gram)), gram_root(np.einsum("zabad->zbd", gram))
    x, y, _ = two_sided(left, right, Truncation(rank))
    error = _error(gram, x, y)
    rough = np.flatnonzero(error > RESOLUTION)
    if len(rough):
        part = gram if len(rough) == len(gram) else gram[rough]
        fit_x, fit_y = _alternate(part, y[rough], error[rough] ** 2, gain)
        fit_error = _error(part, fit_x, fit_y)
        better = fit_error < error[rough]
        x[rough[better]], y[rough[better]], error[rough[better]] = fit_x[better], fit_y[better], fit_error[better]
    return x, y, error
