"""Exact steps that shrink a graph, and lattices of clusters."""

import itertools
import math

import networkx as nx
import numpy as np
import pytest
from answers import eliminated, elimination_order
from hypothesis import given, settings
from hypothesis import strategies as st

import tngraph as tg
from tngraph.models import FactorGraph, Ising
from tngraph.selectors import Grid


def tables(seed):
    """With zeros, twins, products and evidence."""
    random = np.random.default_rng(seed)
    states, factors = random.integers(1, 4, 7).tolist(), []
    for _ in range(random.integers(3, 12)):
        scope = random.permutation(factors[-1][0] if factors and random.random() < 0.3 else 7)[: random.integers(1, 4)]
        shape = [states[v] for v in scope]
        table = random.random(shape) * (random.random(shape) > 0.15)
        factors.append((scope, np.broadcast_to(table[:1], shape) if random.random() < 0.2 else table))
    return FactorGraph(states, factors, {0: 0} if seed % 2 else {})


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::tngraph.AccuracyWarning")
@settings(max_examples=120)
@given(st.integers(0, 10**6))
def test_simplification_keeps_z_and_the_marginals(seed):
    model = tables(seed)
    joint = np.zeros(model.states)
    for x in itertools.product(*map(range, model.states)):
        if all(x[v] == state for v, state in model.evidence.items()):
            joint[x] = math.prod(table[tuple(x[v] for v in scope)] for scope, table in model.factors)
    assert tg.run(tg.schedules.simplify(), model.network()).network.contract() == pytest.approx(joint.sum(), 1e-12, 0)
    for method in ("exact", "bp", "tns") if joint.any() else ():
        result = tg.solve(model, 1, "marginals", method=method)
        assert abs(result.log_z - math.log(joint.sum())) <= result.error + 1e-10
        slack = 1e-9 + (result.observable_errors or {}).get("marginals", 0)
        assert result.marginals[3] == pytest.approx(np.einsum(joint, range(7), [3]) / joint.sum(), abs=slack)


@pytest.mark.slow
def test_evidence_makes_a_dense_model_exact():
    pairs = list(itertools.combinations(range(60), 2))
    model = FactorGraph([2] * 60, [(pair, [[2, 1], [1, 2]]) for pair in pairs], dict.fromkeys(range(2, 60), 0))
    result = tg.solve(model, 1, "marginals")
    assert result.method == "exact" and result.marginals[0][1] == pytest.approx(2.0**-59, rel=1e-9)


@pytest.mark.parametrize("table", [np.outer([1, 2], [3, 4]), np.eye(2)], ids=["products", "a unit clause"])
def test_a_dense_graph_falls_apart(table):
    factors = [(pair, table) for pair in itertools.combinations(range(12), 2)] + [((0,), [0, 1 + table[0, 1]])]
    assert tg.run(tg.schedules.simplify(), FactorGraph([2] * 12, factors).network()).network.interior_edges == []


def test_twins_leave_no_loop():
    factors = [((0, 1), [[1, 2], [3, 4]]), ((1, 0), [[5, 6], [7, 9]]), ((0, 1), [[1, 1], [1, 3]])]
    left = tg.run(tg.schedules.simplify(), FactorGraph([2, 2], factors).network()).network
    assert not left.interior_edges and left.contract() == pytest.approx(5 + 14 + 18 + 108)


def chimera(rows, columns, random):
    """Shuffled, and with a few spins and bonds missing, as on a real chip."""
    graph = nx.Graph()
    for y, x, k in itertools.product(range(rows), range(columns), range(4)):
        graph.add_edges_from(((y, x, 0, k), (y, x, 1, j)) for j in range(4))
        graph.add_edges_from(
            [((y, x, 0, k), (y - 1, x, 0, k))] * (y > 0) + [((y, x, 1, k), (y, x - 1, 1, k))] * (x > 0)
        )
    graph.remove_edges_from([*graph.edges((1, 1, 0, 0)), *(edge for edge in graph.edges if random.random() < 0.02)])
    numbers = dict(zip(graph, random.permutation(len(graph)).tolist(), strict=True))
    shuffled = nx.empty_graph(len(graph))
    shuffled.add_edges_from((numbers[u], numbers[v]) for u, v in graph.edges)
    return shuffled


@pytest.mark.slow
def test_chimera_becomes_a_square_lattice_however_it_is_numbered():
    graph = chimera(3, 6, np.random.default_rng(0))
    model = Ising(graph, "gaussian", 0.1)
    assert sorted(Grid(tg.run(tg.schedules.cartesian(), model.network(1)).network).shape) == [3, 6]
    result = tg.solve(model, 1, "spins", method="boundary", chi=4)
    right = eliminated(list(graph.edges), model.couplings, model.fields, 1, elimination_order(graph))
    assert 1e-10 < abs(result.log_z - right) < result.error < 1
    assert result.spins == pytest.approx(tg.solve(model, 1, "spins").spins, abs=result.observable_errors["spins"])
