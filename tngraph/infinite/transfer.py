"""The transfer matrix of a strip, and the search for the largest eigenvalues of such a matrix.

The matrix takes a vector from one *slice*, or cross-section, of the strip to the next. It is never stored: the vector
is contracted with the tensors of the slice one at a time.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..errors import LimitError
from ..linalg.decompose import TINY
from ..linalg.einsum import Array, Legs, contract, dimensions, without_loops
from ..progress import tick
from ..selectors.graph import MOST_AXES

# A matrix with at most this many rows is built as a dense array and diagonalized in full.
DENSE_UP_TO = 128
# Arnoldi's method keeps this many vectors.
KRYLOV = 30
# Two eigenvalues tie if they differ by less than this fraction of their size.
TIE = 1e-11
# The periods that ordered states commonly have (1, 2, 3, 4 and 6 cells) all divide this number.
COMMON_PERIOD = 12
# If all tensors are non-negative and one has a non-zero entry below this fraction of its largest, the transfer matrix
# gets the diagonal gauge that makes its left and right leading eigenvectors about equal.
FAINT = 1e-3
# Over more applications of the transfer matrix than this, finding its leading eigenvectors costs less than applying it
# each time.
MANY_SLICES = 10 * KRYLOV
# A vector lies in the span of the leading eigenvectors if the rest is below this fraction of its largest entry.
IN_SPAN = 1e-13


def leading(apply: Callable[[Array], Array], size: int, dtype: Any, count: int) -> tuple[Array, Array]:
    """Return up to `count` eigenvalues of the largest magnitude, in falling order, and their eigenvectors as columns.

    `apply` multiplies a vector of `size` entries by the matrix. Of eigenvalues that tie in magnitude, the one with the
    larger real part comes first. A `LimitError` is raised if Arnoldi's method does not converge.
    """
    if size <= DENSE_UP_TO:
        values, vectors = np.linalg.eig(np.array([apply(column) for column in np.eye(size, dtype=dtype)]).T)
    else:
        from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

        start = np.random.default_rng(0).uniform(size=size).astype(dtype)
        if not apply(image := apply(start)).any():  # Arnoldi's method fails on a matrix whose square is zero
            return np.zeros(1), start[:, None]
        gain = np.abs(image).max()  # rescale, since ARPACK would find tiny eigenvalues only to absolute accuracy
        scaled = LinearOperator((size, size), lambda vector: apply(vector) / gain, dtype=dtype)
        try:
            values, vectors = eigs(scaled, count, v0=start, ncv=KRYLOV)
            values = values * gain
        except ArpackError as error:
            raise LimitError(
                f"the largest eigenvalues of the transfer matrix lie too close together: {error}"
            ) from None
    order = np.argsort(-(np.abs(values) + TIE * values.real))[:count]
    return values[order], vectors[:, order]


def largest_vector(legs: Sequence[Legs], dims: Mapping[int, int], entering: Legs) -> tuple[int, int]:
    """Return the most entries, and the most axes, that a vector has on its way through the tensors of a slice.

    A slice is one cross-section of a strip. The vector starts with the legs `entering`, and meets tensors with these
    `legs` in order. The count ends once the vector has more axes than an array may have.
    """
    current, sizes = set(entering), []
    for own in ((), *legs):
        current ^= set(without_loops(own))
        sizes.append((math.prod(dims[leg] for leg in current), len(current)))
        if len(current) > MOST_AXES:
            break
    return max(size for size, _ in sizes), max(axes for _, axes in sizes)


class Transfer:
    """The transfer matrix of a slice (a strip's cross-section), with its largest eigenvalue `value` and eigenvectors.

    The `tensors` come in the order of their contraction. What leaves one slice by a leg of `leaving` enters the next
    slice by the leg at the same place in `entering`:

        entering[0] ── tensor ── leaving[0]
                         │
        entering[1] ── tensor ── leaving[1]

    Each tensor is scaled to a largest entry of 1, and `log` is the log of the largest eigenvalue before that scaling.
    """

    def __init__(self, tensors: Sequence[Array], legs: Sequence[Legs], entering: Legs, leaving: Legs) -> None:
        self.scales = [float(np.abs(tensor).max()) or 1.0 for tensor in tensors]
        self.tensors = [tensor / scale for tensor, scale in zip(tensors, self.scales, strict=True)]
        self.legs, self.entering, self.leaving = legs, entering, leaving
        self.shape = [dimensions(legs, [tensor.shape for tensor in tensors])[leg] for leg in entering]
        self.size, self.dtype = math.prod(self.shape), np.result_type(float, *{tensor.dtype for tensor in tensors})
        self.gauge = np.ones(self.size)
        is_non_negative = self.dtype.kind == "f" and all(tensor.min() >= 0 for tensor in tensors)
        if is_non_negative and any(tensor.min(where=tensor > 0, initial=1) < FAINT for tensor in self.tensors):
            # Rounding moves the eigenvalue least in the diagonal gauge that makes its two eigenvectors equal.
            right, left = self._by_powers(backwards=False), self._by_powers(backwards=True)
            self.gauge = np.sqrt(right.clip(min=TINY)) / np.sqrt(left.clip(min=TINY))
        values, vectors = leading(self.apply, self.size, self.dtype, 1)
        self.value, self.right = values[0], vectors[:, 0]
        self.log = math.log(abs(self.value)) + math.fsum(map(math.log, self.scales)) if self.value else -math.inf

    def _by_powers(self, backwards: bool) -> Array:
        """Approximate the leading right eigenvector, or the left one if `backwards`, by a short power iteration.

        Only positive terms are added, so even the tiny entries keep their digits. The last `COMMON_PERIOD` vectors are
        averaged, with their steady growth divided out, since the iterates of a periodic state do not converge.
        """
        vectors, logs = [np.ones(self.size)], [0.0]
        for _ in range(2 * COMMON_PERIOD):
            vector = self.apply(vectors[-1], backwards=backwards)
            vectors = [*vectors[1 - COMMON_PERIOD :], vector / max(vector.max(), TINY)]
            logs.append(logs[-1] + math.log(max(vector.max(), TINY)))
        rate = (logs[-1] - logs[-1 - COMMON_PERIOD]) / COMMON_PERIOD
        weights = np.array(logs[-COMMON_PERIOD:]) - rate * np.arange(COMMON_PERIOD)
        return np.exp(weights - weights.max()) @ vectors  # type: ignore[no-any-return]

    def apply(self, vector: Array, changed: Mapping[int, Array] | None = None, backwards: bool = False) -> Array:
        """Multiply a flat vector by the matrix, or by its transpose if `backwards`.

        `changed` holds tensors that take the place of the slice's own, by their position in the order of contraction.
        """
        ends = (self.leaving, self.entering) if backwards else (self.entering, self.leaving)
        gauge = 1 / self.gauge if backwards else self.gauge
        vector, legs = (vector * gauge).reshape(1, *self.shape), ends[0]
        for i in sorted(range(len(self.legs)), reverse=backwards):
            tensor = changed[i] / self.scales[i] if changed and i in changed else self.tensors[i]
            after = without_loops(legs + self.legs[i])
            vector, legs = contract([vector, tensor[None]], [legs, self.legs[i]], after), after
        tick()
        return vector.transpose(0, *(legs.index(leg) + 1 for leg in ends[1])).reshape(-1) / gauge

    @cached_property
    def left(self) -> Array:
        """The left eigenvector of `value`, scaled so that its product with `right` is 1.

        If two eigenvalues tie, the eigenvector that overlaps most with `right` is taken.
        """
        values, vectors = leading(partial(self.apply, backwards=True), self.size, self.dtype, 2)
        distances = np.abs(values - self.value)
        tied = vectors[:, distances <= max(distances.min(), TIE * abs(values[0]))]
        left = tied[:, np.abs(self.right @ tied).argmax()]
        return left / (left @ self.right)  # type: ignore[no-any-return]

    @cached_property
    def next_values(self) -> Array:
        """The second and third largest eigenvalues, as far as the matrix has them, divided by the largest."""
        values = leading(self.apply, self.size, self.dtype, 3)[0]
        return values[1:] / values[0]  # type: ignore[no-any-return]

    def _carried(self, vector: Array, slices: int) -> Array:
        """Apply the transfer matrix, divided by its largest eigenvalue, `slices` times to a vector.

        After many applications, only the vector's components along the few leading eigenvectors survive. From then on,
        the remaining applications are made at once, by raising those eigenvalues to a power.
        """
        slowest = leading(self.apply, self.size, self.dtype, COMMON_PERIOD) if slices > MANY_SLICES else None
        for done in range(slices):
            if slowest and done % KRYLOV == 0:
                values, rights = slowest
                parts = np.linalg.lstsq(rights, vector, rcond=None)[0]
                if np.abs(rights @ parts - vector).max() <= IN_SPAN * np.abs(vector).max():
                    return rights @ (parts * np.append(1, values[1:] / values[0]) ** (slices - done))
            vector = self.apply(vector) / self.value
        return vector

    def ratio(self, changed: Mapping[int, Mapping[int, Array]]) -> complex:
        """Return Z with some tensors changed, divided by Z.

        `changed[slice][position]` holds each changed tensor, by the number of its cross-section along the strip and by
        its position in that cross-section's order of contraction.
        """
        vector, at = self.right, min(changed)
        for place in sorted(changed):
            vector, at = self.apply(self._carried(vector, place - at), changed[place]) / self.value, place + 1
        return complex(self.left @ vector)
