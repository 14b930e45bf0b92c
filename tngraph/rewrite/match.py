"""Where a rule applies, and the wiring that it finds there."""

import math
from collections import Counter
from collections.abc import Callable, Hashable, Iterable
from typing import Any, NamedTuple

from ..linalg.einsum import Legs, Shape, dimensions
from ..network import Network, Position, Shift, far_end, plus, records

End = tuple[Hashable, int]  # a vertex and one of its axes


class Match(NamedTuple):
    """One place to rewrite. A plain tuple of vertices is short for `Match(vertices)`.

    >>> tg.Match(("A",), context=(("B", "C"),)).members
    ('A', 'B', 'C')
    """

    vertices: tuple[Hashable, ...] = ()  # the vertices that are replaced
    context: tuple[tuple[Hashable, ...], ...] = ()  # groups of vertices that are only read. Matches may share them
    wires: tuple[End, ...] = ()
    """Edges that are cut open and replaced. Each runs from the first group of `context` to the second."""
    marked: tuple[End, ...] = ()  # axes that are singled out for the rule, such as one side of a split
    shifts: tuple[Shift, ...] | None = None
    """On a periodic lattice, the copy of the cell that each member lies in. By default the edges decide."""
    position: Position | None = None
    """Where the replacement goes, if it is one vertex. By default, the middle of `vertices`."""
    places: tuple[Position | None, ...] = ()
    """Where the replacement's vertices go, if there are several. They may lie beyond the cell."""

    @property
    def members(self) -> tuple[Hashable, ...]:
        return sum(self.context, self.vertices)


Selector = Callable[[Network], Iterable[Any]]


class Layout(NamedTuple):
    """A match without its names and values. Matches with equal layouts form a batch.

    Members are the replaced vertices and then the context. Legs are numbered from 0; an impurity's are negative.
    """

    legs: tuple[Legs, ...]
    shapes: tuple[Shape, ...]
    groups: tuple[int, ...]  # how many members are replaced, then how many each group of the context has
    wires: tuple[tuple[int, int], ...]  # the leg on the near side and on the far side
    marked: Legs

    @property
    def replaced(self) -> int:
        return self.groups[0]

    @property
    def dims(self) -> dict[int, int]:
        return dimensions(self.legs, self.shapes)

    @property
    def unused_leg(self) -> int:
        """This number and all above it are free for the replacement's own edges."""
        return max((0, *(leg + 1 for own in self.legs for leg in own)))

    @property
    def boundary(self) -> Legs:
        """The legs that the replacement must leave open."""
        counts = Counter(leg for own in self.legs[: self.replaced] for leg in own)
        return (*(leg for leg, count in counts.items() if count == 1), *(leg for wire in self.wires for leg in wire))

    def group(self, index: int) -> slice:
        start = sum(self.groups[:index])
        return slice(start, start + self.groups[index])

    def size(self, legs: Iterable[int]) -> int:
        dims = self.dims
        return math.prod(dims[leg] for leg in legs)


def follow_edges(network: Network, match: Match) -> tuple[Shift, ...] | None:
    """Place each replaced vertex in the copy of the cell where it touches the ones before it."""
    if len(match.vertices) < 2 or not any(records(network)[v].shifts for v in match.vertices):
        return None
    members = set(match.vertices)
    shifts: dict[Hashable, Shift] = {}
    for root in match.vertices:
        frontier: list[tuple[Hashable, Shift]] = [(root, None)]
        while frontier:
            v, shift = frontier.pop()
            if v not in shifts:
                shifts[v] = shift
                for u, _, step in network.across(v).values():
                    if u in members:  # edges inside the cell are followed first
                        frontier.insert(0 if step else len(frontier), (u, plus(shift, step)))
    return (*(shifts[v] for v in match.vertices), *[None] * sum(map(len, match.context)))


def _copy_of(edge: Hashable, shift: Shift, repeated: tuple[bool, ...]) -> Hashable:
    """Two ends of a stored edge are joined within a patch only if they touch the same copy of it."""
    cell = shift and tuple(steps * flag for steps, flag in zip(shift, repeated, strict=True))
    return (_copy_of, edge, cell) if cell and any(cell) else edge


def layout_of(network: Network, match: Match, repeated: tuple[bool, ...] | None) -> Layout:
    """`repeated` says along which axes the cell repeats, and is None if along none."""
    vertices = records(network)
    legs: list[Legs] = []
    shapes = []
    numbers: dict[Hashable, int]
    total = 0
    for group in (match.vertices, *match.context):
        numbers = {}
        for name in group:
            vertex = vertices[name]
            keys: Iterable[Hashable] = vertex.edges
            if repeated and (vertex.shifts or match.shifts):
                own = match.shifts[len(legs)] if match.shifts else None
                keys = [_copy_of(e, plus(own, vertex.shift(i)), repeated) for i, e in enumerate(vertex.edges)]
            legs.append(tuple([numbers.setdefault(key, total + len(numbers)) for key in keys]))
            shapes.append(vertex.tensor.shape)
        total += len(numbers)
    groups = (len(match.vertices), *map(len, match.context))
    wires = []
    for name, axis in match.wires:
        other, far_axis, _ = far_end(network, name, axis)
        near = groups[0] + match.context[0].index(name)
        far = groups[0] + groups[1] + match.context[1].index(other)
        wires.append((legs[near][axis], legs[far][far_axis]))
    marked = tuple([legs[match.vertices.index(name)][axis] for name, axis in match.marked])
    return Layout(tuple(legs), tuple(shapes), groups, tuple(wires), marked)
