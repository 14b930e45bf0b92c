"""Change how much of a lattice with a repeating unit cell is written out, that is, stored vertex by vertex.

These functions edit the network in place and keep its value. Their argument `index` is the number of a lattice axis.
"""

import bisect
import math
from collections.abc import Container, Hashable, Sequence

from ..errors import InputError, RuleError, quote
from ..limits import MAX_SITES, require_sites
from .graph import G, Graph, Vertex, emptied, far_end, fresh_edge, fresh_name, put
from .sites import Location, coordinates, locations
from .tiling import Axis, Position, RepeatedColumn, Shift, minus, moved, plus, snapped, tidy, unit, wrapped

Locations = dict[Hashable, Location]
# For each position in a new lattice, and each tag (which tells the vertices at one position apart): the name that the
# vertex there gets, and the old vertex that it copies.
Sources = dict[tuple[Position, tuple[int, ...]], tuple[Hashable, Hashable]]


def _slid(position: Position, axis: int, distance: float) -> Position:
    """Return a position that has been moved by a distance along one axis."""
    return snapped((*position[:axis], position[axis] + distance, *position[axis + 1 :]))


def set_axis(network: Graph, index: int, axis: Axis) -> None:
    """Replace one axis of a network's lattice, and leave the vertices as they are."""
    network.axes = (*network.axes[:index], axis, *network.axes[index + 1 :])


def _all_locations(network: Graph) -> Locations:
    """Return the location of every vertex, and raise an error if some vertex has none."""
    found = locations(network)
    for name in network.vertices - found.keys():
        raise InputError(f"{quote(name)} has no position and no neighbour with one, so it has no place on the lattice")
    return found


def enlarge(network: Graph, index: int, factor: int) -> None:
    """Join `factor` copies of the unit cell along the lattice axis `index` into a longer cell that repeats less often.

    The vertices and edges of the first copy keep their names.
    """
    axis = network.axes[index]
    require_sites(len(network.vertices) * factor, "writing out this lattice")
    labels = {(edge, copy): fresh_edge(network) if copy else edge for edge in network._ends for copy in range(factor)}
    names = {(v, copy): fresh_name(network) if copy else v for copy in range(factor) for v in network.vertices}
    old, network._vertices, network._ends = network._vertices, {}, {}
    for (v, copy), name in names.items():
        vertex = old[v]
        edges, shifts = [], []
        for i, edge in enumerate(vertex.edges):
            shift = list(vertex.shift(i) or [0] * len(network.axes))
            shift[index], inside = divmod(shift[index] + copy, factor)
            edges.append(labels[edge, inside])
            shifts.append(tuple(shift) if any(shift) else None)
        position = vertex.position and moved(vertex.position, unit(index, len(network.axes), copy), network.axes)
        put(network, name, vertex._replace(edges=tuple(edges), position=position, shifts=tidy(shifts)))
    set_axis(network, index, Axis(axis.length * factor, axis.repeats // factor, (), axis.is_infinite))


def write_out_ends(network: Graph, index: int, margin: int) -> None:
    """Give the first and the last `margin` copies of the unit cell along the lattice axis `index` their own vertices.

    The copies between them are held as one `RepeatedColumn`, which stands for them all.
    """
    axis = network.axes[index]
    written = 2 * margin + 1
    enlarge(network, index, min(written, axis.repeats))
    if axis.repeats > written:
        repeated = RepeatedColumn(margin * axis.length, axis.length, axis.repeats - 2 * margin)
        set_axis(network, index, Axis(axis.length * written, 1, (repeated,)))


def resize_column(network: Graph, index: int, which: int, copies: int, instead: Sequence[RepeatedColumn]) -> None:
    """Insert `copies` explicit copies of a column that stands for many, or remove so many if that is negative.

    The column is entry `which` in the `repeated_columns` of the lattice axis `index`. The copies follow the column, and
    all that lies beyond them moves along. The entries in `instead` then take that entry's place, and their
    multiplicities must make up for the copies, so that the whole lattice stays the same.
    """
    axis = network.axes[index]
    repeated = axis.repeated_columns[which]
    distance = copies * repeated.width
    later = [s._replace(start=s.start + distance) for s in axis.repeated_columns[which + 1 :]]
    repeated_columns = (*axis.repeated_columns[:which], *(s for s in instead if s.multiplicity > 1), *later)
    old = network.copy() if copies else network
    set_axis(network, index, Axis(axis.length + distance, 1, repeated_columns))
    if not copies:
        return
    found = _all_locations(old)
    in_column = [name for name in old.vertices if repeated.side_of(found[name].position[index]) == 0]
    require_sites(len(old.vertices) + len(in_column) * copies, "writing out this lattice")
    sources: Sources = {}
    sides: dict[Hashable, bool] = {}
    for name, vertex in old._vertices.items():
        position, shift, tag = found[name]
        slides = repeated.side_of(position[index]) > 0
        if not slides or repeated.side_of(position[index] + distance) > 0:
            sources[_slid(position, index, distance) if slides else position, tag] = name, name
            if not (shift or vertex.shifts):
                sides[name] = slides
    for copy in range(1, copies + 1):
        for name in in_column:
            position, _, tag = found[name]
            sources[_slid(position, index, copy * repeated.width), tag] = fresh_name(network), name
    whole = {edge for edge, ends in old._ends.items() if sides.get(ends[0]) == sides.get(ends[-1], "gone")}
    _rewire(network, old, found, sources, whole)


def _rewire(network: Graph, old: Graph, found: Locations, sources: Sources, whole: Container[Hashable] = ()) -> None:
    """Fill a network with copies of the vertices of `old` at new locations, and connect their edges.

    Each edge of a copy keeps its direction and length, and leads to whichever vertex now stands at its far end.
    `found` has the locations in `old`, and `sources` says which old vertex goes to each new location. A location is a
    position, and a tag that tells the vertices at one position apart. The edges in `whole` keep their present ends.
    """
    vertices = {}
    waiting: dict[tuple[Position, tuple[int, ...], int], tuple[Hashable, Shift, int]] = {}
    for (position, tag), (name, source) in sources.items():
        vertex, here = old._vertices[source], found[source]
        edges, shifts = [], []
        for i, edge in enumerate(vertex.edges):
            shift = None
            stays = name == source and edge in whole
            if (position, tag, i) in waiting and not stays:
                edge, shift, dim = waiting.pop((position, tag, i))
                if dim != vertex.tensor.shape[i]:
                    raise _not_periodic()
            elif len(old._ends[edge]) == 2 and not stays:
                other, far_axis, cell = far_end(old, source, i)
                there = found[other]
                far = moved(there.position, minus(plus(cell, here.shift), there.shift), old.axes)
                aim = snapped(tuple([x + b - a for x, a, b in zip(position, here.position, far, strict=True)]))
                target, cell = wrapped(aim, network.axes)
                edge = fresh_edge(network)
                end = snapped(target) if cell else target, there.tag, far_axis
                waiting[end] = edge, minus(None, cell), vertex.tensor.shape[i]
            elif name != source:
                edge = fresh_edge(network)
            edges.append(edge)
            shifts.append(shift)
        vertices[name] = Vertex(vertex.tensor, tuple(edges), vertex.position and position, tidy(shifts), *vertex[4:])
    if waiting:
        raise _not_periodic()
    network._vertices, network._ends = {}, {}
    for name, vertex in vertices.items():
        put(network, name, vertex)


def interior(network: G) -> G:
    """Return the bulk of a lattice that repeats along every axis, without its boundaries, as a small uniform torus."""
    columns = [
        axis.repeated_columns[0] if axis.repeated_columns else RepeatedColumn(0, axis.length, axis.repeats)
        for axis in network.axes
    ]
    cell, found, sources = emptied(network), _all_locations(network), Sources()
    cell.axes, cell.log_scale = tuple(Axis(column.width, 4) for column in columns), 0.0
    for name, (position, _, tag) in found.items():
        if not any(map(RepeatedColumn.side_of, columns, position)):
            sources[snapped(tuple(x - column.start for x, column in zip(position, columns, strict=True))), tag] = (
                name,
                name,
            )
    _rewire(cell, network, found, sources)
    return cell


def _not_periodic() -> RuleError:
    """Build the error for a column that stands for many identical ones, but no longer equals the columns beside it."""
    return RuleError("a rewrite made the repeated part of the lattice differ from its neighbours; unroll it first")


def unroll(network: Graph, only_columns: bool = False) -> None:
    """Expand a lattice in place, so that every site has vertices of its own.

    With `only_columns`, expand only the single columns that stand for many, and leave a unit cell that repeats as a
    whole.
    """
    axes = [a for a in network.axes if a.repeated_columns or not only_columns]
    size = len(network.vertices) * math.prod(a.full_length / a.length for a in axes)
    if size > MAX_SITES and any(axis.is_infinite for axis in axes):
        raise InputError(
            "an infinite lattice cannot be written out site by site. The method exact can solve it only if it is a "
            "narrow strip; use ctmrg or tns for a plane or a wider strip"
        )
    if any(axis.is_repeated for axis in axes):
        require_sites(int(size), f"writing out all {size:.0f} vertices of this lattice")
    for index in range(len(network.axes)):
        while repeated_columns := network.axes[index].repeated_columns:
            resize_column(network, index, 0, repeated_columns[0].multiplicity - 1, ())
        if network.axes[index].repeats > 1 and not only_columns:
            enlarge(network, index, network.axes[index].repeats)


def _columns(network: Graph, found: Locations, index: int) -> tuple[list[float], list[set[object]]]:
    """Return the coordinates of the grid's columns along an axis, and for each column a set of its contents.

    `found` has the locations of the vertices, and `index` is the number of the axis. Two columns have equal sets if
    they hold the same arrays at the same relative positions.
    """
    xs = sorted(set(snapped(tuple(coordinates(network)[index]))))
    columns: list[set[object]] = [set() for _ in xs]
    places = {
        x: max(bisect.bisect_right(xs, x) - 1, 0) for x in {location.position[index] for location in found.values()}
    }
    offsets = {x: snapped((x - xs[column],)) for x, column in places.items()}
    for name, (position, _, tag) in found.items():
        x, tensor = position[index], network._vertices[name].tensor
        columns[places[x]].add((position[:index], offsets[x], position[index + 1 :], tag, id(tensor)))
    return xs, columns


def _refit(network: Graph, found: Locations, index: int, which: int, group: int, margin: int) -> None:
    """Insert or remove explicit copies of a column that stands for many, until `margin` lie on each side of it.

    The column is entry `which` in the `repeated_columns` of the lattice axis `index`, and `found` has the locations of
    the vertices. The part that stands for many also starts and ends at a multiple of `group` columns of the grid, so
    that a rewrite rule can take the columns in groups of that size. The rounding may leave a few more copies.
    """
    xs, columns = _columns(network, found, index)
    axis = network.axes[index]
    others = axis.repeated_columns
    start, width, count = others[which]
    inside = [i for i, x in enumerate(xs) if others[which].side_of(x) == 0]
    period = len(inside)

    def repeats(column: int) -> bool:
        return columns[column] == columns[column + period] and math.isclose(xs[column + period] - xs[column], width)

    # Grow the range [low, high) over the columns that continue the periodic pattern, at most halfway to the next column
    # that stands for many.
    floor = (others[which - 1].start + others[which - 1].width + start) / 2 if which else -math.inf
    ceiling = (start + width + others[which + 1].start) / 2 if which + 1 < len(others) else math.inf
    low, high = inside[0], inside[-1] + 1
    while low and xs[low - 1] >= floor and repeats(low - 1):
        low -= 1
    while high < len(xs) and xs[high] < ceiling and repeats(high - period):
        high += 1
    if low == inside[0] or high == inside[-1] + 1:
        raise _not_periodic()
    is_aligned = inside[0] % group == period % group == 0
    has_room = min(inside[0] - low, high - inside[-1] - 1) >= margin - 1
    if is_aligned and has_room and not all(vertex.position for vertex in network._vertices.values()):
        # Projectors that were just inserted, and have no position, make one column of the margin differ. The equal
        # columns that are left suffice to merge them into the sites, so nothing needs to change.
        return

    factor, first = group // math.gcd(group, period), group * math.ceil((low + margin) / group)
    full = high - low + (count - 1) * period
    new_count = max(1, (full - (first - low) - margin) // (factor * period))
    copies = (count - 1) - (new_count - 1) * factor
    # Any period of the equal columns can serve as the pattern. Take the first that has an equal column before it.
    steps, rest = divmod(first - low, period)
    new = RepeatedColumn(xs[low + rest] + steps * width, factor * width, new_count)
    pattern = RepeatedColumn(xs[low + 1], width, count)
    set_axis(network, index, axis._replace(repeated_columns=(*others[:which], pattern, *others[which + 1 :])))
    resize_column(network, index, which, copies, [new])


def make_room(network: Graph, axes: Container[int], margin: int, period: int = 2) -> None:
    """Expand a lattice just enough that a rewrite rule treats each vertex as it would every copy that it stands for.

    The unit cell gets a multiple of `period` columns along the `axes`, and each column that stands for many gets
    `margin` explicit copies on each side.
    """
    # `stored` is the dict of vertices for which the locations were last found. Moving a vertex makes a new dict, so the
    # locations are found again only then.
    stored = None
    for index, axis in enumerate(network.axes):
        group = period if index in axes else 1
        if group > 1 and axis.repeats > 1 and (columns := coordinates(network)) and len(columns[index]) % group:
            factor = group // math.gcd(group, len(columns[index]))
            if axis.repeats % factor:
                write_out_ends(network, index, margin)
            else:
                enlarge(network, index, factor)
        for which in reversed(range(len(network.axes[index].repeated_columns))):
            if stored is not network._vertices:
                found, stored = _all_locations(network), network._vertices
            _refit(network, found, index, which, group, margin)


def _expose(network: Graph, index: int, x: float, margin: int) -> None:
    """Give the unit cell at the coordinate x, and `margin` cells on each side of it, vertices of their own.

    x is a coordinate of the whole lattice, along the lattice axis `index`.
    """
    if network.axes[index].repeats > 1:
        write_out_ends(network, index, margin)
    for which, (start, width, count) in enumerate(network.axes[index].repeated_columns):
        copy = math.floor((x - start) / width)
        if -margin <= copy < count + margin:
            before, after = max(copy - margin, 0), max(count - copy - margin - 1, 0)
            written = min(before, 1) + (count - before - after) + min(after, 1)
            parts = [RepeatedColumn(start, width, before), RepeatedColumn(start + (written - 1) * width, width, after)]
            resize_column(network, index, which, written - 1, parts)
            return
        x -= (count - 1) * width


def locate(network: Graph, places: Sequence[tuple[Hashable, Sequence[int]]], margin: int | None) -> list[Hashable]:
    """Give some places in a repeating lattice vertices of their own, and return the name of the vertex at each place.

    A place is a vertex of the unit cell, and the integer coordinates of the copy of the cell that is meant. `margin`
    cells on each side of each place get their own vertices too, or the whole lattice if `margin` is None.
    """
    found, keys = _all_locations(network), []
    for name, cell in places:
        steps = zip(found[name].position, cell, network.axes, strict=True)
        keys.append(([axis.full(x) + i % axis.repeats * axis.length for x, i, axis in steps], found[name].tag))
    if margin is None:
        unroll(network)
    for point, _ in keys:
        for index, x in enumerate(point):
            _expose(network, index, x, margin or 0)
    names = {(position, tag): name for name, (position, _, tag) in locations(network).items()}
    return [names[snapped(tuple(map(Axis.stored, network.axes, point))), tag] for point, tag in keys]
