"""The options of `draw`, and the same pictures as text for TikZ and Graphviz."""

import itertools
import json
import re
import shutil
import subprocess

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pytest
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_hex

import tngraph as tg


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    plt.close("all")


def peps(size):
    net, grid = tg.Network(), nx.grid_2d_graph(size, size)
    for site in grid:
        edges = [frozenset(bond) for bond in grid.edges(site)] + [f"s{site[0]}{site[1]}"]
        net.add(site, np.ones((2,) * len(edges)), edges, position=site)
    return net


def shapes(ax):
    """Return the number of corners and the colour of each drawn vertex, by its middle."""
    return {
        tuple(path.vertices[:-1].mean(axis=0).round(6)): (len(path.vertices) - 1, to_hex(own.get_facecolor()[0]))
        for own in ax.collections
        if isinstance(own, PolyCollection)
        for path in own.get_paths()
    }


def lines(ax):
    return [line for own in ax.collections if isinstance(own, LineCollection) for line in own.get_segments()]


def test_categories_get_a_legend_and_numbers_a_colour_bar():
    ax = tg.draw(peps(3), color=lambda v: v[0] + v[1], shape=lambda v: "odd" if sum(v) % 2 else "even", cmap="gray")
    drawn = shapes(ax)
    assert (drawn[0, 0], drawn[2, 2][1], drawn[0, 1][0]) == ((28, "#000000"), "#ffffff", 4)
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["even", "odd"]
    assert ax.figure.axes[1].get_xlim() == (0, 4)
    ax = tg.draw(peps(2), color={(0, 0): "red"}, shape={(1, 1): "triangle"})
    assert shapes(ax)[0, 0][1] == "#ff0000" and shapes(ax)[1, 1][0] == 3 and shapes(ax)[0, 1] == (28, "#3d6fb4")
    assert ax.get_legend() is None and len(ax.figure.axes) == 1


def test_a_named_colour_or_shape_keeps_its_meaning_beside_categories():
    drawn = shapes(tg.draw(peps(2), color={(0, 0): "bleu", (0, 1): "red"}, shape={(0, 0): "star", (0, 1): "circle"}))
    assert drawn[0, 1] == (28, "#ff0000") and drawn[0, 0][0] != 28


def test_the_users_positions_replace_the_networks_own():
    net = peps(2)
    assert set(shapes(tg.draw(net, positions=lambda v: (3 * v[0] + v[1], v[1])))) == {(0, 0), (1, 1), (3, 0), (4, 1)}
    assert net.position((1, 1)) == (1, 1)


@pytest.mark.parametrize("text", ["$A_{%d%d}$", "a long name %d, %d", r"$\Gamma^{[%d]}\Lambda^{[%d]}$"])
def test_labels_do_not_overlap(text):
    net = peps(4)
    ax = tg.draw(net, labels=lambda v: text % v, edge_labels=lambda edge: edge if isinstance(edge, str) else "χ")
    ax.figure.canvas.draw()
    boxes = [label.get_window_extent() for label in ax.texts]
    assert len(boxes) == 16 + 16 + 24 and not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))


def test_labels_that_cannot_fit_are_counted():
    ax = plt.subplots(figsize=(2, 2))[1]
    with pytest.warns(UserWarning, match=r"of 100 labels were left out") as caught:
        tg.draw(peps(10), ax, labels=lambda v: f"the site {v}")
    assert int(str(caught[0].message).split()[0]) == 100 - len(ax.texts)


def test_the_physical_legs_of_a_peps_point_one_way():
    steps = [line[-1] - line[0] for line in lines(tg.draw(peps(4)))]
    legs = np.array([step for step in steps if abs(np.hypot(*step) - 1) > 1e-6])
    assert len(legs) == 16 and np.ptp(legs, axis=0).max() < 1e-9 and np.abs(legs).min() > 0.1


def test_parallel_edges_self_loops_and_layers_are_drawn_apart():
    net = tg.Network()
    net.add("ket", np.ones((2,) * 5), ["s", "a", "b", "loop", "loop"], position=(0, 0))
    net.add("bra", np.ones((2, 2)), ["s", "c"], position=(0, 0))
    net.add("end", np.ones((2, 2, 2)), ["a", "b", "c"], position=(1, 0))
    ax = tg.draw(net)
    middles = [line[(len(line) - 1) // 2 : len(line) // 2 + 1].mean(axis=0) for line in lines(ax)]
    assert len(middles) == 5 and len(shapes(ax)) == 3
    for points in (middles, np.array(list(shapes(ax)))):
        assert min(np.hypot(*(a - b)) for a, b in itertools.combinations(points, 2)) > 0.03


@pytest.mark.parametrize("write", [tg.draw, tg.to_tikz, tg.to_dot])
@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"color": [1, 2, 3]}, "dict or a function"),
        ({"color": lambda v: np.nan}, "not finite"),
        ({"color": lambda v: 1.0, "cmap": "nope"}, "colormap"),
        ({"highlight": "net.tex"}, "list of vertices"),
        ({"shape": str}, "9 categories"),
        ({"positions": {(0, 0): "here"}}, "finite numbers"),
    ],
)
def test_bad_options_are_refused(write, options, cause):
    with pytest.raises(tg.InputError, match=cause):
        write(peps(3), **options)


AWKWARD = {(0, 0): "$A_0$", (0, 1): 'a_b & 5% "\\', (1, 0): "χ}#~^", (1, 1): "$unclosed"}


def test_graphviz_draws_the_same_vertices_edges_and_labels():
    if not shutil.which("dot"):
        pytest.skip("Graphviz is not installed")
    text = tg.to_dot(peps(2), labels=AWKWARD, color={(1, 1): "red"})
    done = subprocess.run(["dot", "-Tjson"], input=text, capture_output=True, text=True, check=True)
    drawn = json.loads(done.stdout)
    nodes = {own["name"]: own for own in drawn["objects"]}
    xy = np.array([nodes[f"v{i}"]["pos"].split(",") for i in range(4)], float)
    assert (xy - xy[0]) / (xy[3] - xy[0]).max() == pytest.approx(np.array([(0, 0), (0, 1), (1, 0), (1, 1)]), abs=1e-2)
    assert len(drawn["edges"]) == 8 and nodes["v3"]["fillcolor"] == "#ff0000" and not done.stderr
    texts = {op["text"] for own in nodes.values() for op in own.get("_ldraw_", []) if "text" in op}
    assert texts == {"A_0", *list(AWKWARD.values())[1:]}


def test_tikz_has_every_vertex_and_edge_and_escapes_plain_text():
    text = tg.to_tikz(peps(2), labels=AWKWARD, document=False)
    assert text.startswith(r"\begin{tikzpicture}") and (text.count(r"\fill"), text.count(r"\draw")) == (4, 8)
    assert set(re.findall(r"\) \{(.*)\};", text)) == {
        "$A_0$",
        r'a\_b \& 5\% "\textbackslash{}',
        r"\ensuremath{\chi}\}\#\~{}\^{}",
        r"\$unclosed",
    }


def test_latex_compiles_the_tikz(tmp_path):
    if not shutil.which("pdflatex"):
        pytest.skip("LaTeX is not installed")
    uniform = tg.models.Ising(tg.lattices.kagome(64)).network(0.4)
    for text in (tg.to_tikz(peps(2), labels=AWKWARD, color=sum, shape=str), tg.to_tikz(uniform)):
        (tmp_path / "net.tex").write_text(text)
        subprocess.run(
            ["pdflatex", "-halt-on-error", "net.tex"], cwd=tmp_path, capture_output=True, check=True, input=""
        )
        assert (tmp_path / "net.pdf").stat().st_size > 1000
