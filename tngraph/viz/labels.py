"""Place the labels of a drawing so that none covers another label or a vertex, and few cover a line.

The picture is divided into a grid of pixels, each one typographic point wide, which holds the cost of writing there.
Each label in turn takes the cheapest of some places around its vertex or edge, and its own pixels then become
forbidden.
"""

import math
import warnings
from collections.abc import Hashable, Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..linalg.einsum import Array
from .looks import INK, Look, Option, chosen
from .scene import Scene

# By default, names are shown in a network that is no lattice and has at most this many vertices. A vertex with a long
# name counts once for every three characters.
LABELS_UP_TO = 16
# A name that serves as a label is cut to this many characters.
LONGEST_NAME = 18
# These font sizes are tried in turn, until all labels fit.
FONT_SIZES = (9.0, 7.5, 6.0, 4.5)
# A label is tried in these directions from its vertex or edge, and with so many further points between the two.
DIRECTIONS = np.radians([45, 135, 90, -45, -135, -90, 0, 180, 20, 160, -20, -160, 70, 110, -70, -110])
GAPS = (1, 4, 9)
# The cost of a pixel of a vertex, where only that vertex's own label may stand. A pixel of a line costs 1.
TAKEN = 1e9


class Label(NamedTuple):
    """A text of a drawing. It is mathtext if `is_math`, and otherwise every character stands for itself."""

    text: str
    point: Array  # of its middle
    colour: str
    size: float  # of its font
    is_math: bool


@lru_cache(maxsize=4096)
def measured(text: str) -> tuple[Array, bool]:
    """Return the width and height of a text in a font of size 1, and whether the text is valid mathtext."""
    from matplotlib.cbook import is_math_text
    from matplotlib.font_manager import FontProperties
    from matplotlib.textpath import text_to_path

    for is_math in (is_math_text(text), False):
        try:
            sizes = [
                text_to_path.get_text_width_height_descent(own, FontProperties(size=1), is_math)
                for own in text.split("\n")
            ]
        except ValueError:
            continue
        break
    return np.array([1.05 * max(own[0] for own in sizes), sum(max(1.1 * own[1], 1.15) for own in sizes)]), is_math


def texts_of(picture: Scene, labels: Option, edge_labels: Option) -> tuple[dict[Hashable, str], dict[Hashable, str]]:
    """Return the text for each vertex and for each edge that gets one. The options are those of `draw`."""

    def short(name: Hashable) -> str:
        text = str(name)
        return text if len(text) <= LONGEST_NAME or "$" in text else text[: LONGEST_NAME - 1] + "…"

    stored = dict.fromkeys(picture.originals.values())
    edges = [edge for name in stored for edge in picture.network.edges_of(name)]
    if labels is None:
        labels = sum(max(1, len(str(name)) // 3) for name in stored) <= LABELS_UP_TO and not picture.network.axes
    if edge_labels is None and labels is True:
        edge_labels = {edge: short(edge) for edge in edges if isinstance(edge, str)}
    # The names that the engine makes up begin with "#", and say nothing.
    labels = {v: short(v) for v in stored if labels and str(v)[:1] != "#"} if isinstance(labels, bool) else labels
    edge_labels = {edge: short(edge) for edge in edges if edge_labels} if isinstance(edge_labels, bool) else edge_labels
    found = chosen("labels", labels, stored), chosen("edge_labels", edge_labels, edges)
    of_vertices, of_edges = ({name: str(text) for name, text in own.items() if str(text)} for own in found)
    return of_vertices, of_edges


def _placed(
    picture: Scene,
    looks: Mapping[Hashable, Look],
    texts: tuple[dict[Hashable, str], ...],
    box: Array,
    scale: float,
    size: float,
) -> list[Label]:
    """Place as many labels as fit, in a font of this `size`. `box` and `scale` are as in `placed`."""
    costs = np.zeros(np.ceil((box[1] - box[0]) * scale).astype(int) + 1)

    def pixels(point: Array, half: Array | float) -> tuple[slice, ...]:
        """Return the index of the pixels within `half` points of a point of the scene, along x and y."""
        middle = (point - box[0]) * scale
        return tuple(
            map(slice, np.floor(middle - half).astype(int).clip(0), np.ceil(middle + half).astype(int).clip(0))
        )

    for line in picture.lines:
        count = int(np.hypot(*np.diff(line.points, axis=0).T).sum() * scale) + 2
        along = np.linspace(0, len(line.points) - 1, count)
        xy = np.array([np.interp(along, np.arange(len(line.points)), own) for own in line.points.T]).T
        costs[tuple(((xy - box[0]) * scale).astype(int).clip(0, np.array(costs.shape) - 1).T)] = 1
    radii = {name: picture.radius * scale * look.size for name, look in looks.items()}
    for name, point in picture.points.items():
        costs[pixels(point, 0.9 * radii[name])] = TAKEN

    found, anchors = [], []
    for name, text in texts[0].items():
        extent, is_math = measured(text)
        fits = math.hypot(*(size * extent * (1, 0.6))) <= 2 * radii[name] and looks[name].shape != "triangle"
        if fits and costs[pixels(picture.points[name], size * extent / 2)].max() < math.inf:
            is_dark = np.dot(list(bytes.fromhex(looks[name].colour[1:])), (0.3, 0.6, 0.1)) < 150
            found.append(Label(text, picture.points[name], "#ffffff" if is_dark else "#000000", size, is_math))
            costs[pixels(picture.points[name], size * extent / 2)] = math.inf
        else:
            anchors.append((text, picture.points[name], radii[name], "#000000"))
    for line in {line.edge: line for line in picture.lines[::-1] if line.edge in texts[1]}.values():
        middle = line.points[(len(line.points) - 1) // 2 : len(line.points) // 2 + 1].mean(axis=0)
        anchors.append((texts[1][line.edge], middle if line.style == "edge" else line.points[-1], 0.5, INK))
    for text, point, radius, colour in anchors:
        half, ways = size * measured(text)[0] / 2 + 0.5, np.stack([np.cos(DIRECTIONS), np.sin(DIRECTIONS)], axis=1)
        corners = ways / np.abs(ways).max(axis=1, keepdims=True) * half
        tries = [(gap, point + own / scale) for gap in GAPS for own in ways * (radius + gap) + corners]
        tries = [
            (gap, own)
            for gap, own in tries
            if (np.abs(own - box.mean(axis=0)) + half / scale < (box[1] - box[0]) / 2).all()
        ]
        cost, _, best = min(
            ((2 * gap + costs[pixels(own, half)].sum(), i, own) for i, (gap, own) in enumerate(tries)),
            default=(math.inf, 0, point),
        )
        if cost < TAKEN:
            costs[pixels(best, half)] = math.inf
            found.append(Label(text, best, colour, size, measured(text)[1]))
    return found


def placed(
    picture: Scene, looks: Mapping[Hashable, Look], texts: tuple[dict[Hashable, str], ...], box: Array, scale: float
) -> list[Label]:
    """Place the `texts` of the vertices and edges in the largest font at which all fit, or warn of those that do not.

    They stay inside the `box`, which is two corners in the scene. `scale` is the typographic points per unit of length.
    """
    wanted, found = sum(map(len, texts)), list[Label]()
    for size in FONT_SIZES:
        found = _placed(picture, looks, texts, box, scale, size) if len(found) < wanted else found
    if len(found) < wanted:
        missing = f"{wanted - len(found)} of {wanted} labels were left out, since they would overlap"
        warnings.warn(f"{missing}; draw into a larger figure, or label fewer vertices.", stacklevel=4)
    return found
