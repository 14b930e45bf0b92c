"""The web page agrees with the run, and works in a real browser.

The page paints on a canvas. These tests read the picture from the SVG file that the button "Save SVG" offers.
"""

import re
import sys
from xml.etree import ElementTree

import networkx as nx
import numpy as np
import pytest

import tngraph as tg
from tngraph.cli.main import main
from tngraph.rules import Merge, Project, Skeletonize
from tngraph.schedules import Repeat, Sequence, is_small
from tngraph.selectors import blocks, cells, doubled_bonds

# Press the button, and catch the file before the browser stores it.
SAVE = """() => new Promise((resolve) => {
    URL.createObjectURL = (blob) => (resolve(blob.text()), "");
    HTMLAnchorElement.prototype.click = () => {};
    document.getElementById("save").click();
})"""


def readme_tns(chi):
    project, fit = Project(doubled_bonds([0, 1]), 3 * chi), Skeletonize(cells(parity=1), chi)
    return Repeat(Sequence(project, Merge(blocks([0, 1])), fit), until=is_small(chi**6))


def glass(lattice, beta=1.0):
    return tg.models.Ising(lattice, "gaussian", seed=1).network(beta)


def marks(page):
    """Return the circles and paths of the present picture, by their class."""
    found = {}
    for group in ElementTree.fromstring(page.evaluate(SAVE)).findall("{*}g"):
        for mark in group:
            mark.set("colour", group.get("fill") if group.get("fill") != "none" else group.get("stroke"))
            found.setdefault(group.get("class"), []).append(mark)
    return found


def centres(own):
    return np.array([(float(mark.get("cx")), float(mark.get("cy"))) for mark in own if mark.get("cx")])


def assert_is_shown(text, error):
    assert float(text) == pytest.approx(error, rel=0.06, abs=0)


def fact(page, pattern):
    return re.search(pattern, page.inner_text("#facts"))[1]


def row(page, name):
    return page.inner_text(f"#inspector tr:has(th:text-is('{name}')) td")


def find(page, text):
    page.fill("#search", text)
    page.press("#search", "Enter")


RUNS = {
    "readme": lambda: (readme_tns(2), glass(tg.lattices.square(8))),
    "open": lambda: (tg.schedules.tns(2), glass(tg.lattices.square((9, 10), periodic=False))),
    "cubic": lambda: (tg.schedules.hotrg(2), glass(tg.lattices.cubic(4), 0.3)),
    "trg": lambda: (tg.schedules.trg(3), glass(tg.lattices.square(8))),
    "boundary": lambda: (tg.schedules.boundary(2), glass(tg.lattices.square(6, periodic=False))),
}


@pytest.mark.parametrize("case", RUNS)
def test_every_step_and_every_match_agrees_with_the_trace(show, tmp_path, case):
    schedule, net = RUNS[case]()
    steps = list(tg.steps(schedule, net))
    assert max(step.error for step in steps) > 1e-6
    tg.player(schedule, net, tmp_path / "page.html")
    page, before = show(), net
    for number, step in enumerate(steps, 1):
        for when, network, groups in (("before", before, step.matched), ("after", step.network, step.created)):
            page.keyboard.press("ArrowRight")
            assert page.inner_text("#title") == f"Step {number} of {len(steps)}: {step.rule}, {when}"
            picture = marks(page)
            assert len(picture["vertex"]) == len(network.vertices) == int(fact(page, r"(\d+) vert"))
            shaded = [picture.pop(f"match match-{i}") for i in range(len(groups))]
            assert not any(name.startswith("match") for name in picture)
            if groups:
                assert int(fact(page, r"(\d+) (match|replacement)")) == len(groups)
                assert fact(page, r"in a match (\d+ → \d+)") == f"{step.bond_before} → {step.bond_after}"
                assert_is_shown(fact(page, r"relative error (\S+)"), step.error)
            # A match that replaces only edges shades those, and none of the vertices that it reads.
            is_read = (step.rule, when) == ("Project", "before")
            assert [len(centres(own)) for own in shaded] == [0 if is_read else len(group) for group in groups]
        before = step.network
    assert page.get_attribute("#next", "aria-disabled") == "true"


def test_each_match_is_shaded_where_it_lies_and_coloured_by_its_error(show, tmp_path):
    net = glass(tg.lattices.square(16))
    steps = list(tg.steps(readme_tns(2), net))
    tg.player(readme_tns(2), net, tmp_path / "page.html")
    page = show()
    page.select_option("#colouring", "step")
    page.select_option("#steps", "3")
    picture, network, step = marks(page), steps[1].network, steps[2]
    assert step.rule == "Skeletonize"
    shaded = [picture[f"match match-{i}"] for i in range(len(step.matched))]
    drawn = np.array([centres(own).mean(axis=0) for own in shaded])
    true = np.array([[*np.mean([network.position(v) for v in group], axis=0), 1] for group in step.matched])
    assert np.abs(true @ np.linalg.lstsq(true, drawn, rcond=None)[0] - drawn).max() < 0.1
    greens = [int(shaded[i][0].get("colour")[3:5], 16) for i in np.argsort(step.errors)]
    assert greens == sorted(greens, reverse=True) and len(set(greens)) > 4  # the scale runs from yellow to dark red
    assert f"error of a match: {step.error:.1e}".replace("e-0", "e-") in page.evaluate(SAVE)
    page.click("#worst")
    assert page.inner_text("#inspector h2") in map(str, step.matched[step.errors.argmax()])
    assert_is_shown(row(page, "in this step").split()[-1], step.error)


def test_a_vertex_shows_all_the_matches_that_read_it(show, tmp_path):
    net, rule = glass(tg.lattices.square(8)), Project(doubled_bonds([0, 1]), 2)
    (step,) = tg.steps(rule, net)
    tg.player(rule, net, tmp_path / "page.html")
    page = show()
    page.click("#next")
    page.click("#worst")
    name = page.inner_text("#inspector h2")
    errors = [error for group, error in zip(step.matched, step.errors, strict=True) if name in map(str, group)]
    assert len(errors) == 2
    for text, error in zip(row(page, "in this step").split("error ")[1].split(", "), errors, strict=True):
        assert_is_shown(text, error)


def test_a_long_run_keeps_every_step_grouped_by_level(show, tmp_path):
    net = tg.models.Ising(tg.lattices.square(2**24)).network(0.44)
    steps = list(tg.steps(readme_tns(2), net))
    tg.player(readme_tns(2), net, tmp_path / "page.html")
    page = show()
    assert len(steps) > 60 and "16777216 × 16777216" in page.inner_text("#facts")
    for level in (1, 7, steps[-1].level):
        listed = page.locator(f"#steps optgroup[label='Level {level}'] option").all_text_contents()
        assert listed == [f"{i}. {step.rule}" for i, step in enumerate(steps, 1) if step.level == level]
    assert page.locator("#steps option").count() == len(steps) + 1
    width = page.locator("#chart").bounding_box()["width"]
    page.click("#chart", position={"x": 46 + (width - 92) * 29.5 / len(steps), "y": 30})
    assert page.inner_text("#title").startswith(f"Step 30 of {len(steps)}: {steps[29].rule}")


def test_a_large_page_is_compressed_and_shows_every_vertex(show, tmp_path):
    net = glass(tg.lattices.square(96))
    assert len(tg.explore(net, tmp_path / "page.html").html) < 10**6
    page = show()
    assert len(marks(page)["vertex"]) == 96**2 and page.is_visible("#crowded")
    find(page, "70,11")
    assert row(page, "position") == "(70, 11)" and len(marks(page)["edge"]) > 50


def test_bonds_that_wrap_are_lit_and_no_cut_bond_looks_like_a_boundary_edge(show, tmp_path):
    tg.player(Project(doubled_bonds([0, 1]), 2), glass(tg.lattices.square(4)), tmp_path / "page.html")
    page = show()
    page.click("#next")
    picture = marks(page)
    lit = {mark.get("d") for name, own in picture.items() if name.startswith("match") for mark in own}
    assert len(picture["wrap"]) == 16 and {mark.get("d") for mark in picture["wrap"]} <= lit and "leg" not in picture


def test_the_panel_describes_a_tensor_and_where_it_came_from(show, tmp_path):
    tensor, net = np.random.default_rng(0).normal(size=(2, 3, 4)), tg.Network()
    net.add("A", tensor, ["i", "j", "k"], data={"spin": "up"})
    net.add("B", np.ones((4, 5)), ["k", "l"])
    net.set_edge_data("k", heavy=True)
    tg.player(Merge(), net, tmp_path / "page.html")
    page = show()
    find(page, "spin=up")
    assert (page.inner_text("#inspector h2"), row(page, "shape"), row(page, "spin")) == ("A", "(2, 3, 4)", "up")
    assert float(row(page, "norm")) == pytest.approx(np.linalg.norm(tensor), rel=1e-3)
    for axis, text in enumerate(page.locator(".spectrum").all_text_contents()):
        values = np.linalg.svd(np.moveaxis(tensor, axis, 0).reshape(tensor.shape[axis], -1), compute_uv=False)
        assert list(map(float, text.split(", "))) == pytest.approx(values, rel=1e-2)
    assert "heavy: True" in page.inner_text("#inspector")
    page.keyboard.press("End")
    assert row(page, "shape") == "(2, 3, 5)" and page.locator(".origin button").all_text_contents() == ["A", "B"]
    page.click(".origin button:text-is('B')")
    assert page.inner_text("#title").endswith("before") and row(page, "shape") == "(4, 5)"
    find(page, "nothing")
    assert "No vertex" in page.inner_text("#found")


def test_mouse_and_keys_zoom_move_and_choose(show, tmp_path):
    tg.explore(glass(tg.lattices.square(4, periodic=False)), tmp_path / "page.html")
    page = show()
    start, box = centres(marks(page)["vertex"]), page.locator("#stage").bounding_box()
    page.mouse.move(box["x"] + start[5, 0], box["y"] + start[5, 1])
    page.mouse.wheel(0, -100)
    page.wait_for_timeout(200)
    zoomed = centres(marks(page)["vertex"])
    assert zoomed == pytest.approx(start[5] + np.exp(0.2) * (start - start[5]), abs=1)
    page.mouse.down()
    page.mouse.move(box["x"] + start[5, 0] + 30, box["y"] + start[5, 1] - 10)
    page.mouse.up()
    assert centres(marks(page)["vertex"]) == pytest.approx(zoomed + (30, -10), abs=1) and page.is_hidden("#inspector")
    for key in ("0", "Shift+ArrowLeft", "+", "-"):
        page.keyboard.press(key)
    assert centres(marks(page)["vertex"]) == pytest.approx(start + (40, 0), abs=0.1)
    page.click("#fit")
    page.wait_for_timeout(200)
    page.mouse.click(box["x"] + start[5, 0], box["y"] + start[5, 1])
    assert row(page, "position") == "(1, 1)"
    page.keyboard.press("n")
    assert row(page, "position") == "(2, 1)"
    page.keyboard.press("Escape")
    assert page.is_hidden("#inspector")


def test_fingers_turn_and_zoom_a_cubic_lattice_on_a_dark_phone(show, tmp_path):
    tg.player(tg.schedules.hotrg(2), glass(tg.lattices.cubic(4, periodic=False), 0.3), tmp_path / "page.html")
    page = show(viewport={"width": 360, "height": 720}, has_touch=True, color_scheme="dark")
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert int(ElementTree.fromstring(page.evaluate(SAVE)).find("{*}rect").get("fill")[1:3], 16) < 64
    page.tap("#next")
    page.wait_for_selector("#title:has-text('Step 1 ')")
    box, screen = page.locator("#stage").bounding_box(), page.context.new_cdp_session(page)

    def touch(starts, ends):
        for kind, xs in (("touchStart", starts), ("touchMove", ends), ("touchEnd", [])):
            points = [{"x": x, "y": box["y"] + box["height"] / 2, "id": i} for i, x in enumerate(xs)]
            screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
        page.wait_for_timeout(200)
        return np.ptp(centres(marks(page)["vertex"]), axis=0)

    start = np.ptp(centres(marks(page)["vertex"]), axis=0)
    assert touch([100, 260], [140, 220]) == pytest.approx(start / 2, rel=0.02)
    # After this turn, the lattice is seen from straight ahead, so its sites stand in four columns.
    touch([100], [154])
    assert len(np.unique(centres(marks(page)["vertex"])[:, 0].round(-1))) == 4


def test_names_data_and_warnings_stay_text(show, tmp_path):
    name, net = '</script><img src=x onerror="console.error(1)">{{data}}&amp;', tg.Network()
    net.add(name, np.diag([1, 0.1]), [name, "<!--"], data={name: name})
    tg.player(tg.rules.Split(chi=1), net, tmp_path / "page.html")
    page = show()
    page.keyboard.press("n")
    assert page.text_content("#inspector h2") == name and page.text_content("#inspector").count(name) == 4
    assert len(marks(page)["leg"]) == 2 and page.locator("img").count() == 0 and page.is_hidden("#warnings")


def test_the_warnings_of_a_run_are_headed_as_such(show, tmp_path):
    class Warned(Sequence):
        def apply(self, run):
            run.warnings.append("<b>Mind this.</b>")
            yield from super().apply(run)

    with pytest.warns(UserWarning, match="Mind this"):
        tg.player(Warned(Merge()), tg.from_einsum("ab,bc->ac", np.eye(2), np.eye(2)), tmp_path / "page.html")
    assert show().inner_text("#warnings").split("\n") == ["Warnings", "", "<b>Mind this.</b>"]


def test_a_chain_keeps_its_layout_when_it_is_compressed(show, tmp_path):
    tensors = [np.random.default_rng(0).normal(size=(2,) * n) for n in (2, 3, 3, 2)]
    chain = tg.from_einsum("ai,ibj,jck,kd->abcd", *tensors)
    tg.player(tg.rules.Compress(lambda network: [(0, 1, 2, 3)], 1), chain, tmp_path / "page.html")
    page = show()
    before = np.ptp(centres(marks(page)["vertex"]), axis=0)
    page.keyboard.press("End")
    assert np.ptp(centres(marks(page)["vertex"]), axis=0) == pytest.approx(before, rel=0.2, abs=1)


def test_a_page_does_not_overwrite_a_saved_network(tmp_path):
    tg.save(net := glass(tg.lattices.square(2)), tmp_path / "net.tng")
    with pytest.raises(tg.InputError, match=r"\.html"):
        tg.explore(net, tmp_path / "net.tng")
    assert len(tg.load(tmp_path / "net.tng").vertices) == 4


def test_the_command_line_writes_both_pages(show, tmp_path):
    tg.save(glass(nx.random_regular_graph(3, 30, seed=1)), tmp_path / "net.tng")
    assert main(["draw", str(tmp_path / "net.tng"), "-o", str(tmp_path / "page.html")]) == 0
    page = show()
    assert page.inner_text("#title") == "A tensor network" and page.is_hidden("#next")
    flags = "draw --lattice square --size 16 --couplings gaussian --beta 1 --method tns --chi 2 -o"
    assert main([*flags.split(), str(tmp_path / "page.html")]) == 0
    page = show()
    page.click("#play")
    page.wait_for_selector("#title:has-text('Step 1 '):has-text('after')")
    page.keyboard.press("End")
    assert page.get_attribute("#next", "aria-disabled") == "true" and page.inner_text("#play") == "Play"


def test_a_notebook_run_by_jupyter_shows_two_working_players(show, tmp_path, monkeypatch):
    nbconvert, nbformat = pytest.importorskip("nbconvert"), pytest.importorskip("nbformat")
    pytest.importorskip("ipykernel")
    monkeypatch.setenv("PYTHONPATH", ":".join(sys.path))
    start = "import tngraph as tg\nnet = tg.models.Ising(tg.lattices.square(8), 'gaussian').network(1)"
    sources = [start, "tg.player(tg.schedules.hotrg(2), net)", "tg.player(tg.schedules.trg(2), net)"]
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(source) for source in sources])
    nbconvert.preprocessors.ExecutePreprocessor(timeout=120).preprocess(notebook, {"metadata": {"path": tmp_path}})
    (tmp_path / "page.html").write_text(nbconvert.HTMLExporter(template_name="basic").from_notebook_node(notebook)[0])
    page = show("iframe")
    first, second = (page.frame_locator("iframe").nth(i) for i in range(2))
    for player, clicks in ((first, 1), (second, 2)):
        player.locator("#facts:not(:empty)").wait_for()
        player.locator("#next").click(click_count=clicks)
    assert re.fullmatch(r"Step 1 of \d+: \w+, before", first.locator("#title").inner_text())
    assert re.fullmatch(r"Step 1 of \d+: \w+, after", second.locator("#title").inner_text())
