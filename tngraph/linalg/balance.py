"""Diagonal gauges that give each state of a bond the same weight at both its ends."""

from collections.abc import Sequence

import numpy as np

from ..progress import tick
from .decompose import largest
from .einsum import Array

FAINTEST = 1e-280  # a smaller share of the squared norm may have underflowed, so it is left alone
MOST_SCALE = 1e30  # of several steps together: one tensor must be able to absorb that on all its bonds at once


def shares(stack: Array) -> list[Array]:
    """For tensors [other legs, bond, bond, ...]: how much of the squared norm lies on each state of each bond."""
    squares, found = np.abs(stack / largest(stack)) ** 2, []
    while squares.ndim > 2:
        squares = np.einsum("zo...->z...", squares)
        sums = squares.reshape(*squares.shape[:2], -1).sum(axis=2)
        found.append(sums / np.maximum(sums.sum(axis=1, keepdims=True), 1))
    return found


def step(near: Array, far: Array, degree: Array | int) -> Array:
    """The factors for the near end, from the shares at both ends and the most legs that either tensor has."""
    seen = (near > FAINTEST) & (far > FAINTEST)
    # The fourth root would balance one bond. All bonds of a tensor move at once, and would overshoot together.
    root = 1 / (2 * np.maximum(2, degree))
    return np.where(seen, far, 1) ** root / np.where(seen, near, 1) ** root  # type: ignore[no-any-return]


def settled(stacks: Sequence[Array], states: Sequence[Sequence[Array]], degrees: Array, sweeps: int) -> Array:
    """What so many steps on all bonds at once multiply each state by, at its near end.

    `degrees` has an entry for every state of every bond. `states` numbers those on each bond of each stack: near ends
    first, and then the far ends in the same order. The stacks are overwritten.
    """
    total, weights = np.ones(len(degrees)), np.empty(2 * len(degrees))
    factors = np.ones(len(weights))
    for _ in range(sweeps):
        for stack, own in zip(stacks, states, strict=True):
            scale = 1 / largest(stack)
            for axis, numbers in enumerate(own, 2):
                scale = scale * np.expand_dims(factors[numbers], [i for i in range(1, stack.ndim) if i != axis])
            stack *= scale
            for numbers, found in zip(own, shares(stack), strict=True):
                weights[numbers] = found
            tick()
        near, far = np.split(weights, 2)
        before, total = total, np.clip(total * step(near, far, degrees), 1 / MOST_SCALE, MOST_SCALE)
        factors = np.concatenate([total / before, before / total])
    return total
