"""Networks and rules, with matplotlib."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from ..errors import InputError
from ..limits import require_sites
from ..linalg.einsum import Array
from ..network.network import Network
from ..rewrite.engine import steps
from ..rewrite.match import Match
from ..rewrite.rule import Schedule
from .player import hints_after
from .scene import COLOURS, DIAMONDS, HIGHLIGHT, SIZES, Scene, line_width, scene

LABELS_UP_TO = 16  # vertices
FAINT = 0.36
INK = "#444444"


def new_axes(ax: Any, size: tuple[float, float] = (6.0, 4.0)) -> Any:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=size, layout="constrained")[1]


def figure_size(picture: Scene) -> tuple[float, float]:
    low, high = picture.box()
    longest = float(np.clip((high - low).max() / picture.radius * 0.13, 3.5, 10))
    width, height = np.maximum((high - low) / (high - low).max() * longest, 2.2)
    return float(width), float(height + 0.5)


def frame(ax: Any, low: Array, high: Array) -> float:
    """Fit the axes to a box, and return about how many points one unit then takes."""
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    ax.set_axis_off()
    return float(min(ax.get_position(original=True).size * ax.figure.get_size_inches() * 72 / (high - low)))


def _paint(ax: Any, picture: Scene, highlight: set[Hashable], labels: bool, box: tuple[Array, Array]) -> None:
    from matplotlib.collections import LineCollection, PolyCollection
    from matplotlib.colors import to_rgb

    def tint(colour: str, faint: bool) -> tuple[float, ...]:
        return tuple(1 - FAINT * (1 - c) if faint else c for c in to_rgb(colour))

    network, faint, radius = picture.network, picture.faint, picture.radius
    scale = frame(ax, *box)
    widest = line_width(max((line.dimension for line in picture.lines), default=2))
    thickness = min(1.6, radius * scale * min(0.3, 1.1 / widest))
    groups: dict[tuple[bool, bool, bool], list[Any]] = {}
    for line in picture.lines:
        lit = len(line.ends) == 2 and highlight.issuperset(line.ends)
        groups.setdefault((not faint.issuperset(line.ends), lit, line.style == "stub"), []).append(line)
    for (solid, lit, stub), lines in sorted(groups.items()):
        widths = [max(0.15, thickness * line_width(line.dimension)) for line in lines]
        colour, dashes = tint(HIGHLIGHT if lit else INK, not solid), (0, (1.2, 0.8)) if stub else "solid"
        ax.add_collection(
            LineCollection([line.points for line in lines], linewidths=widths, colors=[colour], linestyles=[dashes])
        )

    kinds: dict[tuple[bool, bool, str], list[Array]] = {}
    for name, point in picture.points.items():
        kinds.setdefault((name not in faint, name in highlight, network._vertices[name].kind), []).append(point)
    for (solid, lit, kind), points in sorted(kinds.items()):
        corners = 4 if kind in DIAMONDS else 28 if len(picture.points) < 3000 else 8
        angles = np.linspace(0, 2 * np.pi, corners, endpoint=False)
        shape = (
            radius
            * SIZES.get(kind, 1)
            * (1.3 if corners == 4 else 1)
            * np.stack([np.cos(angles), np.sin(angles)], axis=1)
        )
        colour = tint(HIGHLIGHT if lit else COLOURS[kind], not solid)
        ax.add_collection(
            PolyCollection(np.array(points)[:, None] + shape, facecolors=[colour], linewidths=0, zorder=3)
        )
    if labels:
        _label(ax, picture)
    if picture.caption:
        ax.set_title(picture.caption, fontsize=9, color=INK)


def _label(ax: Any, picture: Scene) -> None:
    """A short name stands in its vertex, and a long one above it."""

    def write(text: object, point: Array, colour: str, size: float, boxed: bool) -> None:
        box = {"boxstyle": "round,pad=0.12", "fc": "white", "ec": "none", "alpha": 0.9} if boxed else None
        short = str(text) if len(str(text)) <= 18 else str(text)[:17] + "…"
        ax.text(
            *point, short, ha="center", va="center", color=colour, fontsize=size, bbox=box, zorder=4, parse_math=False
        )

    for name, point in picture.points.items():
        if name not in picture.faint and not str(name).startswith("#"):
            inside = len(str(name)) <= 2 and picture.network._vertices[name].kind in ("tensor", "layer", "isometry")
            write(
                name, point + (0, 0 if inside else 1.7 * picture.radius), "white" if inside else "black", 9, not inside
            )
    for line in picture.lines:
        if isinstance(line.edge, str):
            middle = line.points[len(line.points) // 2] if len(line.points) > 2 else line.points.mean(axis=0)
            write(line.edge, line.points[-1] if line.style == "leg" else middle, INK, 8, True)


def _wants_labels(picture: Scene, labels: bool | None) -> bool:
    return len(picture.points) <= LABELS_UP_TO and not picture.network._axes if labels is None else labels


def checked_scene(network: Network) -> Scene:
    if not isinstance(network, Network):
        raise InputError(
            f"draw takes a Network, not {type(network).__name__}; see model.network(beta) and tg.draw_rule"
        )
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
    lit = list((highlight.vertices or highlight.members) if isinstance(highlight, Match) else highlight)
    for name in lit:
        network._vertex(name)
    return paint(picture, new_axes(ax, figure_size(picture)), lit, labels)


def draw_rule(rule: Schedule, network: Network, axes: Any = None) -> Any:
    """Draw a network before and after one sweep of a rule, with what changes lit up. Return the two Axes.

    >>> before, after = tg.draw_rule(tg.rules.Merge(), tg.from_einsum("ab,bc->ac", np.eye(2), np.eye(2)))
    >>> after.get_title()
    'after Merge'
    """
    before = checked_scene(network)
    step = next(steps(rule, network), None)
    if step is None or step.network is None:
        raise InputError("the rule matches nothing in this network")
    after = scene(step.network, hints_after(before.points, step))
    if axes is None:
        import matplotlib.pyplot as plt

        width, height = figure_size(before)
        axes = plt.subplots(1, 2, figsize=(2 * min(width, 6), min(height, 6.5)), layout="constrained")[1]
    lows, highs = zip(before.box(), after.box(), strict=True)
    radius = min(before.radius, after.radius)
    for ax, picture, groups, title in zip(
        axes, (before, after), (step.matched, step.created), ("before", f"after {step.rule}"), strict=True
    ):
        lit = {name for group in groups for name in group}
        _paint(
            ax,
            picture._replace(radius=radius),
            lit,
            _wants_labels(picture, None),
            (np.minimum(*lows), np.maximum(*highs)),
        )
        ax.set_title(title)
    return axes
