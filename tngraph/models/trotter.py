"""The Euclidean path integral of a quantum model, as a network with one tensor for each site and time slice.

A *slice* is exp(-tau H) for a short imaginary time tau, correct to second order in tau. It is built in these steps:

1. Move the parts of each bond's matrix that act on only one site to that site (`Terms.of`).
2. Split the exponential of each bond's matrix into two halves, one for each of its sites (`_halves`).
3. On each site, multiply the halves of its bonds, between two half steps of the site's own term (`_site_tensor`).
4. Join these tensors along the bonds, and stack the slices along time (`slices`).
"""

import math
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from ..lattices.sites import Sites
from ..limits import require_entries
from ..linalg.decompose import NEGLIGIBLE, dagger
from ..linalg.einsum import WORKING_COPIES, Array
from ..network import Axis, Network, Shift, Vertex, put, tidy


class Terms(NamedTuple):
    """A Hamiltonian in a normal form: no bond has a part that acts on only one site, and every matrix is traceless."""

    bonds: Array  # a d² x d² matrix for each bond, where a site has d states
    sites: Array  # a d x d matrix for each site
    constants: Array  # for each site, the multiple of the identity that was taken out of its matrix

    @classmethod
    def of(cls, pairs: Array, bonds: Array, sites: Array, is_repeated: bool) -> "Terms":
        """Bring a Hamiltonian, given as a matrix for each of its `bonds` and `sites`, into the normal form.

        `pairs` has the two sites of each bond. Two opposite bonds between the same sites are added into one, unless
        `is_repeated` says that the stored sites stand for a larger lattice, in which those bonds join different sites.
        """
        states = sites.shape[-1]
        identity, sites = np.eye(states), sites.astype(np.result_type(bonds, sites))
        bonds = bonds.reshape(-1, *[states] * 4).copy()
        # Bond z has the entries bonds[z, a, b, c, d] = <a b| H |c d>. Its two partial traces act on one site each.
        first = np.einsum("zabcb->zac", bonds) / states
        bonds -= np.einsum("zac,bd->zabcd", first, identity)
        second = np.einsum("zabad->zbd", bonds) / states
        bonds -= np.einsum("ac,zbd->zabcd", identity, second)
        np.add.at(sites, pairs[:, 0], first)
        np.add.at(sites, pairs[:, 1], second)
        numbers = {} if is_repeated else {(u, v): i for i, (u, v) in enumerate(pairs.tolist())}
        for (u, v), i in numbers.items():
            if u < v and (v, u) in numbers:  # a periodic side of 2 has two bonds between the same sites
                bonds[i], bonds[numbers[v, u]] = bonds[i] + bonds[numbers[v, u]].transpose(1, 0, 3, 2), 0
        constants = np.einsum("zaa->z", sites).real / states
        return cls(bonds.reshape(-1, states**2, states**2), sites - constants[:, None, None] * identity, constants)


def products(matrix: Array) -> tuple[list[float], Array, Array]:
    """Write the d² x d² matrix of a bond as the sum over k of w[k] A[k] ⊗ B[k], by a singular value decomposition.

    Return the weights w, and the stacks A and B of d x d matrices, which act on the bond's first and second site.
    """
    states = round(len(matrix) ** 0.5)
    u, weights, vh = np.linalg.svd(matrix.reshape([states] * 4).swapaxes(1, 2).reshape(len(matrix), -1))
    count = int((weights > NEGLIGIBLE * weights[0]).sum())
    return weights[:count].tolist(), u.T[:count].reshape(-1, states, states), vh[:count].reshape(-1, states, states)


def _exponential(matrix: Array, tau: float) -> Array:
    """Return exp(-tau matrix) for a Hermitian matrix.

    The difference from the identity is computed on its own, so that it is accurate however small tau is.
    """
    values, vectors = np.linalg.eigh(matrix)
    return np.eye(len(matrix)) + (vectors * np.expm1(-tau * values)) @ dagger(vectors)  # type: ignore[no-any-return]


def _halves(matrix: Array, tau: float) -> list[Array]:
    """Split a bond's exp(-tau matrix) into the sum over k of A[k] ⊗ B[k], and return the stacks A and B.

    A acts on the first site of the bond, and B on the second. The index k becomes the edge between their tensors.
    """
    weights, *sides = products(_exponential(matrix, tau))
    return [np.sqrt(weights)[:, None, None] * side for side in sides]


def _site_tensor(halves: Sequence[Array], half_step: Array) -> Array:
    """Return the tensor of one site in one slice. It has an axis for each bond, and then the axes below and above.

    `halves` has the site's stack of matrices A, B, ... for each of its bonds, and `half_step` is S = exp(-tau h / 2)
    for the site's own term h. With products of matrices in the last two axes,

        T[a, b, ...] = S (A[a] B[b] ... + ... B[b] A[a]) S / 2.

    The halves do not commute, but the mean of one order and its reverse is correct to second order in tau.
    """
    require_entries(2 * WORKING_COPIES * half_step.size * math.prod(map(len, halves)), "the tensors of the sites")
    factors = [np.expand_dims(half, [j for j in range(len(halves)) if j != i]) for i, half in enumerate(halves)]
    return half_step @ (reduce(np.matmul, factors) + reduce(np.matmul, factors[::-1])) @ half_step / 2  # type: ignore[no-any-return]


def slices(sites: Sites, terms: Terms, tau: float, time: Axis, start: Array | None = None) -> Network:
    """Build the network of slices exp(-tau H), stacked along the axis `time`. It leaves out `terms.constants`.

    The tensor of site i in slice t is the vertex (i, t). Without `start`, time is a ring, and the network is a trace.
    With `start`, which has a state vector for each site, the top slice acts on the product of those states, and the
    bottom slice has the boundary edges ("spin", i):

        start   start
          │       │
        (0, 1)──(1, 1)──
          │       │
        (0, 0)──(1, 0)──
          │       │
        spin 0  spin 1
    """
    network, rows = Network(), int(time.length)
    network.axes = (*sites.axes, time)
    halves = {key: _halves(matrix, tau) for key, matrix in {own.tobytes(): own for own in terms.bonds}.items()}
    # Sites with equal terms share their two arrays: the tensor of the lower slices, and that of the top slice.
    known: dict[tuple[object, ...], tuple[Array, Array]] = {}
    assert sites.positions is not None and sites.crossings is not None
    for site, own in enumerate(sites.ends()):
        ends = [(terms.bonds[bond].tobytes(), end) for bond, end in own]
        key = (terms.sites[site].tobytes(), start is None or start[site].tobytes(), *ends)
        if key not in known:
            half_step = _exponential(terms.sites[site], tau / 2)
            bulk = _site_tensor([halves[bond][end] for bond, end in ends], half_step)
            known[key] = bulk, bulk if start is None else bulk @ start[site]
        # If a bond wraps around the repeating cell, its second site attaches to the edge that belongs to another copy
        # of the cell. `cells` has the offset to that copy.
        cells = [(*(-sites.crossings[bond]).tolist(), 0) if end else () for bond, end in own]
        # These are the site's edges along time, from the bottom up. Each comes with the offset to the copy of the
        # repeating cell that it belongs to, or with None for this copy.
        in_time: list[tuple[object, Shift]] = [(("time", site, t) if t else ("spin", site), None) for t in range(rows)]
        if start is None:  # time is a ring, so the top edge is the bottom edge of the next copy
            in_time.append((("spin", site), (0,) * len(sites.axes) + (1,)))
        for t in range(rows):
            in_space = [
                (("bond", bond, t), cell if any(cell) else None) for (bond, _), cell in zip(own, cells, strict=True)
            ]
            edges, shifts = zip(*in_space, *in_time[t : t + 2], strict=True)
            position = (*sites.positions[site].tolist(), float(t))
            put(network, (site, t), Vertex(known[key][t == rows - 1], edges, position, tidy(shifts)))
    return network
