"""Compress a matrix product state, which may be an open chain or a ring.

    left ── A ── A ── A ── right        each tensor has the axes [item, left, outer, right]
            │    │    │

1. For a ring, truncate the bond that closes it, after which it is treated as a chain.
2. From left to right, find the triangular factor of everything to the left of each bond.
3. From right to left, truncate each bond by an SVD that is weighed with that factor.
4. For a short ring, correct the overall scale.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..progress import tick
from .decompose import TINY, Truncation, dagger, gram_root, largest, triangular, truncated_svd
from .einsum import Array
from .projectors import two_sided

# When the bond that closes a periodic MPS is truncated, this many tensors on each side of it stand for its whole
# environment. A periodic MPS of at most twice this length also has its overall scale corrected.
RUN_UP = 12
# After a short periodic MPS is compressed, its overall scale is fitted to this many sampled amplitudes of the original.
SAMPLED_ENTRIES = 32
# At a truncation tolerance of at least this, a tall matrix M is factored through M†M. That is several times quicker
# than QR, and the digits that it loses do not matter then.
ROUGH = 1e-5


def _root(matrix: Array, truncation: Truncation) -> Array:
    """Return R with R†R = M†M for the `matrix` M, by the quickest way that the truncation's tolerance allows."""
    is_rough = (truncation.tol or 0) >= ROUGH and matrix.shape[1] > matrix.shape[2]
    return gram_root(dagger(matrix) @ matrix) if is_rough else triangular(matrix)


def _factors(start: Array, chain: Sequence[Array], truncation: Truncation) -> list[Array]:
    """Return, for each bond, the triangular factor of the part of the chain to its left, up to a scale.

    `start` is the factor on the chain's first bond. The orthogonal factors are never formed.
    """
    factors = [start]
    for tensor in chain:
        block = factors[-1] @ tensor.reshape(len(tensor), tensor.shape[1], -1)
        factor = _root(block.reshape(len(tensor), -1, tensor.shape[3]), truncation)
        factors.append(factor / largest(factor))
        tick()
    return factors


def _cut_ring(chain: list[Array], truncation: Truncation) -> tuple[Array, Array]:
    """Truncate the bond that closes a periodic MPS, in place, so that it can then be compressed as an open one.

    The states to the right of that bond are made orthonormal. Return the triangular factor of what lies to its left,
    and the relative error of the truncation.
    """
    laps = chain * -(-RUN_UP // len(chain))
    sides = laps[-RUN_UP:], [tensor.swapaxes(1, 3) for tensor in laps[RUN_UP - 1 :: -1]]
    left, right = (_factors(np.eye(side[0].shape[1])[None], side, truncation)[-1] for side in sides)
    p, q, error = two_sided(left, right, truncation)
    norms = np.linalg.norm(right @ q, axis=1, keepdims=True)
    p, q = p * norms, q / np.maximum(norms, TINY)
    chain[0], chain[-1] = np.einsum("zlor,zlk->zkor", chain[0], q, optimize=True), chain[-1] @ p[:, None]
    return left @ p, error


def _best_factor(old: Sequence[Array], new: Sequence[Array]) -> tuple[complex, float]:
    """Return the factor that brings the periodic MPS `new` closest to `old`, and the relative error that remains.

    Bond states that run around the whole ring without touching a physical leg add to its trace, and truncating the ring
    as an open chain drops them unnoticed. The two MPS are compared at a few large amplitudes, which are drawn at
    random. The tensors here have no batch axis.
    """
    random, rows = np.random.default_rng(0), np.arange(SAMPLED_ENTRIES)
    before, after = (np.eye(len(ring[0]))[None] for ring in (old, new))
    for first, second in zip(old, new, strict=True):
        options = np.broadcast_to(after, (SAMPLED_ENTRIES, *after.shape[1:]))[:, None] @ second.swapaxes(0, 1)
        sizes = np.linalg.norm(options, axis=(2, 3))
        chosen = (sizes**2 / random.standard_exponential(sizes.shape)).argmax(axis=1)
        scale = np.maximum(sizes[rows, chosen], TINY)[:, None, None]
        before, after = before @ first.swapaxes(0, 1)[chosen] / scale, options[rows, chosen] / scale
    wanted, found = (np.trace(own, axis1=1, axis2=2) for own in (before, after))
    factor = np.vdot(found, wanted) / max(np.vdot(found, found).real, TINY)
    return factor, float(np.linalg.norm(wanted - factor * found) / max(float(np.linalg.norm(wanted)), TINY))


def compress(chain: Sequence[Array], truncation: Truncation) -> tuple[list[Array], Array, Array]:
    """Truncate every bond of an open or periodic MPS, with all the other tensors as the environment of each bond.

    The tensors have the axes [batch, left, physical, right], and the first left axis of an open MPS has dimension 1.
    Return the new tensors, the log of the scale that was taken out of them, and the relative error.
    """
    given, chain, items = chain, list(chain), len(chain[0])
    start, error = (np.ones((items, 1, 1)), np.zeros(items)) if chain[0].shape[1] == 1 else _cut_ring(chain, truncation)
    factors, carried = _factors(start, chain[:-1], truncation), np.eye(start.shape[2])[None]
    result, log_scale, squared_error = [], np.zeros(items), error**2
    for tensor, factor in zip(chain[::-1], factors[::-1], strict=True):
        left, outer, right = tensor.shape[1:]
        block = (tensor.reshape(items, -1, right) @ carried).reshape(items, left, -1)
        _, _, vh, error = truncated_svd(factor @ block, truncation)
        carried = block @ dagger(vh)
        scale = largest(carried)
        carried = carried / scale
        log_scale += np.log(scale.reshape(items))
        squared_error += error**2
        result.append(vh.reshape(items, vh.shape[1], outer, -1))
    result[-1] = np.einsum("zlk,zkor->zlor", carried, result[-1])
    for item in range(items if given[0].shape[1] > 1 and len(given) <= 2 * RUN_UP else 0):
        old = [tensor[item] / math.exp(log_scale[item] / len(given)) for tensor in given]
        best, error_left = _best_factor(old, [tensor[item] for tensor in result[::-1]])
        result[-1][item] *= best
        squared_error[item] = max(squared_error[item], error_left**2)
    return result[::-1], log_scale, np.sqrt(squared_error)
