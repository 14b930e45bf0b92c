"""Gauges that give each state of a bond the same weight at both ends of the bond.

    A ── d ── 1/d ── B        d is a positive number for each state of the bond, or a whole matrix

The *weight* of a state at one end is the fraction of that tensor's squared norm which lies on the state. The end that
gets d is called near, and the end that gets 1/d far.
"""

from collections.abc import Sequence

import numpy as np

from ..progress import tick
from .decompose import dagger, largest, svd
from .einsum import Array

# If a state of a bond has at most this fraction of the squared norm of the tensor at either end, that fraction may have
# underflowed, so the state's gauge factor is not changed.
FAINTEST = 1e-280
# The total gauge factor on a state of a bond stays between 1 / this and this, since one tensor must absorb such a
# factor on each of its bonds without overflow.
MOST_SCALE = 1e30
# `canonical_step` adds this to every eigenvalue of a Gram matrix, so that its gauge loses few digits.
GRAM_FLOOR = 1e-5


def state_weights(stack: Array) -> list[Array]:
    """Return, for each bond of some tensors, the fraction of the squared norm that lies on each state of that bond.

    The stack has the axes [item, all other legs together, first bond, second bond, ...].
    """
    squares, found = np.abs(stack / largest(stack)) ** 2, []
    while squares.ndim > 2:
        squares = np.einsum("zo...->z...", squares)
        sums = squares.reshape(*squares.shape[:2], -1).sum(axis=2)
        found.append(sums / np.maximum(sums.sum(axis=1, keepdims=True), 1))
    return found


def balancing_factors(near: Array, far: Array, degree: Array | int) -> Array:
    """Return the gauge factor for each state of a bond that brings the state's weights at the two ends closer.

    `near` and `far` are those weights: the fraction of each end tensor's squared norm that lies on each state. The near
    tensor is to be multiplied by the factor, and the far one divided. `degree` is the larger number of legs of the two
    tensors.
    """
    seen = (near > FAINTEST) & (far > FAINTEST)
    # The fourth root of far / near would equalize the two weights if only one bond changed. All bonds of a tensor
    # change at once and would then overshoot, so a tensor with more legs takes a higher root.
    root = 1 / (2 * np.maximum(2, degree))
    return np.where(seen, far, 1) ** root / np.where(seen, near, 1) ** root  # type: ignore[no-any-return]


def bond_gram(stack: Array) -> Array:
    """Return the Gram matrix on a bond, with unit trace, for a stack with the axes [item, all other legs, bond]."""
    stack = stack / largest(stack)
    gram = dagger(stack) @ stack
    return np.asarray(gram / np.maximum(np.einsum("zii->z", gram).real, 1)[:, None, None])


def canonical_step(near: Array, far: Array, degree: int) -> tuple[Array, Array]:
    """Return the matrices P and Q with P Qᵀ = 1 that bring the Gram matrices at the two ends of a bond closer.

    This is `balancing_factors` for whole matrices. For this bond alone, P P† would be the geometric mean of the far
    matrix and the inverse of the near matrix. P takes a higher root of that mean, since all bonds change at once.
    """

    def to_power(gram: Array, exponent: float) -> Array:
        vectors, values, _ = svd(gram)
        return np.asarray(vectors * values[:, None] ** exponent @ dagger(vectors))

    near, far = (gram + GRAM_FLOOR * np.eye(gram.shape[1]) for gram in (near, far.conj()))
    root, inverse = to_power(near, 0.5), to_power(near, -0.5)
    p = to_power(inverse @ to_power(root @ far @ root, 0.5) @ inverse, 1 / max(2, degree))
    return p, np.linalg.inv(p).swapaxes(1, 2)


def repeated_factors(stacks: Sequence[Array], states: Sequence[Sequence[Array]], degrees: Array, sweeps: int) -> Array:
    """Find diagonal gauges that give each state of each bond about the same weight in the tensors at its two ends.

    All bonds are updated at once, `sweeps` times over, and the total gauge factor of each state is returned. The states
    of all bonds are numbered in one sequence, first at the ends that are multiplied by the factor, and then in the same
    order at the ends that are divided by it. `states[i][k]` holds those numbers for bond k of the tensors in
    `stacks[i]`, which are laid out as for `state_weights` and are overwritten. `degrees` has the `degree` of
    `balancing_factors` for every state.
    """
    total, weights = np.ones(len(degrees)), np.empty(2 * len(degrees))
    factors = np.ones(len(weights))
    for _ in range(sweeps):
        for stack, own in zip(stacks, states, strict=True):
            scale = 1 / largest(stack)
            for axis, numbers in enumerate(own, 2):
                scale = scale * np.expand_dims(factors[numbers], [i for i in range(1, stack.ndim) if i != axis])
            stack *= scale
            for numbers, found in zip(own, state_weights(stack), strict=True):
                weights[numbers] = found
            tick()
        near, far = np.split(weights, 2)
        before, total = total, np.clip(total * balancing_factors(near, far, degrees), 1 / MOST_SCALE, MOST_SCALE)
        factors = np.concatenate([total / before, before / total])
    return total
