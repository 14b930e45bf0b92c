"""A *drawing* is a scene with the user's options applied. matplotlib, TikZ and Graphviz all paint the same drawing."""

from collections.abc import Hashable, Iterable
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, quote
from ..limits import require_sites
from ..linalg.einsum import Array
from ..network import Network, is_repeated, update
from ..network.placement import forget_shifts
from ..rewrite.match import Match
from .labels import FONT_SIZES, measured, texts_of
from .looks import HIGHLIGHT, INK, Looks, Option, chosen, looks_of, tinted
from .scene import Line, Scene, scene

# A network of up to this many vertices keeps its lines thick, however close two of its vertices lie.
THICK_LINES_UP_TO = 100
POINTS_PER_INCH = 72
# A vertex usually has this radius, in points. Between two vertices there is room for a label of about so many radii.
USUAL_RADIUS, LABEL_RADII = 9.4, 3.5


def line_width(dimension: int) -> float:
    """Return the width of the line for an edge of this dimension, relative to the width for dimension 2."""
    return 0.35 + 0.65 * float(np.log2(dimension))


class Drawing(NamedTuple):
    """A scene, with the look of each vertex and the texts of the labels."""

    scene: Scene
    looks: Looks
    texts: tuple[dict[Hashable, str], dict[Hashable, str]]  # of the vertices, and of the edges
    highlight: set[Hashable]

    @property
    def scale(self) -> float:
        """The typographic points per unit of length at which a vertex has about its usual size.

        Long labels make it larger, so that they fit between two vertices. The longer side of the picture is kept
        between 3.5 and 10 inches.
        """
        longest = np.ptp(self.scene.box(), axis=0).max()
        radius = max(USUAL_RADIUS, self._largest_label()[0] / LABEL_RADII) / POINTS_PER_INCH
        return float(np.clip(longest / self.scene.radius * radius, 3.5, 10) * POINTS_PER_INCH / longest)

    def _largest_label(self) -> Array:
        """Return the largest width and the largest height of any label, in points."""
        extents = [measured(text)[0] for own in self.texts for text in own.values()]
        return np.asarray(FONT_SIZES[0] * np.max([np.zeros(2), *extents], axis=0))

    def box(self) -> Array:
        """Return the lower left and upper right corners of the picture, which leave room for the largest label."""
        room = 0.7 * self._largest_label() / self.scale
        return np.array(self.scene.box()) + [-room, room]

    def strokes(self, scale: float) -> list[tuple[Line, str, float]]:
        """Return each line with its colour and its width in points. Pale lines come first, and highlighted last."""
        picture, found = self.scene, []
        widest = line_width(max((line.dimension for line in picture.lines), default=2))
        thickness = min(1.6, picture.radius * scale * min(0.3, 1.1 / widest))  # no line is much wider than a radius
        thickness = max(thickness, 1.1) if len(picture.points) <= THICK_LINES_UP_TO else thickness
        for line in picture.lines:
            ends = picture.network.ends(line.edge)
            is_faint, is_lit = picture.faint.issuperset(line.ends), len(ends) == 2 and self.highlight.issuperset(ends)
            colour = tinted(HIGHLIGHT if is_lit else INK, is_faint)
            found.append((is_lit - is_faint, (line, colour, max(0.15, thickness * line_width(line.dimension)))))
        return [stroke for _, stroke in sorted(found, key=lambda entry: entry[0])]


def _at_positions(network: Network, positions: Option) -> Network:
    """Return a copy of the network in which the vertices have the positions that the user has given.

    If all the vertices of a lattice that does not repeat are moved, their positions are no longer those of that
    lattice.
    """
    network, given = network.copy(), chosen("positions", positions, network.vertices)
    for name, position in given.items():
        if np.ndim(position) != 1 or np.array(position).dtype.kind not in "iuf" or not np.isfinite(position).all():
            raise InputError(f"the position of {quote(name)} must be some finite numbers, not {position!r}")
        update(network, name, position=tuple(map(float, position)))
    if given and len(given) == len(network.vertices) and not is_repeated(network):
        network.axes, network.vectors = (), None
        forget_shifts(network)
    return network


def checked_scene(network: Network, positions: Option = None) -> Scene:
    """Return the scene of a user's network, after checking its type and that its picture fits the memory."""
    if not isinstance(network, Network):
        raise InputError(f"draw takes a Network, not {type(network).__name__}; see model.network and tg.draw_rule")
    require_sites(2 * len(network.vertices), "this picture")
    return scene(_at_positions(network, positions))


def drawing_of(
    picture: Scene,
    highlight: Iterable[Hashable] | Match = (),
    labels: Option = None,
    edge_labels: Option = None,
    color: Option = None,
    shape: Option = None,
    cmap: Any = "viridis",
) -> Drawing:
    """Apply the options of `draw` to a scene."""
    if isinstance(highlight, str) or not isinstance(highlight, Iterable):
        raise InputError(f"highlight must be a list of vertices, not {highlight!r}")
    lit = list((highlight.vertices or highlight.members) if isinstance(highlight, Match) else highlight)
    for name in lit:
        picture.network.kind(name)  # this raises an InputError if the name is no vertex
    return Drawing(
        picture, looks_of(picture, lit, color, shape, cmap), texts_of(picture, labels, edge_labels), set(lit)
    )
