import numpy as np
from hypothesis import given, settings
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from strategies import networks

import tngraph as tg
from tngraph.lattices import square
from tngraph.models import Ising


def lines(ax):
    return [segment for c in ax.collections if isinstance(c, LineCollection) for segment in c.get_segments()]


def shapes(ax):
    return [
        (len(p.vertices) - 1, to_hex(c.get_facecolor()[0]))
        for c in ax.collections
        if isinstance(c, PolyCollection)
        for p in c.get_paths()
    ]


@settings(max_examples=40)
@given(networks())
def test_every_vertex_and_every_edge_is_visible_and_inside_the_picture(network):
    ax = tg.draw(network, Figure().subplots())
    assert len(shapes(ax)) == len(network.vertices)
    assert len({line.round(6).tobytes() for line in lines(ax)}) == len(network.interior_edges + network.boundary_edges)
    low, high = np.transpose([ax.get_xlim(), ax.get_ylim()])
    assert all(((low < line) & (line < high)).all() for line in lines(ax))


def test_periodic_edges_are_stubs():
    drawn = lines(tg.draw(Ising(square(6), "gaussian").network(1)))
    assert len(drawn) == 60 + 2 * 12 and max(np.ptp(line, axis=0).max() for line in drawn) <= 1


def test_wider_bonds_are_wider_lines_and_isometries_are_diamonds():
    net = tg.Network()
    net.add("U", np.ones((2, 16)), ["thin", "wide"], kind="isometry")
    net.add("T", np.ones(16), ["wide"])
    ax = tg.draw(net, highlight=["T"])
    wide, thin = ax.collections[0].get_linewidths()
    assert wide > 2 * thin
    assert [(corners == 4, colour == "#e8710a") for corners, colour in shapes(ax)] == [(True, False), (False, True)]


def test_a_unit_cell_is_shown_with_faint_repeats():
    ax = tg.draw(Ising(tg.lattices.kagome(2**15)).network(0.4))
    colours = [colour for _, colour in shapes(ax)]
    assert colours.count("#3d6fb4") == 3 < len(colours) and "32768" in ax.get_title()


def test_a_rule_draws_as_before_and_after():
    before, after = tg.draw_rule(tg.rules.Merge(tg.selectors.blocks([0, 1])), Ising(square(4), "gaussian").network(1))
    assert (len(shapes(before)), len(shapes(after))) == (16, 4)


def test_plots_show_the_numbers_that_they_are_given():
    net = Ising(square(256)).network(0.44)
    errors, bonds = tg.plots.levels(tg.run(tg.schedules.tns(3), net).trace)
    assert [line.get_label() for line in errors.lines][-1] == "Skeletonize" and set(bonds.lines[-1].get_ydata()) == {3}
    assert set(tg.plots.singular_values(tg.schedules.tns(3), net).lines[0].get_ydata()) == {1}
    exact, points = tg.plots.curve([1, 2], [5, 6], exact=lambda beta: beta).lines
    assert (list(points.get_ydata()), exact.get_ydata()[-1]) == ([5, 6], 0.5)
    glass = Ising(square(2, periodic=False), [1, 2, 3, 4])
    couplings, spins = tg.plots.spin_map(glass, [0.1, 0.2, 0.3, 0.4]).collections
    assert (sorted(couplings.get_array()), list(spins.get_array())) == ([1, 2, 3, 4], [0.1, 0.2, 0.3, 0.4])


def test_networks_traces_and_results_display_themselves_in_jupyter():
    net = Ising(square(4)).network(0.4)
    assert net._repr_png_().startswith(b"\x89PNG")
    assert "<td>Merge</td>" in tg.run(tg.rules.Merge(), net.unrolled()).trace._repr_html_()
    assert "<td>log Z</td>" in tg.log_partition(net)._repr_html_()
