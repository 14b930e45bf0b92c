"""The Z_n charges of the states on the edges of a closed network.

Without a field, a tensor of an Ising, Potts or clock model stays the same if the state s on all its edges becomes s + 1
modulo n. A Fourier transform on every edge gives state k the charge k. Each edge carries its charge from one end to the
other, and a tensor is zero unless the charges that enter it equal those that leave it, modulo n.
"""

from collections.abc import Hashable

import numpy as np

from ..linalg.decompose import NEGLIGIBLE
from ..linalg.einsum import Array
from .graph import Graph, in_double, records, widest_edge

# While the charges of an edge's states are sought, this marks a charge that is not known yet.
UNKNOWN = -1


def directions(network: Graph, name: Hashable) -> list[int]:
    """Return for each axis of a vertex's tensor whether its edge starts (+1) or ends (-1) there."""
    ends = zip(network.edges_of(name), network.across(name).items(), strict=True)
    return [
        1 if (axis < far if u == name else u == network.ends(edge)[1]) else -1 for edge, (axis, (u, far, _)) in ends
    ]


def in_charge_basis(network: Graph) -> dict[Hashable, Array]:
    """Return every tensor after a Fourier transform on all edges, or nothing unless all are real and conserve charge.

    n is the dimension of the edges. An edge may also have the dimension 1.
    """
    states, found = widest_edge(network), {}
    for name, vertex in records(network).items():
        tensor, total = in_double(vertex.tensor), np.zeros((), int)
        if np.iscomplexobj(tensor) or not set(tensor.shape) <= {1, states}:
            return {}
        for axis, (sign, own) in enumerate(zip(directions(network, name), np.indices(tensor.shape), strict=True)):
            tensor, total = (np.fft.fft if sign > 0 else np.fft.ifft)(tensor, None, axis, "ortho"), total + sign * own
        found[name] = np.where(total % states == 0, tensor.real, 0.0)
        if np.abs(tensor - found[name]).max() > NEGLIGIBLE * np.abs(tensor).max():
            return {}
    return found


def _spread(network: Graph, charges: dict[Hashable, Array], modulus: int) -> bool:
    """Fill in all the `charges` that conservation implies, in place. Say whether every entry then conserves charge."""
    entries = {name: np.array(vertex.tensor.nonzero()) for name, vertex in records(network).items()}
    has_grown = True
    while has_grown:
        has_grown, is_conserved = False, True
        for name, states in entries.items():
            edges, signs = network.edges_of(name), np.array(directions(network, name))
            own = np.array([charges[edge][index] for edge, index in zip(edges, states, strict=True)])
            # `own` has one row for each axis of the tensor, and one column for each non-zero entry.
            is_open, total = own == UNKNOWN, signs @ np.maximum(own, 0)
            is_conserved &= not (is_open.any() or (total % modulus).any())
            # The charges of a non-zero entry must add up to zero. So if all but one of them are known, the last one
            # follows.
            for edge, sign, index, told in zip(edges, signs, states, is_open & (is_open.sum(0) == 1), strict=True):
                charges[edge][index[told]] = -sign * total[told] % modulus
                has_grown |= told.any()
    return is_conserved


def edge_charges(network: Graph, modulus: int) -> dict[Hashable, Array] | None:
    """Read the charge of each state of each edge off the zeros of the tensors, or return None if none is conserved.

    A coarse-graining puts the largest singular value first, so state 0 of every edge is taken as neutral. The first
    state of the first edge that can have the charge 1 gets that charge, which fixes all the others.
    """
    first = network.interior_edges[0]
    for seed in range(1, network.dimension(first)):
        charges = {edge: np.where(np.arange(network.dimension(edge)), UNKNOWN, 0) for edge in network.interior_edges}
        charges[first][seed] = 1
        if _spread(network, charges, modulus) and sum((own > 0).sum() for own in charges.values()) > 1:
            return charges
    return None
