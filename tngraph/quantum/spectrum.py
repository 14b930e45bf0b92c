"""Exact diagonalisation of a quantum model that is small enough to store H as a sparse matrix.

In the number of a basis state, site 0 is the most significant digit.
"""

from typing import Any

import numpy as np

from ..limits import require_memory
from ..linalg.decompose import LONG_ROUNDING
from ..linalg.einsum import Array
from ..models.quantum import Quantum
from ..progress import tick

# Up to this many states, finding all eigenvalues of the dense matrix is faster than the Lanczos method.
DENSE_STATES = 256
# A combination of unit vectors that is shorter than this, relative to the longest, is mostly rounding error.
INDEPENDENT = 1e-6
# Building a sparse matrix takes about this many bytes for each non-zero entry, with its indices and working copies.
BYTES_PER_ENTRY = 60.0


def site_sum(model: Quantum, terms: list[tuple[list[int], Array]]) -> Any:
    """Return the sparse matrix of a sum of terms. Each term is a list of sites, and a matrix that acts on them."""
    from scipy.sparse import csr_matrix

    size = model.states**model.sites
    per_row = sum(np.count_nonzero(matrix) / len(matrix) for _, matrix in terms)
    require_memory(BYTES_PER_ENTRY * size * per_row, "the Hamiltonian's matrix")
    numbers, total = np.arange(size).reshape([model.states] * model.sites), csr_matrix((size, size))
    for sites, matrix in terms:
        # The number of each basis state, as [state of the term's sites, state of all other sites].
        places = np.moveaxis(numbers, sites, range(len(sites))).reshape(len(matrix), -1)
        rows, columns = matrix.nonzero()
        entries = np.repeat(matrix[rows, columns], places.shape[1])
        total += csr_matrix((entries, (places[rows].reshape(-1), places[columns].reshape(-1))), (size, size))
        tick()
    return total


def hamiltonian(model: Quantum) -> Any:
    """Return the sparse matrix of a model's Hamiltonian."""
    bonds, sites = model.matrices_on(model.every_site)
    return site_sum(
        model, [*zip(model.every_site.bonds.tolist(), bonds, strict=True), *(([i], m) for i, m in enumerate(sites))]
    )


def lowest_combination(matrix: Any, vectors: Array) -> Array:
    """Return the coefficients that combine the columns of `vectors` into the state of lowest energy under `matrix`.

    This is the Rayleigh-Ritz method. The columns need not be orthogonal, independent or of similar lengths.
    """
    norms = np.maximum(np.linalg.norm(vectors, axis=0), LONG_ROUNDING * np.abs(vectors).max())
    basis, sizes, vh = np.linalg.svd(vectors / norms, full_matrices=False)
    count = int((sizes > INDEPENDENT * sizes[0]).sum())
    lowest = np.linalg.eigh(basis[:, :count].conj().T @ (matrix @ basis[:, :count]))[1][:, 0]
    return vh[:count].conj().T @ (lowest / sizes[:count]) / norms  # type: ignore[no-any-return]


def lowest_levels(matrix: Any) -> tuple[float, float]:
    """Return the two lowest eigenvalues of a sparse Hermitian matrix. They are equal if the lowest is degenerate.

    One run of the Lanczos method finds only one state of a degenerate level. So a second run finds the next eigenvalue,
    with the first run's eigenvector moved to the top of the spectrum.
    """
    from scipy.sparse.linalg import LinearOperator, eigsh

    size, bound = matrix.shape[0], float(abs(matrix).sum(axis=1).max())
    if size <= DENSE_STATES or not bound:
        return tuple(np.linalg.eigvalsh(matrix[:DENSE_STATES, :DENSE_STATES].toarray())[:2].tolist())
    levels, found = [], np.zeros(size)

    def lifted(vector: Array) -> Array:
        """Multiply a vector by matrix / bound - 2 (1 - |found><found|).

        `bound` is at least the magnitude of every eigenvalue, so the spectrum moves to between -3 and -1. That keeps it
        away from 0, where ARPACK's tolerance turns from relative to absolute and would cost digits. `found` is the
        eigenvector from the first Lanczos run, and zero during that run. Its eigenvalue is not lowered, so it lies
        above all others, and the second run finds the next level.
        """
        tick()
        return matrix @ vector / bound + 2 * (found * np.vdot(found, vector) - vector)  # type: ignore[no-any-return]

    for seed in range(2):
        start = np.random.default_rng(seed).normal(size=size)
        values, vectors = eigsh(
            LinearOperator(matrix.shape, lifted, dtype=matrix.dtype), 1, which="SA", v0=start, tol=1e-8
        )
        found = vectors[:, 0]
        levels.append((float(values[0]) + 2) * bound)
    return levels[0], levels[1]


def spectrum(model: Quantum, with_moments: bool) -> tuple[Array, Array]:
    """Return all energy levels, and the total magnetization in each, or an empty array without `with_moments`.

    The basis splits into sectors that H does not connect, and each sector is diagonalised by itself.
    """
    from scipy.sparse.csgraph import connected_components

    matrix, levels, moments = hamiltonian(model), [], []
    moment = site_sum(model, [([i], model.magnetization_matrix) for i in range(model.sites)]) if with_moments else None  # type: ignore[misc]
    sectors = connected_components(abs(matrix), directed=False)[1]
    for sector in np.split(np.argsort(sectors, kind="stable"), np.cumsum(np.bincount(sectors))[:-1]):
        require_memory(5.0 * matrix.dtype.itemsize * len(sector) ** 2, "the diagonalisation")
        block = matrix[sector][:, sector].toarray()
        if moment is None:
            levels.append(np.linalg.eigvalsh(block))
        else:
            values, vectors = np.linalg.eigh(block)
            levels.append(values)
            moments.append((vectors.conj() * (moment[sector][:, sector] @ vectors)).sum(axis=0).real)
        tick()
    return np.concatenate(levels), np.concatenate(moments or [[]])
