"""Selectors for the blocks, bonds, cells and faces of a grid."""

import itertools
import math
import operator
from collections.abc import Collection, Hashable, Iterable, Iterator, Sequence

from ..errors import InputError
from ..network import Network, Shift, by_site, edge_ends, far_end, minus, plus, records, unit
from ..rewrite.margins import on_lattice
from ..rewrite.match import End, Match, Selector
from .graph import attached
from .grid import Grid


def _spans(grid: Grid, axes: Collection[int]) -> list[list[range]]:
    """For each axis, its blocks: two columns wide along `axes`, where the last may be single, else one."""
    widths = [2 if axis in axes else 1 for axis in range(len(grid.shape))]
    return [[range(i, min(i + w, n)) for i in range(0, n, w)] for n, w in zip(grid.shape, widths, strict=True)]


def _members(grid: Grid, block: Iterable[Iterable[int]]) -> tuple[Hashable, ...]:
    return tuple([name for point in itertools.product(*block) for name in grid.at.get(point, ())])


def is_last_pair(grid: Grid, axis: int) -> bool:
    return grid.shape[axis] <= 2 and not grid.network.axes[axis].is_repeated


def wires(network: Network, near: tuple[Hashable, ...], far: tuple[Hashable, ...], shift: Shift) -> tuple[End, ...]:
    """The edges from one group of vertices to another that lies in the cell at `shift`."""
    found, ends = [], edge_ends(network)
    for name in near:
        for axis, edge in enumerate(network.edges_of(name)):
            pair = ends[edge]
            if len(pair) == 2 and (pair[1] if pair[0] == name else pair[0]) in far:
                if far_end(network, name, axis)[2] == shift:
                    found.append((name, axis))
    return tuple(found)


def blocks(axes: Collection[int]) -> Selector:
    """Blocks two columns wide along `axes`, each with the projectors that hang on it. For `Merge`.

    >>> net = tg.models.Ising(tg.lattices.square(4, periodic=False)).network(0.4)
    >>> len(tg.run(tg.rules.Merge(tg.selectors.blocks([0, 1])), net).network.vertices)
    4
    """

    @on_lattice(axes)
    def select(network: Network) -> Iterator[Match]:
        grid = Grid(network)
        for block in itertools.product(*_spans(grid, axes)):
            members = _members(grid, block)
            members += attached(network, members, "projector")
            middle = grid.position([(span[0] + span[-1]) / 2 for span in block])
            if len(members) > 1 or (members and network.position(members[0]) != middle):
                yield Match(members, shifts=(None,) * len(members), position=middle)

    return select


def doubled_bonds(axes: Collection[int], spare: Collection[int] = ()) -> Selector:
    """The bundles of edges between `blocks(axes)`, with the two facing sides as context. For `Project`.

    Bundles inside the blocks of the axes in `spare` are left out, because the next merge contracts them anyway.

    >>> net = tg.models.Ising(tg.lattices.square(4, periodic=False)).network(0.4)
    >>> [len(match.wires) for match in tg.selectors.doubled_bonds([0, 1])(net)]
    [2, 2, 2, 2]
    """

    @on_lattice([*axes, *spare])
    def select(network: Network) -> Iterator[Match]:
        grid = Grid(network)
        spans = _spans(grid, axes)
        for axis, n in enumerate(grid.shape):
            is_one_block = len(spans[axis]) == 1 and not network.axes[axis].is_repeated
            if is_one_block or (axis in spare and is_last_pair(grid, axis)):
                continue
            for block in itertools.product(*spans):
                last = block[axis][-1]
                if axis in spare and last % 2 == 0 and last + 1 < n:
                    continue
                near = _members(grid, (*block[:axis], [last], *block[axis + 1 :]))
                far = _members(grid, (*block[:axis], [(last + 1) % n], *block[axis + 1 :]))
                if bundle := wires(network, near, far, unit(axis, len(spans)) if last + 1 == n else None):
                    yield Match((), (near, far), bundle)

    return select


def _cells(grid: Grid, parity: int | Sequence[int], side: int = 1) -> Iterator[Match]:
    """With a `side` of 2, those that there will be once the blocks are merged, each into its first vertex."""
    shape, spans = [-(-n // side) for n in grid.shape], list[list[tuple[int, ...]]]()
    for axis, n in enumerate(shape):
        end = n if n % 2 == 0 and grid.wraps(axis) else n - 1
        first = (parity if isinstance(parity, int) else parity[axis]) % 2
        is_last = n <= 2 and not grid.network.axes[axis].is_repeated
        pairs = [] if is_last else [(i, i + 1) for i in range(first, end, 2)]
        paired = {i % n for pair in pairs for i in pair}
        spans.append([*pairs, *((i,) for i in range(n) if i not in paired)])
    for cell in itertools.product(*spans):
        members: dict[Hashable, Shift] = {}
        for corner in itertools.product(*cell):
            copy, point = zip(*map(divmod, corner, shape), strict=True)
            members.update(dict.fromkeys(grid.at.get(tuple(side * x for x in point), ()), copy if any(copy) else None))
        if len(members) >= 4:
            yield Match(tuple(members), shifts=tuple(members.values()))


def coming_cells(network: Network, parity: int) -> list[Match]:
    """What `cells` will match in a Cartesian network once all its `blocks` are merged."""
    return list(_cells(Grid(network), parity, side=2))


def cells(parity: int | Sequence[int] = 1) -> Selector:
    """The plaquettes or cubes whose first corner has this parity, in all coordinates or in each. For `Skeletonize`.

    At an open boundary or an odd side a cube may be cut down to a face. What has no loop left is not matched.

    >>> net = tg.models.Ising(tg.lattices.square(4, periodic=False)).network(0.4)
    >>> [match.vertices for match in tg.selectors.cells(parity=1)(net)]
    [(5, 9, 6, 10)]
    """

    @on_lattice(None)
    def select(network: Network) -> Iterator[Match]:
        return _cells(Grid(network), parity)

    return select


def cell_edges(parity: int | Sequence[int]) -> Selector:
    """The edges of `cells(parity)`, each with its two corners as context. For `Project`."""

    @on_lattice(None)
    def select(network: Network) -> Iterator[Match]:
        for cell in cells(parity)(network):
            for (u, here), (v, there) in itertools.combinations(zip(cell.vertices, cell.shifts, strict=True), 2):
                if bundle := wires(network, (u,), (v,), minus(there, here)):
                    yield Match((), ((u,), (v,)), bundle)

    return select


@on_lattice([0, 1])
def diagonals(network: Network) -> Iterator[Match]:
    """Each vertex of a plane with even sides, cut so that its halves go to every other face. For `Split`.

    Merging the `layers` that meet there turns the lattice by 45 degrees, which leaves a grid with every other point
    empty. The faces of that one are its holes.
    """
    grid = Grid(network)
    if len(grid.shape) != 2 or grid.shape[0] % 2 or grid.shape[1] % 2:
        raise InputError(f"TRG needs a 2D lattice with even sides, and this grid is {grid.shape}; use tns or hotrg")
    is_turned = len(grid.at) < math.prod(grid.shape)
    for name, (x, y) in grid.index.items():
        if is_turned:
            dx, dy = (0.0, 1.0) if x % 2 else (1.0, 0.0)
        else:
            dx, dy = (0.5, -0.5) if (x + y) % 2 else (0.5, 0.5)
        ahead = [axis for axis, step in grid.steps(name).items() if sum(map(operator.mul, step, (dx, dy))) > 0]
        places = grid.position((x + dx, y + dy)), grid.position((x - dx, y - dy))
        yield Match((name,), marked=tuple((name, axis) for axis in ahead), places=places)


@on_lattice(margin=0)
def layers(network: Network) -> Iterator[Match]:
    """The vertices that share a position, with the weights between them. For `Merge`.

    >>> site = tg.Network(repeats=[8])
    >>> site.add("ket", [1, 2], ["s"])
    >>> tg.run(tg.rules.Merge(tg.selectors.layers), tg.join(site, site)).network.tensor("ket")
    array(5.)
    """
    weights = {name for name, vertex in records(network).items() if vertex.kind == "weight"}
    for position, own in by_site(network, [name for name in network.vertices if name not in weights]).items():
        members: dict[Hashable, Shift] = dict.fromkeys(own)
        for other, _, cell in [end for name in own for end in network.across(name).values() if end[0] in weights]:
            if all(u in own and not plus(cell, step) for u, _, step in network.across(other).values()):
                members[other] = cell
        if len(members) > 1:
            yield Match(tuple(members), shifts=tuple(members.values()), position=position)
