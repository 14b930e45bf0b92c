"""Decide the colour, the shape and the label of each vertex of a drawing, from its kind and from the user's options."""

import numbers
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, quote
from ..linalg.einsum import Array
from .scene import Scene

BLUE, GREEN, BLACK, GREY = "#3d6fb4", "#3a9d6e", "#222222", "#8c8c8c"
# For each kind of vertex: its colour, its size relative to an ordinary tensor, and its shape.
KINDS = {
    "tensor": (BLUE, 1.0, "circle"),
    "layer": (BLUE, 1.0, "circle"),
    "copy": (BLACK, 0.6, "circle"),
    "weight": (GREY, 0.6, "circle"),
    "isometry": (GREEN, 0.95, "diamond"),
    "projector": (GREEN, 0.75, "diamond"),
    "wire": (BLACK, 0.1, "circle"),
}
# The colours of categories, which people with the common kinds of colour blindness can tell apart (Okabe and Ito).
CATEGORIES = ("#009e73", "#d55e00", "#e69f00", "#cc79a7", "#56b4e9", "#f0e442", "#999999", "#0072b2")
# Each shape is a regular polygon. These are its number of corners, the angle in degrees from the top to its first
# corner, the distance of its corners in radii, and its marker in matplotlib, which users may also give as its name.
SHAPES = {
    "circle": (28, 0, 1.0, "o"),
    "square": (4, 45, 1.3, "s"),
    "triangle": (3, 0, 1.45, "^"),
    "diamond": (4, 0, 1.3, "D"),
    "hexagon": (6, 0, 1.12, "h"),
    "pentagon": (5, 0, 1.18, "p"),
}
# A highlighted vertex or edge is drawn in this orange.
HIGHLIGHT = "#e8710a"
# This is the colour of edges and captions.
INK = "#444444"
# Vertices and edges that only show how a lattice repeats are mixed with white, as if drawn with this opacity.
FAINT = 0.36

# What a user gives for each vertex or edge: a dict, a function, or one value for all. None stands for the default.
Option = Mapping[Any, Any] | Callable[[Any], Any] | Any


class Look(NamedTuple):
    """How a vertex is drawn."""

    colour: str  # as #rrggbb
    shape: str = "circle"
    size: float = 1.0  # its radius, relative to that of an ordinary vertex

    def outline(self, most_corners: int = 28) -> Array:
        """Return the corners of the shape around the origin, in units of an ordinary vertex's radius."""
        corners, turn, reach, _ = SHAPES[self.shape]
        angles = np.radians(turn + np.linspace(0, 360, min(corners, most_corners), endpoint=False))
        return self.size * reach * np.stack([np.sin(angles), np.cos(angles)], axis=1)


class Looks(NamedTuple):
    """The look of each vertex of a scene, and what is needed to explain the looks."""

    of_vertex: dict[Hashable, Look]
    legend: list[tuple[str, Look]]  # each category's name and look
    scale: Any  # if the colours stand for numbers, the matplotlib ScalarMappable that maps those to colours


def chosen(what: str, option: Option, names: Iterable[Hashable]) -> dict[Hashable, Any]:
    """Return the value that `option`, a dict, a function or a constant, gives to each name, unless that is None.

    `what` is the option's name, for error messages.

    A dict in which no key is one of the names is refused, since that is probably a mistake.
    """
    names = dict.fromkeys(names)
    if isinstance(option, Mapping) and option and names.keys().isdisjoint(option):
        raise InputError(f"no key of {what}, such as {quote(next(iter(option)))}, is a name in the network")
    if isinstance(option, list | np.ndarray):
        raise InputError(f"{what} must be a dict or a function; for a list, pass dict(zip(network.vertices, values))")
    value_of = option.get if isinstance(option, Mapping) else option if callable(option) else lambda name: option
    return {name: value for name in names if (value := value_of(name)) is not None}


def tinted(colour: str, is_faint: bool) -> str:
    """Return a colour, mixed with white if it is to be faint."""
    return "#" + bytes(round(255 - FAINT * (255 - c)) for c in bytes.fromhex(colour[1:])).hex() if is_faint else colour


def _categories(what: str, values: dict[Hashable, Any], choices: list[str], named: Mapping[str, Any]) -> dict[str, str]:
    """Give each distinct value, as text, one of the choices of a colour or a shape. `what` names the option.

    A value such as "red" or "square" gets what `named` has for it, and not another colour or shape.
    """
    names = list(dict.fromkeys(map(str, values.values())))
    if len(names) > len(choices):
        raise InputError(f"{what} has {len(names)} categories, and only {len(choices)} can be told apart")
    free = (choice for choice in choices if choice not in names)
    return {name: named.get(name) or next(free) for name in names}


def looks_of(picture: Scene, highlight: Iterable[Hashable], color: Option, shape: Option, cmap: Any) -> Looks:
    """Work out the look of every vertex of a scene. The arguments are those of `draw`."""
    from matplotlib import colormaps, colors
    from matplotlib.cm import ScalarMappable

    stored = dict.fromkeys(picture.originals.values())
    colours, shapes, scale = chosen("color", color, stored), chosen("shape", shape, stored), None
    legend, markers = dict[str, dict[str, str]](), {own[-1]: name for name, own in SHAPES.items()}
    values = list(colours.values())
    if values and all(isinstance(x, numbers.Number) and not isinstance(x, bool) for x in values):
        if np.iscomplexobj(values) or not np.isfinite(np.array(values, float)).all():
            raise InputError("a number in color is complex or not finite; give None for a vertex without a number")
        if not isinstance(cmap, colors.Colormap) and cmap not in colormaps:
            raise InputError(f"cmap must be a matplotlib colormap or its name, not {cmap!r}")
        scale = ScalarMappable(colors.Normalize(float(min(values)), float(max(values))), cmap)
        colours = dict(zip(colours, scale.to_rgba(np.array(values, float)), strict=True))
    elif not all(map(colors.is_color_like, values)):
        palette = _categories("color", colours, list(CATEGORIES), colors.CSS4_COLORS)
        legend, colours = (
            {x: {"colour": own} for x, own in palette.items()},
            {v: palette[str(x)] for v, x in colours.items()},
        )
    if not all(str(x) in SHAPES or str(x) in markers for x in shapes.values()):
        markers = _categories("shape", shapes, list(SHAPES), {own: own for own in SHAPES})
        legend |= {x: legend.get(x, {}) | {"shape": own} for x, own in markers.items()}

    found, lit = {}, set(highlight)
    for name, original in picture.originals.items():
        colour, size, form = KINDS[picture.network.kind(name)]
        colour = HIGHLIGHT if name in lit else colors.to_hex(colours[original]) if original in colours else colour
        form = str(shapes.get(original, form))
        found[name] = Look(
            tinted(colour, name in picture.faint), markers.get(form, form) if original in shapes else form, size
        )
    return Looks(found, [(text, Look(GREY)._replace(**own)) for text, own in legend.items()], scale)  # type: ignore[arg-type]
