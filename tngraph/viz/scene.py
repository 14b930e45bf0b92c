"""Turn a network into a *scene*: points and lines on the page, with no colours or labels yet.

A *leg* is the line of a boundary edge. An edge that wraps around a periodic lattice is drawn as a short *stub* at each
of its ends. A *bundle* is all the edges that join the same two points. `scene` takes these steps:

1. Add a few copies of a uniform lattice's unit cell, to be drawn in pale colours.
2. Place the vertices, and bundle the edges.
3. Choose the radius of a vertex from the lengths of the edges.
4. Draw each bundle as arcs or stubs.
5. Add the legs and the self-loops, in directions that are still free.
"""

import itertools
import math
from collections.abc import Hashable, Iterable, Mapping
from typing import NamedTuple

import numpy as np

from ..linalg.einsum import Array
from ..network import Network, Shift, copies, edge_ends, far_end, has_repeated_columns
from ..network.unroll import enlarge
from .layout import Points, cell_offset, is_hierarchy, layout

# An edge that wraps around a periodic boundary is drawn as a short line at each end. That line reaches this fraction of
# the way to the nearest periodic image of the other vertex, or less if the edge is unusually long.
STUB = 0.38
# A boundary edge (an open leg) or a self-loop sticks out this far, relative to the length of a typical interior edge.
LEG = 0.55
# The legs of all vertices point one way only if no edge anywhere comes within this angle of it, in radians. The way
# that is preferred points down, and a little to the left.
CLEAR, DOWN = 0.35, -1.7
# In a network of up to this many vertices, an edge bends around a vertex that it would otherwise run through.
DODGE_UP_TO = 150
# A curved edge is drawn through points at these fractions of its length.
_ALONG = np.linspace(0, 1, 13)[:, None]


class Line(NamedTuple):
    """One line of a picture, which shows an edge or one end of an edge."""

    edge: Hashable
    # These are the vertices that the line touches. A boundary edge, or one end of a wrapping edge, touches only one.
    ends: tuple[Hashable, ...]
    points: Array  # the path on the page, of shape (n, 2)
    dimension: int
    style: str  # "edge", "stub" for one end of an edge that wraps around, or "leg" for a boundary edge


class Scene(NamedTuple):
    """Everything that is needed to paint a network, in the coordinates of the page."""

    # This copy of the network has vertices of its own for each copy of the unit cell that the picture shows.
    network: Network
    points: dict[Hashable, Array]
    lines: list[Line]
    # These vertices are drawn pale: the added copies of the unit cell, and those in a slice of the lattice that is
    # stored once and stands for many equal slices.
    faint: set[Hashable]
    originals: dict[Hashable, Hashable]  # for each vertex, the stored vertex that it is, or that it is a copy of
    radius: float  # the radius of an ordinary vertex
    caption: str  # says how often the unit cell, or a slice of it, repeats in the whole lattice

    def box(self) -> tuple[Array, Array]:
        """Return the lower left and upper right corners of a box that holds the whole scene, with a margin."""
        parts = [line.points for line in self.lines] + [point[None] for point in self.points.values()]
        xy = np.concatenate(parts) if parts else np.zeros((1, 2))
        return xy.min(axis=0) - 2.5 * self.radius, xy.max(axis=0) + 2.5 * self.radius


def _times(network: Network, counts: Iterable[float]) -> str:
    """Write one count for each axis of a lattice, as in "8 × 8". An infinite axis is written as "∞"."""
    return " × ".join("∞" if axis.is_infinite else f"{n:.0f}" for axis, n in zip(network.axes, counts, strict=True))


def _with_repeats(network: Network) -> tuple[Network, set[Hashable], str]:
    """Return a copy of the network with a few more copies of its unit cell, the vertices to draw pale, and a caption.

    The pale vertices are the added ones, and those in a slice of the lattice that stands for many equal slices. A short
    lattice axis is shown in full. A long axis gets up to 5 copies, or 3 in 3D, and fewer if the picture would otherwise
    have many more than 200 vertices.
    """
    shown, captions = network.copy(), []
    if math.prod(network.repeats) > 1:
        most = max(2, round((200 / max(len(network.vertices), 1)) ** (1 / len(network.repeats))))
        most = min(most, 8 if len(network.repeats) < 3 else 4)
        counts = [n if n <= most else min(most, 5 if len(network.repeats) < 3 else 3) for n in network.repeats]
        for index, count in enumerate(counts):
            enlarge(shown, index, count)
        captions.append("one cell, repeated " + _times(network, network.repeats))
    faint = set(shown.vertices) - set(network.vertices)
    if has_repeated_columns(network):
        faint |= {name for name in network.vertices if copies(network, [name])[0] > math.prod(network.repeats)}
        captions.append("faint columns repeat, to " + _times(network, [axis.full_length for axis in network.axes]))
    return shown, faint, "; ".join(captions)


def _unmarked_wraps(steps: Array, xy: Array) -> Array:
    """Find the edges that wrap around a torus which was built by hand, and so has no lattice axes to mark them.

    `steps` holds the vector between each pair of joined vertices, and `xy` holds the points of the vertices. A pair is
    taken to wrap if its vector runs straight across the whole picture, and at least two others do so along the same
    axis. Return, for each pair, the translation that brings its far vertex next to its near vertex, or zero.
    """
    extent, typical = np.ptp(xy, axis=0), np.median(np.hypot(*steps.T))
    across = (np.abs(steps) > 0.999 * extent) & (extent > 1.9 * typical)
    across &= np.abs(steps[:, ::-1]) < 1e-9 * extent.max()  # the edge must also run along an axis
    return -np.sign(steps) * (across & (across.sum(axis=0) >= 3)) * (extent + typical)


def _arc(start: Array, end: Array, bulge: float) -> Array:
    """Return the points of a parabola from `start` to `end`, whose middle is `bulge` left of the straight line."""
    if not bulge:
        return np.array([start, end])
    step = end - start
    return (
        start
        + _ALONG * step
        + 4 * _ALONG * (1 - _ALONG) * bulge * np.array([-step[1], step[0]]) / (np.hypot(*step) or 1)
    )


def _free_directions(taken: list[float], count: int, outwards: float) -> list[float]:
    """Return `count` angles for new lines at a vertex, spread over the gaps between the angles already `taken`.

    A wider gap gets more lines. Among gaps of about equal width, the gap that faces the angle `outwards` is preferred.
    """
    if not taken:
        return [math.pi + 2 * math.pi * i / count for i in range(count)]
    taken = sorted(taken)
    gaps = [b - a for a, b in zip(taken, [*taken[1:], taken[0] + 2 * math.pi], strict=True)]
    weights = [gap * (1 + 0.2 * math.cos(a + gap / 2 - outwards)) for a, gap in zip(taken, gaps, strict=True)]
    counts = [0] * len(gaps)
    for _ in range(count):
        counts[max(range(len(gaps)), key=lambda i: weights[i] / (counts[i] + 1))] += 1
    return [a + gap * (k + 1) / (n + 1) for a, gap, n in zip(taken, gaps, counts, strict=True) for k in range(n)]


def _legs_and_loops(
    network: Network, points: Points, lines: list[Line], loops: list[Hashable], unit: float
) -> list[Line]:
    """Return the lines of the boundary edges, and of the edges in `loops`, which join a vertex to itself.

    They hang down in the layered network of a quantum ground state. If every vertex has one leg or two, as in a
    PEPS or a matrix product operator, they all point the same way, or the same two ways, as long as no line does.
    Elsewhere each vertex's legs avoid its own `lines`. `unit` is the length of a typical edge.
    """
    wanted: dict[Hashable, list[Hashable]] = {}
    for edge in (*network.boundary_edges, *loops):
        wanted.setdefault(network.ends(edge)[0], []).append(edge)
    if not wanted:
        return []
    taken: dict[Hashable, list[float]] = {name: [] for name in wanted}
    for line in lines:
        for name, (a, b) in zip(line.ends, (line.points[:2], line.points[:-3:-1]), strict=False):
            if name in taken:
                taken[name].append(math.atan2(b[1] - a[1], b[0] - a[0]))
    found, hanging, xy = [], is_hierarchy(network), np.array(list(points.values()))
    middle, everywhere = xy.mean(axis=0), [angle for own in taken.values() for angle in own]
    (common,), counts = _free_directions(everywhere, 1, DOWN), {len(wanted.get(name, ())) for name in points}
    are_alike = counts in ({1}, {2}) and all(math.cos(angle - common) < math.cos(CLEAR) for angle in everywhere)
    for name, edges in wanted.items():
        if hanging:
            angles = [-math.pi / 2 + 0.3 * (i - (len(edges) - 1) / 2) for i in range(len(edges))]
        elif are_alike:
            angles = [common + math.pi, common][-len(edges) :]
        else:
            x, y = points[name] - middle
            angles = _free_directions(taken[name], len(edges), math.atan2(y, x))
        for edge, angle in zip(edges, angles, strict=True):
            out, ends = unit * LEG * np.array([math.cos(angle), math.sin(angle)]), network.ends(edge)
            if len(ends) == 1:
                found.append(Line(edge, ends, points[name] + np.array([0 * out, out]), network.dimension(edge), "leg"))
            else:
                t = np.linspace(0, math.pi, 25)[:, None]
                loop = np.sin(t) * out + 0.36 * np.sin(2 * t) * np.sin(t) * np.array([-out[1], out[0]])
                found.append(Line(edge, ends, points[name] + loop, network.dimension(edge), "edge"))
    return found


def _is_blocked(start: Array, step: Array, xy: Array, radius: float) -> bool:
    """Say whether the straight line from `start` to `start + step` runs through a vertex at any of the points `xy`."""
    along = (xy - start) @ step / (step @ step or 1)
    aside = np.hypot(*(start + along[:, None] * step - xy).T)
    return bool(((along > 0.05) & (along < 0.95) & (aside < 0.5 * radius)).any())


def scene(network: Network, hints: Mapping[Hashable, Array] | None = None) -> Scene:
    """Lay out a network as points and lines. `hints` suggests points for the vertices if they have no positions."""
    stored, (network, faint, caption) = network.vertices, _with_repeats(network)
    originals = dict(zip(network.vertices, itertools.cycle(stored), strict=False))  # the copies follow one another
    points, periods = layout(network, hints or {})
    xy = np.array(list(points.values())).reshape(-1, 2)

    # Group the edges by their two vertices, and by the copy of the unit cell that the far vertex is in.
    order = {name: i for i, name in enumerate(network.vertices)}
    bundles: dict[tuple[Hashable, Hashable, Shift], list[Hashable]] = {}
    for edge, ends in edge_ends(network).items():
        if len(ends) == 2:
            u = min(ends, key=order.__getitem__)
            v, _, cell = far_end(network, u, network.edges_of(u).index(edge))
            bundles.setdefault((u, v, cell), []).append(edge)
    loops = [edge for key in list(bundles) if key[0] == key[1] and not key[2] for edge in bundles.pop(key)]
    steps = np.array([points[v] - points[u] for u, v, _ in bundles]).reshape(-1, 2)
    wraps = np.array([cell_offset(cell, periods) for _, _, cell in bundles]).reshape(-1, 2)
    if len(steps) and not network.axes:
        wraps = _unmarked_wraps(steps, xy)

    # The unit is the length of a fairly short edge. Vertices shrink where they would otherwise touch.
    lengths = np.hypot(*(steps + wraps).T)
    unit = float(np.quantile(lengths[lengths > 0], 0.3)) if lengths.any() else 1.0
    radius = 0.17 * unit
    if len(xy) > 1:
        from scipy.spatial import KDTree

        nearest = KDTree(xy).query(xy, 2)[0][:, 1]
        radius = max(0.25 * radius, min(radius, 0.36 * float(np.quantile(nearest, 0.1))))

    # Fan out the edges that join the same two points as arcs. An edge that wraps around a periodic boundary becomes a
    # short line at each of its ends instead.
    lines = []
    for (u, v, _), edges, step, wrap in zip(bundles, bundles.values(), steps + wraps, map(any, wraps), strict=True):
        length = math.hypot(*step)
        dodge = 0.16 * length if len(xy) <= DODGE_UP_TO and not wrap and _is_blocked(points[u], step, xy, radius) else 0
        for i, edge in enumerate(edges):
            bulge, dim = dodge + (i - (len(edges) - 1) / 2) * 0.7 * length / (len(edges) + 1.5), network.dimension(edge)
            if not wrap:
                lines.append(Line(edge, (u, v), _arc(points[u], points[v], bulge), dim, "edge"))
                continue
            stub = STUB * step * min(1, 1.5 * unit / (length or 1))
            aside = np.array([-step[1], step[0]]) * 0.5 * bulge / (length or 1)
            lines.append(Line(edge, (u,), np.array([points[u], points[u] + stub + aside]), dim, "stub"))
            lines.append(Line(edge, (v,), np.array([points[v], points[v] - stub + aside]), dim, "stub"))
    reach = unit if network.axes or not lengths.any() else max(unit, float(np.quantile(lengths, 0.7)))
    lines += _legs_and_loops(network, points, lines, loops, reach)
    return Scene(network, points, lines, faint, originals, radius, caption)
