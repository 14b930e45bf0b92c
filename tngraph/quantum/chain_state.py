"""Expectation values and amplitudes of a matrix product state, on an open chain or a ring.

A tensor of the state has the axes [left bond, sites..., right bond], and may hold several sites. An open chain is a
ring whose closing bond has dimension 1, and a dense vector is a chain of one tensor. An *environment* is the
contraction of the bra with the ket on one side of a bond.
"""

import math
from collections.abc import Hashable, Mapping, Sequence
from functools import cache

import numpy as np

from ..linalg.einsum import Array, fuse
from ..network import Network
from ..progress import tick
from .flatten import layers

# A periodic matrix product state is cut open at one bond to be measured. At most this many joint states of the bra's
# and the ket's bond are kept there, since the others decay on the way around the chain.
STATES_AT_CUT = 48


def applied(tensor: Array, operators: Mapping[int, Array]) -> Array:
    """Multiply a tensor by some matrices. `operators` maps an axis to the matrix that acts on that axis."""
    for axis, matrix in operators.items():
        tensor = np.moveaxis(np.tensordot(matrix, tensor, (1, axis)), 0, axis)
    return tensor


def _extended(environment: Array, bra: Array, ket: Array) -> Array:
    """Extend an environment across one tensor of the bra and one of the ket.

    The indices are environment[c, a, b] conj(bra)[a, s, x] ket[b, s, y] -> [c, x, y], where c is the state at the cut.
    """
    half = environment.reshape(-1, len(ket)) @ ket.reshape(len(ket), -1)
    return bra.reshape(-1, bra.shape[-1]).conj().T @ half.reshape(len(environment), -1, ket.shape[-1])  # type: ignore[no-any-return]


def _environments(start: Array, tensors: Sequence[Array]) -> tuple[list[Array], float]:
    """Extend the environment `start` across all tensors.

    Return the environment at each bond, rescaled, and the log of the total factor divided out of the last environment.
    """
    found, log_scale = [start], 0.0
    for tensor in tensors:
        environment = _extended(found[-1], tensor, tensor)
        found.append(environment / (scale := np.abs(environment).max()))
        log_scale += math.log(scale)
        tick()
    return found, log_scale


def _cut_ring(tensors: Sequence[Array]) -> tuple[list[Array], list[Array], float]:
    """Cut a ring before its first tensor. Return the left and the right environment of each bond, and ln of the norm.

    The trace around the ring becomes a sum over a basis of the joint states of bra and ket at the cut. If there are too
    many of those, the basis spans only what is left of some random states after one turn around the ring.
    """
    bond = len(tensors[0])
    basis = np.eye(bond * bond).reshape(-1, bond, bond)
    if len(basis) > STATES_AT_CUT:
        turned = _environments(np.random.default_rng(0).normal(size=(STATES_AT_CUT, bond, bond)), tensors)[0][-1]
        basis = np.linalg.qr(turned.reshape(STATES_AT_CUT, -1).T)[0].T.reshape(-1, bond, bond)
    lefts, log_scale = _environments(basis, tensors)
    rights = _environments(basis.conj(), [np.ascontiguousarray(t.T) for t in tensors[::-1]])[0][::-1]
    return lefts, rights, (log_scale + math.log(abs((lefts[-1] * rights[-1]).sum()))) / 2


class ChainState:
    """A matrix product state that is ready to be measured. `log_norm` is ln of the norm of the given network."""

    def __init__(self, network: Network, leaves: Sequence[Hashable]) -> None:
        """Read the tensors from a network that is one row. `leaves` has the boundary edge of each site."""
        (row,), numbers = layers(network), {leaf: site for site, leaf in enumerate(leaves)}
        self.tensors, self.places = list[Array](), dict[int, tuple[int, int]]()  # a site's place: its tensor and axis
        for i, name in enumerate(row):
            edges, across = network.edges_of(name), network.across(name)
            bonds = [[axis for axis in across if across[axis][0] == row[(i + step) % len(row)]] for step in (-1, 1)]
            physical = [axis for axis in range(len(edges)) if axis not in across]
            self.places |= {numbers[edges[axis]]: (i, k) for k, axis in enumerate(physical, 1)}
            groups = [bonds[0], *([axis] for axis in physical), bonds[1]]
            self.tensors.append(fuse(network.tensor(name)[None], tuple(range(len(edges))), groups)[0])
        self._cut_before = cache(lambda first: _cut_ring(self.tensors[first:] + self.tensors[:first]))
        self.log_norm = network.log_scale + self._cut_before(0)[2]

    def _changed_tensors(self, operators: Mapping[int, Array]) -> dict[int, Array]:
        """Apply a matrix to each of some sites. Return the tensors that change, by their numbers."""
        changed: dict[int, Array] = {}
        for site, matrix in operators.items():
            i, axis = self.places[site]
            changed[i] = applied(changed.get(i, self.tensors[i]), {axis: matrix})
        return changed

    def expectation(self, operators: Mapping[int, Array]) -> complex:
        """Return the expectation value of a product of operators, given as a matrix for each of some sites.

        A periodic chain is cut open at one bond, with a truncation that is accurate only far from the operators. So the
        cut lies at the start of the chain or opposite it, whichever is further from the operators.
        """
        changed, count = self._changed_tensors(operators), len(self.tensors)

        def distance(first: int) -> int:
            """Count the tensors between the nearest operator and a cut before the tensor `first`."""
            return min(min((i - first) % count, (first - 1 - i) % count) for i in changed)

        first = 0 if len(self.tensors[0]) == 1 else max(0, count // 2, key=distance)
        (lefts, rights, _), steps = self._cut_before(first), sorted((i - first) % count for i in changed)
        value = norm = lefts[steps[0]]  # the left environments with the operators and without them
        for i in ((step + first) % count for step in range(steps[0], steps[-1] + 1)):
            tensor = self.tensors[i]
            value, norm = _extended(value, tensor, changed.get(i, tensor)), _extended(norm, tensor, tensor)
            value, norm = value / np.abs(norm).max(), norm / np.abs(norm).max()
        return complex((value * rights[steps[-1] + 1]).sum() / (norm * rights[steps[-1] + 1]).sum())

    def overlap(self, bras: Mapping[int, Array]) -> complex:
        """Return the overlap of the normalised state with a product state, given as a 1 x d matrix for every site."""
        product, log_scale = np.eye(len(self.tensors[0])), -self._cut_before(0)[2]
        for _, tensor in sorted(self._changed_tensors(bras).items()):
            product = product @ tensor.reshape(len(tensor), -1)
            product, log_scale = product / (scale := np.abs(product).max() or 1.0), log_scale + math.log(scale)
        return complex(np.trace(product) * math.exp(log_scale))
