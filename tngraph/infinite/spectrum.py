"""The spectrum of the transfer matrix of a plane that is rolled into a thin cylinder.

The cylinder identifies cells that lie a *period* (p, q) apart, where p and q have no common factor. One step of the
transfer matrix then adds one cell. With the period (2, 1), for example, the cells wind around the cylinder as a helix:

    ── 2 ─ 1 ─ 0 ──          Each number is the step at which that cell is added, and the dots are earlier cells.
       │   │   │
    ── 0 ─ · ─ · ──

An edge between cells that are added d steps apart stays open for d steps, so it gives d legs to the vector on which the
transfer matrix acts. Here d is 1 for the horizontal edges and 2 for the vertical edges, which makes three legs.
"""

import statistics
from functools import reduce

import numpy as np

from ..linalg.decompose import NEGLIGIBLE
from ..linalg.einsum import Array, contract
from ..network import Network, Shift, in_double
from ..network.charges import directions, edge_charges
from ..progress import tick

# A transfer matrix with up to this many rows is diagonalised whole, and a larger one by Arnoldi's iteration.
DENSE_UP_TO = 700
# Arnoldi's iteration ends when each eigenvalue has this relative accuracy.
ACCURACY = 1e-9


def log_spectrum(cell: Network, period: tuple[int, int], count: int, modulus: int = 1) -> tuple[Array, Array | None]:
    """Return the complex logs of up to `count` eigenvalues of a cylinder's transfer matrix, the largest first.

    `cell` is a uniform plane with one or two vertices in its cell. Its `log_scale` is left out. If its tensors conserve
    a charge modulo `modulus`, also return the charge of each eigenvector, and otherwise None. `period` is the lattice
    vector that goes once around the cylinder.
    """

    def steps(shift: Shift) -> int:
        return period[0] * shift[1] - period[1] * shift[0] if shift else 0

    # The copy of the second vertex that is added with the first is chosen so that the states have the fewest legs.
    first, *others = cell.vertices
    ends = cell.across(first).values()
    lag = {v: statistics.median_low([steps(s) for u, _, s in ends if u == v] or [0]) for v in others} | {first: 0}
    legs = {name: [0] * cell.tensor(name).ndim for name in cell.vertices}
    entering, number, on_edges = list[int](), 0, edge_charges(cell, modulus) if modulus > 1 else None
    totals = np.zeros((), int)  # the charge of each entry of the vector on which the transfer matrix acts
    for name in cell.vertices:
        for axis, (other, far_axis, shift) in cell.across(name).items():
            delay = steps(shift) - lag[other] + lag[name]
            if (delay, name == first, axis) > (0, other == first, far_axis):  # this takes each edge from one end only
                legs[name][axis], legs[other][far_axis] = number, number + delay
                entering += range(number + 1, number + delay + 1)
                own = on_edges[cell.edges_of(name)[axis]] if on_edges else np.zeros(cell.tensor(name).shape[axis], int)
                totals = reduce(np.add.outer, [directions(cell, name)[axis] * own] * delay, totals)
                number += delay + 1
    tensors = [in_double(cell.tensor(name))[None] for name in legs]
    all_legs, leaving = [*map(tuple, legs.values()), (*entering, -1)], (*(leg - 1 for leg in entering), -1)

    def eigenvalues(sector: Array) -> Array:
        def apply(vectors: Array) -> Array:
            tick()
            states = np.zeros((*totals.shape, vectors.size // size), vectors.dtype)
            states[sector] = vectors.reshape(size, -1)
            return np.asarray(contract([*tensors, states[None]], all_legs, leaving)[0][sector])

        if (size := int(sector.sum())) <= DENSE_UP_TO:
            return np.linalg.eigvals(apply(np.eye(size)))
        from scipy.sparse.linalg import LinearOperator, eigs

        matrix = LinearOperator((size, size), apply, dtype=np.result_type(*tensors))
        return np.asarray(eigs(matrix, count, v0=np.random.default_rng(0).normal(size=size), tol=ACCURACY)[0])

    found = {charge: eigenvalues(totals % modulus == charge) for charge in np.unique(totals % modulus)}
    values, charges = np.concatenate(list(found.values())), np.repeat(list(found), list(map(len, found.values())))
    order = np.argsort(-np.abs(values))[:count]
    order = order[np.abs(values[order]) > NEGLIGIBLE * np.abs(values).max()]
    return np.log(values[order] + 0j), (charges[order] - charges[order[0]]) % modulus if on_edges else None
