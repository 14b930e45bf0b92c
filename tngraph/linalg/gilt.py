"""Graph-independent local truncation (Gilt), after Hauru, Delcamp and Mizera, arXiv:1709.07460.

The identity on an edge of a loop is a vector in the space of all matrices on that edge. Its components that the loop's
environment G hardly sees can be damped without changing the loop. Each round does this:

1. Damp the identity by G / (G + tol²), which gives a matrix R.
2. Split R by an SVD, absorb one half at each end of the edge, and drop the states that have died out.

The rounds go on until R is the identity on the states that are left.
"""

import numpy as np

from .decompose import NOISE, TINY, svd
from .einsum import Array, einsum
from .fit import insertion_error

# The rounds end once every singular value of R is this close to 1, or has died out.
SETTLED = 1e-2
# A state has died out once its singular value of R is below this fraction of the threshold.
DEAD = 1e-3
# The rounds end after this many at the latest.
MOST_ROUNDS = 50


def filter_edge(gram: Array, tol: float) -> tuple[Array, Array, Array]:
    """Return X and Y, such that X Yᵀ on an edge removes what only circles its loop, and the relative error.

    `gram` is the edge's environment G[a, b, a', b'], scaled so that the loop has norm 1.
    """
    items, dim = gram.shape[:2]
    x = y = np.tile(np.eye(dim), (items, 1, 1))
    left = gram
    for _ in range(MOST_ROUNDS):
        matrix, identity = left.reshape(items, dim**2, -1), np.eye(dim).reshape(1, -1, 1)
        # The threshold is relative to the loop's norm. Under frustration that is far below the trace of G.
        damping = np.einsum("zaabb,->z", left, tol**2) + np.einsum("zabab,->z", left, dim * NOISE)
        damping = np.abs(damping)[:, None, None] + TINY
        u, s, vh = svd(np.linalg.solve(matrix + damping * np.eye(dim**2), matrix @ identity).reshape(-1, dim, dim))
        s = s * (s > DEAD * tol)
        dim = max(1, np.count_nonzero(s, axis=1).max())
        p, q = ((own * np.sqrt(s)[:, None])[:, :, :dim] for own in (u, vh.swapaxes(1, 2)))
        x, y, left = x @ p, y @ q, einsum("abcd,ai,bj,ck,dl->ijkl", left, p.conj(), q.conj(), p, q)
        if (np.abs(s - 1) < SETTLED)[s > 0].all():
            break
    # Damping has also shrunk the loop as a whole, which this factor undoes.
    overlap, norm = np.einsum("zab,zabcc->z", (x @ y.swapaxes(1, 2)).conj(), gram), np.einsum("zaabb->z", left).real
    x = x * (overlap / (norm + TINY))[:, None, None]
    return x, y, insertion_error(gram, x, y)
