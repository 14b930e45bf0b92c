"""Compression of an open chain of tensors (a matrix product state)."""

from collections.abc import Sequence

import numpy as np

from .decompose import Truncation, dagger, largest, triangular, truncated_svd
from .einsum import Array


def compress(chain: Sequence[Array], truncation: Truncation) -> tuple[list[Array], Array, Array]:
    """Narrow every bond of tensors [left, outer, right], each in the light of the whole chain.

    Return the new tensors, the log of the factor taken out of them, and the relative error.
    """
    items = len(chain[0])
    # factors[i] is the triangular factor of everything left of tensor i. No Q is ever formed.
    factors = [np.ones((items, 1, 1))]
    for tensor in chain[:-1]:
        block = factors[-1] @ tensor.reshape(items, tensor.shape[1], -1)
        factor = triangular(block.reshape(items, -1, tensor.shape[3]))
        factors.append(factor / largest(factor))

    result = []
    carried = np.ones((items, 1, 1))
    log_scale, squared_error = np.zeros(items), np.zeros(items)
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
    result[-1] = result[-1] * carried[:, :, :, None]
    return result[::-1], log_scale, np.sqrt(squared_error)
