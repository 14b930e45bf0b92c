"""Selectors for a Cartesian network of any dimension.

They only choose where rules apply. Geometry that is off can cost time or accuracy, but never breaks a contraction.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Collection, Hashable, Iterator, Sequence
from typing import Any

from ..errors import InputError
from ..network.network import Network
from ..network.tiling import Shift, minus, unit
from ..rewrite.match import End, Match, Selector
from .recognise import Index, indices

OFF_GRID = ("projector", "weight", "isometry", "layer")  # kinds of vertex that hang on edges, or are finished


class Grid:
    """A network's vertices by column and row, counted from the distinct coordinates."""

    def __init__(self, network: Network) -> None:
        self.network = network
        sites: dict[Hashable, Any] = {n: v.position for n, v in network._vertices.items() if v.kind not in OFF_GRID}
        if not network._axes or None in sites.values():
            raise _not_cartesian()
        self.coordinates = [sorted(set(xs)) for xs in zip(*sites.values(), strict=True)]
        self.shape = tuple(map(len, self.coordinates))
        ranks = [{x: i for i, x in enumerate(xs)} for xs in self.coordinates]
        self.index = {name: tuple(map(dict.__getitem__, ranks, position)) for name, position in sites.items()}
        self.at = {index: name for name, index in self.index.items()}
        if len(self.at) != len(sites) or any(index not in self.at for index in indices(self.shape)):
            raise _not_cartesian()

    def wraps(self, axis: int) -> bool:
        """Whether any edge leaves the cell along this axis."""
        return any(s and s[axis] for v in self.network._vertices.values() if v.shifts for s in v.shifts)

    def is_last_pair(self, axis: int) -> bool:
        return self.shape[axis] <= 2 and not self.network._axes[axis].is_repeated

    def spans(self, axes: Collection[int]) -> list[list[range]]:
        """For each axis, its blocks: two columns wide along `axes`, where the last may be single, else one."""
        widths = [2 if axis in axes else 1 for axis in range(len(self.shape))]
        return [[range(i, min(i + w, n)) for i in range(0, n, w)] for n, w in zip(self.shape, widths, strict=True)]

    def members(self, block: Any) -> tuple[Hashable, ...]:
        return tuple(map(self.at.__getitem__, itertools.product(*block)))

    def step(self, name: Hashable, other: Hashable, shift: Shift) -> Index:
        """From one vertex to another that lies in the cell at `shift`, in columns."""
        parts = zip(self.index[name], self.index[other], shift or [0] * len(self.shape), self.shape, strict=True)
        return tuple(b + cell * n - a for a, b, cell, n in parts)


def midpoint(a: float, b: float) -> float:
    """Rounded to a sixteenth, so that positions stay exact however often uneven blocks are merged."""
    return round(8 * (a + b)) / 16


def _not_cartesian() -> InputError:
    return InputError("this step needs one vertex on each point of a grid; run tg.schedules.cartesian() first")


def on_lattice(select: Callable[[Network], Iterator[Match]]) -> Selector:
    """Mark a selector that treats equal surroundings equally, so that a stretch need not be written out for it."""
    select.follows_lattice = True  # type: ignore[attr-defined]
    return select


def attached(network: Network, members: tuple[Hashable, ...], kind: str) -> tuple[Hashable, ...]:
    """The vertices of one kind that hang on the members."""
    vertices, ends = network._vertices, network._ends
    return tuple({u: None for v in members for e in vertices[v].edges for u in ends[e] if vertices[u].kind == kind})


def wires(network: Network, near: tuple[Hashable, ...], far: tuple[Hashable, ...], shift: Shift) -> tuple[End, ...]:
    """The edges from one group of vertices to another that lies in the cell at `shift`."""
    found = []
    ends = network._ends
    for name in near:
        for axis, edge in enumerate(network._vertices[name].edges):
            pair = ends[edge]
            if len(pair) == 2 and (pair[1] if pair[0] == name else pair[0]) in far:
                if network._across(name, axis)[2] == shift:
                    found.append((name, axis))
    return tuple(found)


def blocks(axes: Collection[int]) -> Selector:
    """Blocks two columns wide along `axes`, each with the projectors that hang on it. For `Merge`.

    >>> net = tg.models.Ising(tg.lattices.square(4, periodic=False)).network(0.4)
    >>> len(tg.run(tg.rules.Merge(tg.selectors.blocks([0, 1])), net).network.vertices)
    4
    """

    @on_lattice
    def select(network: Network) -> Iterator[Match]:
        grid = Grid(network)
        for block in itertools.product(*grid.spans(axes)):
            members = grid.members(block)
            members += attached(network, members, "projector")
            if len(members) > 1:
                middle = tuple([midpoint(xs[s[0]], xs[s[-1]]) for xs, s in zip(grid.coordinates, block, strict=True)])
                yield Match(members, shifts=(None,) * len(members), position=middle)

    return select


def doubled_bonds(axes: Collection[int], spare: Collection[int] = ()) -> Selector:
    """The bundles of edges between `blocks(axes)`, with the two facing sides as context. For `Project`.

    Bundles inside the blocks of the axes in `spare` are left out, because the next merge contracts them anyway.

    >>> net = tg.models.Ising(tg.lattices.square(4, periodic=False)).network(0.4)
    >>> [len(match.wires) for match in tg.selectors.doubled_bonds([0, 1])(net)]
    [2, 2, 2, 2]
    """

    @on_lattice
    def select(network: Network) -> Iterator[Match]:
        grid = Grid(network)
        spans = grid.spans(axes)
        for axis, n in enumerate(grid.shape):
            finite = not network._axes[axis].is_repeated
            if (finite and len(spans[axis]) == 1) or (axis in spare and grid.is_last_pair(axis)):
                continue
            for block in itertools.product(*spans):
                last = block[axis][-1]
                if axis in spare and last % 2 == 0 and last + 1 < n:
                    continue
                near = grid.members((*block[:axis], [last], *block[axis + 1 :]))
                far = grid.members((*block[:axis], [(last + 1) % n], *block[axis + 1 :]))
                bundle = wires(network, near, far, unit(axis, len(spans)) if last + 1 == n else None)
                if bundle:
                    yield Match((), (near, far), bundle)

    return select


def cells(parity: int | Sequence[int] = 1) -> Selector:
    """The plaquettes or cubes whose first corner has this parity, in all coordinates or in each. For `Skeletonize`.

    At an open boundary or an odd side a cube may be cut down to a face. What has no loop left is not matched.

    >>> net = tg.models.Ising(tg.lattices.square(4, periodic=False)).network(0.4)
    >>> [match.vertices for match in tg.selectors.cells(parity=1)(net)]
    [(5, 9, 6, 10)]
    """

    @on_lattice
    def select(network: Network) -> Iterator[Match]:
        grid = Grid(network)
        spans: list[list[tuple[int, ...]]] = []
        for axis, n in enumerate(grid.shape):
            end = n if n % 2 == 0 and grid.wraps(axis) else n - 1
            first = (parity if isinstance(parity, int) else parity[axis]) % 2
            pairs = [] if grid.is_last_pair(axis) else [(i, i + 1) for i in range(first, end, 2)]
            paired = {i % n for pair in pairs for i in pair}
            spans.append([*pairs, *((i,) for i in range(n) if i not in paired)])
        for cell in itertools.product(*spans):
            corners = list(itertools.product(*cell))
            if len(corners) >= 4:
                names = tuple(grid.at[tuple(map(int.__mod__, corner, grid.shape))] for corner in corners)
                copies = (tuple(map(int.__floordiv__, corner, grid.shape)) for corner in corners)
                yield Match(names, shifts=tuple(copy if any(copy) else None for copy in copies))

    return select


def cell_edges(cells: Selector) -> Selector:
    """The edges of the cells that another selector matches, each with its two corners as context. For `Project`."""

    @on_lattice
    def select(network: Network) -> Iterator[Match]:
        for cell in cells(network):
            for (u, here), (v, there) in itertools.combinations(zip(cell.vertices, cell.shifts, strict=True), 2):
                if bundle := wires(network, (u,), (v,), minus(there, here)):
                    yield Match((), ((u,), (v,)), bundle)

    return select
