"""Split each tensor of a ring in two, so that the ring as a whole changes least. This is the fit of loop-TNR.

         a b   a b                a   b   a   b
         │ │   │ │                │   │   │   │
    ┌──── T ─── T ────┐   ≈   ┌── S ─ S ─ S ─ S ──┐
    └─────────────────┘       └───────────────────┘

A tensor T has the axes [item, previous bond, a, b, next bond], and a half S has [item, left, outer, right].
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from functools import reduce

import numpy as np

from ..progress import tick
from .decompose import TINY, Truncation, dagger, gram_root, largest, power, truncated_svd
from .einsum import Array, einsum
from .fit import GAIN, RESOLUTION, proximal_step

# The Gram matrices of a ring's bonds are carried around it this many times, which nearly reaches their fixed point.
TURNS = 3
# The fit ends with the first sweep that gains less than the fraction `GAIN`, or after this many sweeps.
MOST_SWEEPS = 100


def _weights(ring: Sequence[Array]) -> list[Array]:
    """Return a weight R for the left bond of each tensor.

    The ring is cut open and repeated as a long chain, and R†R is the Gram matrix of the chain to the left of that bond.
    """
    gram, found = np.tile(np.eye(ring[0].shape[1]), (len(ring[0]), 1, 1)), []
    for tensor in list(ring) * TURNS:
        found.append(gram)
        gram = einsum("pq,pabn,qabm->nm", gram / largest(gram), tensor.conj(), tensor)
    return [gram_root(own / largest(own)) for own in found[-len(ring) :]]


def _first_halves(ring: Sequence[Array], truncation: Truncation) -> tuple[list[Array], Array]:
    """Split each tensor by an SVD that is weighted by the rest of the ring. Return the halves and their error.

    What only circles the ring dies out in those weights, so this also filters the loop.
    """
    backwards = _weights([tensor.swapaxes(1, 4) for tensor in reversed(ring)])[::-1]
    halves, error = [], np.zeros(len(ring[0]))
    for tensor, left, right in zip(ring, _weights(ring), backwards, strict=True):
        items, before, a, b, after = tensor.shape
        weighed = einsum("ip,pabn,jn->iabj", left, tensor, right).reshape(items, before * a, -1)
        u, s, vh, dropped = truncated_svd(weighed, truncation)
        # With L T R = U s V†, the halves are T R V / √s and U† L T / √s. That avoids inverting the weights L and R.
        u, v = (own.conj() * power(s, -0.5)[:, None] for own in (u, vh.swapaxes(1, 2)))
        halves.append(einsum("pabn,jn,bjs->pas", tensor, right, v.reshape(items, b, after, -1)))
        halves.append(einsum("ias,ip,pabn->sbn", u.reshape(items, before, a, -1), left, tensor))
        error = np.hypot(error, dropped)
    return halves, error


def _matrix(tensor: Array) -> Array:
    """Turn a stack of tensors with four axes into matrices, from the first two axes to the last two."""
    return tensor.reshape(len(tensor), tensor.shape[1] * tensor.shape[2], -1)


def _others(count: int, transfer: Callable[[int], Array]) -> Iterator[Array]:
    """Yield for each link of a ring of matrices the product of all the others, which starts after that link.

    `transfer(i)` computes matrix i. It is called again after each item, since the caller has then changed that link.
    """
    later = list(itertools.accumulate(map(transfer, range(count - 1, 0, -1)), lambda product, own: own @ product))
    earlier = None
    for i in range(count):
        parts = [own for own in (later.pop() if later else None, earlier) if own is not None]
        yield reduce(np.matmul, parts)
        earlier = transfer(i) if earlier is None else earlier @ transfer(i)


def _sweep(ring: Sequence[Array], halves: list[Array]) -> Array:
    """Give each half in turn its least-squares value, in place. Return the overlap of the new ring with the old."""

    def with_itself(j: int) -> Array:
        return _matrix(einsum("lor,mos->lmrs", halves[j].conj(), halves[j]))

    def with_target(k: int) -> Array:
        return _matrix(einsum("las,sbr,pabn->lprn", halves[2 * k].conj(), halves[2 * k + 1].conj(), ring[k]))

    norms = _others(len(halves), with_itself)
    for k, rest in enumerate(_others(len(ring), with_target)):
        items, before, _, _, after = ring[k].shape
        target = einsum("rnlp,pabn->labr", rest.reshape(items, after, after, before, before), ring[k])
        for j, formula in ((2 * k, "labr,sbr->lsa"), (2 * k + 1, "labr,las->srb")):
            _, left, outer, right = halves[j].shape
            normal = _matrix(next(norms).reshape(items, right, right, left, left).transpose(0, 3, 1, 4, 2))
            rhs = einsum(formula, target, halves[j ^ 1].conj()).reshape(items, -1, outer)
            found = proximal_step(normal, rhs, halves[j].swapaxes(2, 3).reshape(rhs.shape))
            halves[j] = found.reshape(items, left, right, outer).swapaxes(2, 3)
    return np.einsum("zii->z", dagger(rhs) @ found).real  # type: ignore[no-any-return]


def split_ring(ring: Sequence[Array], truncation: Truncation) -> tuple[list[Array], Array]:
    """Return the two halves of each tensor of a ring in turn, and the relative error of the new ring."""
    halves, error = _first_halves(ring, truncation)
    if len(ring) == 1 or error.max() <= RESOLUTION:
        return halves, error
    squares = reduce(np.matmul, (_matrix(einsum("pabn,qabm->pqnm", own.conj(), own)) for own in ring))
    norm, cost = np.einsum("zii->z", squares).real + TINY, np.full(len(error), np.inf)
    for _ in range(MOST_SWEEPS):
        before, cost = cost, np.abs(1 - _sweep(ring, halves) / norm)
        tick()
        if (1 - GAIN) * before.sum() < cost.sum() or cost.max() <= RESOLUTION**2:
            break
    return halves, np.maximum(np.sqrt(cost), np.minimum(error, RESOLUTION))
