"""ln Z, averages and the correlation length of a lattice with one infinite axis, from its exact transfer matrix."""

import math
from collections.abc import Hashable, Sequence
from functools import cached_property

import numpy as np

from ..errors import InputError
from ..linalg.decompose import NOISE, ROUNDING, span
from ..linalg.einsum import Array, dimensions
from ..network import Network, in_double, locations
from ..network.exact import written_out
from ..network.unroll import locate, set_axis
from .bulk import FASTEST_RATE, Bulk, Length, Operator, nearest_cell, spacing
from .transfer import Transfer, largest_vector

# Rounding gives an eigenvalue of the transfer matrix about this relative error.
EIGENVALUE_ROUNDING = 4 * ROUNDING
# A smaller inverse correlation length than this, per application of the transfer matrix, cannot be told from zero, so
# it gives only a lower bound on the correlation length.
SLOWEST_RATE = 10 * EIGENVALUE_ROUNDING


class Slice(Bulk):
    """One cross-section of a strip, with all its tensors, and `cells` unit cells thick so that no edge skips a slice.

    The transfer matrix is solved only when a result is asked for. Before that, `entries` and `most_axes` tell the
    largest size of a vector on its way through the slice, and `span` sums, over the tensors, the log of the ratio of
    the largest entry to the smallest non-zero one.
    """

    def __init__(self, network: Network) -> None:
        (self.along,) = (i for i, axis in enumerate(network.axes) if axis.is_infinite)
        cells = (cell for name in network.vertices for _, _, cell in network.across(name).values() if cell)
        self.network, self.cells = network, max([1, *(abs(cell[self.along]) for cell in cells)])
        # One slice is as many cells of the strip as its longest edge spans. `ring` is a periodic strip of one slice.
        self.ring = network.copy()
        set_axis(self.ring, self.along, network.axes[self.along]._replace(repeats=self.cells, is_infinite=False))
        whole = written_out(self.ring)
        places = locations(whole)
        self.names = sorted(whole.vertices, key=lambda name: places[name].position[::-1])
        self.tensors = [in_double(whole.tensor(name)) for name in self.names]
        numbers: dict[Hashable, int] = {}
        self.legs, crossing = [], set()
        # Every edge gets an even number. Where an edge leaves for the next slice, that end gets the next odd number.
        for name in self.names:
            steps = [cell[self.along] if cell else 0 for _, _, cell in whole.across(name).values()]
            own = [2 * numbers.setdefault(edge, len(numbers)) for edge in whole.edges_of(name)]
            self.legs.append(tuple(leg + (step > 0) for leg, step in zip(own, steps, strict=True)))
            crossing |= {leg for leg, step in zip(own, steps, strict=True) if step}
        self.entering = tuple(sorted(crossing))
        dims = dimensions(self.legs, [tensor.shape for tensor in self.tensors])
        self.entries, self.most_axes = largest_vector(self.legs, dims, self.entering)
        self.span = sum(map(span, self.tensors))

    @cached_property
    def transfer(self) -> Transfer:
        """The transfer matrix of the slice, with its largest eigenvalue."""
        return Transfer(self.tensors, self.legs, self.entering, tuple(leg + 1 for leg in self.entering))

    @property
    def log(self) -> float:  # type: ignore[override]
        """ln Z for each copy of the unit cell."""
        return self.transfer.log / math.prod(self.ring.repeats)

    def product(self, operators: Sequence[Operator]) -> complex:
        """Return Z with all the operators in their places, divided by Z without them."""
        if self.log == -math.inf:
            raise InputError("Z is zero, so expectation values are undefined")
        cells = [nearest_cell(self.network, operator, operators[0]) for operator in operators]
        names = locate(self.ring.copy(), [(o.vertex, cell) for o, cell in zip(operators, cells, strict=True)], None)
        changed: dict[int, dict[int, Array]] = {}
        for operator, cell, name in zip(operators, cells, names, strict=True):
            changed.setdefault(cell[self.along] // self.cells, {})[self.names.index(name)] = operator.tensor
        # Rounding mixes the leading eigenvector with any other whose eigenvalue lies close to the largest.
        nearest = float(np.abs(1 - self.transfer.next_values).min(initial=1))
        self.local_error = EIGENVALUE_ROUNDING / max(nearest, EIGENVALUE_ROUNDING)
        return self.transfer.ratio(changed)

    def correlation_length(self) -> Length:
        """Return the correlation length along the strip, from the ratio of the two largest eigenvalues."""
        second = np.abs(self.transfer.next_values).max(initial=0)
        rate = -math.log(second) if second > NOISE else math.inf
        unit = self.cells * spacing(self.network, self.along)
        if rate < SLOWEST_RATE:
            return Length(unit / SLOWEST_RATE, math.inf)
        return Length(unit / rate, unit * EIGENVALUE_ROUNDING * math.exp(min(rate, FASTEST_RATE)) / rate**2)
