"""Arithmetic on single tensors whose scale, or whose range of entries, is beyond double precision.

The arrays here have no batch axis. A tensor's scale is kept apart as an exponent. If a non-negative tensor's entries
differ so much that a product could underflow, the tensor is held as the logs of its entries.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from ..errors import LimitError
from .decompose import WIDEST_EXPONENT
from .einsum import Array, Legs, Product

# A tensor that is scaled to a largest entry of 1 comes near underflow if its largest and its smallest non-zero entry
# differ by more than a factor of e to this power.
LOG_RANGE = 680.0
# Entries that differ by up to a factor of e to this power are safe as plain doubles, with room left to multiply by an
# operator. A table of weights too wide for doubles is clipped to this range, and the rest is kept as logs.
HELD_RANGE = 300.0
LOG_2 = math.log(2)
# Long loops over arrays, such as a matrix product in logs, take about this many numbers at a time, so that they stay in
# the processor's cache.
BLOCK = 2**18


class Scaled(NamedTuple):
    """The tensor 2^exponent * array, or 2^exponent * exp(array) if `in_logs` is set."""

    array: Array
    legs: Legs
    exponent: float = 0.0
    span: float | None = None  # an upper bound on -ln(smallest positive entry); None if entries may be negative
    in_logs: bool = False

    @classmethod
    def of(cls, array: Array, legs: Legs, non_negative: bool) -> Scaled:
        """Rescale an array to a largest entry near 1, or take its logs if it is non-negative and could underflow."""
        top = float(np.abs(array).max()) or 1.0
        exponent = _exponent(top)
        if not non_negative:
            return cls(array * 2.0**-exponent, legs, exponent)
        span = exponent * LOG_2 - math.log(array.min(where=array > 0, initial=top))
        if span > LOG_RANGE:
            return cls(cls(array, legs).logs(), legs, 0.0, span, True)
        return cls(array * 2.0**-exponent, legs, exponent, span)

    @classmethod
    def with_logs(cls, array: Array, logs: Array, legs: Legs) -> Scaled:
        """Hold the tensor array * exp(logs), where the array has no negative entry."""
        return cls(np.asarray(cls(array, legs).logs() + logs), legs, 0.0, math.inf, True)

    @property
    def log_scale(self) -> float:
        return self.exponent * LOG_2

    def times_exp(self, log: float) -> Scaled:
        """Return this tensor multiplied by exp(log)."""
        return self._replace(exponent=self.exponent + log / LOG_2)

    def logs(self) -> Array:
        """Return the logs of the entries, without the scale."""
        with np.errstate(divide="ignore"):
            return self.array if self.in_logs else np.log(self.array)

    def linear(self) -> Scaled:
        """Return the same tensor with plain entries in place of logs. Entries far below the largest become zero."""
        if not self.in_logs:
            return self
        top = float(self.array.max()) if self.array.max() > -np.inf else 0.0
        return Scaled(np.exp(self.array - top), self.legs, self.exponent).times_exp(top)

    def ordered(self, legs: Legs) -> Scaled:
        """Return the same tensor with its axes in the order of `legs`."""
        return self._replace(array=self.array.transpose([self.legs.index(leg) for leg in legs]), legs=legs)

    def at(self, states: Mapping[int, int]) -> Scaled:
        """Return the slice in which each leg that `states` names is fixed at the state given for it."""
        if states.keys().isdisjoint(self.legs):
            return self
        array = self.array[(*(states.get(leg, slice(None)) for leg in self.legs), ...)]
        return self._replace(array=array, legs=tuple(leg for leg in self.legs if leg not in states))

    def measured(self) -> Scaled:
        """Return the same non-negative tensor, with the upper bound in `span` replaced by its exact value.

        That value is -ln(smallest positive entry). A tensor that is stored as logarithms is returned as it is.
        """
        return self if self.in_logs else self._replace(span=-math.log(self.array.min(where=self.array > 0, initial=1)))

    def plain(self) -> Array:
        """Return the tensor as an ordinary array, or raise a `LimitError` if its scale is beyond a double."""
        value = self.linear()
        top = float(np.abs(value.array).max())
        if not top:
            return np.asarray(value.array)
        size = value.log_scale + math.log(top)
        if not math.log(sys.float_info.min) < size < math.log(sys.float_info.max):
            raise LimitError(
                f"the value is about exp({size:.6g}), beyond double precision; tg.log_partition gives its log"
            )
        if self.in_logs:
            return np.asarray(np.exp(self.array + self.log_scale))
        half = self.exponent // 2  # the power of two comes in two halves, since the whole may overflow
        return np.asarray(self.array * 2.0**half * 2.0 ** (self.exponent - half))


def _exponent(top: float) -> int:
    """Return the power of two by which to divide a tensor whose largest magnitude is `top`."""
    return max(math.frexp(top)[1], -WIDEST_EXPONENT)


def _log_matmul(left: Array, right: Array, only_largest: bool = False) -> Array:
    """Multiply two stacks of matrices that are given by the logs of their entries, and return the logs of the product.

    A first pass finds the largest term of each sum, and a second adds up the terms relative to it. With `only_largest`,
    each sum is replaced by its largest term.
    """
    (batch, rows, inner), columns = left.shape, right.shape[2]
    if inner == 1:
        return left + right
    if rows > columns:  # transpose the product, since NumPy is quick only along a long last axis
        return _log_matmul(right.swapaxes(1, 2), left.swapaxes(1, 2), only_largest).swapaxes(1, 2)
    left, right = left.transpose(2, 0, 1)[..., None], np.ascontiguousarray(right.swapaxes(0, 1))[:, :, None]
    top, total = np.full((batch, rows, columns), -np.inf), np.zeros((batch, rows, columns))
    step = max(1, BLOCK // top.size)
    blocks = [slice(k, k + step) for k in range(0, inner, step)]
    for block in blocks:
        np.maximum(top, _folded(np.maximum, left[block] + right[block]), out=top)
    if only_largest:
        return top
    finite = np.maximum(top, np.finfo(float).min)
    for block in blocks:
        terms = left[block] + right[block]
        terms -= finite
        # Negligible terms are raised to exp(-LOG_RANGE), because exp is slow if it underflows.
        total += _folded(np.add, np.exp(np.maximum(terms, -LOG_RANGE, out=terms), out=terms))
    top += np.log(total, out=total)
    return top


def _folded(operation: np.ufunc, terms: Array) -> Array:
    """Reduce the first axis of `terms` by an operation such as np.add, without a copy if that axis has length 1."""
    return terms[0] if len(terms) == 1 else operation.reduce(terms)


def multiply(left: Scaled, right: Scaled, keep: Collection[int], dims: Mapping[int, int]) -> Scaled:
    """Contract two tensors over their shared legs, except those in `keep`. `dims` has the dimension of every leg.

    If both tensors are non-negative and their product could underflow, it is computed in logs.
    """
    product = Product.of(left.legs, right.legs, keep, dims)
    shape = product.shape[1:]
    if left.span is not None and right.span is not None and left.span + right.span > LOG_RANGE:
        # `span` is only an upper bound on the log of the range of a tensor's entries, so measure the true ranges before
        # resorting to the slow product in logs.
        left, right = left.measured(), right.measured()
    exponent = left.exponent + right.exponent
    span = None if left.span is None or right.span is None else left.span + right.span
    if span is not None and span > LOG_RANGE:
        logs = _log_matmul(*product.matrices(left.logs()[None], right.logs()[None]))
        return Scaled(logs.reshape(shape), product.legs, exponent, math.inf, True)
    array = product(left.array[None], right.array[None]).reshape(shape)
    more = _exponent(float(np.abs(array).max() if span is None else array.max()))
    array *= 2.0**-more
    return Scaled(array, product.legs, exponent + more, None if span is None else span + more * LOG_2)


def maximum(left: Scaled, right: Scaled, keep: Collection[int], dims: Mapping[int, int]) -> Scaled:
    """Contract two tensors that are held in logs, with the largest term in place of each sum."""
    product = Product.of(left.legs, right.legs, keep, dims)
    logs = _log_matmul(*product.matrices(left.array[None], right.array[None]), only_largest=True)
    return Scaled(logs.reshape(product.shape[1:]), product.legs, in_logs=True)


def add(left: Scaled, right: Scaled) -> Scaled:
    """Add two tensors that have the same legs. The sum of two non-negative tensors is held in logs."""
    right = right.ordered(left.legs)
    if left.span is not None and right.span is not None:
        logs = np.logaddexp(left.logs(), right.logs() + (right.exponent - left.exponent) * LOG_2)
        return Scaled(np.asarray(logs), left.legs, left.exponent, math.inf, True)
    parts = [part for part in (left, right) if part.array.any()] or [left]
    exponent = max(part.exponent for part in parts)
    return Scaled(np.asarray(sum(p.array * 2.0 ** (p.exponent - exponent) for p in parts)), left.legs, exponent)
