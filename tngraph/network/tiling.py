"""How a unit cell repeats to make up a lattice, and the arithmetic of positions and of offsets between cells."""

import math
import operator
from collections.abc import Hashable, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

from ..errors import InputError, LimitError, quote, whole_number
from ..limits import MAX_SIDE

Position = tuple[float, ...]
# The offset from one copy of the unit cell to another, in whole cells along each axis. An offset of zero is None.
Shift = tuple[int, ...] | None

# An infinite axis is represented as a periodic one of this many unit cells. The index is the number of infinite axes,
# counted up to 3. The finite size then changes ln Z per site by about 1e-11 at most.
INFINITE_SIDE = (1, MAX_SIDE, 2**30, 2**12)
# Two positions that agree to this many decimals are the same place.
DIGITS = 6


class RepeatedColumn(NamedTuple):
    """A slab start <= x < start + width of a lattice, held once, which stands for `multiplicity` adjacent copies.

        stored:   B c c [c] c c B          whole lattice:   B c c c c c c c ... c c c B

    A lattice that is uniform except at a boundary, an odd side or an impurity stays small in this way. The columns on
    both sides must hold the same tensors as this one, so that a local rewrite does to it what the rewrite would do to
    every copy.
    """

    start: float
    width: float
    multiplicity: int

    def side_of(self, x: float) -> int:
        """Return -1 if the coordinate x lies before this column, 0 if it lies in it, and 1 if it lies after it."""
        offset = x - self.start + 10**-DIGITS
        return -1 if offset < 0 else 0 if offset < self.width else 1


class Axis(NamedTuple):
    """One direction of a lattice, along which the cell (the part that is held in memory) spans 0 <= x < length.

    Either the whole cell has `repeats` copies along the axis, or some of its columns stand for several copies each.
    """

    length: float
    repeats: int = 1
    repeated_columns: tuple[RepeatedColumn, ...] = ()
    is_infinite: bool = False  # an infinite axis is held as a periodic one, so long that no site feels its length

    @property
    def is_repeated(self) -> bool:
        """Whether some vertex stands for several translated copies of itself along this axis."""
        return self.repeats > 1 or bool(self.repeated_columns)

    @property
    def full_length(self) -> float:
        """The length of the whole lattice along this axis, with every copy counted."""
        return self.repeats * self.length + sum(s.width * (s.multiplicity - 1) for s in self.repeated_columns)

    def copies_at(self, x: float) -> int:
        """Return how many copies along this axis a vertex with the coordinate x stands for."""
        return next((s.multiplicity for s in self.repeated_columns if s.side_of(x) == 0), self.repeats)

    def full(self, x: float) -> float:
        """Return where a vertex at x lies once each column that stands for many is expanded into its copies."""
        return x + sum(s.width * (s.multiplicity - 1) for s in self.repeated_columns if s.side_of(x) > 0)

    def stored(self, x: float) -> float:
        """Convert a coordinate x of the whole lattice to that of the vertex in memory, as the inverse of `full`.

        x must not lie in a run of identical columns that is held as one.
        """
        for repeated in self.repeated_columns:
            if repeated.side_of(x) > 0:
                x -= (repeated.multiplicity - 1) * repeated.width
        return x


def repeating(name: str, counts: Sequence[Any]) -> tuple[Axis, ...]:
    """Return the lattice axes for a unit cell that has `counts` copies along them.

    A count may be `math.inf`. `name` is what error messages call a count.
    """
    endless = [isinstance(count, float) and count == math.inf for count in counts]
    ring = INFINITE_SIDE[min(sum(endless), 3)]
    axes = tuple(Axis(1.0, ring if e else whole_number(name, n), (), e) for n, e in zip(counts, endless, strict=True))
    if (longest := max((axis.repeats for axis in axes), default=1)) > MAX_SIDE:
        raise LimitError(f"a side of {longest} cells is past the limit of {MAX_SIDE}; math.inf makes it infinite")
    return axes


@lru_cache(maxsize=2**16)
def snapped(position: Position) -> Position:
    """Snap a position to a very fine grid, so that positions which differ only by rounding errors compare as equal."""
    return tuple([round(x, DIGITS) for x in position])


def tidy(shifts: Sequence[Shift]) -> tuple[Shift, ...] | None:
    """Return the unit-cell offsets of a vertex's edges as `Vertex.shifts` holds them: a tuple, or None if all are 0."""
    return tuple(shifts) if any(shifts) else None


def checked_shifts(name: Hashable, shifts: Any, count: int, dimension: int) -> tuple[Shift, ...] | None:
    """Check the unit-cell offsets that a user gave for the `count` edges of vertex `name`.

    Return them as `Vertex.shifts` holds them. `dimension` is the number of lattice axes.
    """
    if shifts is None:
        return None
    with suppress(TypeError):
        cells = [None if cell is None else tuple(map(operator.index, cell)) for cell in shifts]
        if len(cells) == count and all(cell is None or len(cell) == dimension for cell in cells):
            return tidy([cell if cell and any(cell) else None for cell in cells])
    wanted = f"None or {dimension} whole numbers for each of its {count} axes" if dimension else "Network(repeats=...)"
    raise InputError(f"the shifts of {quote(name)} need {wanted}, and are {shifts!r}")


def plus(a: Shift, b: Shift) -> Shift:
    """Add two offsets between cells."""
    if a is None or b is None:
        return a or b
    total = tuple(map(operator.add, a, b))
    return total if any(total) else None


def minus(a: Shift, b: Shift) -> Shift:
    """Subtract the offset b from the offset a."""
    return a if b is None or not any(b) else plus(a, tuple(-x for x in b))


def unit(axis: int, dimension: int, steps: int = 1) -> Shift:
    """Return the offset of so many `steps` along one axis, on a lattice of this dimension."""
    return tuple(steps * (i == axis) for i in range(dimension)) if steps else None


def moved(position: Position, shift: Shift, axes: tuple[Axis, ...]) -> Position:
    """Return where a point of the cell lies in the copy of the cell at the offset `shift`."""
    if shift is None:
        return position
    return tuple([x + steps * axis.length for x, steps, axis in zip(position, shift, axes, strict=True)])


def wrapped(position: Position, axes: tuple[Axis, ...]) -> tuple[Position, Shift]:
    """Move a point into the unit cell. Return its position there, and the offset of the copy that it lay in."""
    for x, axis in zip(position, axes, strict=False):
        if not 0 <= x < axis.length:
            shift = tuple([int(x // axis.length) for x, axis in zip(position, axes, strict=False)])
            return moved(position, minus(None, shift), axes), shift
    return position, None
