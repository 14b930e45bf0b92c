"""The exact log Z of square-lattice Ising models without a field, by methods that share no code with tngraph."""

import itertools

import numpy as np
import scipy.sparse
import scipy.sparse.linalg
from scipy.special import logsumexp

STEPS = ((1, 0), (0, 1), (-1, 0), (0, -1))


def _half_log_determinant(side, weights):
    """weights[direction, y, x] belongs to the step that leaves (x, y) in that direction."""
    index = np.arange(weights.size).reshape(weights.shape)
    rows, columns, values = [], [], []
    for (d, (dx, dy)), turn in itertools.product(enumerate(STEPS), (-1, 0, 1)):
        rows.append(index[d])
        columns.append(np.roll(index[(d + turn) % 4], (-dy, -dx), (0, 1)))
        values.append(weights[d] * np.exp(0.25j * np.pi * turn))
    walk = scipy.sparse.csc_matrix((np.ravel(values), (np.ravel(rows), np.ravel(columns))))
    factors = scipy.sparse.linalg.splu(scipy.sparse.identity(4 * side * side, format="csc") - walk)
    return np.log(np.abs(factors.U.diagonal())).sum() / 2


def log_z_candidates(side, bonds, couplings, beta, periodic):
    """By Kac and Ward's determinants: one value for an open lattice.

    A torus sums four square roots whose signs a determinant does not tell, so all choices are returned. A rough value
    of log Z picks the right one.
    """
    weights = np.zeros((4, side, side))
    for (u, v), t in zip(bonds.tolist(), np.tanh(beta * couplings), strict=True):
        d = int(u // side != v // side)
        weights[(d, *divmod(u, side))] = weights[(d + 2, *divmod(v, side))] = t
    front = side * side * np.log(2) + np.log(np.cosh(beta * couplings)).sum()
    if not periodic:
        return [front + _half_log_determinant(side, weights)]
    roots = []
    for across, up in itertools.product((1, -1), repeat=2):
        twist = np.ones_like(weights)
        twist[0, :, -1] = twist[2, :, 0] = across
        twist[1, -1, :] = twist[3, 0, :] = up
        roots.append(_half_log_determinant(side, weights * twist))
    sums = (logsumexp(roots, b=np.array(signs) / 2, return_sign=True) for signs in itertools.product((1, -1), repeat=4))
    return [front + value for value, sign in sums if sign > 0]


def torus_log_z(width, height, beta):
    """The ferromagnet on a finite torus, by Kaufman's four products."""
    angles = np.pi * np.arange(2 * width) / width
    gaps = np.arccosh(np.cosh(2 * beta) / np.tanh(2 * beta) - np.cos(angles))
    gaps[0] = 2 * beta + np.log(np.tanh(beta))
    logs, signs = [], []
    for half in (height * gaps[0::2] / 2, height * gaps[1::2] / 2):
        for sign in (1, -1):
            logs.append(np.sum(np.abs(half) + np.log1p(sign * np.exp(-2 * np.abs(half)))))
            signs.append(np.prod(np.sign(half)) if sign < 0 else 1)
    total = max(logs) + np.log(np.dot(signs, np.exp(np.array(logs) - max(logs))) / 2)
    return width * height / 2 * np.log(2 * np.sinh(2 * beta)) + total
