import math

import numpy as np
import pytest
from answers import einsum_value
from hypothesis import given
from strategies import assert_close, networks

import tngraph as tg


@given(networks())
def test_contraction_agrees_with_einsum(network):
    edges = network.boundary_edges[::-1]
    assert_close(network.contract(edges), einsum_value(network, edges))


def test_edges_are_told_apart_by_how_often_their_label_stands():
    net = tg.Network()
    net.add("A", np.ones((2, 3, 3, 4, 5)), ["open", "loop", "loop", "p", "q"])
    net.add("B", np.ones((4, 5)), ["p", "q"], position=(1, 0))
    assert (net.boundary_edges, net.interior_edges) == (["open"], ["loop", "p", "q"])
    assert (net.neighbors("A"), net.ends("loop"), net.dimension("q")) == (["B"], ("A", "A"), 5)
    assert (net.position("A"), net.position("B")) == (None, (1.0, 0.0))


def test_small_whole_numbers_are_contracted_without_rounding():
    a = np.arange(-4, 5).reshape(3, 3)
    for matrix in (a, abs(a)):
        assert (tg.from_einsum("ab,bc,cd->ad", matrix, matrix, matrix).contract() == matrix @ matrix @ matrix).all()


def test_an_empty_network_is_one():
    assert tg.Network().contract() == 1


def test_integers_are_promoted_so_that_products_do_not_wrap():
    big = np.array([2**62])
    assert tg.from_einsum("i,i->", big, big).contract() == pytest.approx(2.0**124)


def test_the_network_does_not_share_the_callers_array():
    array, net = np.ones(2), tg.Network()
    net.add("A", array, ["i"])
    array[0] = 7
    assert net.contract().tolist() == [1, 1]
    with pytest.raises(ValueError, match="read-only"):
        net.tensor("A")[0] = 7


def test_a_copy_is_changed_on_its_own():
    net = tg.from_einsum("i->i", [1, 2])
    net.copy().add("B", [1, 1], ["i"])
    assert net.boundary_edges == ["i"]


@pytest.mark.parametrize(
    ("name", "tensor", "edges", "message"),
    [
        ("B", np.ones(4), ["j"], 'edge "j" has dimension 3 on "A" but 4 on "B"'),
        ("B", [1, np.nan, 1], ["j"], r'"B" holds NaN at index \(1,\)'),
        ("B", [np.inf, 1, 1], ["j"], "infinity"),
        ("B", np.ones((3, 3)), ["j", "j"], 'edge "j" would have more than two ends'),
        ("B", np.ones((2, 3)), ["k", "k"], 'edge "k" has dimension 2'),
        ("B", np.ones((3, 3)), ["j"], "2 axes but 1 edge labels"),
        ("B", np.ones(0), ["k"], "at least 1"),
        ("B", ["x"], ["k"], "not an array of numbers"),
        ("A", np.ones(3), ["k"], 'a vertex "A" already'),
        (["B"], np.ones(3), ["k"], "hashable"),
    ],
)
def test_a_bad_vertex_is_refused_and_leaves_the_network_as_it_was(name, tensor, edges, message):
    net = tg.Network()
    net.add("A", np.ones(3), ["j"])
    with pytest.raises(tg.Error, match=message):
        net.add(name, tensor, edges)
    assert (list(net.vertices), net.boundary_edges) == (["A"], ["j"])


@pytest.mark.parametrize(
    ("edges", "message"),
    [
        (["a"], '"c" is missing'),
        (["a", "b", "c"], '"b" is interior'),
        (["a", "a", "c"], "twice"),
        (["z"], 'no edge "z"'),
    ],
)
def test_the_axes_of_the_result_must_be_the_boundary(edges, message):
    with pytest.raises(tg.Error, match=message):
        tg.from_einsum("ab,bc->ac", np.eye(2), np.eye(2)).contract(edges)


def test_a_value_beyond_a_double_is_refused_but_has_a_log():
    net = tg.from_einsum("a,a,b,b->", *[[1e200]] * 4)
    with pytest.raises(tg.LimitError, match="log_partition"):
        net.contract()
    assert tg.log_partition(net).log_z == pytest.approx(800 * math.log(10))


def test_weights_that_underflow_locally_still_count():
    heavy, light = [1, 1e-200], [1e-200, 1]
    net = tg.from_einsum("a,a,a,a,a,a->", heavy, heavy, heavy, light, light, light)
    assert tg.log_partition(net).log_z == pytest.approx(math.log(2) - 600 * math.log(10), rel=1e-13)


def test_a_uniform_lattice_stores_one_cell():
    net = tg.models.Ising(tg.lattices.square((2**15, 6))).network(0.4)
    assert (len(net.vertices), net.repeats) == (1, (2**15, 6))
    assert len(tg.models.Ising(tg.lattices.square((3, 5))).network(0.4).unrolled().vertices) == 15


def test_a_plan_comes_before_any_allocation():
    net = tg.models.Ising(tg.lattices.square(45, periodic=False), "gaussian").network(1.0)
    assert 2**45 <= tg.plan(net).largest <= 2**47
    with pytest.raises(tg.LimitError, match="would need .* would fit"):
        net.contract()


@pytest.mark.slow
def test_the_order_search_does_not_stall_on_a_torus():
    """Row by row it takes 2^24 entries for each of 144 sites, and a search that stalls does no better."""
    assert tg.plan(tg.models.Ising(tg.lattices.square(12), "gaussian").network(0.5)).seconds < 12
