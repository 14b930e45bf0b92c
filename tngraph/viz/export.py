"""Write a drawing as text, for LaTeX's TikZ and for Graphviz. All lengths in both are typographic points."""

import re
import unicodedata
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from ..linalg.einsum import Array
from ..network import Network
from ..rewrite.match import Match
from .drawing import Drawing, checked_scene, drawing_of
from .labels import FONT_SIZES, Label, measured, placed
from .looks import INK, Look, Option

# In place of a colour bar, the legend lists so many numbers with their colours.
TICKS = 5
# The rows of the legend lie this many points apart, and its shapes have this radius.
ROW, SWATCH = 14.0, 4.5
# What LaTeX needs in place of the characters that it would not print.
TEX = {c: "\\" + c for c in "#$%&_{}"} | {
    "\\": r"\textbackslash{}", "^": r"\^{}", "~": r"\~{}", "<": "$<$", ">": "$>$", "|": "$|$", "\n": r"\\{}",
    "∞": r"$\infty$", "×": r"$\times$", "…": r"\dots{}", "−": "$-$", "†": r"\dag{}",
    "′": r"\ensuremath{'}", "⊗": r"\ensuremath{\otimes}", "⟨": r"\ensuremath{\langle}", "⟩": r"\ensuremath{\rangle}",
}  # fmt: skip
# The Greek letters that LaTeX has. It has capitals only for those that differ from a Latin letter.
GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"


def _shapes_and_labels(drawing: Drawing) -> tuple[list[tuple[Array, Look, float]], list[Label]]:
    """Return the shapes of a drawing, each as its middle, its look and its radius, and the labels, all in points.

    The vertices come first among the shapes. The legend stands to the right of the picture, and the caption above it.
    """
    from matplotlib.colors import to_hex

    picture, (looks, legend, colours), scale, box = drawing.scene, drawing.looks, drawing.scale, drawing.box()
    shapes = [(point * scale, looks[name], picture.radius * scale) for name, point in picture.points.items()]
    labels = [own._replace(point=own.point * scale) for own in placed(picture, looks, drawing.texts, box, scale)]
    ticks = dict.fromkeys(np.linspace(colours.norm.vmax, colours.norm.vmin, TICKS) if colours else ())
    for row, (text, look) in enumerate([*legend, *((f"{x:.3g}", Look(to_hex(colours.to_rgba(x)))) for x in ticks)], 1):
        shapes.append((box[1] * scale + (ROW, -row * ROW), look, SWATCH))
        middle = shapes[-1][0] + (2 * SWATCH + FONT_SIZES[0] * measured(text)[0][0] / 2, 0)
        labels.append(Label(text, middle, INK, FONT_SIZES[0], measured(text)[1]))
    caption = Label(
        picture.caption, np.array([box[:, 0].mean(), box[1, 1]]) * scale + (0, ROW / 2), INK, FONT_SIZES[0], False
    )
    return shapes, labels + [caption] * bool(picture.caption)


def _tex_character(character: str) -> str:
    """Spell one character for LaTeX. A character that plain LaTeX has no way to print is given by its code point."""
    if character in GREEK:
        name = unicodedata.name(character).split()[-1].replace("LAMDA", "LAMBDA")
        return rf"\ensuremath{{\{name.title() if character.isupper() else name.lower()}}}"
    is_latin = re.fullmatch("[ -~À-ÏÑ-ÖØ-Ýß-ïñ-öø-ý]", character)
    return TEX.get(character) or (character if is_latin else f"U+{ord(character):04X}")


def _tex(label: Label) -> str:
    """Spell a label for LaTeX. Mathtext is a part of LaTeX's mathematics, so what stands between dollar signs stays."""
    parts = re.split(r"(?<!\\)\$", label.text) if label.is_math else [label.text]
    spelt = ["".join(c if i % 2 and c.isascii() else _tex_character(c) for c in own) for i, own in enumerate(parts)]
    return "$".join(own.replace("$", "") if i % 2 else own for i, own in enumerate(spelt))


def to_tikz(
    network: Network,
    highlight: Iterable[Hashable] | Match = (),
    labels: Option = None,
    edge_labels: Option = None,
    color: Option = None,
    shape: Option = None,
    positions: Option = None,
    cmap: Any = "viridis",
    document: bool = True,
) -> str:
    """Return the picture of `draw` as LaTeX, in TikZ.

    Parameters
    ----------
    network, highlight, labels, edge_labels, color, shape, positions, cmap
        As for `draw`.
    document : bool
        Whether to return a whole document, or only the `tikzpicture` environment to put into your own.

    Returns
    -------
    str
        The text. Mathtext in a label becomes LaTeX's mathematics, and all other text is escaped.

    Raises
    ------
    InputError, LimitError
        As `draw` does.

    Examples
    --------
    >>> "{$A_0$};" in tg.to_tikz(tg.from_einsum("ab->ab", np.eye(2)), labels={0: "$A_0$"})
    True
    """
    drawing = drawing_of(checked_scene(network, positions), highlight, labels, edge_labels, color, shape, cmap)
    (shapes, texts), scale, rows = _shapes_and_labels(drawing), drawing.scale, []

    def path(points: Array) -> str:
        return " -- ".join(f"({x:.2f},{y:.2f})" for x, y in points.reshape(-1, 2))

    for line, colour, width in drawing.strokes(scale):
        dashes = ", densely dashed" * (line.style == "stub")
        rows.append(rf"\draw[tn{colour[1:]}, line width={width:.2f}pt{dashes}] {path(line.points * scale)};")
    for point, look, radius in shapes:
        circle, polygon = f"{path(point)} circle ({radius * look.size:.2f})", path(point + radius * look.outline())
        rows.append(rf"\fill[tn{look.colour[1:]}] {circle if look.shape == 'circle' else polygon + ' -- cycle'};")
    for own in texts:
        font = rf"\fontsize{{{own.size:g}}}{{{own.size:g}}}\selectfont"
        rows.append(rf"\node[text=tn{own.colour[1:]}, font={font}] at {path(own.point)} {{{_tex(own)}}};")
    used = sorted(set(re.findall(r"^\\\w+\[(?:text=)?tn(\w{6})", "\n".join(rows), re.MULTILINE)))
    rows = [*(rf"\definecolor{{tn{own}}}{{HTML}}{{{own.upper()}}}" for own in used), *rows]
    rows = [
        r"\begin{tikzpicture}[x=1pt, y=1pt, inner sep=0pt, align=center]",
        *("  " + row for row in rows),
        r"\end{tikzpicture}",
    ]
    head = [r"\documentclass[tikz, border=4pt]{standalone}", r"\usepackage{amsmath, amssymb}", r"\begin{document}"]
    return "\n".join([*head, *rows, r"\end{document}"] if document else rows) + "\n"


def to_dot(
    network: Network,
    highlight: Iterable[Hashable] | Match = (),
    labels: Option = None,
    edge_labels: Option = None,
    color: Option = None,
    shape: Option = None,
    positions: Option = None,
    cmap: Any = "viridis",
) -> str:
    """Return the picture of `draw` in Graphviz's language DOT.

    Parameters
    ----------
    network, highlight, labels, edge_labels, color, shape, positions, cmap
        As for `draw`.

    Returns
    -------
    str
        The text, which fixes the place of every vertex and line. Graphviz has no mathtext, so $A_{0}$ becomes A_0.

    Raises
    ------
    InputError, LimitError
        As `draw` does.

    Examples
    --------
    >>> tg.to_dot(tg.from_einsum("ab,bc->ac", np.eye(2), np.eye(2))).count(" -- ")
    3
    """
    drawing = drawing_of(checked_scene(network, positions), highlight, labels, edge_labels, color, shape, cmap)
    for given in drawing.texts:
        given.update({name: re.sub(r"[$\\{}]", "", text) for name, text in given.items() if measured(text)[1]})
    (shapes, texts), scale = _shapes_and_labels(drawing), drawing.scale
    numbers = {name: i for i, name in enumerate(drawing.scene.points)}

    def pos(points: Array) -> str:
        return 'pos="' + " ".join(f"{x:.2f},{y:.2f}" for x, y in points.reshape(-1, 2)) + '"'

    # With the layout nop2, Graphviz keeps the positions of nodes and edges. It measures a node's size in inches.
    rows = [
        "layout=nop2; outputorder=edgesfirst;",
        'node [label="", style=filled, penwidth=0, fixedsize=true, regular=true];',
    ]
    for i, (point, look, radius) in enumerate(shapes):
        inches = np.ptp(look.outline(), axis=0).max() * radius / 72
        rows.append(f'v{i} [{pos(point)}, shape={look.shape}, width={inches:.3f}, fillcolor="{look.colour}"];')
    for i, (line, colour, width) in enumerate(drawing.strokes(scale)):
        ends, points = [f"v{numbers[name]}" for name in line.ends] + [f"end{i}"], line.points * scale
        rows += [f"end{i} [{pos(points[-1])}, shape=point, style=invis];"] * (len(line.ends) == 1)
        # Graphviz draws cubic Bézier curves. A straight piece from a to b has the control points a, a, b, b.
        spline, dashes = np.repeat(points, 3, axis=0)[1:-1], ", style=dotted" * (line.style == "stub")
        rows.append(f'{ends[0]} -- {ends[1]} [{pos(spline)}, color="{colour}", penwidth={width:.2f}{dashes}];')
    for i, own in enumerate(texts):
        text = re.sub(r'(["\\])', r"\\\1", own.text).replace("&", "&amp;").replace("\n", r"\n")
        font = f'fontsize={own.size:g}, fontname=Helvetica, fontcolor="{own.colour}"'
        plain = 'shape=plain, style="", fixedsize=false, regular=false'
        rows.append(f'label{i} [{pos(own.point)}, {plain}, {font}, label="{text}"];')
    return "graph network {\n" + "".join(f"  {row}\n" for row in rows) + "}\n"
