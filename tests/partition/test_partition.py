import itertools
import math
import warnings

import networkx as nx
import numpy as np
import pytest
from answers import T_C, WINDOW, einsum_value, ising_log_z
from hypothesis import given
from strategies import assert_close, networks

import tngraph as tg
from tngraph.lattices import cubic, square
from tngraph.models import Dimers, Ising
from tngraph.network import exact


@given(networks(closed=True))
def test_log_z_and_sign_make_up_the_value(network):
    result = tg.log_partition(network)
    assert_close(result.sign * math.exp(result.log_z), einsum_value(network))


@pytest.mark.parametrize(
    ("model", "method"),
    [
        (Ising(square(8), "gaussian"), "exact"),
        (Ising(nx.random_labeled_tree(2000, seed=0), "gaussian"), "exact"),
        (Ising(square(48, periodic=False), "gaussian"), "boundary"),
        (Ising(square(2**15)), "tns"),
        (Ising(cubic(16)), "tns"),
    ],
    ids=str,
)
def test_auto_chooses_by_the_network_and_says_what_ran(model, method):
    assert tg.log_partition(model.network(0.1), chi=2, estimate=False).method == method


@pytest.mark.slow
def test_the_estimate_covers_the_true_error_without_being_idle():
    ratios = []
    for coupling, beta, chi in itertools.product((1.0, "gaussian", "bimodal"), (0.3, 0.45, 1, 3), (2, 3)):
        lattice = square((14, 26), periodic=False)
        model = Ising(lattice, coupling, seed=11)
        result = tg.log_partition(model.network(beta), "tns", chi)
        right = ising_log_z(lattice, model.couplings, beta)
        ratios.append(result.error / max(abs(result.log_z - right), 1e-15 * right))
    assert np.mean(np.array(ratios) >= 1) >= 0.95 and min(ratios) > 0.1 and np.median(ratios) <= 30


def test_no_estimate_means_no_error():
    assert tg.log_partition(Ising(square(64)).network(0.4), chi=2, estimate=False).error is None


@pytest.mark.slow
def test_a_tolerance_raises_chi_until_it_is_met():
    net = Ising(square(2**15)).network(1 / T_C)
    loose, tight = (tg.log_partition(net, tol=tol) for tol in (1e-3, 1e-6))
    assert loose.chi < tight.chi and not tight.warnings
    assert abs(tight.log_z - WINDOW[T_C] * 2**30) <= tight.error <= 1e-6 * tight.log_z


@pytest.mark.parametrize(
    ("size", "options", "reason"),
    [(4, {"tol": 1e-20}, "rounding"), (2**15, {"tol": 1e-12, "max_memory": "4M"}, "memory")],
)
def test_a_tolerance_out_of_reach_says_why(size, options, reason):
    with pytest.warns(tg.AccuracyWarning, match=f"was not met: .*{reason}"):
        tg.log_partition(Ising(square(size)).network(0.44), **options)


@pytest.mark.parametrize("method", ["exact", "tns", "hotrg", "boundary"])
def test_zero_is_an_answer(method):
    result = tg.log_partition(Dimers(square(3, periodic=False)).network(), method)
    assert (result.sign, result.log_z, result.to_dict()["log_z"]) == (0, -math.inf, None)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [(lambda z: (z, -1), "came out negative"), (lambda z: (z + 1e4, 1), "outside its rigorous bounds")],
)
def test_an_impossible_answer_is_warned_of(monkeypatch, spoil, message):
    honest = exact.log_value
    monkeypatch.setattr(exact, "log_value", lambda network: spoil(honest(network)[0]))
    with pytest.warns(tg.AccuracyWarning, match=message):
        tg.log_partition(Ising(square(32)).network(0.3), "tns", 2, estimate=False)


def test_runs_that_disagree_are_warned_of():
    net = tg.models.SiteTensor(square(64), np.random.default_rng(0).normal(size=(3, 3, 3, 3))).network()
    with pytest.warns(tg.AccuracyWarning, match="disagree"):
        tg.log_partition(net, "tns", 2)


def test_cancellation_in_an_exact_contraction_shows_in_the_error():
    with pytest.warns(tg.AccuracyWarning, match="cancel"):
        tg.log_partition(tg.from_einsum("i,i->", [1, -1 + 2e-16], [1, 1]))


@pytest.mark.parametrize("size", [(1, 1), (1, 5), (2, 1)])
def test_self_loops_do_not_break_the_bounds(size):
    for coupling in (1, -1):
        assert tg.log_partition(Ising(square(size), coupling).network(0.6), "tns").warnings == []


def test_strong_coupling_without_an_estimate_is_warned_of():
    with pytest.warns(tg.AccuracyWarning, match="only the error estimate"):
        tg.log_partition(Ising(square(16), "gaussian").network(8), "tns", 4, estimate=False)


def test_a_good_run_is_not_warned_of():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert tg.log_partition(Ising(square(1024)).network(0.44), "tns", 4).warnings == []


@pytest.mark.slow(after=1)
@pytest.mark.parametrize(("method", "chi"), [("exact", None), ("tns", 10**5), ("hotrg", 10**5), ("btrg", 10**5)])
def test_a_job_past_the_memory_is_refused_with_what_would_fit(method, chi):
    with pytest.raises(tg.LimitError, match="would need .* would fit"):
        tg.log_partition(Ising(square(64), "gaussian").network(1), method, chi, max_memory="200M")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"chi": 0}, "chi must"),
        ({"method": "magic"}, "method must be one of"),
        ({"chi": 4, "tol": 1e-3}, "either chi or tol"),
        ({"tol": 1e-3, "estimate": False}, "needs the error estimate"),
        ({"max_memory": "lots"}, "such as 500M"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(tg.InputError, match=message):
        tg.log_partition(Ising(square(4)).network(0.4), **options)


def test_an_open_network_has_no_log_z():
    with pytest.raises(tg.InputError, match='boundary edge "i"'):
        tg.log_partition(tg.from_einsum("i->i", [1, 2]))
