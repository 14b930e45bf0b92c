"""Draw a network, or the effect of a rule on it, with matplotlib."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from ..errors import InputError
from ..linalg.einsum import Array
from ..network import Network
from ..rewrite.engine import Schedule, steps
from ..rewrite.match import Match
from ..rewrite.trace import Step
from .drawing import POINTS_PER_INCH, Drawing, checked_scene, drawing_of
from .labels import FONT_SIZES, measured, placed
from .layout import Points
from .looks import INK, SHAPES, Look, Option
from .scene import scene

# In a network of more vertices than this, a circle is drawn with few corners.
ROUND_UP_TO = 3000


def new_axes(ax: Any, size: tuple[float, float] = (6.0, 4.0)) -> Any:
    """Check and return the user's matplotlib Axes. If `ax` is None, make a new figure, whose `size` is in inches."""
    if ax is not None:
        if not hasattr(ax, "add_collection"):
            raise InputError(f"ax must be one matplotlib Axes, not {type(ax).__name__}")
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=size, layout="constrained")[1]


def two_axes(axes: Any, ax: Any, rows: int, size: tuple[float, float]) -> Any:
    """Return the two Axes of a picture with two panels, which lie side by side if `rows` is 1 and stacked if it is 2.

    The user's `axes`, or else `ax`, may be a pair, which is returned as it is, or one Axes, which is halved. If both
    are None, a new figure is made, with `size` in inches.
    """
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


def figure_size(drawing: Drawing) -> tuple[float, float]:
    """Return a figure's width and height in inches, at which the vertices of a drawing have about their usual size.

    Half an inch is added above for the caption, and an inch on the right for a legend or a colour bar.
    """
    width, height = np.maximum(np.ptp(drawing.box(), axis=0) * drawing.scale / POINTS_PER_INCH, 2.2)
    return float(width + bool(drawing.looks.legend) + bool(drawing.looks.scale)), float(height + 0.5)


def frame(ax: Any, low: Array, high: Array) -> float:
    """Make the Axes show the box with the corners `low` and `high`, at equal scale in x and y and without ticks.

    Return about how many typographic points one unit of length then takes.
    """
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    ax.set_axis_off()
    locate = ax.get_axes_locator()  # only an inset has a locator, which knows its true position
    box = locate(ax, None) if locate else ax.get_position(original=True)
    return float(min(box.size * ax.figure.bbox.size / ax.figure.dpi * POINTS_PER_INCH / (high - low)))


def _explain(ax: Any, drawing: Drawing) -> None:
    """Add the caption of a drawing, and the legend or the colour bar that its colours and shapes need."""
    from matplotlib.lines import Line2D

    _, legend, scale = drawing.looks
    if drawing.scene.caption:
        ax.set_title(drawing.scene.caption, fontsize=FONT_SIZES[0], color=INK)
    if legend:
        marks = [Line2D([], [], ls="", marker=SHAPES[look.shape][-1], color=look.colour, ms=8) for _, look in legend]
        texts = [text if measured(text)[1] else text.replace("$", r"\$") for text, _ in legend]
        ax.legend(marks, texts, loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=FONT_SIZES[0])
    if scale:
        ax.figure.colorbar(scale, ax=ax, shrink=0.7, location="bottom" if legend else "right")


def paint(ax: Any, drawing: Drawing, box: Array) -> None:
    """Paint a drawing into `ax`, which is to show the region between the two corners `box`."""
    from matplotlib.collections import LineCollection, PolyCollection

    picture, looks = drawing.scene, drawing.looks.of_vertex
    _explain(ax, drawing)
    # Labels have a fixed size in points, so the Axes must have its final size before they are placed.
    if any(drawing.texts) and frame(ax, *box) and (engine := ax.figure.figure.get_layout_engine()):
        engine.execute(ax.figure.figure)
    scale = frame(ax, *box)

    strokes = drawing.strokes(scale)
    for style in (False, True):
        if own := [(line.points, colour, width) for line, colour, width in strokes if (line.style == "stub") == style]:
            paths, colours, widths = zip(*own, strict=True)
            dashes = (0, (1.2, 0.8)) if style else "solid"
            ax.add_collection(LineCollection(paths, linewidths=widths, colors=colours, linestyles=[dashes]))
    # Vertices that look alike form one collection. A circle is a polygon, with fewer corners in a large network.
    alike: dict[Look, list[Array]] = {}
    for name, point in picture.points.items():
        alike.setdefault(looks[name], []).append(point)
    for look, points in alike.items():
        outline = picture.radius * (look.outline() if len(looks) < ROUND_UP_TO else look.outline(8))
        outlines = np.array(points)[:, None] + outline
        ax.add_collection(PolyCollection(outlines, facecolors=[look.colour], linewidths=0, zorder=3))
    for text, point, colour, size, is_math in placed(picture, looks, drawing.texts, box, scale):
        ax.text(
            *point, text, ha="center", va="center", c=colour, size=size, zorder=4, parse_math=is_math, in_layout=False
        )


def draw(
    network: Network,
    ax: Any = None,
    highlight: Iterable[Hashable] | Match = (),
    labels: Option = None,
    edge_labels: Option = None,
    color: Option = None,
    shape: Option = None,
    positions: Option = None,
    cmap: Any = "viridis",
) -> Any:
    """Draw a network.

    A wider line is a larger bond dimension, and a dashed stub is an edge that wraps around. Diamonds are isometries and
    projectors. Pale vertices are repeats of a lattice's unit cell. A pale column may stand for many equal columns.

    The labels, colours, shapes and positions each come from a dict or from a function of the name. A vertex or an edge
    that the dict omits, or for which the function returns None, has no label and keeps its usual look and place.

    Parameters
    ----------
    network : Network
        The network to draw. Its vertices stand at their positions, if they have any.
    ax : matplotlib Axes, optional
        Where to draw. By default a new figure is made.
    highlight : Match or iterable of vertices
        These vertices, and the edges between them, are drawn in orange.
    labels : bool, dict or function, optional
        The text for each vertex, which may be mathtext such as "$A_0$". True shows all vertex names, and the edge
        labels that are strings. That is the default for a small network, unless it is a lattice.
    edge_labels : bool, dict or function, optional
        The text for each edge. True shows their names.
    color : dict or function, optional
        For each vertex a number, which adds a colour bar; or a matplotlib colour; or any other value, which is a
        category and adds a legend.
    shape : dict or function, optional
        For each vertex "circle", "square", "triangle", "diamond", "hexagon" or "pentagon"; or a category.
    positions : dict or function, optional
        For each vertex its coordinates, in place of its own position.
    cmap : str or matplotlib Colormap
        The colours for numbers.

    Returns
    -------
    matplotlib Axes
        The Axes that holds the picture.

    Raises
    ------
    InputError
        If an argument has the wrong type, `highlight` names a vertex that does not exist, or there are too many
        categories.
    LimitError
        If the picture would not fit the memory.

    Examples
    --------
    >>> ax = tg.draw(tg.from_einsum("ab,bc->ac", np.eye(2), np.eye(2)), highlight=[0])
    >>> sorted(text.get_text() for text in ax.texts)
    ['0', '1', 'a', 'b', 'c']
    """
    drawing = drawing_of(checked_scene(network, positions), highlight, labels, edge_labels, color, shape, cmap)
    ax = new_axes(ax, figure_size(drawing))
    paint(ax, drawing, drawing.box())
    return ax


def _hints_after(points: Points, step: Step) -> Points:
    """Suggest where to draw vertices without positions after a pass of a rewrite rule, given their `points` before it.

    A vertex keeps its point, and a merged vertex appears in the middle of the vertices that it replaces.
    """
    if step.vertices > len(points) and sum(map(len, step.created)) == step.vertices:
        return {}  # every vertex was split, and the pieces need a new layout with more room
    hints = dict(points)
    for matched, created in zip(step.matched, step.created, strict=True):
        if len(created) == 1 and (known := [points[name] for name in matched if name in points]):
            hints[created[0]] = sum(known[1:], known[0]) / len(known)
    return hints


def draw_rule(rule: Schedule, network: Network, axes: Any = None, ax: Any = None) -> Any:
    """Draw a network before and after one pass of a rewrite rule, with the matches and replacements in orange.

    Parameters
    ----------
    rule : Rule or Schedule
        The rule to apply. Of a schedule, the first step that matches anything is drawn.
    network : Network
        The network to apply it to, which is left unchanged.
    axes : pair of matplotlib Axes, optional
        Where to draw the two panels. By default a new figure is made.
    ax : matplotlib Axes, optional
        Instead of `axes`: one Axes, whose left and right halves become the panels.

    Returns
    -------
    pair of matplotlib Axes
        The panels before and after the rule is applied.

    Raises
    ------
    InputError
        If the rule matches nothing, or an argument has the wrong type.

    Examples
    --------
    >>> before, after = tg.draw_rule(tg.rules.Merge(), tg.from_einsum("ab,bc->ac", np.eye(2), np.eye(2)))
    >>> after.get_title()
    'after Merge'
    """
    before = checked_scene(network)
    for step in steps(rule, network):
        assert step.network is not None
        if step.matched:
            break
        # This rule matched nothing, but it may have enlarged the lattice's unit cell, so the "before" picture is made
        # again.
        before = scene(step.network)
    else:
        raise InputError("the rule matches nothing in this network")
    halves = (before, step.matched), (scene(step.network, _hints_after(before.points, step)), step.created)
    drawings = [drawing_of(own, [v for group in groups for v in group if v in own.points]) for own, groups in halves]
    width, height = np.max([figure_size(own) for own in drawings], axis=0)
    axes = two_axes(axes, ax, 1, (2 * min(width, 6), min(height, 6.5)))
    reach = np.maximum(*(np.ptp(own.box(), axis=0) for own in drawings)) / 2  # both panels get the same scale
    for panel, drawing, title in zip(axes, drawings, ("before", f"after {step.rule}"), strict=True):
        paint(
            panel,
            drawing._replace(scene=drawing.scene._replace(caption=title)),
            drawing.box().mean(axis=0) + [-reach, reach],
        )
    return axes
