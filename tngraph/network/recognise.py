"""Find the grid or torus in a graph that comes without coordinates."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass

from ..tuning import MIN_FILL

Index = tuple[int, ...]
Edges = Sequence[tuple[Hashable, Hashable]]


@dataclass(frozen=True)
class Embedding:
    shape: tuple[int, ...]
    index: dict[Hashable, Index]

    def crossing(self, u: Hashable, v: Hashable) -> Index:
        """The copy of the box in which v is nearest to u."""
        steps = zip(self.index[u], self.index[v], self.shape, strict=True)
        return tuple((2 * (a - b) > n) - (2 * (b - a) > n) for a, b, n in steps)

    def step(self, u: Hashable, v: Hashable) -> Index:
        parts = zip(self.index[u], self.index[v], self.crossing(u, v), self.shape, strict=True)
        return tuple(b + cell * n - a for a, b, cell, n in parts)

    def holds(self, edges: Edges) -> bool:
        return all(sum(map(abs, self.step(u, v))) == 1 for u, v in edges)

    def in_layers(self) -> Embedding:
        """A slab two sites thick, such as a state on top of its conjugate, is a plane with two layers."""
        if len(self.shape) < 3 or min(self.shape) > 2:
            return self
        thin = self.shape.index(min(self.shape))
        index = {node: at[:thin] + at[thin + 1 :] for node, at in self.index.items()}
        return Embedding(self.shape[:thin] + self.shape[thin + 1 :], index)


def indices(shape: Sequence[int]) -> Iterator[Index]:
    """All points of a box, with the first coordinate running fastest."""
    return (index[::-1] for index in itertools.product(*map(range, reversed(shape))))


def _row_major(nodes: Sequence[Hashable], edges: Edges) -> Iterator[Embedding]:
    """Sites numbered row by row. Bonds may be missing."""
    number = {node: i for i, node in enumerate(nodes)}
    gaps = Counter(abs(number[u] - number[v]) for u, v in edges)
    count = len(nodes)
    strides = [gap for gap, _ in gaps.most_common(6) if 1 < gap < count and count % gap == 0]
    shapes: list[tuple[int, ...]] = [(a, count // a) for a in strides]
    shapes += [(a, b // a, count // b) for a in strides for b in strides if b > a and b % a == 0]
    for shape in shapes:
        if len(edges) >= MIN_FILL * len(shape) * count:
            yield Embedding(shape, dict(zip(nodes, indices(shape), strict=True)))


def _pairings(items: Sequence[Hashable]) -> Iterator[list[tuple[Hashable, ...]]]:
    """Every way to group a corner's neighbours into axes: two for a periodic axis, one for an open one."""
    if not items:
        yield []
        return
    first, *rest = items
    for i, partner in enumerate(rest):
        yield from ([(first, partner), *more] for more in _pairings(rest[:i] + rest[i + 1 :]))
    yield from ([(first,), *more] for more in _pairings(rest))


def _complete(near: dict[Hashable, set[Hashable]], origin: Hashable, axes: list[tuple[Hashable, ...]]) -> Embedding:
    """Walk along each axis, then close one square after the other. Raises ValueError where a square is missing."""

    def opposite(corner: Hashable, a: Hashable, b: Hashable) -> Hashable:
        (fourth,) = (near[a] & near[b]) - {corner}
        return fourth

    lines = []
    for axis in axes:
        line = [origin, axis[0]]
        beside = [v for other in axes if other is not axis for v in other]
        while len(line) <= len(near):
            beside = [opposite(line[-2], line[-1], v) for v in beside]
            ahead = near[line[-1]] - {line[-2], origin, *beside}
            if not ahead:
                break
            (following,) = ahead
            line.append(following)
        lines.append(line)
    shape = tuple(map(len, lines))
    if math.prod(shape) != len(near):
        raise ValueError
    at: dict[Index, Hashable] = {}

    def back(index: Index, *along: int) -> Hashable:
        return at[tuple(x - (i in along) for i, x in enumerate(index))]

    for index in indices(shape):
        used = [i for i, x in enumerate(index) if x] or [0]
        if len(used) == 1:
            at[index] = lines[used[0]][index[used[0]]]
        else:
            at[index] = opposite(back(index, *used[:2]), back(index, used[0]), back(index, used[1]))
    return Embedding(shape, {node: index for index, node in at.items()})


def _any_numbering(nodes: Sequence[Hashable], edges: Edges) -> Iterator[Embedding]:
    """A complete grid, open or periodic along each axis."""
    near: dict[Hashable, set[Hashable]] = {node: set() for node in nodes}
    for u, v in edges:
        near[u].add(v)
        near[v].add(u)
    if max(map(len, near.values())) > 6:
        return
    origin = min(nodes, key=lambda node: len(near[node]))
    for axes in sorted(_pairings([node for node in nodes if node in near[origin]]), key=len):
        if len(axes) in (2, 3):
            try:
                yield _complete(near, origin, axes)
            except ValueError:
                continue


def recognise(nodes: Iterable[Hashable], edges: Iterable[tuple[Hashable, Hashable]]) -> Embedding | None:
    """Coordinates in 2D or 3D under which every edge joins nearest neighbours, if any can be found."""
    nodes, edges = list(nodes), [(u, v) for u, v in edges if u != v]
    if len(nodes) < 4:
        return None
    candidates = itertools.chain(_row_major(nodes, edges), _any_numbering(nodes, edges))
    return next((e for e in candidates if len(e.index) == len(nodes) and e.holds(edges)), None)
