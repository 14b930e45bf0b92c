import math
from unittest.mock import Mock

import networkx as nx
import numpy as np
import pytest
from answers import ising_log_z
from coverage_of_errors import outcome
from exact import eliminate, narrow_torus_log_z, strip_log_z, torus_log_z

import tngraph as tg
from tngraph import lattices
from tngraph.lattices import square
from tngraph.methods.exact import Exact
from tngraph.methods.method import Problem
from tngraph.models import Clock, Ising, Potts, SiteTensor
from tngraph.partition import estimate
from tngraph.rules import Split

POTTS_BETA = math.log(1 + math.sqrt(5))
POTTS = {16: 156.8870009353723, 32768: 321137.1637928329}


def site_tensor(weights):
    return np.einsum("ls,sr,ds,su->lrdu", weights, np.eye(len(weights)), weights, np.eye(len(weights)))


def test_the_exact_answers_of_the_study_agree_with_each_other():
    model = Ising(square((4, 5)), "gaussian")
    factors = [
        (pair, np.exp(j * np.array([[1, -1], [-1, 1]])))
        for pair, j in zip(model.lattice.bonds.tolist(), model.couplings, strict=True)
    ]
    found = eliminate(factors, range(20)), narrow_torus_log_z(4, model.couplings.reshape(5, 4, 2), 1.0)
    assert found == pytest.approx([ising_log_z(model.lattice, model.couplings, 1.0)] * 2, rel=1e-13)
    assert strip_log_z(site_tensor(np.exp(POTTS_BETA * np.eye(5))), 4, 16) == pytest.approx(POTTS[16], rel=1e-14)


@pytest.mark.slow(after=1)
@pytest.mark.parametrize("number", range(22))
def test_a_sample_of_the_study_is_covered(number):
    found = next(filter(None, (outcome(seed, number) for seed in range(7, 12))))  # the first that truncates
    assert found.ratio >= 1, found.text


@pytest.fixture
def no_exact_answer(monkeypatch):
    """On a lattice this narrow, the estimate would otherwise look up the exact answer, and could not miss."""
    monkeypatch.setattr(estimate, "quick_exact", lambda problem: None)


def test_a_narrow_lattice_takes_its_error_from_the_exact_answer():
    result = tg.log_partition(Potts(square((4, 16)), 5).network(POTTS_BETA), "tns", 4)
    assert result.error == pytest.approx(1.5 * abs(result.log_z - POTTS[16]), rel=1e-6)


@pytest.mark.parametrize("length", POTTS)
@pytest.mark.parametrize("chi", [4, 6])
def test_the_error_of_the_intermediate_bond_is_seen(no_exact_answer, length, chi):
    result = tg.log_partition(Potts(square((4, length)), 5).network(POTTS_BETA), "tns", chi)
    assert result.error / 10 < abs(result.log_z - POTTS[length]) < result.error


@pytest.mark.parametrize("length", POTTS)
def test_what_is_discarded_but_does_not_count_leaves_only_rounding(length):
    result = tg.log_partition(Potts(square((4, length)), 5).network(POTTS_BETA), "tns", 10)
    assert abs(result.log_z - POTTS[length]) < result.error < 1e-13 * result.log_z


def test_the_clock_model_and_its_energy_are_covered():
    result = tg.solve(Clock(square((4, 256)), 6), 1.1, "energy,entropy", "tns")
    assert result.error / 10 < abs(result.log_z - 2617.6538792989) < result.error
    assert abs(result.energy + 1.441783) < result.observable_errors["energy"] < 0.01


def imaginary_field():
    half = np.array([[1, 1], [1, -1]]) * np.sqrt([math.cosh(0.4), math.sinh(0.4)])
    return np.einsum("s,sa,sb,sc,sd->abcd", np.exp([0.01j, -0.01j]), *[half] * 4)


@pytest.mark.filterwarnings("ignore::tngraph.AccuracyWarning")
@pytest.mark.parametrize(
    ("tensor", "width"),
    [
        (np.random.default_rng(0).normal(size=[2] * 4), 8),
        (imaginary_field(), 8),
        (site_tensor(np.exp(-1.5 * np.eye(3))), 6),
    ],
    ids=["random signs", "imaginary field", "antiferromagnetic Potts"],
)
def test_narrow_tori_are_exact_by_default_and_covered_by_tns(no_exact_answer, tensor, width):
    net, exact = SiteTensor(square((width, 32768)), tensor).network(), strip_log_z(tensor, width, 32768).real
    default, truncated = tg.log_partition(net), tg.log_partition(net, "tns")
    assert default.exact and default.log_z == pytest.approx(exact, rel=1e-12)
    assert not truncated.exact and abs(truncated.log_z - exact) < truncated.error


def test_the_long_potts_torus_is_exact_by_default():
    result = tg.solve(Potts(square((4, 32768)), 5), POTTS_BETA)
    assert (result.method, result.exact, result.warnings) == ("exact", True, [])
    assert abs(result.log_z - POTTS[32768]) < result.error < 1e-12 * result.log_z


@pytest.mark.parametrize("size", [(8, 10**6 + 1), (2**40, 3), (1, 999)], ids=str)
def test_doubling_meets_kaufman_at_any_length(size):
    def exact(beta):
        return torus_log_z(*sorted(size), beta)

    result = tg.solve(Ising(square(size)), 0.4, "energy")
    assert result.exact and result.log_z == pytest.approx(exact(0.4), rel=1e-12)
    assert result.energy == pytest.approx((exact(0.39999) - exact(0.40001)) / 2e-5 / result.sites, abs=1e-8)


@pytest.mark.parametrize(("build", "width"), [(square, (6,)), (lattices.kagome, (2,)), (lattices.cubic, (2, 3))])
def test_doubling_keeps_the_ends_of_an_open_strip(build, width):
    def exact(length):
        return ising_log_z(build((*width, length), False), 1.0, 0.2, 0.1)

    result = tg.log_partition(Ising(build((*width, 10**9), False), field=0.1).network(0.2))
    assert result.exact and result.log_z == pytest.approx(exact(30) + (10**9 - 30) * (exact(31) - exact(30)), rel=1e-11)


def test_doubling_gives_way_where_weights_would_underflow():
    result = tg.log_partition(Ising(square((3, 33)), -1).network(140))
    assert result.log_z == pytest.approx(ising_log_z(square((3, 33)), -1.0, 140), rel=1e-13)


@pytest.mark.parametrize("method", ["exact", "tns", "tns-full", "hotrg", "trg", "btrg", "boundary"])
def test_a_run_that_discards_nothing_says_so_and_has_only_its_rounding_error(method):
    model = Ising(square((4, 20), periodic=False), "gaussian")
    result = tg.log_partition(model.network(0.5), method, None if method == "exact" else 64)
    assert result.to_dict()["exact"] is True and "nothing" in str(result)
    assert abs(result.log_z - ising_log_z(model.lattice, model.couplings, 0.5)) <= result.error < 1e-11


def test_a_cold_run_that_cuts_no_bond_short_is_not_taken_for_exact():
    model = Ising(square((4, 30)), "bimodal", seed=3)
    with pytest.warns(tg.AccuracyWarning):
        result = tg.log_partition(model.network(8), "btrg", 64)
    assert not result.exact and 1e-3 < abs(result.log_z - ising_log_z(model.lattice, model.couplings, 8)) < result.error


@pytest.mark.slow
@pytest.mark.parametrize(("beta", "exact"), [(4, 5790.819259751807), (8, 11502.818589329532)])
def test_the_cold_bimodal_torus_is_covered(beta, exact):
    with pytest.warns(tg.AccuracyWarning):
        result = tg.log_partition(Ising(square(32), "bimodal", seed=1).network(beta))
    assert abs(result.log_z - exact) < result.error


def test_a_dense_graph_is_covered():
    spins = np.arange(-16, 17, 2)
    exact = np.log(sum(math.comb(16, k) * np.exp(0.05 * (m * m - 16) / 2) for k, m in enumerate(spins)))
    with pytest.warns(tg.AccuracyWarning):
        result = tg.log_partition(Ising(nx.complete_graph(16)).network(0.05), "tns", 2)
    assert 1e-3 < abs(result.log_z - exact) < result.error


def test_a_truncation_that_hits_only_the_impurity_is_seen():
    net = tg.from_einsum("ab,ab->", np.ones((2, 2)), [[1, 2], [3, 5]])
    operator = {0: np.diag([1.0, -1.0])}
    split = lambda chi: Split(lambda network: [(0,)], chi=1)  # noqa: E731
    with pytest.warns(tg.AccuracyWarning) as caught:
        found = tg.expectation(net, operator, split)
    assert any("same truncations" in str(warning.message) for warning in caught)
    assert 1e-3 < abs(found.value + 4 / 11) < found.error


def test_the_error_of_a_difference_quotient_is_in_the_error_bar():
    step, model = 1e-3, Ising(square(4))
    logs = [torus_log_z(4, 4, 0.4 + k * step) for k in range(-2, 3)]
    exact = 0.4**2 * np.dot([-1, 16, -30, 16, -1], logs) / (12 * step**2) / 16
    result = tg.solve(model, 0.4, "specific_heat", "tns")
    assert 1e-8 < abs(result.specific_heat - exact) < result.observable_errors["specific_heat"] < 1e-4


def test_a_wider_run_that_does_not_fit_is_reported():
    with pytest.warns(tg.AccuracyWarning, match="lacks a run at chi = 15"):
        result = tg.log_partition(Ising(square(64)).network(0.44), "hotrg", 12, max_memory="9M")
    assert abs(result.log_z - torus_log_z(64, 64, 0.44)) < result.error


def anisotropic(across):
    up = math.asinh(1 / math.sinh(2 * across)) / 2
    x, y = (np.array([[1, 1], [1, -1]]) * np.sqrt([math.cosh(k), math.sinh(k)]) for k in (across, up))
    return SiteTensor(square(64), np.einsum("sa,sb,sc,sd->abcd", x, x, y, y)), 1.0


SHEARED = Ising(lattices.Lattice(64, [(0, 0)], [(0, 0, (1, 0)), (0, 0, (0, 1)), (0, 0, (1, 1))])), math.log(3) / 4


@pytest.mark.slow(after=1)
@pytest.mark.parametrize("problem", [anisotropic(0.8), anisotropic(0.46), SHEARED], ids=["strong", "weak", "sheared"])
@pytest.mark.filterwarnings("ignore:The couplings are so unequal")
def test_conformal_data_allow_for_the_shape_that_couplings_give_a_block(problem):
    result = tg.solve(*problem, "cft", "tns")
    assert abs(result.central_charge - 0.5) < min(0.01, result.observable_errors["central_charge"])


@pytest.mark.parametrize(
    "problem",
    [anisotropic(math.asinh(1) / 2), (Ising(lattices.triangular(64)), math.log(3) / 4)],
    ids=["square", "triangular"],
)
def test_those_of_an_isotropic_one_are_not(problem):
    assert tg.solve(*problem, "cft", "tns", 4, estimate=False).warnings == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "chi"),
    [
        (Ising(lattices.triangular(4096), "antiferro"), 4),
        (Ising(square(64), field=0.5), 2),
        (tg.models.Ice(square(64)), 2),
    ],
    ids=str,
)
def test_a_model_without_a_transition_has_no_critical_temperature(model, chi):
    with pytest.raises(tg.InputError, match="no symmetry-breaking transition"):
        tg.solve(model, 0.7, "critical_temperature", chi=chi, estimate=False)


@pytest.mark.slow
def test_a_rough_critical_temperature_is_found_with_its_error():
    result = tg.solve(Ising(square(64)), 0.3, "critical_temperature", "tns", 2)
    assert abs(result.critical_temperature - 2.269185) < result.observable_errors["critical_temperature"] < 0.2


@pytest.mark.parametrize(("method", "chi"), [("tns", 3), ("hotrg", None)])
def test_frustrated_weights_below_rounding_are_warned_of(method, chi):
    lattice = lattices.triangular((3, 4))
    with pytest.warns(tg.AccuracyWarning, match="cannot be trusted"):
        result = tg.solve(Ising(lattice, -1, 0.3), 20, method=method, chi=chi)
    assert not result.exact and abs(result.log_z - ising_log_z(lattice, -1.0, 20, 0.3)) > 1


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("size", "method"), [((4, 10**9), "auto"), (64, "hotrg")], ids=str)
def test_a_cold_ferromagnet_is_not(size, method):
    result = tg.solve(Ising(square(size)), 100, method=method)
    assert result.exact and result.log_z == pytest.approx(200 * result.sites + math.log(2), rel=1e-14)


def test_the_susceptibility_of_a_long_cold_ring_does_not_saturate():
    model = Ising(lattices.chain(10**9))
    assert tg.solve(model, 8, "susceptibility").susceptibility == pytest.approx(8 * math.exp(16), rel=1e-3)
    with pytest.warns(tg.AccuracyWarning, match="field too weak"):
        tg.solve(Ising(lattices.chain(2**40)), 14, "susceptibility")


def test_cancellation_shows_in_an_expectation_value_and_in_a_zero():
    found = tg.expectation(tg.from_einsum("i,i->", [1e8, 0.1, -1e8], [1, 1, 1]), {0: [0, 0.1, 0]})
    assert abs(found.value - 1) <= found.error < 1e-4
    with pytest.warns(tg.AccuracyWarning, match="cancel"):
        tg.log_partition(tg.from_einsum("i,i->", [1e16, 1, -1e16], [1, 1, 1]))


@pytest.mark.slow
def test_a_cold_ferromagnet_is_not_widened_for_its_rounding(monkeypatch):
    runs = Mock(wraps=estimate.evaluate)
    monkeypatch.setattr(estimate, "evaluate", runs)
    result = tg.solve(Ising(square(100)), 3, chi=4)
    assert max(call.args[1].factor for call in runs.call_args_list) == 0.75
    assert abs(result.log_z - torus_log_z(100, 100, 3)) < result.error < 1e-6


def test_a_long_torus_is_not_planned_in_vain(monkeypatch):
    monkeypatch.setattr("tngraph.network.exact.planned", Mock(side_effect=AssertionError))
    assert not Exact("exact").suits(Problem(Ising(square((13, 1000))).network(0.43), wants_averages=False))
