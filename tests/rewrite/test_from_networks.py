"""Rules that are given as two networks, and replacements that are wires or scalars."""

import cmath

import networkx as nx
import numpy as np
import pytest
from answers import einsum_value
from hypothesis import given
from hypothesis import strategies as st
from strategies import assert_close, networks

import tngraph as tg
from tngraph.schedules import Fixpoint

H = np.array([[1, 1], [1, -1]]) / 2**0.5
RANDOM = np.random.default_rng(0)
A, B = RANDOM.normal(size=(2, 2, 3)), RANDOM.normal(size=(3, 2, 2))


def wires(*pairs):
    net = tg.Network()
    for pair in pairs:
        net.connect(*pair)
    return net


CANCEL = tg.Rule.from_networks(tg.from_einsum("ab,bc->ac", H, H), wires("ac"))


def merged(left):
    right = tg.Network()
    right.add("all", left.contract(), left.boundary_edges)
    return tg.Rule.from_networks(left, right)


@given(networks(), st.data())
def test_any_part_of_a_network_is_found_whatever_the_order_of_the_axes(net, data):
    names = data.draw(st.lists(st.sampled_from(list(net.vertices)), min_size=1, max_size=3, unique=True))
    left = tg.Network()
    for v in names:
        order = data.draw(st.permutations(range(len(net.edges_of(v)))))
        left.add(("left", v), net.tensor(v).transpose(order), [("left", net.edges_of(v)[axis]) for axis in order])
    rule, edges = merged(left), net.boundary_edges
    assert set(names) in [set(match.vertices) for match in rule.matches(net)]
    assert_close(tg.run(rule, net).network.contract(edges), einsum_value(net, edges))


def test_the_same_numbers_in_another_wiring_or_other_numbers_are_not_matched():
    rule = merged(tg.from_einsum("abk,kcd,dx,bx->ac", A, B, H, 2 * H))
    assert list(rule.matches(tg.from_einsum("abk,kcd,dx,bx->ac", A, B, H, 2 * H)))
    for equation in ("bak,kcd,dx,bx->ac", "abk,kcd,dx,by->acxy", "abk,kcd,bx,dx->ac"):
        assert not list(rule.matches(tg.from_einsum(equation, A, B, H, 2 * H)))
    assert not list(rule.matches(tg.from_einsum("abk,kcd,dx,bx->ac", A, B * (1 + 1e-9), H, 2 * H)))


def test_small_entries_must_agree_too():
    rule = merged(tg.from_einsum("a->a", [1, 1e-13]))
    assert not list(rule.matches(tg.from_einsum("a->a", [1, 2e-13])))


def test_a_symmetric_tensor_with_many_legs_is_found_at_once():
    spider = np.zeros([2] * 12, complex)
    spider.flat[[0, -1]] = 1, 1j
    rule = merged(tg.from_einsum(spider, range(12), H, [0, 12]))
    assert len(list(rule.matches(tg.from_einsum(spider, range(12), H, [20, 7], H, [3, 21])))) == 2
    assert not list(rule.matches(tg.from_einsum(spider.conj(), range(12), H, [20, 7])))


def spider(legs):
    return np.bincount([0, 2**legs - 1]).reshape([2] * legs)


def on_graph(graph):
    """A spider on every node, each with one boundary edge."""
    net = tg.Network()
    for v in graph:
        edges = [v, *((frozenset((v, u)), key) for _, u, key in graph.edges(v, keys=True))]
        net.add(v, spider(len(edges)), edges)
    return net


@pytest.mark.parametrize(
    "graph", [nx.star_graph(9), nx.MultiGraph([(0, 1)] * 9), nx.complete_bipartite_graph(3, 4), nx.complete_graph(5)]
)
def test_a_left_side_with_very_many_symmetries_is_found_without_trying_them_all(graph):
    left = on_graph(nx.MultiGraph(graph))
    assert len(tg.run(merged(left), left).network.vertices) == 1


@pytest.mark.slow(after=3)
@pytest.mark.parametrize("graph", [nx.star_graph(3), nx.cycle_graph(4), nx.path_graph(4), nx.diamond_graph()])
@pytest.mark.parametrize("seed", range(3))
def test_no_match_is_lost_to_a_symmetry(graph, seed):
    left, host = tg.Network(), nx.random_regular_graph(4, 9, seed)
    for v in graph:
        left.add(v, spider(5), [frozenset((v, u)) for u in graph[v]] + [(v, i) for i in range(5 - len(graph[v]))])
    found = {frozenset(match.vertices) for match in merged(left).matches(on_graph(nx.MultiGraph(host)))}
    assert found == set(map(frozenset, nx.isomorphism.GraphMatcher(host, graph).subgraph_monomorphisms_iter()))


def test_a_long_chain_of_unitaries_is_not_taken_for_rounding():
    chain = tg.from_einsum(*(x for i in range(120) for x in (H, [i, i + 1])))
    assert tg.Rule.from_networks(chain.subnetwork([0, 1]), wires((0, 2)))
    with pytest.raises(tg.InputError, match="differ by 1.41"):
        tg.Rule.from_networks(chain, tg.from_einsum([[0, 1], [1, 0]], [0, 120]))


def test_numbers_that_both_sides_happen_to_share_do_not_carry_data_to_another_tensor():
    x = np.array([[0, 1], [1, 0]])
    left, right = tg.from_einsum("ae,ebc->abc", x, spider(3)), tg.from_einsum("axy,xb,yc->abc", spider(3), x, x)
    left.set_data(0, colour="X")
    after = tg.run(tg.Rule.from_networks(left, right), left).network
    assert len(after.vertices) == 3 and not any(map(after.data, after.vertices))


def test_sides_that_differ_are_refused_with_the_difference():
    with pytest.raises(tg.InputError, match="differ by 0.5,"):
        tg.Rule.from_networks(tg.from_einsum("ab,bc->ac", H, 2 * H), wires("ac"))
    with pytest.raises(tg.InputError, match="same boundary edges"):
        tg.Rule.from_networks(tg.from_einsum("ab,bc->ac", H, H), wires("ax"))
    with pytest.raises(tg.InputError, match="needs a vertex"):
        tg.Rule.from_networks(tg.Network(), tg.Network())


@pytest.mark.parametrize("count", range(2, 8))
@pytest.mark.parametrize("ends", ["open", "closed", "ring"])
def test_wires_join_their_neighbours_and_close_into_loops(count, ends):
    net = tg.Network()
    for i in range(count):
        net.add(i, H, [i, (i + 1) % count if ends == "ring" else i + 1])
    for edge in (0, count) if ends == "closed" else ():
        net.add(("end", edge), [1, edge + 2], [edge])
    after = tg.run(Fixpoint(CANCEL), net).network
    assert after.contract(net.boundary_edges) == pytest.approx(einsum_value(net, net.boundary_edges))
    assert len(after.vertices) == {"open": 1, "closed": 2 + count % 2, "ring": count % 2}[ends]


def test_wires_take_the_dimension_of_the_match_and_may_cross():
    swap = np.einsum("ad,bc->abcd", np.eye(3), np.eye(4))
    rule = tg.Rule.from_networks(tg.from_einsum("abcd->abcd", swap), wires("ad", "bc"))
    net = tg.from_einsum("abcd,ab,c->d", swap, RANDOM.normal(size=(3, 4)), np.arange(4))
    after = tg.run(rule, net).network
    assert list(after.vertices) == [1, 2] and after.contract() == pytest.approx(einsum_value(net, "d"))


def test_the_rule_that_makes_an_identity_a_wire_comes_to_an_end():
    rule = tg.Rule.from_networks(tg.from_einsum("ab->ab", np.eye(2)), wires("ab"))
    after = tg.run(Fixpoint(rule), tg.from_einsum("ab,bc,cd->ad", *[np.eye(2)] * 3)).network
    assert [after.kind(v) for v in after.vertices] == ["wire"] and set(after.boundary_edges) == set("ad")


def test_a_plain_rule_may_return_a_wire_of_any_dimension():
    class Drop(tg.Rule):
        exact = True

        def rewrite(self, patch):
            return wires(patch.boundary_edges)

    net = tg.from_einsum("a,ab,b->", [1, 2, 3], np.eye(3), [4, 5, 6])
    net.set_edge_data("a", first=1)
    net.set_edge_data("b", second=2)
    done = tg.run(Drop(lambda net: [(1,)]), net)
    assert (done.network.contract(), done.trace[0].created) == (32, [()])
    assert done.network.edge_data(*done.network.interior_edges) == {"first": 1, "second": 2}


@pytest.mark.parametrize("repeats", [1, 2, 5])
def test_a_pattern_and_its_wire_reach_across_the_cells_of_a_lattice(repeats):
    cell, matrix = tg.Network(repeats=[repeats]), np.array([[1, 2], [0.5, 3]])
    cell.add("H", H, "ab", (0,))
    cell.add("M", matrix, "bc", (1,))
    cell.add("G", H, "ca", (2,), shifts=[None, (1,)])
    after = tg.run(CANCEL, cell).network
    assert list(after.vertices) == ["M"]
    assert after.contract() == pytest.approx(np.trace(np.linalg.matrix_power(matrix, repeats)))


@pytest.mark.parametrize("value", [-2, 3j, 1e-3 - 1j, 0])
@pytest.mark.parametrize("form", ["vertex", "sign", "log"])
def test_a_replacement_may_be_a_scalar_of_any_phase(value, form):
    class ToNumber(tg.Rule):
        exact = True

        def rewrite(self, patch):
            result = tg.Network()
            if form == "vertex" or not value:
                result.add("number", value, [])
            elif form == "sign":
                result.log_scale, result.sign = np.log(abs(value)), value / abs(value)
            else:
                result.log_scale = cmath.log(value)
            return result

    after = tg.run(ToNumber(lambda net: [(0, 1)]), tg.from_einsum("a,a,b,b->", [value, 1], [1, 0], [1, 2], [3, 4]))
    found = tg.log_partition(after.network)
    assert after.network.contract() == pytest.approx(11 * value) == found.sign * np.exp(found.log_z)


def test_the_scales_of_the_two_sides_count():
    left, right = tg.from_einsum("a,a->", [1, 1j], [1, 1]), tg.Network()
    left.log_scale, left.sign, right.log_scale, right.sign = 1.0, -1, 1 + np.log(2) / 2, -(1j**0.5)
    after = tg.run(tg.Rule.from_networks(left, right), tg.from_einsum("a,a->", [1, 1], [1, 1j])).network
    assert not after.vertices and after.contract() == pytest.approx(1 + 1j)


def test_what_both_sides_name_keeps_its_name_its_place_and_its_data():
    x, z = [[0, 1], [1, 0]], np.diag([1, -1])
    left, right = tg.from_einsum("ab,bc->ac", x, z).renamed(str), tg.from_einsum("bc,ab->ac", x, -z).renamed(str)
    net = tg.Network()
    net.add("Z", z, "kj", (1, 0), data={"mine": 1})
    net.add("X", x, "ij", (0, 0))
    done = tg.run(tg.Rule.from_networks(left, right, "Commute"), net)
    after = done.network
    assert (after.ends("i"), after.position("Z"), after.data("Z")) == (("Z",), (1, 0), {"mine": 1})
    assert done.trace[0].rule == "Commute" and after.interior_edges == ["j"]
