import networkx as nx
import numpy as np
import pytest
from answers import einsum_value, ising_log_z
from hypothesis import given
from strategies import assert_close, networks
from threadpoolctl import threadpool_limits

import tngraph as tg


class AbsorbMatrices(tg.Rule):
    """Contract each matrix into a neighbour."""

    def matches(self, network):
        for v in network.vertices:
            if len(network.edges_of(v)) == 2:
                yield from ((u, v) for u in network.neighbors(v))

    def rewrite(self, patch):
        edges = list(patch.boundary_edges)
        merged = tg.Network()
        merged.add(next(iter(patch.vertices)), patch.contract(edges), edges)
        return merged


def chain(count):
    matrices, net = np.random.default_rng(0).normal(size=(count, 3, 3)), tg.Network()
    for i, matrix in enumerate(matrices):
        net.add(i, matrix, [f"e{i}", f"e{i + 1}"])
    return net, np.linalg.multi_dot(matrices)


def test_a_users_rule_runs_to_its_fixpoint_and_leaves_its_input_alone():
    net, product = chain(9)
    done = tg.run(tg.schedules.Fixpoint(AbsorbMatrices()), net)
    assert (len(done.network.vertices), len(net.vertices)) == (1, 9)
    assert_close(done.network.contract(["e0", "e9"]), product)


def test_a_rule_alone_is_one_sweep_of_disjoint_matches():
    (step,) = tg.run(AbsorbMatrices(), chain(8)[0]).trace
    assert sorted(v for match in step.matched for v in match) == list(range(8))


@pytest.mark.filterwarnings("ignore:The schedule matched nothing")
@given(networks())
def test_a_users_rule_keeps_the_value_of_any_network(network):
    edges = network.boundary_edges
    done = tg.run(tg.schedules.Fixpoint(AbsorbMatrices()), network)
    assert_close(done.network.contract(edges), einsum_value(network, edges))


@pytest.mark.parametrize("periodic", [True, False])
def test_a_users_rule_on_a_uniform_lattice_rewrites_every_copy(periodic):
    class Rescale(tg.Rule):
        def rewrite(self, patch):
            (v,), scaled = patch.vertices, tg.Network()
            scaled.add(v, -patch.tensor(v) / 3, patch.edges_of(v))
            scaled.log_scale, scaled.sign = np.log(3), -1
            return scaled

    lattice = tg.lattices.square((3, 5), periodic)
    done = tg.run(Rescale(lambda net: [(v,) for v in net.vertices]), tg.models.Ising(lattice).network(0.4))
    assert np.log(done.network.contract()) == pytest.approx(ising_log_z(lattice, 1.0, 0.4))


@pytest.mark.parametrize(
    ("tensor", "edges", "message"),
    [
        (np.ones(3), ["e0"], 'Faulty dropped boundary edge "e1"'),
        (np.ones((3, 3, 2)), ["e0", "e1", "x"], 'Faulty added boundary edge "x"'),
        (np.ones((3, 2)), ["e0", "e1"], 'Faulty changed the dimension of boundary edge "e1" from 3 to 2'),
        (np.ones((3, 3, 3)), ["e0", "e1", "e1"], 'Faulty closed boundary edge "e1"'),
    ],
)
def test_a_rule_that_changes_its_boundary_is_named_with_the_edge(tensor, edges, message):
    class Faulty(tg.Rule):
        def rewrite(self, patch):
            result = tg.Network()
            result.add("new", tensor, edges)
            return result

    with pytest.raises(tg.RuleError, match=message):
        tg.run(Faulty(lambda network: [(0,)]), chain(3)[0])


def test_a_replacements_names_do_not_collide_with_the_rest():
    class Factor(tg.Rule):
        def rewrite(self, patch):
            (v,), result = patch.vertices, tg.Network()
            (left, right), (q, r) = patch.edges_of(v), np.linalg.qr(patch.tensor(v))
            result.add("Q", q, [left, "inner"])
            result.add(3, r, ["inner", right])
            return result

    net, product = chain(4)
    done = tg.run(Factor(lambda network: [(0,), (1,), (2,)]), net)
    assert len(done.network.vertices) == 7
    assert_close(done.network.contract(["e0", "e4"]), product)


def test_a_rule_reads_its_context_and_reports_its_error():
    class Peek(tg.Rule):
        def rewrite(self, patch):
            return patch.copy(), float(abs(patch.context[0].tensor(2)[0, 0]))

    net, _ = chain(3)
    done = tg.run(Peek(lambda network: [tg.Match((0,), context=((2,),))]), net)
    assert done.trace[0].error == abs(net.tensor(2)[0, 0])


@pytest.mark.parametrize(
    ("match", "message"), [(("nowhere",), "not a vertex"), (0, "a match is a tuple"), ((), "no vertex")]
)
def test_a_bad_match_is_reported(match, message):
    with pytest.raises(tg.RuleError, match=message):
        tg.run(tg.rules.Merge(lambda network: [match]), chain(3)[0])


@pytest.mark.parametrize("name", ["blocks", "cells", "doubled_bonds", "matching", "short_cycles"])
def test_a_selector_without_its_parentheses_is_reported(name):
    with pytest.raises(tg.InputError, match=rf"pass {name}\(...\) to Merge"):
        tg.rules.Merge(getattr(tg.selectors, name))


def test_a_fixpoint_that_never_comes_is_reported():
    class Idle(tg.Rule):
        def rewrite(self, patch):
            return patch

    with pytest.raises(tg.RuleError, match="Idle still matches"):
        tg.run(tg.schedules.Fixpoint(Idle(lambda network: [(0,)])), chain(2)[0])


def test_a_pattern_and_its_predicate_choose_the_matches():
    net = tg.from_einsum("ab,bc,ca,de,ef,fd,gh,gh->", *[np.eye(2)] * 3, *[np.eye(3)] * 3, *[np.eye(2)] * 2)
    wide = tg.pattern(nx.cycle_graph(3), lambda network, at: network.tensor(at[0]).size == 9)
    done = tg.run(tg.rules.Merge(wide), net)
    assert [set(match) for match in done.trace[0].matched] == [{3, 4, 5}]
    assert {frozenset(m) for m in tg.pattern(nx.MultiGraph([(0, 1), (0, 1)]))(net)} == {frozenset({6, 7})}


def test_equal_shapes_go_to_a_rule_in_batches():
    net = tg.models.Ising(tg.lattices.square(32), "gaussian").network(1.0)
    step = next(step for step in tg.run(tg.schedules.tns(chi=2), net).trace if step.rule == "Skeletonize")
    assert len(step.matched) == 64 and step.batches <= 4


def test_batches_shrink_to_the_memory_allowed_and_give_the_same():
    net = tg.models.Ising(tg.lattices.square(32), "gaussian").network(1.0)
    free, tight = (tg.log_partition(net, "tns", 3, estimate=False, max_memory=limit) for limit in (None, "8M"))
    assert sum(step.batches for step in tight.trace) > sum(step.batches for step in free.trace)
    assert tight.log_z == pytest.approx(free.log_z, rel=1e-8)


def test_batches_on_two_threads_give_the_same():
    net = tg.models.Ising(tg.lattices.square(32), "gaussian").network(1.0)
    one = tg.log_partition(net, "tns", 4, estimate=False).log_z
    with threadpool_limits(2):
        assert tg.log_partition(net, "tns", 4, estimate=False).log_z == pytest.approx(one, rel=1e-12)


def test_stepping_shows_a_network_of_the_same_value_after_each_step():
    lattice = tg.lattices.square(8)
    model = tg.models.Ising(lattice, "gaussian")
    values = [np.log(step.network.contract()) for step in tg.steps(tg.schedules.tns(chi=2), model.network(0.3))]
    assert len(values) >= 3
    assert values == pytest.approx([ising_log_z(lattice, model.couplings, 0.3)] * len(values), rel=1e-3)


def test_a_trace_prints_as_a_table_and_keeps_tensors_only_when_asked():
    net, _ = chain(4)
    plain, kept = (
        tg.run(tg.schedules.Repeat(tg.rules.Merge(), times=2), net, keep=keep).trace for keep in (False, True)
    )
    header, first, _ = (line.split() for line in str(plain).splitlines())
    assert (header[:4], first[:4]) == (["step", "level", "rule", "matches"], ["1", "1", "Merge", "2"])
    assert plain[0].network is None and len(kept[0].network.vertices) == 2


def test_matches_of_equal_shapes_but_other_wiring_do_not_share_a_layout():
    random = np.random.default_rng(0)
    tensors, formula = random.normal(size=(6, 2, 2)), "ab,bc,cd,ed,fe,af->"
    done = tg.run(tg.rules.Merge(lambda network: [(0, 1), (2, 3), (4, 5)]), tg.from_einsum(formula, *tensors))
    assert done.trace[0].batches == 3 and done.network.contract() == pytest.approx(np.einsum(formula, *tensors))
