"""A crude ln Z of a periodic lattice with three or more axes, and how much of it a truncation loses.

A *box* is a cube, a face, an edge or a single vertex of the lattice. Each box is contracted exactly, with the messages
of belief propagation on its outer legs. As in Kikuchi's cluster expansion,

    ln Z  =  sum of ln(cubes) - sum of ln(faces) + sum of ln(edges) - sum of ln(vertices).

With more than three axes the boxes are the same, but their counts differ from 1 and -1. The scales of the messages
cancel, and only the loops that fit in no cube are missed.
"""

import itertools
import math
from collections.abc import Mapping

import numpy as np

from ..linalg.decompose import TINY
from ..linalg.einsum import Array, contract
from .messages import SETTLED, Factors

Point = tuple[int, ...]
# The real tensors of a periodic unit cell. Each has two legs for each axis: first backwards, then forwards.
Cell = Mapping[Point, Array]

# To break a symmetry, the starting messages come from a sum of the singular vectors on one leg of a tensor, in which
# each vector has this times the weight of the one before.
TILT = 0.5
# One attempt to converge the messages of a periodic unit cell takes at most this many rounds.
MOST_ROUNDS = 200
# Messages that still change by more than this in a round after the attempt to converge them are of no use. A slower
# creep near a critical point does no harm.
UNSETTLED = 1e-2
# When messages are copied between a unit cell and its truncated version, those on legs whose dimension differs cannot
# be copied. They get this many rounds to adapt to the copied messages.
ADAPTING_ROUNDS = 20
# The largest box extends along this many axes, however many the lattice has.
CUBE = 3


def _beside(cell: Cell, point: Point, steps: Point) -> Point:
    """Return the point of the periodic cell that lies `steps` away from `point`."""
    return tuple((x + step) % (last + 1) for x, step, last in zip(point, steps, max(cell), strict=True))


def _factors(cell: Cell) -> Factors:
    """Return the factor graph of a unit cell with periodic boundaries, with one variable for each bond.

    A bond is numbered by its axis and by the point from which it leads forwards.
    """
    numbers, legs = {point: i for i, point in enumerate(cell)}, []
    for point in cell:
        back = (_beside(cell, point, tuple(-step)) for step in np.eye(len(point), dtype=int))
        legs.append(tuple(numbers[p] * len(point) + axis for axis, last in enumerate(back) for p in (last, point)))
    factors = Factors(list(cell.values()), legs)
    factors.is_signed = True  # the first messages have signs, even if the tensors have none
    return factors


def _singular_vectors(tensor: Array, leg: int) -> Array:
    """Return the singular vectors on one leg of a tensor as rows, in the order of falling singular values."""
    matrix = np.moveaxis(tensor, leg, 0).reshape(tensor.shape[leg], -1)
    return np.linalg.eigh(matrix @ matrix.T)[1].T[::-1]


def _first_messages(tensor: Array, tilt: float) -> list[Array]:
    """Return a first message for each leg of a tensor, such that the messages together break its symmetry.

    The leg of the largest dimension is projected on a sum of its singular vectors with the weights 1, tilt, tilt² and
    so on. Each leg then sends its leading singular vector of the projected tensor.
    """
    leg = int(np.argmax(tensor.shape))
    vector = tilt ** np.arange(tensor.shape[leg]) @ _singular_vectors(tensor, leg)
    tilted = np.moveaxis(np.multiply.outer(vector, np.tensordot(vector, tensor, (0, leg))), 0, leg)
    return [_singular_vectors(tilted, own)[0] for own in range(tensor.ndim)]


def _log_of_box(cell: Cell, received: Mapping[Point, list[Array]], corner: Point, sides: Point) -> float:
    """Contract the box that starts at `corner` and has 1 or 2 points along each axis, and return ln |value|.

    Each leg that leaves the box is closed by the message m that it receives. A box with the sides (2, 1) is

             m     m
             │     │
        m ── T ─── T ── m
             │     │
             m     m
    """
    tensors, legs = [], []
    for offset in itertools.product(*map(range, sides)):
        point = _beside(cell, corner, offset)
        inward = [2 * axis + 1 - x for axis, x in enumerate(offset) if sides[axis] > 1]
        tensor = cell[point]
        for leg in sorted(set(range(tensor.ndim)) - set(inward), reverse=True):
            tensor = np.moveaxis(tensor, leg, -1) @ received[point][leg]
        # An inner bond is numbered by its axis and by the offset of its forward point, read as binary digits.
        bits = sum(x << axis for axis, x in enumerate(offset))
        tensors.append(np.asarray(tensor)[None])
        legs.append(tuple((bits | 1 << leg // 2) * len(sides) + leg // 2 for leg in inward))
    return math.log(max(abs(float(contract(tensors, legs, ())[0])), TINY))


def _log_z_by_boxes(cell: Cell, factors: Factors, sent: Array) -> float:
    """Return ln Z per vertex by Kikuchi's alternating sum over the cubes, faces, edges and vertices of the lattice.

    The outer legs of each such cluster are closed by the incoming messages that follow from `sent`.
    """
    incoming = factors.incoming(sent)
    received = {point: factors.of_tensor(incoming, i) for i, point in enumerate(cell)}
    total = 0.0
    for sides in itertools.product((1, 2), repeat=len(max(cell))):
        # A box counts once, less what the larger boxes that hold it have counted. In 3D that is +1 or -1.
        count = sum(math.comb(sides.count(1), more) * (-2) ** more for more in range(CUBE + 1 - sides.count(2)))
        if count:
            total += count * sum(_log_of_box(cell, received, corner, sides) for corner in cell)
    return float(total / len(cell))


def _settled(factors: Factors, start: Array) -> Array | None:
    """Pass messages from `start` and return the last, or None if one further round still changes them much."""
    sent, is_steady = factors.settle(factors.settle(start, 0.0, SETTLED, MOST_ROUNDS)[0], 0.0, UNSETTLED, 1)
    return sent if is_steady else None


def _best_messages(cell: Cell, factors: Factors) -> Array | None:
    """Pass messages from two starts that break a symmetry in opposite ways, and return the better result.

    The better messages are those with the larger Bethe value of ln Z. The result is None if neither run converges.
    """
    starts = ([own for tensor in cell.values() for own in _first_messages(tensor, tilt)] for tilt in (TILT, -TILT))
    found = [sent for start in starts if (sent := _settled(factors, np.concatenate(start))) is not None]
    return max(found, key=lambda sent: factors.bethe(sent).real, default=None)


def _taken_over(cell: Cell, factors: Factors, other: Cell, known: list[list[Array]]) -> Array:
    """Return messages for `cell` that are taken from `other`, another unit cell of the same lattice.

    `known` holds the messages that each tensor of `other` sends. A leg with the same dimension in both cells keeps its
    known message. The messages on the remaining legs are then passed while the known messages are held fixed.
    """
    period, starts, is_kept = np.minimum(max(cell), max(other)) + 1, [], []
    for point, tensor in cell.items():
        same = [own for there, own in zip(other, known, strict=True) if not (np.subtract(point, there) % period).any()]
        for leg, dim in enumerate(tensor.shape):
            fitting = [own[leg] for own in same if len(own[leg]) == dim]
            starts.append(fitting[0] if fitting else _singular_vectors(tensor, leg)[0])
            is_kept.append(bool(fitting))
    sent, mask = np.concatenate(starts), factors.spread(np.array(is_kept))
    for _ in range(0 if mask.all() else ADAPTING_ROUNDS):
        sent = np.where(mask, sent, factors.unit(factors.outgoing(factors.incoming(sent))))
    return sent


def lost_between(before: Cell, after: Cell) -> float | None:
    """Return by how much ln Z per vertex fell when some bonds were truncated, or None if the messages do not settle.

    Both cells are evaluated with the messages of the truncated cell `after`. With messages of its own, each cell would
    order at a different temperature, and the difference would be wrong between those two temperatures.
    """
    old, new = _factors(before), _factors(after)
    if (first := _best_messages(before, old)) is None:
        return None
    sent = _settled(new, _taken_over(after, new, before, [old.of_tensor(first, i) for i in range(len(before))]))
    if sent is None:
        return None
    back = _taken_over(before, old, after, [new.of_tensor(sent, i) for i in range(len(after))])
    return _log_z_by_boxes(before, old, back) - _log_z_by_boxes(after, new, sent)
