"""Matches, which say where a rule applies, and layouts, which describe a match's wiring without any names."""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from ..linalg.einsum import CACHED_SHAPES, Array, Legs, Shape, dimensions
from ..network import Network, Position, Shift, far_end, plus, records

End = tuple[Hashable, int]  # a vertex and one of its axes


class Match(NamedTuple):
    """One place in a network where a rule applies. A selector may yield a plain tuple as short for `Match(vertices)`.

    Parameters
    ----------
    vertices : tuple
        The vertices that are replaced.
    context : tuple of tuples
        Groups of vertices that the rule only reads. Several matches may share them.
    wires : tuple of (vertex, axis)
        Edges that are cut open and replaced. Each runs from the first group of `context` to the second.
    marked : tuple of (vertex, axis)
        Axes that are singled out for the rule, such as those on one side of a split.
    shifts : tuple, optional
        On a uniform lattice, the offset of the unit cell in which each vertex lies. List those of `vertices` first, and
        then those of `context`. By default this follows from the edges.
    position : tuple of float, optional
        Where the replacement goes if it is one vertex. By default that is the middle of `vertices`.
    places : tuple of positions
        Where the vertices of the replacement go if there are several. They may lie beyond the cell.
    data : optional
        Anything that the selector wants to tell the rule. `rewrite` finds it in `patch.match_data`.

    Examples
    --------
    >>> tg.Match(("A",), context=(("B", "C"),)).members
    ('A', 'B', 'C')
    """

    vertices: tuple[Hashable, ...] = ()
    context: tuple[tuple[Hashable, ...], ...] = ()
    wires: tuple[End, ...] = ()
    marked: tuple[End, ...] = ()
    shifts: tuple[Shift, ...] | None = None
    position: Position | None = None
    places: tuple[Position | None, ...] = ()
    data: Any = None

    @property
    def members(self) -> tuple[Hashable, ...]:
        """The vertices that are replaced, followed by those of the context."""
        return sum(self.context, self.vertices)

    def __str__(self) -> str:
        return str(self.vertices or self.members)


Selector = Callable[[Network], Iterable[Any]]


class Layout(NamedTuple):
    """The connections and tensor shapes of a match, without vertex names or tensor entries.

    Matches with equal layouts are computed together. The *members* are the replaced vertices, followed by those that
    the rule only reads (the context). Each edge is a *leg*, with a number from 0 up. The extra axis along which
    impurity tensors are stacked has a negative number.
    """

    legs: tuple[Legs, ...]  # for each member, the leg on each of its axes
    shapes: tuple[Shape, ...]
    groups: tuple[int, ...]  # how many members are replaced, then how many each group of the context has
    wires: tuple[tuple[int, int], ...]  # for each edge that is cut, its leg on the near and on the far side
    marked: Legs  # the legs that the match singles out

    @property
    def replaced(self) -> int:
        """The number of vertices that the rule replaces. In `legs` and `shapes` they precede those it only reads."""
        return self.groups[0]

    @property
    def dims(self) -> dict[int, int]:
        """The dimension of every leg."""
        return _derived(self)[0].copy()

    @property
    def unused_leg(self) -> int:
        """The lowest leg number from which on all are free for the replacement's own edges."""
        return _derived(self)[1]

    @property
    def boundary(self) -> Legs:
        """The legs that the replacement must leave open."""
        return _derived(self)[2]

    def holding(self, legs: Sequence[Legs], tensors: Sequence[Array]) -> "Layout":
        """Return a copy with these `legs` and the shapes of these `tensors`, which may have an axis for impurities."""
        return self._replace(legs=tuple(legs), shapes=tuple(tensor.shape for tensor in tensors))

    def group(self, index: int) -> slice:
        """Return the slice of `legs` and `shapes` that belongs to one group of the match's vertices.

        Group 0 is replaced, and the later groups are the context, which the rule only reads.
        """
        start = sum(self.groups[:index])
        return slice(start, start + self.groups[index])

    def size(self, legs: Iterable[int]) -> int:
        """Return the product of the dimensions of some legs."""
        return math.prod(map(_derived(self)[0].__getitem__, legs))


@lru_cache(maxsize=CACHED_SHAPES)
def _derived(layout: Layout) -> tuple[dict[int, int], int, Legs]:
    """Work out the `dims`, the `unused_leg` and the `boundary` of a layout, once for all its matches."""
    counts, dims = Counter(sum(layout.legs[: layout.replaced], ())), dimensions(layout.legs, layout.shapes)
    boundary = (*(leg for leg, count in counts.items() if count == 1), *sum(layout.wires, ()))
    return dims, max([-1, *dims]) + 1, boundary


def follow_edges(network: Network, match: Match) -> tuple[Shift, ...] | None:
    """Work out which copy of the unit cell each vertex of a match lies in, so that the replaced vertices touch.

    Return an offset in unit cells for each of `match.members`. Return None if fewer than two vertices are replaced, or
    if none of them has an edge to another cell.
    """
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
    """Return a key for the copy of an edge of the unit cell that lies `shift` cells away.

    Two tensor axes are contracted only if their keys are equal. An offset along a lattice axis on which the cell does
    not repeat leads back to the same copy.
    """
    cell = shift and tuple(steps * flag for steps, flag in zip(shift, repeated, strict=True))
    return (_copy_of, edge, cell) if cell and any(cell) else edge


def layout_of(network: Network, match: Match, repeated: tuple[bool, ...] | None) -> Layout:
    """Number the edges of a match, and return its connections and tensor shapes as a `Layout`.

    `repeated` says for each axis of the lattice whether the cell repeats along it, and is None if it repeats along
    none.
    """
    vertices = records(network)
    legs: list[Legs] = []
    shapes = []
    total = 0
    for group in (match.vertices, *match.context):
        numbers: dict[Hashable, int] = {}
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


def layouts_of(network: Network, matches: Iterable[Match]) -> Iterator[tuple[Layout, list[Array]]]:
    """Yield the layout and the tensors of each match. Matches with the same wiring and shapes share one `Layout`.

    A lattice repeats a few wirings very often. So a match is first reduced to a key, which is quick to build: its
    shapes, and for each axis the first axis that has the same edge.
    """
    vertices, known = records(network), dict[Hashable, Layout]()
    repeated = tuple(count > 1 for count in network.repeats) if max(network.repeats, default=1) > 1 else None
    for match in matches:
        labels: list[Hashable] = []
        tensors, key = [], list[Hashable]((len(match.vertices), *map(len, match.context), len(match.wires)))
        for name in (members := match.members):
            vertex = vertices[name]
            labels += vertex.edges
            tensors.append(vertex.tensor)
            key.append((vertex.tensor.shape, vertex.shifts) if repeated else vertex.tensor.shape)
        if ends := match.wires + match.marked:
            key += [*map(members.index, members), *[(members.index(name), axis) for name, axis in ends]]
        first: dict[Hashable, int] = {}
        whole = (*key, *map(first.setdefault, labels, itertools.count()), repeated and match.shifts)
        yield known.get(whole) or known.setdefault(whole, layout_of(network, match, repeated)), tensors
