"""Exact contraction at its limits: slices, the mirror symmetry, and sites that are opened."""

import networkx as nx
import numpy as np
import pytest
from answers import eliminated, elimination_order, enumerated
from exact import torus_log_z

import tngraph as tg
from tngraph.lattices import cubic, square
from tngraph.models import Ising
from tngraph.network import exact

DENSE = nx.complete_graph(16)


@pytest.mark.slow(after=1)
@pytest.mark.parametrize("beta", [0.3, 3000])
@pytest.mark.parametrize("field", [0.0, "gaussian"])
def test_slices_give_the_whole(monkeypatch, field, beta):
    monkeypatch.setattr(exact, "GOOD_ENOUGH", 0)
    model = Ising(DENSE, "gaussian", field)
    spins, energies, p, log_z = enumerated(np.array(DENSE.edges), model.couplings, model.fields, beta)
    whole = tg.plan(model.network(beta))
    with tg.memory_limit(whole.memory / 3):
        plan = exact.planned(model.network(beta)).plan
    assert plan.slices > 1 and plan.memory <= whole.memory / 3 and plan.is_mirrored == (field == 0)
    monkeypatch.setattr(exact, "allowed_memory", lambda: whole.memory / 3)
    result = tg.solve(model, beta, "spins,energy", method="exact")
    assert (result.log_z, result.energy) == pytest.approx((log_z, p @ energies / 16), rel=1e-10)
    assert result.spins == pytest.approx(p @ spins, abs=1e-9)


def test_slices_of_a_signed_network_with_open_edges(monkeypatch):
    arrays = list(np.random.default_rng(0).normal(size=(6, 4, 4, 4, 4)))
    equation = "abcx,adey,bfgh,cifj,dgjk,ehik->xy"
    net = tg.from_einsum(equation, *arrays)
    monkeypatch.setattr(exact, "allowed_memory", lambda: 8 * 4 * 4**4)
    assert tg.plan(net).slices > 1
    assert net.contract() == pytest.approx(np.einsum(equation, *arrays, optimize=True))


def test_a_torus_of_12_is_exact_by_default():
    result = tg.log_partition(Ising(square(12)).network(0.44))
    assert result.exact and result.log_z == pytest.approx(torus_log_z(12, 12, 0.44), rel=1e-13)


@pytest.mark.slow
def test_a_cubic_torus_is_exact_by_default_with_its_observables():
    model = Ising(cubic(4), "gaussian", 0.2)
    graph = nx.Graph(model.lattice.bonds.tolist())
    right = eliminated(model.lattice.bonds, model.couplings, model.fields, 0.5, elimination_order(graph))
    result = tg.solve(model, 0.5, "energy,spins")
    warm, cold = (tg.log_partition(model.network(beta)).log_z for beta in (0.49999, 0.50001))
    assert result.exact and result.log_z == pytest.approx(right, rel=1e-12)
    assert result.energy == pytest.approx((warm - cold) / 2e-5 / 64, rel=1e-7)


def test_an_edited_site_is_not_opened_as_it_was():
    model = Ising(cubic((3, 3, 4)), "gaussian")
    net = model.network(0.5)
    net.replace(5, 3 * net.tensor(5))
    graph = nx.Graph(model.lattice.bonds.tolist())
    right = eliminated(model.lattice.bonds, model.couplings, model.fields, 0.5, elimination_order(graph))
    assert tg.log_partition(net.conj(), "exact").log_z == pytest.approx(right + np.log(3), rel=1e-12)


@pytest.mark.parametrize("graph", [cubic((4, 5, 9), False), nx.complete_graph(26)], ids=["slab", "complete"])
def test_wide_models_are_planned_within_seconds(graph):
    assert tg.plan(Ising(graph, "gaussian", 0.1).network(0.5)).seconds < 5


@pytest.mark.parametrize("size", [(8, 20), (20, 7)])
def test_the_boundary_sweep_takes_a_cylinder(size):
    model = Ising(square(size, periodic=(True, False)), "gaussian", 0.1)
    result = tg.solve(model, 0.8, "spins", method="boundary", chi=6)
    bonds = model.lattice.bonds
    order = elimination_order(nx.Graph(bonds.tolist()))

    def log_z(extra_fields=0):
        return eliminated(bonds, model.couplings, model.fields + extra_fields, 0.8, order)

    assert 1e-10 < abs(result.log_z - log_z()) < result.error < 0.5
    for site in (0, 37, 75, model.sites - 1):
        nudge = 1e-5 * np.eye(model.sites)[site]
        spin = (log_z(nudge) - log_z(-nudge)) / (2e-5 * 0.8)
        assert abs(result.spins[site] - spin) < result.observable_errors["spins"] < 0.2


def test_the_boundary_sweep_takes_a_diluted_lattice():
    random, graph = np.random.default_rng(0), nx.grid_2d_graph(30, 12)
    graph.remove_edges_from([edge for edge in graph.edges if random.random() < 0.15])
    model = Ising(graph, "gaussian")
    result = tg.solve(model, 1, method="boundary", chi=3)
    numbered = nx.convert_node_labels_to_integers(graph)
    assert 1e-10 < abs(result.log_z - eliminated(list(numbered.edges), model.couplings, model.fields, 1)) < result.error
