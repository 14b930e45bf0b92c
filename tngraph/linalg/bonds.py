"""Factor a bond's matrix of Boltzmann weights into two halves, one for each end of the bond."""

import numpy as np

from .decompose import LONG_ROUNDING, ROUNDING, TINY, Truncation, dagger, largest, power, truncated_svd
from .einsum import Array

# A non-negative matrix is not factored by an SVD if its smallest entry is at most this fraction of its largest, since
# rounding noise would spoil that entry.
FAINT = 1e-8
# The two halves of an operator on a bond must give each entry of its matrix to this relative accuracy.
MATCHED = 1e-10


def _binary_halves(log_weights: Array) -> tuple[Array, Array]:
    """Factor positive 2 x 2 matrices, given by their logs, as A Bᵀ with non-negative A and B.

    Any such matrix is an Ising bond with a field at each end, and an Ising bond has a non-negative square root.
    """
    spin = np.array([1.0, -1.0])
    coupling = spin @ log_weights @ spin / 4
    strength = np.abs(coupling)
    # W = [[a, b], [b, a]] squares to [[1, w], [w, 1]], with w = exp(-2 strength).
    weak = np.exp(-2 * strength)
    a = (np.sqrt(1 + weak) + np.sqrt(-np.expm1(-2 * strength))) / 2
    b = weak / (2 * a)
    root = np.stack([a, b, b, a], axis=1).reshape(-1, 2, 2)
    middle = (log_weights.mean(axis=(1, 2)) - strength)[:, None] / 2
    left = np.exp(log_weights.mean(axis=2) - middle)[:, :, None] * root
    right = np.exp(log_weights.mean(axis=1) - middle)[:, :, None]
    return left, right * np.where(coupling[:, None, None] < 0, root[:, ::-1], root)


def _hard_core_halves(matrices: Array) -> tuple[Array, Array]:
    """Factor 2 x 2 matrices with one zero and three positive entries as A Bᵀ, with non-negative A and B of like size.

    With the zero off the diagonal, such a matrix is S (1 + N) S, where S is diagonal and N² = 0. So A = S (1 + N/2),
    and Bᵀ = (1 + N/2) S. A zero on the diagonal is first moved off it by swapping the columns.
    """
    is_swapped = (matrices[:, :1, :1] == 0) | (matrices[:, 1:, 1:] == 0)
    matrices = np.where(is_swapped, matrices[:, :, ::-1], matrices)
    roots, halved = np.sqrt(matrices.diagonal(axis1=1, axis2=2))[:, None], matrices * (1 + np.eye(2)) / 2
    right = halved.swapaxes(1, 2) / roots
    return halved / roots, np.where(is_swapped, right[:, ::-1], right)


def halves(matrices: Array) -> tuple[Array, Array]:
    """Factor each matrix M as A Bᵀ, and return A and B. If possible, they are non-negative and of like size.

    Sums of non-negative numbers lose no digits, which keeps strong couplings accurate. A closed form gives such factors
    for 2 x 2, diagonal and Potts matrices. Any other non-negative matrix with a tiny or zero entry is split
    into itself and the identity, and the rest by an SVD. All matrices of the batch are split in the same way.
    """
    rows, columns = matrices.shape[1:]
    if np.isrealobj(matrices) and (matrices >= 0).all():
        if rows == columns == 2 and matrices.all():
            return _binary_halves(np.log(matrices))
        if rows == columns == 2 and (np.count_nonzero(matrices, axis=(1, 2)) == 3).all():
            return _hard_core_halves(matrices)
        same, other = matrices[:, :1, :1], matrices[:, :1, -1:]
        identity = np.eye(rows, columns)
        if rows == columns and not (matrices * (1 - identity)).any():
            return np.sqrt(matrices), np.sqrt(matrices)
        if rows == columns and (same >= other).all() and (matrices == np.where(identity, same, other)).all():
            gap = np.sqrt(same - other)  # this is the bond of a Potts ferromagnet
            root = gap * identity + other / np.maximum(np.sqrt(same + (rows - 1) * other) + gap, TINY)
            return root, root
        if (matrices.min(axis=(1, 2)) <= FAINT * matrices.max(axis=(1, 2))).any():
            # An SVD would bury the smallest weights in rounding noise.
            return matrices, np.broadcast_to(np.eye(columns), (len(matrices), columns, columns))
    u, s, vh, _ = truncated_svd(matrices, Truncation())
    left, right = (side * power(s, 0.5)[:, None, :] for side in (u, vh.swapaxes(1, 2)))
    if rows == columns == s.shape[1] and np.allclose(matrices, np.roll(matrices, 1, (1, 2)), LONG_ROUNDING, 0):
        # M depends only on the difference of its indices, as in a clock model. In the basis U, so do both halves.
        return left @ dagger(u), right @ u.swapaxes(1, 2)
    return left, right


def matching_half(changed: Array, near: Array, far: Array, accuracy: float = MATCHED) -> tuple[Array, Array]:
    """Insert an operator on a bond by changing the tensor at only one of the bond's two ends.

    The bond's matrix of Boltzmann weights is split as A Bᵀ, where one site has absorbed A (`near`) and the other site B
    (`far`). `changed` is that matrix with the operator inserted. Return the A' for which A' Bᵀ equals `changed`.

    Also return, for each matrix of the stack, whether A' Bᵀ reproduces every entry to this relative `accuracy`, even
    the tiny entries. That fails if B is singular, or nearly so.
    """
    sizes, own = np.abs(far).max(axis=2, keepdims=True).clip(min=TINY), near @ far.swapaxes(1, 2)
    # Unlike the pseudo-inverse, the inverse keeps tiny entries accurate. A rounding error is added so that it exists.
    is_square, unit = far.shape[1] == far.shape[2], far / sizes
    inverse = np.linalg.inv(unit + ROUNDING * np.eye(far.shape[1])) if is_square else np.linalg.pinv(unit)
    with np.errstate(over="ignore", invalid="ignore"):
        half = (changed / sizes.swapaxes(1, 2)) @ inverse.swapaxes(1, 2)
        miss = np.abs(half @ far.swapaxes(1, 2) - changed) + ROUNDING * np.abs(half) @ np.abs(far).swapaxes(1, 2)
        allowed = accuracy * (np.abs(changed) + np.abs(own) / largest(own) * largest(changed))
    return half, (miss <= allowed).all(axis=(1, 2))
