import itertools
import math

import numpy as np
import pytest
from answers import einsum_value
from exact import torus_log_z
from hypothesis import given
from strategies import assert_close, networks

import tngraph as tg


@given(networks())
def test_a_removed_vertex_leaves_its_edges_open_and_can_come_back(network):
    edges, v = network.boundary_edges, next(iter(network.vertices))
    rest = network.copy()
    rest.remove(v)
    shared = {edge for edge in network.edges_of(v) if len(set(network.ends(edge))) == 2}
    assert set(rest.boundary_edges) == (set(edges) - set(network.edges_of(v))) | shared
    rest.add(v, network.tensor(v), network.edges_of(v))
    assert_close(rest.contract(edges), einsum_value(network, edges))


@given(networks())
def test_replacing_a_tensor_by_its_double_doubles_the_value(network):
    edges, v, other = network.boundary_edges, next(iter(network.vertices)), network.copy()
    other.replace(v, 2 * network.tensor(v))
    assert_close(other.contract(edges), 2 * einsum_value(network, edges))


@given(networks())
def test_renaming_and_conjugating_keep_the_order_of_the_axes(network):
    network.sign *= 1j
    expected = einsum_value(network, network.boundary_edges)
    renamed = network.renamed(vertices=lambda v: (v, 1), edges=str.upper)
    assert renamed.boundary_edges == [edge.upper() for edge in network.boundary_edges]
    assert_close(renamed.contract(), expected)
    assert_close(network.conj().contract(), np.conj(expected))


@given(networks())
def test_a_network_joined_to_its_conjugate_is_its_squared_norm(network):
    norm = tg.join(network.conj(), network)
    assert len(norm.vertices) == 2 * len(network.vertices)
    assert_close(norm.contract(), np.sum(np.abs(einsum_value(network, network.boundary_edges)) ** 2))


@given(networks())
def test_two_subnetworks_join_to_the_whole_without_its_scale(network):
    names, edges = list(network.vertices), network.boundary_edges
    whole = tg.join(network.subnetwork(names[::2]), network.subnetwork(names[1::2]))
    assert_close(whole.contract(edges) * network.sign * math.exp(network.log_scale), einsum_value(network, edges))


def test_an_inner_label_is_kept_apart_from_an_equal_boundary_label():
    a, b, c = np.random.default_rng(0).normal(size=(3, 2, 2))
    joined = tg.join(tg.from_einsum("ij,jk->ik", a, b), tg.from_einsum("kj->kj", c))
    assert joined.boundary_edges == ["i", "j"]
    assert_close(joined.contract(), a @ b @ c)


def test_names_may_be_swapped():
    a = np.arange(6.0).reshape(2, 3)
    assert_close(tg.from_einsum("ij->ij", a).renamed(edges={"i": "j", "j": "i"}).contract("ij"), a.T)


def stretched():
    return tg.models.Ising(tg.lattices.square(100, periodic=False)).network(0.4)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda net: net.remove("nobody"), 'no vertex "nobody"'),
        (lambda net: net.replace(0, np.ones((2, 2))), r"shape \(2, 2\), not \(2, 3\)"),
        (lambda net: net.replace(1, [1, np.nan, 1]), "NaN"),
        (lambda net: net.renamed(vertices={0: 1}), "would both be called 1"),
        (lambda net: net.renamed(edges=lambda edge: "x"), 'would both be called "x"'),
        (lambda net: net.renamed(edges={"typo": "x"}), 'no edge "typo"'),
        (lambda net: net.renamed(edges=["a"]), "a dict or a function"),
        (lambda net: net.subnetwork([0, 5]), "no vertex 5"),
        (lambda net: tg.join(net, net, net), 'edge "i" would have more than two ends'),
        (lambda net: tg.join(net, tg.from_einsum("i->i", np.ones(5))), 'edge "i" has dimension 2'),
        (lambda net: tg.join([net, net]), "expected a Network"),
        (lambda net: tg.join(net, tg.Network(repeats=(4, 4))), "equal `repeats`"),
        (lambda net: net.add("c", [1], ["x"], shifts=[(1,)]), r"Network\(repeats"),
        (lambda net: tg.Network(repeats=4), "one whole number for each axis"),
        (lambda net: tg.Network(repeats=(4, 0)), "at least 1"),
        (lambda net: tg.Network(repeats=(4, 4)).add("c", [1], ["x"], shifts=[(1,)]), "2 whole numbers"),
        (lambda net: tg.Network(repeats=(4,)).add("c", [1], ["x"], shifts=[(0.5,)]), "whole numbers"),
        (lambda net: tg.Network(repeats=(4,)).add("c", [1], ["x"], position=(-1,)), "at least 0"),
        (lambda net: stretched().remove(0), "unrolled"),
    ],
)
def test_a_bad_edit_is_refused_and_changes_nothing(edit, message):
    net = tg.from_einsum("ij,j->i", np.ones((2, 3)), np.ones(3))
    with pytest.raises(tg.InputError, match=message):
        edit(net)
    assert net.contract().tolist() == [3, 3]


def ising_tensor(beta):
    half = np.array([[1, 1], [1, -1]]) * np.sqrt([math.cosh(beta), math.sinh(beta)])
    return np.einsum("sa,sb,sc,sd->abcd", *[half] * 4)


def ising_cell(repeats, beta=0.4):
    cell = tg.Network(repeats=repeats)
    cell.add("T", ising_tensor(beta), ["x", "x", "y", "y"], position=(0, 0), shifts=[None, (1, 0), None, (0, 1)])
    return cell


@pytest.mark.parametrize("repeats", [(1, 1), (3, 4), (2**15, 2**15), (75, 41)], ids=str)
def test_a_unit_cell_by_hand_meets_kaufman(repeats):
    result = tg.log_partition(ising_cell(repeats), chi=4, estimate=False)
    assert result.log_z == pytest.approx(torus_log_z(*repeats, 0.4), rel=1e-5)


def test_a_cell_grows_to_hold_its_positions():
    cell, t = tg.Network(repeats=(32, 64)), ising_tensor(0.4)
    cell.add("A", t, ["ba", "ab", "a", "a"], position=(0, 0), shifts=[None, None, None, (0, 1)])
    cell.add("B", t, ["ab", "ba", "b", "b"], position=(1, 0), shifts=[None, (1, 0), None, (0, 1)])
    assert tg.log_partition(cell, "tns", 4).log_z == pytest.approx(torus_log_z(64, 64, 0.4), rel=1e-5)


def test_joined_cells_are_layers_and_an_operator_finds_its_own():
    both = tg.join(ising_cell((64, 64), 0.2), ising_cell((64, 64), 0.3))
    exact = torus_log_z(64, 64, 0.2) + torus_log_z(64, 64, 0.3)
    assert tg.log_partition(both, "hotrg", 10, estimate=False).log_z == pytest.approx(exact, rel=1e-4)
    found = tg.expectation(both, {("T", 1): 3 * ising_tensor(0.3)}, "hotrg", 4, estimate=False)
    assert found.value == pytest.approx(3)


def peps(side, placed):
    """A complex state, and its squared norm by transfer matrices."""
    random, ket = np.random.default_rng(0), tg.Network()
    row = np.ones([1] * (side + 1))  # the bonds upwards, then the one to the right
    for y, x in itertools.product(range(side), repeat=2):
        shape = [2, *(2 if there else 1 for there in (x > 0, x < side - 1, y > 0, y < side - 1))]
        tensor = random.normal(size=shape) + 1j * random.normal(size=shape) + 0.5
        edges = [("s", x, y), ("h", x, y), ("h", x + 1, y), ("v", x, y), ("v", x, y + 1)]
        ket.add(
            (x, y), tensor.squeeze(), [e for e, d in zip(edges, shape, strict=True) if d > 1], (x, y) * placed or None
        )
        double = np.einsum("slrdu,sLRDU->lLdDuUrR", tensor, tensor.conj())
        double = double.reshape([shape[i] ** 2 for i in (1, 3, 4, 2)])
        row = np.moveaxis(np.tensordot(row, double, ([side, x], [0, 1])), -2, x)
    return ket, row.item().real


@pytest.mark.parametrize("placed", [True, False])
@pytest.mark.parametrize(
    ("method", "chi", "bound"), [("exact", None, 1e-12), ("boundary", 16, 1e-3), ("tns", None, 1e-9)]
)
def test_the_norm_of_a_peps(method, chi, bound, placed):
    ket, exact = peps(6, placed)
    result = tg.log_partition(tg.join(ket.conj().renamed(vertices=lambda v: ("bra", v)), ket), method, chi)
    assert abs(result.log_z - math.log(exact)) <= min(result.error + 1e-13, bound * result.log_z)
    assert result.sign == pytest.approx(1, abs=bound * result.log_z)


def test_tns_takes_the_layers_of_a_peps_norm_as_sites_and_truncates_them():
    ket, exact = peps(8, placed=True)
    result = tg.log_partition(tg.join(ket.conj(), ket), "tns", 4)
    assert len(result.trace[1].matched) == 64 and not result.exact
    assert abs(result.log_z - math.log(exact)) < result.error < 0.01 * result.log_z


def test_an_operator_without_a_position_goes_with_its_neighbour():
    ket, exact = peps(4, placed=True)
    twice = tg.Network()
    twice.add("O", 2 * np.eye(2), [("s", 1, 1), "out"])
    sandwich = tg.join(ket.conj().renamed(edges={("s", 1, 1): "out"}), twice, ket)
    assert tg.log_partition(sandwich, "boundary").log_z == pytest.approx(math.log(2 * exact))
