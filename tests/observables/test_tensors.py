"""`contract` and `environments`, against einsum, variable elimination and closed forms."""

import math
import time
import warnings

import networkx as nx
import numpy as np
import pytest
from cases import own_tns
from exact import torus_log_z
from hypothesis import given, settings
from hypothesis import strategies as st
from tensor_cases import exact_environment, exact_tensor, peps_sandwich, with_open_spins

import tngraph as tg
from tngraph.lattices import cubic, honeycomb, square, triangular
from tngraph.models import Ising
from tngraph.network import exact
from tngraph.schedules import Sequence

pytestmark = pytest.mark.filterwarnings("ignore::tngraph.AccuracyWarning")


def relative(found, right):
    return np.linalg.norm(found - right) / np.linalg.norm(right)


def glass(lattice, seed=0):
    return Ising(lattice, "gaussian", 0.2, seed)


def ising_tensor(beta):
    half = np.array([[1, 1], [1, -1]]) * np.sqrt([np.cosh(beta), np.sinh(beta)])
    return np.einsum("sa,sb,sc,sd->abcd", *[half] * 4)


@pytest.mark.slow(after=1)
@pytest.mark.parametrize(
    ("lattice", "method", "chi", "limit"),
    [
        (square((12, 16), False), "boundary", 6, 1e-4),
        (square((8, 16), (True, False)), "boundary", 12, 1e-3),
        (square((13, 20), False), "tns", 3, 1e-3),
        (square((13, 20), False), "tns-full", 3, 1e-2),
        (square((6, 20)), "hotrg", 6, 1e-2),
        (square((6, 20)), "trg", 8, 3e-2),
        (square((6, 20)), "btrg", 8, 3e-2),
        (square((6, 20)), own_tns, 3, 1e-2),
        (triangular((7, 14), False), "tns", 3, 1e-2),
        (honeycomb((8, 12), False), "boundary", 3, 1e-3),
        (cubic((3, 4, 8), False), "tns", 2, 5e-2),
        (nx.random_regular_graph(3, 100, 1), "tns", 2, 5e-2),
        (nx.random_regular_graph(3, 70, 1), "bp", None, 5e-2),
    ],
)
def test_every_method_gives_open_spins_and_environments_within_its_bar(lattice, method, chi, limit):
    model = glass(lattice)
    network, edges = with_open_spins(model, 0.5, [3, 40, 41]), [("spin", 40), ("spin", 3), ("spin", 41)]
    out, (tensor, log_scale) = tg.contract(network, edges, method, chi), exact_tensor(network, edges)
    assert 1e-12 < relative(out.tensor, tensor) < min(out.error, limit) and out.edges == edges
    assert abs(out.log_scale - log_scale) < out.log_scale_error and out.chi == chi

    network = model.network(0.5)
    found = tg.environments(network, [3, 40], method, chi)
    missed = max(relative(found.tensors[v], exact_environment(network, v)) for v in (3, 40))
    assert 1e-12 < missed < min(found.error, 3 * limit)
    assert abs(found.log_z - exact_tensor(network, [])[1]) < found.log_z_error


@st.composite
def small_networks(draw):
    """Few tensors, with self-loops, parallel edges, zeros, signs, copy tensors and edges of one state."""
    random, count = np.random.default_rng(draw(st.integers(0, 10**6))), draw(st.integers(1, 5))
    legs, dims = [[] for _ in range(count)], {}
    for edge in range(draw(st.integers(0, 7))):
        dims[edge] = draw(st.sampled_from([1, 2, 2, 2, 3]))
        for _ in range(draw(st.sampled_from([1, 2, 2, 2]))):
            legs[draw(st.integers(0, count - 1))].append(edge)
    network = tg.Network()
    for name, own in enumerate(legs):
        shape, kind = [dims[edge] for edge in own], draw(st.sampled_from(["plain", "zeros", "complex", "copy"]))
        tensor = np.asarray(0.1 + random.random(shape))
        if kind == "complex":
            tensor = tensor * np.exp(1j * random.normal(size=shape))
        elif kind != "plain" and own:
            diagonal = np.ptp(np.indices(shape), axis=0) == 0
            tensor = tensor * (
                diagonal if kind == "copy" else (random.random(shape) < 0.5) | (np.indices(shape).sum(0) == 0)
            )
        network.add(name, tensor, own, kind="copy" if kind == "copy" and len(set(shape)) == 1 else "tensor")
    return network


def by_einsum(network, output=(), changed=None):
    tensors = {v: network.tensor(v) for v in network.vertices} | (changed or {})
    return np.einsum(*(x for v, t in tensors.items() for x in (t, list(network.edges_of(v)))), list(output))


@settings(max_examples=150, deadline=None, derandomize=True)
@given(small_networks(), st.sampled_from(["auto", "tns", tg.rules.Merge()]))
def test_small_networks_agree_with_einsum(network, method):
    edges = network.boundary_edges[::-1]
    out = tg.contract(network, edges, method)
    assert out.tensor * np.exp(out.log_scale) == pytest.approx(by_einsum(network, edges))
    for edge in edges:
        network.add(("end", edge), np.ones(network.dimension(edge)), [edge])
    for vertex, found in tg.environments(network, method=method).tensors.items():
        probe = np.random.default_rng(0).normal(size=found.shape)
        assert (found * probe).sum() == pytest.approx(by_einsum(network, (), {vertex: probe}) / by_einsum(network))


@pytest.mark.parametrize("method", ["exact", "bp", "tns"])
def test_environments_on_a_tree_reach_the_states_that_evidence_and_twin_tables_rule_out(method):
    random = np.random.default_rng(0)
    factors = [((0, 1), random.random((3, 3))), ((1, 0), random.random((3, 3))), ((1, 2), [[1, 0], [2, 0], [0, 1]])]
    network = tg.models.FactorGraph([3, 3, 2], factors, evidence={2: 0}).network()
    for vertex, found in tg.environments(network, method=method).tensors.items():
        assert found == pytest.approx(exact_environment(network, vertex)), vertex


def test_the_energy_of_twin_tables_is_passed_back_through_their_product():
    first, second = np.random.default_rng(0).random((2, 2, 3, 4))
    model = tg.models.FactorGraph([2, 3, 4], [((0, 1, 2), first), ((1, 2, 0), second.transpose(1, 2, 0))])
    weights = first * second
    right = -(weights * np.log(weights)).sum() / weights.sum() / 3
    assert tg.solve(model, 1, "energy", "bp").energy == pytest.approx(right)


@pytest.mark.slow
@pytest.mark.parametrize(("method", "chi"), [("boundary", 6), ("tns", 3)])
def test_a_grid_of_copy_tensors_and_singular_bonds_has_all_its_environments(method, chi):
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(10, 12))
    couplings = np.random.default_rng(0).normal(size=len(graph.edges)) * (np.arange(len(graph.edges)) % 9 > 0)
    tables = np.exp(0.6 * couplings[:, None, None] * np.outer([1, -1], [1, -1]))
    network = tg.models.FactorGraph([2] * 120, list(zip(graph.edges, tables, strict=True))).network()
    bonds = [v for v in network.vertices if network.kind(v) != "copy" and len(network.edges_of(v)) == 2]
    names = [65, bonds[99], bonds[100]]
    found = tg.environments(network, names, method, chi)
    assert np.linalg.matrix_rank(network.tensor(names[1])) == 1
    assert max(relative(found.tensors[v], exact_environment(network, v)) for v in names) < found.error < 0.05


@pytest.mark.parametrize("field", [0.0, 0.3])
def test_a_sliced_contraction_gives_the_same_environments(monkeypatch, field):
    network = Ising(square(6), "gaussian", field).network(0.7)
    monkeypatch.setattr(exact, "GOOD_ENOUGH", 0)
    with tg.memory_limit(200_000):
        plan = exact.planned(network, backward=True, kept=network.vertices).plan
        found = tg.environments(network, method="exact")
    assert plan.slices > 1 and plan.is_mirrored == (not field)
    assert max(relative(own, exact_environment(network, v)) for v, own in found.tensors.items()) < 1e-12


def test_the_density_matrix_of_a_peps():
    network = peps_sandwich(np.random.default_rng(0), (7, 14), [(3, 4), (3, 5)])
    edges = [(layer, 3, y) for layer in ("ket", "bra") for y in (4, 5)]
    out, right = tg.contract(network, edges, "boundary", 8), exact_tensor(network, edges)[0]
    assert 1e-13 < relative(out.tensor, right) < min(out.error, 1e-6)


def test_a_complex_peps_has_environments_that_are_not_conjugated():
    random = np.random.default_rng(1)
    network = peps_sandwich(
        random, (6, 10), draw=lambda shape: random.random(shape) * np.exp(1j * random.random(shape))
    )
    found = tg.environments(network, method="boundary", chi=8)
    assert all((own * network.tensor(v)).sum() == pytest.approx(1) for v, own in found.tensors.items())
    assert 1e-13 < relative(found.tensors["ket", 3, 4], exact_environment(network, ("ket", 3, 4))) < found.error < 1e-3


@pytest.mark.slow
def test_the_boundary_sweep_starts_from_the_side_without_open_edges():
    network = with_open_spins(glass(square((10, 20), False)), 0.7, range(10))
    out = tg.contract(network, method="boundary", chi=6, estimate=False)
    assert 1e-13 < relative(out.tensor, exact_tensor(network, out.edges)[0]) < 1e-6 and out.error is None


@pytest.mark.slow(after=1)
@pytest.mark.parametrize(
    ("size", "method", "chi", "limit"),
    [
        ((math.inf, math.inf), "auto", None, 1e-8),
        ((math.inf, math.inf), "tns", 4, 1e-2),
        ((6, math.inf), "auto", None, 1e-8),
        ((4, 2**20), "auto", None, 1e-8),
        ((256, 256), "tns", 4, 1e-2),
        ((100, 100), "hotrg", 8, 1e-2),
        ((6, 6), "auto", None, 1e-8),
    ],
)
def test_the_environment_of_a_unit_cell_is_the_derivative_of_log_z_per_cell(size, method, chi, limit):
    beta, step, sides = 0.38, 1e-5, [2**14 if side == math.inf else side for side in size]
    found = tg.environments(tg.models.SiteTensor(square(size), ising_tensor(beta)).network(), None, method, chi)
    network = tg.models.SiteTensor(square(size), ising_tensor(beta)).network()
    ((vertex, environment),) = found.tensors.items()
    scale = network.tensor(vertex).max() / ising_tensor(beta).max()
    change = scale * (ising_tensor(beta + step) - ising_tensor(beta - step))
    right = (torus_log_z(*sides, beta + step) - torus_log_z(*sides, beta - step)) / math.prod(sides)
    assert (environment * change).sum() == pytest.approx(right, rel=limit)
    per = math.prod(sides) if math.inf in size else 1
    assert found.log_z == pytest.approx(torus_log_z(*sides, beta) / per, rel=limit)


def test_an_infinite_cell_of_a_copy_tensor_and_bond_matrices():
    beta, network = 0.35, tg.Network(repeats=(math.inf, math.inf))
    spins = np.outer([1, -1], [1, -1])
    network.add("spin", np.einsum("sa,sb,sc,sd->abcd", *[np.eye(2)] * 4), "lrdu", (0, 0), kind="copy")
    network.add("across", np.exp(beta * spins), "rl", (0.5, 0), shifts=[None, (1, 0)])
    network.add("up", np.exp(beta * spins), "ud", (0, 0.5), shifts=[None, (0, 1)])
    right = (torus_log_z(4096, 4096, beta + 1e-5) - torus_log_z(4096, 4096, beta - 1e-5)) / 4e-5 / 4096**2
    found = tg.environments(network).tensors
    assert [(found[v] * network.tensor(v) * spins).sum() for v in ("across", "up")] == pytest.approx([right] * 2)


def test_a_mixture_of_ordered_states_gets_a_warning():
    network = tg.models.SiteTensor(square(math.inf), ising_tensor(0.6)).network()
    found = tg.environments(network, chi=8)
    assert any("mixture" in warning for warning in found.warnings) and all(map(np.isrealobj, found.tensors.values()))
    assert not tg.environments(Ising(square(math.inf)).network(0.6), chi=8).warnings


class FourLegsOnly(tg.Rule):
    def matches(self, network):
        return [(v,) for v in network.vertices if len(network.edges_of(v)) > 3]

    def rewrite(self, patch):
        (vertex,) = patch.vertices
        patch.tensor(vertex).reshape(2, 2, 2, 2)
        return patch


def test_a_rule_that_fails_on_an_open_leg_gets_a_run_for_each_entry():
    model = glass(square(3))
    network = with_open_spins(model, 0.5, [0, 4])
    out = tg.contract(network, method=Sequence(FourLegsOnly()))
    assert out.tensor == pytest.approx(exact_tensor(network, out.edges)[0])
    found = tg.environments(model.network(0.5), [4], FourLegsOnly())
    assert found.tensors[4] == pytest.approx(exact_environment(model.network(0.5), 4))


def test_a_tolerance_applies_to_what_was_asked_for():
    model = glass(square((13, 20), False))
    closed, network = model.network(1.0), with_open_spins(model, 1.0, [130])
    out = tg.contract(network, method="boundary", tol=1e-11)
    assert relative(out.tensor, exact_tensor(network, out.edges)[0]) < out.error < 1e-11 and out.chi > 16
    found, right = tg.environments(closed, [130], "boundary", tol=1e-9), exact_environment(closed, 130)
    assert relative(found.tensors[130], right) < found.error < 1e-9
    spin = np.tensordot([1, -1], model.site_tensors(closed, 130)[1], 1)
    value, error = tg.expectation(closed, {130: spin}, "boundary", tol=1e-9)
    assert abs(value - (right * spin).sum()) < error < 1e-9 * abs(value)


def test_a_tolerance_is_absolute_for_an_expectation_value_that_vanishes():
    model = Ising(square((13, 20), False), "gaussian")
    spin = np.tensordot([1, -1], model.site_tensors(model.network(1.0), 130)[1], 1)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        value, error = tg.expectation(model.network(1.0), {130: spin}, "tns", tol=1e-2)
    assert abs(value) < error < 1e-2


def test_when_the_time_runs_out_belief_propagation_answers(monkeypatch):
    network, clock, calls = glass(square(8)).network(0.2), time.perf_counter, []
    right = (exact_environment(network, 9) * network.tensor(9)[::-1]).sum()

    def slow(chi):
        calls.append(chi)
        return own_tns(chi)

    monkeypatch.setattr(time, "perf_counter", lambda: clock() + 1100 * bool(calls))
    with pytest.warns(tg.AccuracyWarning, match="time ran out"):
        value, error = tg.expectation(network, {9: network.tensor(9)[::-1]}, slow, 2, max_seconds=1000)
    assert abs(value - right) < error


@pytest.mark.slow
def test_a_forced_domain_wall_makes_the_error_infinite():
    network = Ising(square((33, 32)), -1).network(1.0)
    with pytest.warns(tg.AccuracyWarning, match="domain wall"):
        assert tg.environments(network, chi=3).error == math.inf
    with pytest.warns(tg.AccuracyWarning, match="domain wall"):
        assert tg.expectation(network, {0: network.tensor(0)[::-1]}, chi=3).error == math.inf


def test_values_beyond_a_double_and_values_of_zero():
    network = tg.from_einsum("ij,j,,->i", [[3e200, 0], [0, 4e200]], [1e200, 1e200], -1e200, 1e200)
    out = tg.contract(network)
    assert out.tensor == pytest.approx([-0.6, -0.8]) and out.log_scale == pytest.approx(
        math.log(5) + 800 * math.log(10)
    )
    assert tg.environments(tg.from_einsum("i,i->", [1e-200, 0], [1, 2])).tensors[0] == pytest.approx([1e200, 2e200])
    zero = tg.contract(tg.from_einsum("ij,j->i", np.eye(2), [0, 0]))
    assert not zero.tensor.any() and zero.log_scale == -math.inf
    closed = tg.contract(Ising(square(2**10)).network(0.3), chi=4)
    assert closed.tensor == 1 and abs(closed.log_scale - torus_log_z(2**10, 2**10, 0.3)) < closed.log_scale_error
    assert "log scale" in str(closed) and "log Z" in str(tg.environments(glass(square(2)).network(1)))


def test_cancellation_is_measured():
    matrix = np.random.default_rng(0).normal(size=(5, 20))
    network = tg.from_einsum("ij,j->i", matrix - matrix.mean(axis=1, keepdims=True), np.ones(20))
    with pytest.warns(tg.AccuracyWarning, match="cancel"):
        assert tg.contract(network).error > 0.05


OPEN = tg.from_einsum("ab,b->a", np.eye(2), [1, 1])
CLOSED = tg.from_einsum("a,a->", [1, 0], [1, 1])


@pytest.mark.parametrize(
    ("call", "kind", "message"),
    [
        (lambda: tg.contract(OPEN, "exact"), tg.InputError, "edges must be a list"),
        (
            lambda: tg.contract(with_open_spins(glass(square(32, False)), 1, [0]), max_memory="1M"),
            tg.LimitError,
            "smaller chi",
        ),
        (lambda: tg.contract(OPEN, []), tg.InputError, "missing"),
        (lambda: tg.contract(OPEN, ["a", "b"]), tg.InputError, "interior"),
        (lambda: tg.contract(OPEN, chi=2, tol=0.1), tg.InputError, "not both"),
        (lambda: tg.contract(np.eye(2)), tg.InputError, "etwork"),
        (lambda: tg.contract(Ising(square(math.inf)).network(0.3)), tg.InputError, "infinite"),
        (lambda: tg.contract(with_open_spins(glass(square(8)), 1, range(60))), tg.LimitError, r"60 axes and 10\^18.1"),
        (lambda: tg.environments(OPEN), tg.InputError, "boundary edge"),
        (lambda: tg.environments(CLOSED, [5]), tg.InputError, "no vertex 5"),
        (lambda: tg.environments(CLOSED, 0), tg.InputError, r"such as \[0\]"),
        (lambda: tg.environments(tg.from_einsum("a,a->", [1, 0], [0, 1])), tg.InputError, "Z is zero"),
        (lambda: tg.environments(tg.from_einsum("a,a->", [1, 0], [1e-305, 1])), tg.LimitError, "range of a double"),
    ],
)
def test_bad_input_is_refused_with_its_cause(call, kind, message):
    with pytest.raises(kind, match=message):
        call()
