"""The exact log Z of some models, by methods that share no code with tngraph."""

import functools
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


def _product(first, second, keep):
    (a, left), (b, right) = first, second
    number = {v: i for i, v in enumerate(dict.fromkeys((*a, *b)))}
    out = tuple(v for v in number if v in keep)
    large = left.size * right.size > 2**12
    return out, np.einsum(
        left, [*map(number.get, a)], right, [*map(number.get, b)], [*map(number.get, out)], optimize=large
    )


def eliminate(factors, order):
    """The complex log of the sum of a product of tables, each given as (variables, array), by variable elimination."""
    table, log_scale = marginal(factors, order, ())
    with np.errstate(divide="ignore"):
        return log_scale + np.log(complex(table))


def marginal(factors, order, keep):
    """Sum a product of tables over all variables but those in `keep`. Return the table on those, and a log scale."""
    factors, total = dict(enumerate(factors)), 0.0
    holders = {}
    for key, (scope, _) in factors.items():
        for variable in scope:
            holders.setdefault(variable, set()).add(key)
    for variable in order:
        if variable in keep or not holders.get(variable):
            continue
        key, *others = sorted(holders[variable], key=lambda k: factors[k][1].size)
        for other in others or [None]:
            pair = factors.pop(key), factors.pop(other, ((), np.ones(())))
            for v in (*pair[0][0], *pair[1][0]):
                holders[v] -= {key, other}
            scope, table = _product(*pair, {v for own, _ in pair for v in own if holders[v] or v in keep})
            top = np.abs(table).max() or 1
            factors[key], total = (scope, table / top), total + np.log(top)
            for v in scope:
                holders[v].add(key)
    scope, table = functools.reduce(lambda first, second: _product(first, second, keep), factors.values())
    return np.transpose(table, [scope.index(v) for v in keep]), total


def strip_log_z(tensor, width, length):
    """The complex log Z of a torus with one tensor [left, right, down, up], from powers of its transfer matrix.

    Both sides are at least 2.
    """
    row = tensor
    for _ in range(width - 2):
        row = np.einsum("lmdu,mrev->lrdeuv", row, tensor).reshape(*tensor.shape[:2], len(row[0, 0]) * len(tensor), -1)
    matrix = np.einsum("lmdu,mlev->deuv", row, tensor, optimize=True).reshape(len(tensor) ** width, -1)
    power, log_scale = matrix, 0.0
    for bit in f"{length:b}"[1:-1]:
        power = power @ power @ matrix if bit == "1" else power @ power
        top = np.abs(power).max()
        power, log_scale = power / top, 2 * log_scale + np.log(top)
    return 2 * log_scale + np.log(complex(np.sum(power.T * (power @ matrix if length % 2 else power))))


def narrow_torus_log_z(width, couplings, beta):
    """An Ising torus without a field, row by row. couplings[y, x] has the bonds to the right of a site and above it."""
    spins = 1 - 2 * (np.arange(2**width)[:, None] >> np.arange(width)[::-1] & 1)
    state, log_scale, half = np.eye(2 ** (width - 1), 2**width), np.log(2), width // 2  # the first spin is fixed
    for across, up in np.swapaxes(couplings, 1, 2):
        state = state * np.exp(beta * (spins * np.roll(spins, -1, axis=1)) @ across)
        bonds = [np.exp(beta * j * np.array([[1, -1], [-1, 1]])) for j in up]
        left, right = (functools.reduce(np.kron, part) for part in (bonds[:half], bonds[half:]))
        state = (left @ (state.reshape(-1, len(right)) @ right).reshape(len(state), len(left), -1)).reshape(state.shape)
        log_scale, state = log_scale + np.log(state.max()), state / state.max()
    return log_scale + np.log(np.trace(state))


def cavity_log_z(bonds, couplings, fields, beta):
    """Not exact: an Ising model on a sparse graph by cavity fields, with every single loop summed.

    A loop whose responses multiply to w adds log(1 + w) = log(1 - w²) - log(1 - w). Those are two determinants.
    """
    source, target = np.concatenate([bonds, bonds[:, ::-1]]).T
    back, t = np.roll(np.arange(len(source)), len(bonds)), np.tanh(beta * np.tile(couplings, 2))
    sent = np.zeros(len(source))
    for _ in range(500):
        local = beta * fields + np.bincount(target, sent, len(fields))
        cavity = np.tanh(local[source] - sent[back])
        sent = (sent + np.arctanh(t * cavity)) / 2
    of_sites = np.log(2 * np.cosh(local)).sum() - np.log(np.cosh(sent)).sum()
    of_bonds = np.log(np.cosh(beta * couplings)).sum() - np.log1p(t * cavity * cavity[back]).sum() / 2
    into, out_of = (scipy.sparse.identity(len(fields), format="csr")[ends] for ends in (target, source))
    onwards = out_of @ into.T - scipy.sparse.identity(len(source), format="csr")[back]
    response = t * (1 - cavity**2) / (1 - (t * cavity) ** 2)

    def log_determinant(weights):
        matrix = scipy.sparse.identity(len(source)) - scipy.sparse.diags(weights) @ onwards
        return np.log(np.abs(scipy.sparse.linalg.splu(matrix.tocsc()).U.diagonal())).sum()

    return of_sites + of_bonds + (log_determinant(response**2) - log_determinant(response)) / 2


def open_plane_spins(width, bonds, couplings, fields, beta):
    """The average of every spin of an open Ising lattice whose sites are numbered row by row.

    The sites are added one at a time to a vector over the last `width` spins, once forwards and once backwards.
    """
    count, spin, coupling = len(fields), np.array([1.0, -1.0]), {}
    for (u, v), j in zip(bonds.tolist(), couplings, strict=True):
        coupling[min(u, v), max(u, v)] = j

    def weights(site):
        """[the spin that leaves the window, the last spin, the new spin]"""
        above, left = (coupling.get((site - step, site), 0.0) for step in (width, 1))
        return np.exp(beta * spin * (above * spin[:, None, None] + left * spin[:, None] + fields[site]))

    forwards = [np.ones(2**width)]
    for site in range(count):
        vector = np.einsum("aml,aln->mln", forwards[-1].reshape(2, -1, 2), weights(site)).reshape(-1)
        forwards.append(vector / vector.sum())
    backwards, spins = np.ones(2**width), []
    for site in reversed(range(count)):
        chances = (forwards[site + 1] * backwards).reshape(-1, 2).sum(axis=0)
        spins.append(chances @ spin / chances.sum())
        backwards = np.einsum("mln,aln->aml", backwards.reshape(-1, 2, 2), weights(site)).reshape(-1)
        backwards /= backwards.sum()
    return np.array(spins[::-1])


def open_plane_minimum(width, bonds, couplings):
    """The lowest energy of an open Ising lattice without a field, by dynamic programming over the last row."""
    spin, coupling = np.array([1.0, -1.0]), dict(zip(map(tuple, np.sort(bonds).tolist()), couplings, strict=True))
    lowest = np.zeros(2**width)
    for site in range(bonds.max() + 1):
        above, left = (coupling.get((site - step, site), 0.0) for step in (width, 1))
        added = -spin * (above * spin[:, None, None] + left * spin[:, None])
        lowest = (lowest.reshape(2, -1, 2, 1) + added[:, None]).min(axis=0).reshape(-1)
    return lowest.min()


def triangular_log_z(coupling, points=2048):
    """Houtappel's ln Z per site of the infinite triangular lattice, where `coupling` is beta J."""
    x, y = np.meshgrid(*[2 * np.pi * (np.arange(points) + 0.5) / points] * 2, sparse=True)
    sinh, cosh = np.sinh(2 * coupling), np.cosh(2 * coupling)
    return np.log(2) + np.log(cosh**3 + sinh**3 - sinh * (np.cos(x) + np.cos(y) + np.cos(x + y))).mean() / 2


def cubic_log_z(beta):
    """ln Z per site of the cubic Ising ferromagnet by its high-temperature series. It is good to 1e-7 up to 1/6."""
    terms = {4: 3, 6: 22, 8: 375 / 2, 10: 1980, 12: 24044, 14: 319170, 16: 18059031 / 4, 18: 201010408 / 3}
    return np.log(2) + 3 * np.log(np.cosh(beta)) + sum(c * np.tanh(beta) ** n for n, c in terms.items())
