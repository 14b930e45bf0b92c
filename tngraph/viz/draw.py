"""Networks and rules, with matplotlib."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from ..errors import InputError
from ..limits import require_sites
from ..linalg.einsum import Array
from ..network import Network
from ..rewrite.engine import Schedule, steps
from ..rewrite.match import Match
from .player import hints_after
from .scene import COLOURS, DIAMONDS, HIGHLIGHT, SIZES, Scene, line_width, scene

LABELS_UP_TO = 16  # short names
SMALL = 100  # vertices, up to which there is room for solid lines, however close two of them lie
FAINT = 0.36
INK = "#444444"


def new_axes(ax: Any, size: tuple[float, float] = (6.0, 4.0)) -> Any:
    if ax is not None:
        if not hasattr(ax, "add_collection"):
            raise InputError(f"ax must be one matplotlib Axes, not {type(ax).__name__}")
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=size, layout="constrained")[1]


def two_axes(axes: Any, ax: Any, rows: int, size: tuple[float, float]) -> Any:
    """A pair as it was given, or the two halves of one Axes, side by side or in two rows."""
    given = ax if axes is None else axes
    if given is None:
        import matplotlib.pyplot as plt

        return plt.subplots(rows, 2 // rows, figsize=size, layout="constrained")[1]
    if not hasattr(given, "inset_axes"):
        if np.shape(given) != (2,):
            raise InputError(f"this picture needs one matplotlib Axes or a pair of them, not {given!r}")
        return given
    given.set_axis_off()
    boxes = [(0, 0.55, 1, 0.45), (0, 0, 1, 0.45)] if rows == 2 else [(0, 0, 0.48, 1), (0.52, 0, 0.48, 1)]
    return np.array([given.inset_axes(box) for box in boxes])


def figure_size(picture: Scene) -> tuple[float, float]:
    low, high = picture.box()
    longest = float(np.clip((high - low).max() / picture.radius * 0.13, 3.5, 10))
    width, height = np.maximum((high - low) / (high - low).max() * longest, 2.2)
    return float(width), float(height + 0.5)


def frame(ax: Any, low: Array, high: Array) -> float:
    """Fit the axes to a box, and return about how many points one unit then takes."""
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    ax.set_axis_off()
    locate = ax.get_axes_locator()  # of an inset
    box = locate(ax, None) if locate else ax.get_position(original=True)
    return float(min(box.size * ax.figure.get_size_inches() * 72 / (high - low)))


def _paint(ax: Any, picture: Scene, highlight: set[Hashable], labels: bool, box: tuple[Array, Array]) -> None:
    from matplotlib.collections import LineCollection, PolyCollection
    from matplotlib.colors import to_rgb

    def tint(colour: str, faint: bool) -> tuple[float, ...]:
        return tuple(1 - FAINT * (1 - c) if faint else c for c in to_rgb(colour))

    network, faint, radius = picture.network, picture.faint, picture.radius
    scale = frame(ax, *box)
    widest = line_width(max((line.dimension for line in picture.lines), default=2))
    thickness = min(1.6, radius * scale * min(0.3, 1.1 / widest))  # no line is much wider than a vertex's radius
    if len(picture.points) <= SMALL:
        thickness = max(thickness, 1.1)
    groups: dict[tuple[bool, bool, bool], list[Any]] = {}
    for line in picture.lines:
        lit = len(line.ends) == 2 and highlight.issuperset(line.ends)
        groups.setdefault((not faint.issuperset(line.ends), lit, line.style == "stub"), []).append(line)
    for (solid, lit, stub), lines in sorted(groups.items()):
        widths = [max(0.15, thickness * line_width(line.dimension)) for line in lines]
        colour, dashes = tint(HIGHLIGHT if lit else INK, not solid), (0, (1.2, 0.8)) if stub else "solid"
        paths = [line.points for line in lines]
        ax.add_collection(LineCollection(paths, linewidths=widths, colors=[colour], linestyles=[dashes]))

    kinds: dict[tuple[bool, bool, str], list[Array]] = {}
    for name, point in picture.points.items():
        kinds.setdefault((name not in faint, name in highlight, network.kind(name)), []).append(point)
    for (solid, lit, kind), points in sorted(kinds.items()):
        corners = 4 if kind in DIAMONDS else 28 if len(picture.points) < 3000 else 8
        angles = np.linspace(0, 2 * np.pi, corners, endpoint=False)
        size = radius * SIZES.get(kind, 1) * (1.3 if kind in DIAMONDS else 1)
        shape = size * np.stack([np.cos(angles), np.sin(angles)], axis=1)
        colour = tint(HIGHLIGHT if lit else COLOURS[kind], not solid)
        outlines = np.array(points)[:, None] + shape
        ax.add_collection(PolyCollection(outlines, facecolors=[colour], linewidths=0, zorder=3))
    if labels:
        _label(ax, picture)
    if picture.caption:
        ax.set_title(picture.caption, fontsize=9, color=INK)


def _label(ax: Any, picture: Scene) -> None:
    """A short name stands in its vertex, and a long one above it."""

    def write(text: object, point: Array, colour: str, size: float, boxed: bool) -> None:
        box = {"boxstyle": "round,pad=0.12", "fc": "white", "ec": "none", "alpha": 0.9} if boxed else None
        short = str(text) if len(str(text)) <= 18 else str(text)[:17] + "…"
        ax.text(*point, short, ha="center", va="center", c=colour, size=size, bbox=box, zorder=4, parse_math=False)

    for name, point in picture.points.items():
        if name not in picture.faint and not str(name).startswith("#"):
            inside = len(str(name)) <= 2 and picture.network.kind(name) in ("tensor", "layer", "isometry")
            above = point + (0, 1.7 * picture.radius)
            write(name, point if inside else above, "white" if inside else "black", 9, not inside)
    for line in picture.lines:
        if isinstance(line.edge, str):
            middle = line.points[len(line.points) // 2] if len(line.points) > 2 else line.points.mean(axis=0)
            write(line.edge, line.points[-1] if line.style == "leg" else middle, INK, 8, True)


def _wants_labels(picture: Scene, labels: bool | None) -> bool:
    room = sum(max(1, len(str(name)) // 3) for name in picture.points)
    return room <= LABELS_UP_TO and not picture.network.axes if labels is None else labels


def checked_scene(network: Network) -> Scene:
    if not isinstance(network, Network):
        raise InputError(f"draw takes a Network, not {type(network).__name__}; see model.network and tg.draw_rule")
    require_sites(2 * len(network.vertices), "this picture")
    return scene(network)


def paint(picture: Scene, ax: Any, highlight: Iterable[Hashable] = (), labels: bool | None = None) -> Any:
    _paint(ax, picture, set(highlight), _wants_labels(picture, labels), picture.box())
    return ax


def draw(
    network: Network, ax: Any = None, highlight: Iterable[Hashable] | Match = (), labels: bool | None = None
) -> Any:
    """Draw a network, and return the matplotlib Axes.

    Line width shows bond dimension, diamonds are isometries and projectors, and dashed stubs are periodic edges.
    `highlight` is a match. Names are shown in a small network, or as `labels` says.

    >>> ax = tg.draw(tg.from_einsum("ab,bc->ac", np.eye(2), np.eye(2)), highlight=[0])
    >>> sorted(text.get_text() for text in ax.texts)
    ['0', '1', 'a', 'b', 'c']
    """
    picture = checked_scene(network)
    if not isinstance(highlight, Iterable):
        raise InputError(f"highlight must be a list of vertices, not {highlight!r}")
    lit = list((highlight.vertices or highlight.members) if isinstance(highlight, Match) else highlight)
    for name in lit:
        network.kind(name)  # which refuses a name that is no vertex
    return paint(picture, new_axes(ax, figure_size(picture)), lit, labels)


def draw_rule(rule: Schedule, network: Network, axes: Any = None, ax: Any = None) -> Any:
    """Draw a network before and after one sweep of a rule, with what changes lit up. Return the two Axes.

    It draws into a pair of `axes`, or into the halves of one `ax`.

    >>> before, after = tg.draw_rule(tg.rules.Merge(), tg.from_einsum("ab,bc->ac", np.eye(2), np.eye(2)))
    >>> after.get_title()
    'after Merge'
    """
    before = checked_scene(network)
    for step in steps(rule, network):
        assert step.network is not None
        if step.matched:
            break
        before = scene(step.network)  # the engine wrote out more of a lattice
    else:
        raise InputError("the rule matches nothing in this network")
    after = scene(step.network, hints_after(before.points, step))
    width, height = np.maximum(figure_size(before), figure_size(after))
    axes = two_axes(axes, ax, 1, (2 * min(width, 6), min(height, 6.5)))
    halves = (before, step.matched, "before"), (after, step.created, f"after {step.rule}")
    reach = np.maximum(*(np.ptp(picture.box(), axis=0) for picture, _, _ in halves)) / 2  # one scale for both
    for own, (picture, groups, title) in zip(axes, halves, strict=True):
        lit, middle = {name for group in groups for name in group}, np.mean(picture.box(), axis=0)
        _paint(own, picture, lit, _wants_labels(picture, None), (middle - reach, middle + reach))
        own.set_title(title)
    return axes
