"""The combinators that say in which order rules run, and the guard against loops that never end."""

import math

import networkx as nx
import numpy as np
import pytest
from answers import einsum_value

import tngraph as tg
from tngraph.rules import Merge, Split
from tngraph.schedules import FirstOf, Fixpoint, Greedy, Repeat


def on_graph(graph):
    net, random = tg.Network(), np.random.default_rng(0)
    for v in graph:
        edges = [frozenset((v, u)) for u in graph[v]]
        net.add(v, random.uniform(size=[2] * len(edges)), edges, data={"weight": random.uniform()})
    return net


class Fuse(tg.Rule):
    """Contract a path of `length` vertices, and add up their weights."""

    def __init__(self, length=2):
        self.length, self.visits = length, 0

    def matches(self, network):
        for v in network.vertices:
            paths, self.visits = [(v,)], self.visits + 1
            for _ in range(self.length - 1):
                paths = [(*path, u) for path in paths for u in network.neighbors(path[-1]) if u not in path]
            yield from paths

    def rewrite(self, patch):
        result, weight = tg.Network(), sum(patch.data(v)["weight"] for v in patch.vertices)
        result.add(min(patch.vertices), patch.contract(), patch.boundary_edges, data={"weight": weight})
        return result, 0


def cost(net, match):
    around = {u for v in match for u in net.neighbors(v)} - set(match)
    return math.fsum(net.data(v)["weight"] for v in match) + 0.3 * math.fsum(net.data(u)["weight"] for u in around)


@pytest.mark.slow(after=6)
@pytest.mark.parametrize("length", [2, 3, 4])
@pytest.mark.parametrize("graph", [nx.cycle_graph(40), nx.ladder_graph(12), nx.random_regular_graph(3, 16, seed=1)])
def test_greedy_takes_the_cheapest_match_of_the_whole_network_each_time(graph, length):
    net = before = on_graph(graph)
    for step in tg.steps(Greedy(Fuse(length), cost), net):
        assert cost(before, step.matched[0]) == min(cost(before, match) for match in Fuse(length).matches(before))
        before = step.network
    assert not list(Fuse(length).matches(before)) and before.contract() == pytest.approx(einsum_value(net))


def test_greedy_looks_at_a_number_of_vertices_that_grows_only_linearly():
    rules = {size: Fuse() for size in (100, 1000)}
    for size, rule in rules.items():
        assert len(tg.run(Greedy(rule, lambda net, match: 0), on_graph(nx.path_graph(size))).trace) == size - 1
    assert rules[1000].visits < 11 * rules[100].visits


@pytest.mark.parametrize("where", [None, tg.pattern(nx.path_graph(2)), tg.selectors.matching(64)])
def test_greedy_runs_built_in_rules_and_selectors(where):
    net = on_graph(nx.ladder_graph(6))
    done = tg.run(Greedy(Merge(where), lambda net, match: len(net.subnetwork(match.vertices).boundary_edges)), net)
    assert len(done.trace) == 11 and done.network.contract() == pytest.approx(einsum_value(net))


def test_greedy_writes_out_a_uniform_lattice():
    net = tg.models.Ising(tg.lattices.chain(8)).network(0.4)
    done = tg.run(Greedy(Merge(), lambda net, match: 0), net)
    assert len(done.network.vertices) == 1
    assert done.network.contract() == pytest.approx((2 * math.cosh(0.4)) ** 8 + (2 * math.sinh(0.4)) ** 8)


def test_greedy_takes_no_match_that_the_selector_has_stopped_offering():
    rule = Merge(lambda net: [net.ends(edge) for edge in net.interior_edges] if len(net.vertices) > 5 else [])
    assert len(tg.run(Greedy(rule, cost), on_graph(nx.path_graph(30))).network.vertices) == 5


def test_greedy_refuses_what_it_cannot_order_and_warns_if_nothing_matches():
    net = on_graph(nx.path_graph(3))
    with pytest.raises(tg.InputError, match="one rule"):
        Greedy(Fixpoint(Merge()), cost)
    with pytest.raises(tg.RuleError, match=r"match \(0, 1\) is nan"):
        tg.run(Greedy(Merge(), lambda net, match: math.nan), net)
    with pytest.warns(tg.AccuracyWarning, match="matched nothing"):
        tg.run(Greedy(Fuse(4), cost), net)


def test_first_of_runs_a_later_rule_only_while_no_earlier_one_matches():
    done = tg.run(Fixpoint(FirstOf(Fuse(4), Merge())), on_graph(nx.path_graph(12)))
    assert [(step.rule, len(step.matched)) for step in done.trace] == [("Fuse", 3), ("Merge", 1), ("Merge", 1)]


def test_a_fixpoint_ends_early_on_its_condition():
    done = tg.run(Fixpoint(Merge(), until=lambda net: len(net.vertices) <= 4), on_graph(nx.path_graph(16)))
    assert len(done.network.vertices) == 4 and {step.level for step in done.trace} == {0}


class Change(tg.Rule):
    def __init__(self, change):
        self.change, self.calls = change, 0

    def matches(self, network):
        return [(v,) for v in network.vertices]

    def rewrite(self, patch):
        self.calls += 1
        self.change(patch, *patch.vertices)
        return patch, 0


def test_a_loop_with_a_condition_may_take_many_rounds_or_grow():
    shrink = Change(lambda patch, v: patch.replace(v, 0.995 * patch.tensor(v)))
    tg.run(Repeat(shrink, until=lambda net: net.tensor(0) < 1e-3), tg.from_einsum("->", 1))
    assert shrink.calls == 1379
    grow = Repeat(Split(), until=lambda net: len(net.vertices) > 15000)
    assert len(tg.run(grow, tg.from_einsum("ab->ab", np.eye(2))).network.vertices) == 3**9


def test_a_loop_that_changes_only_data_is_not_taken_for_idle():
    count, net = Change(lambda patch, v: patch.set_data(v, x=patch.data(v)["x"] + 1e-12)), tg.from_einsum("->", 1)
    net.set_data(0, x=np.ones(3))
    tg.run(Fixpoint(count, until=lambda net: net.data(0)["x"][0] > 1 + 299.5e-12), net)
    assert count.calls == 300


@pytest.mark.parametrize("factor", [1, -1])
@pytest.mark.parametrize(
    ("loop", "rounds"),
    [
        (Fixpoint, 15),
        (lambda rule: Greedy(rule, lambda net, match: 0), 30),
        (lambda rule: Repeat(rule, until=lambda net: False), 105),
    ],
)
def test_a_loop_that_only_returns_to_earlier_networks_is_stopped_soon(loop, rounds, factor):
    idle = Change(lambda patch, v: patch.replace(v, factor * patch.tensor(v)))
    with pytest.raises(tg.RuleError, match="Change still matches, but only brings back"):
        tg.run(loop(idle), on_graph(nx.path_graph(5)))
    assert idle.calls < 5 * rounds


@pytest.mark.parametrize("loop", [Fixpoint, lambda rule: Greedy(rule, lambda net, match: 0)])
def test_a_loop_that_explodes_is_stopped(loop, monkeypatch):
    monkeypatch.setattr("tngraph.schedules.loop_guard.EXPLOSION", 10)
    with pytest.raises(tg.RuleError, match="Split still matches after .* give the loop an `until`"):
        tg.run(loop(Split()), tg.from_einsum("ab->ab", np.eye(2)))


def test_an_endless_loop_on_a_repeating_cell_says_why():
    def doubled(net):
        return [
            (u, v) for u in net.vertices for v in net.neighbors(u) if sum(v in net.ends(e) for e in net.edges_of(u)) > 1
        ]

    net = tg.run(tg.schedules.Unroll([0]), tg.models.Ising(tg.lattices.square(8)).network(0.4)).network
    with pytest.raises(tg.RuleError, match="other copies of its own vertices are boundary edges"):
        tg.run(Fixpoint(tg.rules.Compress(doubled, 2)), net)
