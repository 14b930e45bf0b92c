"""log Z of one periodic cell, from its cubes, faces, edges and vertices, each closed by messages."""

import itertools
import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from .decompose import TINY
from .einsum import Array, contract
from .messages import Factors

Point = tuple[int, ...]
Cell = Mapping[Point, Array]  # real tensors, with two legs for each axis: backwards, then forwards

LEAN = 0.5  # of a first message towards each next state of its leg, so that a symmetry can break
SETTLED, RESTLESS = 1e-7, 1e-2  # changes in a round. Near a critical point the messages creep, which does no harm
ROUNDS = 200


class Regions(NamedTuple):
    log_z: float  # for each vertex
    sent: dict[Point, list[Array]]


def _beside(cell: Mapping[Point, object], point: Point, steps: Point) -> Point:
    return tuple((x + step) % (last + 1) for x, step, last in zip(point, steps, max(cell), strict=True))


def _factors(cell: Cell) -> Factors:
    numbers, legs = {point: i for i, point in enumerate(cell)}, []
    for point in cell:
        back = (_beside(cell, point, tuple(-step)) for step in np.eye(len(point), dtype=int))
        legs.append(tuple(numbers[p] * len(point) + axis for axis, last in enumerate(back) for p in (last, point)))
    return Factors(list(cell.values()), legs)


def _states(tensor: Array, leg: int) -> Array:
    """Those of one leg, as rows, from the one that weighs most."""
    matrix = np.moveaxis(tensor, leg, 0).reshape(tensor.shape[leg], -1)
    return np.linalg.eigh(matrix @ matrix.T)[1].T[::-1]


def _first_messages(tensor: Array, lean: float) -> list[Array]:
    """One leg leans towards its lesser states, and the others follow it."""
    leg = int(np.argmax(tensor.shape))
    vector = lean ** np.arange(tensor.shape[leg]) @ _states(tensor, leg)
    tilted = np.moveaxis(np.multiply.outer(vector, np.tensordot(vector, tensor, (0, leg))), 0, leg)
    return [_states(tilted, own)[0] for own in range(tensor.ndim)]


def _of_box(cell: Cell, received: Mapping[Point, list[Array]], corner: Point, sides: Point) -> float:
    tensors, legs = [], []
    for offset in itertools.product(*map(range, sides)):
        point = _beside(cell, corner, offset)
        inward = [2 * axis + 1 - x for axis, x in enumerate(offset) if sides[axis] > 1]
        tensor = cell[point]
        for leg in sorted(set(range(tensor.ndim)) - set(inward), reverse=True):
            tensor = np.moveaxis(tensor, leg, -1) @ received[point][leg]
        bits = sum(x << axis for axis, x in enumerate(offset))
        tensors.append(np.asarray(tensor)[None])
        legs.append(tuple((bits | 1 << leg // 2) * len(sides) + leg // 2 for leg in inward))
    return math.log(max(abs(float(contract(tensors, legs, ())[0])), TINY))


def by_regions(cell: Cell, near: Regions | None = None) -> Regions | None:
    """Exact but for the loops that fit in no cube; None if the messages do not settle.

    They seek the best state, or else the one that they found in a cell `near` this one, which shares some legs.
    """

    def first(point: Point, lean: float) -> list[Array]:
        own = _first_messages(cell[point], lean)
        known = near.sent[_beside(near.sent, point, (0,) * len(point))] if near else own
        return [old if old.shape == new.shape else new for old, new in zip(known, own, strict=True)]

    factors, found = _factors(cell), []
    for lean in (0.0,) if near else (LEAN, -LEAN):
        start = np.concatenate([message for point in cell for message in first(point, lean)])
        sent, is_calm = factors.settle(factors.settle(start, 0.0, SETTLED, ROUNDS)[0], 0.0, RESTLESS, 1)
        found += [sent] * is_calm
    if not found:
        return None
    sent = max(found, key=lambda sent: factors.bethe(sent).real)
    received = {point: factors.of_tensor(factors.incoming(sent), i) for i, point in enumerate(cell)}
    boxes = [(corner, sides) for corner in cell for sides in itertools.product((1, 2), repeat=len(corner))]
    total = sum((-1) ** sides.count(1) * _of_box(cell, received, corner, sides) for corner, sides in boxes)
    return Regions(total / len(cell), {point: factors.of_tensor(sent, i) for i, point in enumerate(cell)})
