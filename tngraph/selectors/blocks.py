"""Selectors for the blocks, bonds and cells of a grid.

A *block* is the group of sites that a level merges into one vertex. A *cell* here is a plaquette or a cube of the grid.
"""

import itertools
from collections.abc import Collection, Hashable, Iterable, Iterator, Sequence

from ..network import Network, Shift, edge_ends, far_end, minus, records, unit
from ..rewrite.match import End, Match, Selector
from ..rewrite.visibility import on_lattice
from .graph import attached
from .grid import Grid

Parity = int | Sequence[int | None]


def _spans(grid: Grid, axes: Collection[int]) -> list[list[range]]:
    """Return, for each axis of the grid, the ranges of grid indices that divide it into blocks of sites to merge.

    A block is two sites wide along `axes`, except for the last on a side of odd length, and one site wide along the
    other axes.
    """
    widths = [2 if axis in axes else 1 for axis in range(len(grid.shape))]
    return [[range(i, min(i + w, n)) for i in range(0, n, w)] for n, w in zip(grid.shape, widths, strict=True)]


def _members(grid: Grid, block: Iterable[Iterable[int]]) -> tuple[Hashable, ...]:
    """Return the vertices in a box of the grid, which is given by the grid indices that it covers along each axis."""
    return tuple([name for point in itertools.product(*block) for name in grid.at.get(point, ())])


def is_last_pair(grid: Grid, axis: int) -> bool:
    """Say whether the whole lattice is at most two sites long along an axis, so that one more merge leaves one."""
    return grid.shape[axis] <= 2 and not grid.network.axes[axis].is_repeated


def wires(network: Network, near: tuple[Hashable, ...], far: tuple[Hashable, ...], shift: Shift) -> tuple[End, ...]:
    """Return the edges from the vertices `near` to the vertices `far`, `shift` unit cells away, as (vertex, axis)."""
    vertices, ends, found = records(network), edge_ends(network), []
    for name in near:
        for axis, edge in enumerate(vertices[name].edges):
            pair = ends[edge]
            if len(pair) == 2 and pair[pair[0] == name] in far and far_end(network, name, axis)[2] == shift:
                found.append((name, axis))
    return tuple(found)


def blocks(axes: Collection[int]) -> Selector:
    """Select the blocks of neighbouring sites that tile a grid, each with the projectors on it, for `Merge`.

    Parameters
    ----------
    axes : collection of int
        The axes along which a block is two columns wide. Along the others it is one column wide.

    Returns
    -------
    function
        A selector.

    Raises
    ------
    InputError
        If `axes` is not a list, a tuple or a set. The selector raises it if the network lies on no grid.

    Examples
    --------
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
    """Select the bundle of edges between each two neighbouring blocks of sites, for `Project`.

    The vertices on the two facing sides are the context of the match, which the rule reads but does not replace.

    Parameters
    ----------
    axes : collection of int
        The axes along which a block is two columns wide, as for `blocks`.
    spare : collection of int
        Leave out the bundles that a later merge along these axes will contract anyway. For example, if you merge along
        x and then along y, `doubled_bonds([0], spare=[1])` skips the bundles that will lie inside a 2 x 2 block.

    Returns
    -------
    function
        A selector.

    Raises
    ------
    InputError
        The selector raises it if the network lies on no grid.

    Examples
    --------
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


def _cells(grid: Grid, parity: Parity, side: int = 1, seams: Collection[int] = ()) -> Iterator[Match]:
    """Yield the plaquettes or cubes of a grid whose first corner has even (`parity` 0) or odd (1) coordinates.

    With a `side` of 2, yield the plaquettes or cubes that there will be once every block of two sites a side has been
    merged into its first vertex. Along the axes `seams`, yield only those that join the last column to the first.
    """
    shape, spans = [-(-n // side) for n in grid.shape], list[list[tuple[int, ...]]]()
    for axis, n in enumerate(shape):
        end = n if n % 2 == 0 and grid.wraps(axis) else n - 1
        first = parity if isinstance(parity, int) else parity[axis]
        is_last = n <= 2 and not grid.network.axes[axis].is_repeated
        pairs = [] if is_last or first is None else [(i, i + 1) for i in range(first % 2, end, 2)]
        paired = {i % n for pair in pairs for i in pair}
        spans.append([(n - 1, n)] if axis in seams else [*pairs, *((i,) for i in range(n) if i not in paired)])
    for cell in itertools.product(*spans):
        members: dict[Hashable, Shift] = {}
        for corner in itertools.product(*cell):
            copy, point = zip(*map(divmod, corner, shape), strict=True)
            members.update(dict.fromkeys(grid.at.get(tuple(side * x for x in point), ()), copy if any(copy) else None))
        if len(members) >= 4:
            yield Match(tuple(members), shifts=tuple(members.values()))


def coming_cells(network: Network, parity: int) -> list[Match]:
    """Return the plaquettes or cubes that `cells(parity)` will select once blocks of two sites a side are merged."""
    return list(_cells(Grid(network), parity, side=2))


def cells(parity: Parity = 1) -> Selector:
    """Select every second plaquette or cube along each axis of a grid, for `Skeletonize`.

    That is one plaquette in four, or one cube in eight. No two of them share a vertex.

    At an open boundary, or on a side of odd length, a cube may be cut down to a face. A cell with fewer than four
    vertices has no loop, and is skipped.

    Parameters
    ----------
    parity : int or sequence of int
        Whether the first corner of a cell has even (0) or odd (1) coordinates, for all axes or for each. None makes the
        cell flat along that axis, so (1, 1, None) selects plaquettes of a cubic lattice.

    Returns
    -------
    function
        A selector.

    Raises
    ------
    InputError
        The selector raises it if the network lies on no grid.

    Examples
    --------
    >>> net = tg.models.Ising(tg.lattices.square(4, periodic=False)).network(0.4)
    >>> [match.vertices for match in tg.selectors.cells(parity=1)(net)]
    [(5, 9, 6, 10)]
    """

    @on_lattice(None if isinstance(parity, int) else [axis for axis, own in enumerate(parity) if own is not None])
    def select(network: Network) -> Iterator[Match]:
        return _cells(Grid(network), parity)

    return select


def seam_cells(axes: Collection[int]) -> Selector:
    """Select the plaquettes or cubes that join the last column of a ring to the first, along each of these axes.

    `cells(1)` has those already on a ring of even length. On a ring of odd length they overlap with its last cells.
    """
    return on_lattice(None)(lambda network: _cells(Grid(network), 1, seams=axes))


def cell_edges(select_cells: Selector) -> Selector:
    """Select the edges of the plaquettes or cubes that `select_cells` selects, for `Project`.

    Each match cuts the edges between two corners, and reads those two vertices without replacing them.
    """

    @on_lattice(None)
    def select(network: Network) -> Iterator[Match]:
        for cell in select_cells(network):
            for (u, here), (v, there) in itertools.combinations(zip(cell.vertices, cell.shifts, strict=True), 2):
                if bundle := wires(network, (u,), (v,), minus(there, here)):
                    yield Match((), ((u,), (v,)), bundle)

    return select
