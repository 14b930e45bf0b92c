"""SRG, TEFR, TNR and loop-TNR, and the rules that they are made of."""

import math

import networkx as nx
import numpy as np
import pytest
from answers import ising_log_z
from exact import torus_log_z

import tngraph as tg
from tngraph.lattices import square, triangular
from tngraph.models import Ising, SiteTensor
from tngraph.rules import Canonicalize, Disentangle, Filter, Merge, Project, SplitRing
from tngraph.schedules import Fixpoint, Repeat, Sequence, is_small, loop_tnr, srg, tefr, tnr, trg
from tngraph.selectors import blocks, cells, doubled_bonds, projectors, rings

CRITICAL = math.log(1 + math.sqrt(2)) / 2
METHODS = ["srg", "tefr", "tnr", "loop_tnr"]


def miss(network, method, exact, chi=None):
    return abs(tg.log_partition(network, method, chi, estimate=False).log_z / exact - 1)


def in_random_gauge(side, beta, seed):
    """Build the Ising model from its site tensor, with a random complex matrix and its inverse on every bond."""
    half = np.sqrt([np.cosh(beta), np.sinh(beta)]) * [[1, 1], [1, -1]]
    x, y = np.random.default_rng(seed).normal(size=(2, 2, 2, 2)) @ [1, 1j]
    ends = half @ x, half @ np.linalg.inv(x).T, half @ y, half @ np.linalg.inv(y).T
    return SiteTensor(square(side), np.einsum("sa,sb,sc,sd->abcd", *ends)).network()


@pytest.mark.parametrize(
    ("method", "chi", "limit"), [("srg", 16, 1e-6), ("tefr", 16, 1e-6), ("tnr", 12, 1e-6), ("loop_tnr", 12, 5e-9)]
)
def test_the_accuracy_at_the_critical_point(method, chi, limit):
    assert 1e-11 < miss(Ising(square(128)).network(CRITICAL), method, torus_log_z(128, 128, CRITICAL), chi) < limit


@pytest.mark.parametrize(("method", "limit"), [("srg", 3e-5), ("tefr", 5e-5), ("tnr", 5e-6), ("loop_tnr", 1e-6)])
def test_a_random_gauge_does_no_harm(method, limit):
    net, exact = in_random_gauge(64, CRITICAL, seed=1), torus_log_z(64, 64, CRITICAL)
    assert miss(net, method, exact, 8) < limit < miss(net, "trg", exact, 8)


def last_spectrum(schedule, temperature):
    """Return the singular values across a diagonal of a tensor after 11 levels, relative to the largest."""
    steps = tg.steps(schedule, Ising(square(2**13)).network(1 / temperature))
    net = [step.network for step in steps if step.level == 11][-1]
    tensor = max(map(net.tensor, net.vertices), key=np.size)
    values = np.linalg.svd(tensor.reshape(math.prod(tensor.shape[:2]), -1), compute_uv=False)
    return values / values[0]


@pytest.mark.parametrize(("temperature", "rank"), [(2.4, 1), (2.15, 2)])
@pytest.mark.parametrize("build", [tefr, tnr, loop_tnr])
def test_the_flow_ends_in_one_state_for_each_phase(build, temperature, rank):
    values = last_spectrum(build(8), temperature)
    assert values[rank - 1] > 0.99 and (values > 1e-4).sum() == rank
    assert (last_spectrum(trg(8), temperature) > 0.1).sum() > rank


def test_the_disentanglers_cut_the_truncation_error():
    net = Ising(square(2**9)).network(CRITICAL)
    on, off = (max(s.error for s in tg.run(tnr(8, disentangle=d), net).trace if s.level == 8) for d in (True, False))
    assert 0 < 10 * on**2 < off**2


@pytest.mark.slow(after=1)
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("lattice", "beta"),
    [(square((7, 8)), 0.5), (triangular((8, 9), periodic=False), 0.4)],
    ids=["odd torus", "open triangular"],
)
def test_the_error_bar_covers_a_glass_with_fields(method, lattice, beta):
    random = np.random.default_rng(3)
    couplings, fields = random.normal(size=len(lattice.bonds)), 0.3 * random.normal(size=lattice.sites)
    result = tg.log_partition(Ising(lattice, couplings, fields).network(beta), method, 4)
    assert 1e-9 < abs(result.log_z - ising_log_z(lattice, couplings, beta, fields)) < result.error < 0.01 * result.log_z


@pytest.mark.parametrize("method", METHODS)
def test_a_uniform_lattice_with_odd_sides_stays_small(method):
    result = tg.log_partition(Ising(square((201, 64))).network(0.35), method, 4, estimate=False)
    assert result.log_z == pytest.approx(torus_log_z(201, 64, 0.35), rel=1e-3)
    assert max(step.vertices for step in result.trace) < 1500


@pytest.mark.slow(after=1)
@pytest.mark.parametrize("method", METHODS)
def test_impurities_pass_through_the_rules(method):
    model = Ising(square(8), "gaussian", 0.3, seed=2)
    found, exact = (tg.solve(model, 0.4, "correlations", *own, estimate=False) for own in ((method, 5), ("exact",)))
    assert 1e-9 < np.abs(np.subtract(found.correlations, exact.correlations)).max() < 3e-2


@pytest.mark.parametrize("build", [srg, tefr, tnr, loop_tnr])
def test_what_is_no_plane_is_refused(build):
    with pytest.raises(tg.InputError, match="2D lattice"):
        tg.run(build(4), Ising(tg.lattices.cubic(8)).network(0.2))
    with pytest.raises(tg.InputError, match="needs a lattice"):
        tg.run(build(4), Ising(nx.petersen_graph()).network(0.2))
    with pytest.raises(tg.InputError, match="chi"):
        build(0)


@pytest.mark.parametrize("method", METHODS)
def test_a_torus_one_site_wide(method):
    assert miss(Ising(square((1, 8))).network(0.44), method, ising_log_z(square((1, 8)), np.ones(16), 0.44)) < 1e-9


def test_text_or_a_threshold_is_no_truth_value():
    for call in (lambda: tefr(4, 1e-3), lambda: tnr(4, disentangle="no"), lambda: square(3, "open")):
        with pytest.raises(tg.InputError, match="True or False"):
            call()
    assert square(3, [2, 0.0]).periodic == (True, False)
    with pytest.warns(tg.AccuracyWarning, match="unequal sides as one tuple"):
        assert square(8, 4).sites == 64


def first_ring(network):
    return [next(rings(network))]


@pytest.mark.parametrize("rule", [SplitRing(first_ring, 3), Disentangle(first_ring, 3), Filter(first_ring, 0.05)])
def test_a_ring_rule_reports_the_error_that_it_makes(rule):
    net = Ising(square(4), "gaussian", 0.2, seed=4).network(0.5 + 0.2j)
    coarse = tg.run(Merge(blocks([0, 1])), Ising(square(8), "gaussian", 0.2, seed=4).network(0.5 + 0.2j)).network
    report = tg.check_rule(rule, coarse)
    assert 1e-4 < report.worst_error == pytest.approx(tg.run(rule, coarse).trace[-1].error, rel=0.5)
    if not isinstance(rule, Filter):
        assert tg.check_rule(type(rule)(first_ring, 4), net).worst_error < 1e-7


@pytest.mark.parametrize("length", [1, 2, 3, 7])
def test_the_filter_removes_a_hidden_loop_from_a_cycle_of_any_length(length):
    """Each tensor is a product of a part with outer legs and bonds of 2, and a matrix on a loop of 3 states."""
    random, net = np.random.default_rng(length), tg.Network()
    turns = np.linalg.qr(random.normal(size=(length, 6, 6)))[0]
    for i in range(length):
        tensor = np.einsum("abf,cd->acbdf", random.normal(size=(2, 2, 5)), np.diag([1, 0.7, 0.4])).reshape(6, 6, 5)
        edges = [("bond", i), ("bond", (i + 1) % length), ("out", i)]
        net.add(i, np.einsum("abf,ac,bd->cdf", tensor, turns[i], turns[(i + 1) % length]), edges)
    after, edges = tg.run(Filter(lambda network: [range(length)], 1e-5), net).network, net.boundary_edges
    assert math.prod(map(after.dimension, after.interior_edges)) <= 2**length
    assert np.abs(after.contract(edges) - net.contract(edges)).max() < 1e-5 * np.abs(net.contract(edges)).max()


def test_the_filter_makes_hotrg_flow_to_a_trivial_tensor():
    halve = [Sequence(Project(doubled_bonds([axis]), 8), Merge(blocks([axis]))) for axis in (0, 1)]
    filters = [Filter(cells(parity), 3e-4) for parity in ((0, 1), (1, 0), (1, 1))]
    plain, filtered = (Repeat(Sequence(*own, *halve), until=is_small(1)) for own in ([], filters))
    assert (last_spectrum(filtered, 2.4) > 1e-4).sum() == 1 < (last_spectrum(plain, 2.4) > 1e-2).sum()
    assert miss(Ising(square(256)).network(1 / 2.4), filtered, torus_log_z(256, 256, 1 / 2.4)) < 5e-5


def test_the_canonical_form_undoes_a_gauge_and_keeps_the_value():
    net = in_random_gauge(4, 0.4, seed=0)
    fixed = tg.run(Fixpoint(Sequence(Canonicalize(doubled_bonds([])), Merge(projectors))), net).network
    plain = Ising(square(4)).network(0.4)
    size, before, least = (np.linalg.norm(n.tensor(0)) * np.exp(n.log_scale / 16) for n in (fixed, net, plain))
    assert before > 2 * size and size == pytest.approx(least, rel=0.01)
    assert np.log(fixed.contract().real) == pytest.approx(torus_log_z(4, 4, 0.4), rel=1e-12)
