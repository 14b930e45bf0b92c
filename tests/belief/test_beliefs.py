"""Belief propagation, and truncations that it guides."""

import math

import networkx as nx
import numpy as np
import pytest
from answers import eliminated, elimination_order, enumerated
from exact import cavity_log_z, torus_log_z
from scipy.special import gammaln, logsumexp

import tngraph as tg
from tngraph.belief import loops
from tngraph.models import Ising

BETA = 0.7


def regular(spins, seed, triangles=False):
    graph = nx.random_regular_graph(3, spins, seed)
    if triangles:
        graph = nx.line_graph(nx.Graph((v, frozenset(edge)) for edge in graph.edges for v in edge))
    graph = nx.convert_node_labels_to_integers(graph)
    return graph, Ising(graph, "gaussian", 0.3, seed)


def exact(graph, model, beta=BETA):
    return eliminated(list(graph.edges), model.couplings, model.fields, beta, elimination_order(graph))


def reference(graph, model):
    return cavity_log_z(np.array(graph.edges), model.couplings, model.fields, BETA)


@pytest.mark.parametrize("seed", range(3))
def test_the_reference_and_the_method_meet_elimination(seed):
    graph, model = regular(90, seed)
    result, right = tg.solve(model, BETA, method="bp"), exact(graph, model)
    assert reference(graph, model) == pytest.approx(right, abs=5e-3)
    assert 1e-9 < abs(result.log_z - right) < min(result.error, 5e-3) and not result.exact


@pytest.mark.slow
def test_a_large_sparse_graph_goes_to_beliefs_by_default():
    graph, model = regular(2000, 0)
    result = tg.solve(model, BETA)
    assert result.method == "bp" and abs(result.log_z - reference(graph, model)) < 0.02 and result.error < 0.3


@pytest.mark.slow
def test_tns_holds_on_a_large_sparse_graph():
    graph, model = regular(700, 1)
    result = tg.solve(model, BETA, method="tns", chi=2)
    assert 1e-9 < abs(result.log_z - reference(graph, model)) < 0.05 and result.error < 0.3


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"method": "bp"}, {"method": "tns", "chi": 2}], ids=["bp", "tns"])
def test_triangles_are_merged_before_they_can_be_missed(options):
    graph, model = regular(100, 2, triangles=True)
    result = tg.solve(model, BETA, **options)
    assert abs(result.log_z - exact(graph, model)) < min(result.error + 1e-9, 5e-3) and not result.exact


def test_the_series_of_loops_agrees_with_the_determinant(monkeypatch):
    graph, model = regular(600, 3)
    monkeypatch.setattr(loops, "DENSE_UP_TO", 0)
    assert tg.solve(model, BETA, method="bp").log_z == pytest.approx(reference(graph, model), abs=3e-3)


def test_observables_come_with_error_bars():
    graph = nx.complete_graph(14)
    model = Ising(graph, "gaussian", "gaussian")
    spins, energies, p, _ = enumerated(np.array(graph.edges), model.couplings, model.fields, 0.1)
    result = tg.solve(model, 0.1, "spins,energy,correlations", method="bp", pairs=[(0, 5)])
    right = {"spins": p @ spins, "energy": p @ energies / 14, "correlations": [p @ (spins[:, 0] * spins[:, 5])]}
    for name, value in right.items():
        assert 1e-9 < np.abs(np.subtract(getattr(result, name), value)).max() < result.observable_errors[name] < 0.2


def test_a_tree_is_exact():
    graph = nx.balanced_tree(3, 3)
    model = Ising(graph, "gaussian", "gaussian")
    result = tg.solve(model, 2, method="bp")
    assert result.exact and result.log_z == pytest.approx(exact(graph, model, 2), rel=1e-12)


def complete(spins, coupling):
    up = np.arange(spins + 1)
    ways = gammaln(spins + 1) - gammaln(up + 1) - gammaln(spins - up + 1)
    return logsumexp(ways + coupling * ((2 * up - spins) ** 2 - spins) / 2)


@pytest.mark.slow(after=1)
@pytest.mark.filterwarnings("ignore::tngraph.AccuracyWarning")
@pytest.mark.parametrize("coupling", [0.005, 0.017, 0.03, 1, -0.02, -1])
def test_a_complete_graph_is_covered_in_every_phase(coupling):
    result = tg.solve(Ising(nx.complete_graph(60), coupling), 1, max_seconds=20)
    assert abs(result.log_z - complete(60, coupling)) <= result.error < math.inf
    assert coupling != 1 or result.log_z == pytest.approx(complete(60, 1), abs=1e-6)  # both ordered states count


@pytest.mark.parametrize(("spins", "seed"), [(18, 0), (20, 2)])
def test_a_glass_gets_a_warning_and_bounds(spins, seed):
    graph = nx.complete_graph(spins)
    model = Ising(graph, "gaussian", seed=seed)
    with pytest.warns(tg.AccuracyWarning, match="Belief propagation .* between two bounds"):
        result = tg.solve(model, 2, method="bp")
    assert abs(result.log_z - exact(graph, model, 2)) < result.error < result.log_z


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "beta", "field"), [(50, 20, "gaussian"), (86, 20, 1.0), (190, 4, 1.0)])
def test_frozen_beliefs_cover_the_state_that_they_miss(seed, beta, field):
    graph = nx.complete_graph(14)
    for coupling in ("gaussian", "bimodal"):
        model = Ising(graph, coupling, field, seed)
        with pytest.warns(tg.AccuracyWarning):
            result = tg.solve(model, beta, method="bp")
        assert abs(result.log_z - exact(graph, model, beta)) < result.error


@pytest.mark.slow
@pytest.mark.parametrize(("beta", "chi"), [(0.11, 4), (0.1, 3)])
def test_cuts_by_unsettled_messages_are_not_trusted(beta, chi):
    with pytest.warns(tg.AccuracyWarning):
        result = tg.solve(Ising(nx.complete_graph(12)), beta, method="tns", chi=chi)
    assert 0.1 < abs(result.log_z - complete(12, beta)) < result.error


def test_a_users_method_keeps_the_error_of_its_beliefs():
    graph, model = regular(80, 1)
    with pytest.warns(tg.AccuracyWarning):
        result = tg.solve(model, BETA, method=lambda chi: tg.schedules.bp())
    assert 1e-9 < abs(result.log_z - exact(graph, model)) < result.error


@pytest.mark.filterwarnings("ignore::tngraph.AccuracyWarning")
def test_a_dense_bipartite_graph_is_no_lattice_of_cells():
    graph = nx.complete_bipartite_graph(9, 9)
    result = tg.solve(Ising(graph), 0.2, method="tns", chi=3)
    assert abs(result.log_z - exact(graph, Ising(graph), 0.2)) < result.error


def test_a_uniform_lattice_needs_no_writing_out():
    result = tg.solve(Ising(tg.lattices.square(2**15)), 0.2, method="bp")
    miss = abs(result.log_z - 2**30 * torus_log_z(64, 64, 0.2) / 64**2)
    assert miss < min(result.error, 1e-4 * result.log_z)


@pytest.mark.parametrize("unit", [1, 1j])
def test_signed_and_complex_tensors(unit):
    random, graph, net = np.random.default_rng(0), nx.random_regular_graph(3, 80, 0), tg.Network()
    for v in graph:
        net.add(v, 1 + 0.8 * unit * random.normal(size=(2, 2, 2)), [frozenset((v, u)) for u in graph[v]])
    result, z = tg.log_partition(net, "bp"), net.contract()
    assert 1e-9 < abs(result.sign * math.exp(result.log_z) / z - 1) < result.error < 0.2


def test_a_focus_makes_a_users_cut_twenty_times_better():
    graph, model = regular(60, 4)

    def miss(focus):
        cut = tg.rules.Project(chi=1, focus=focus), tg.rules.Merge(tg.selectors.projectors)
        with pytest.warns(tg.AccuracyWarning):
            return abs(tg.solve(model, 0.3, method=tg.schedules.Sequence(*cut)).log_z - exact(graph, model, 0.3))

    assert 20 * miss(0.99) < miss(0)


def test_a_focused_fit_keeps_what_the_surroundings_see():
    random, net = np.random.default_rng(0), tg.Network()
    for i in range(3):
        net.add(i, random.random((2, 2, 6)) ** 4, [i, (i + 1) % 3, f"out {i}"])
        net.add(f"far {i}", np.eye(6)[i], [f"out {i}"])
    for i in range(3):  # only one state of each outer leg counts, and that one has rank 1
        tensor = net.tensor(i).copy()
        tensor[:, :, i] = 0.3 * np.outer(*random.random((2, 2)))
        net.replace(i, tensor)
    fits = (tg.rules.Skeletonize(lambda network: [(0, 1, 2)], chi=1, focus=focus) for focus in (0, 0.999))
    plain, focused = (abs(tg.run(fit, net).network.contract() / net.contract() - 1) for fit in fits)
    assert focused < 0.01 * plain


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: tg.schedules.bp(1), "damping"),
        (lambda: tg.rules.Project(chi=1, focus=1), "focus"),
        (lambda: tg.run(tg.schedules.bp(), tg.from_einsum("i->i", [1, 2])), "boundary edge"),
    ],
)
def test_bad_input_is_refused(build, message):
    with pytest.raises(tg.InputError, match=message):
        build()


@pytest.mark.parametrize("shift", [0.0, 0.3], ids=["positive", "signed"])
def test_a_tensor_of_zeros_makes_z_zero(shift):
    net, random = tg.Network(), np.random.default_rng(0)
    for v in (graph := nx.grid_2d_graph(6, 6)):
        edges = list(map(frozenset, graph.edges(v)))
        net.add(v, (random.random([2] * len(edges)) - shift) * (v != (2, 2)), edges, position=v)
    result = tg.log_partition(net, "bp")
    assert (result.log_z, result.sign) == (-math.inf, 0) and not tg.contract(net, [], "bp").tensor
    with pytest.raises(tg.InputError, match="Z is zero"):
        tg.environments(net, [(2, 2)], "bp")
