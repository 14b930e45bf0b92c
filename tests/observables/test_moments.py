"""The mean square of the magnetization and the Binder cumulant."""

import itertools
import math

import networkx as nx
import numpy as np
import pytest
from exact import eliminate
from tensor_cases import exact_moments, measure

import tngraph as tg
from tngraph.lattices import chain, square, triangular
from tngraph.models import Ising, Potts

BOTH = ("magnetization_squared", "binder")


def by_brute_force(energies, spins, beta):
    weights = np.exp(-beta * (energies - energies.min()))
    second, fourth = (np.average(spins.mean(axis=1) ** k, weights=weights) for k in (2, 4))
    return second, 1 - fourth / 3 / second**2


def assert_covered(result, right, limit):
    for name, value in zip(BOTH, right, strict=True):
        assert abs(getattr(result, name) - value) <= result.observable_errors[name] < limit * max(abs(value), 1), name


@pytest.mark.parametrize("beta", [0.0, 0.2, 0.44, 1.5])
@pytest.mark.parametrize(("coupling", "field"), [(1.0, 0.0), (-1.0, 0.0), (1.0, 0.3), ("gaussian", 0.1)])
@pytest.mark.parametrize("periodic", [True, False])
def test_small_lattices_agree_with_brute_force(beta, coupling, field, periodic):
    model = Ising(square((3, 4), periodic), coupling, field)
    spins, bonds = np.array(list(itertools.product([1, -1], repeat=12))), model.lattice.bonds
    energies = -spins[:, bonds].prod(axis=2) @ np.resize(model.couplings, len(bonds)) - field * spins.sum(axis=1)
    assert_covered(tg.solve(model, beta, BOTH), by_brute_force(energies, spins, beta), 1e-4)


def test_a_potts_model_on_a_graph_has_the_moments_of_the_share_in_its_first_state():
    graph, states = nx.wheel_graph(7), np.array(list(itertools.product(range(3), repeat=7)))
    energies = -sum(states[:, u] == states[:, v] for u, v in graph.edges)
    assert_covered(tg.solve(Potts(graph, 3), 0.6, BOTH), by_brute_force(energies, states == 0, 0.6), 1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(("method", "chi"), [("tns", 3), ("hotrg", 8), ("boundary", 6)])
def test_a_truncated_run_on_a_dirty_ferromagnet(method, chi):
    lattice = square((12, 18), False)
    couplings = np.random.default_rng(0).normal(1, 0.3, len(lattice.bonds))
    right = exact_moments(lattice.bonds.tolist(), couplings, np.zeros(216), 0.5, range(216))
    result = tg.solve(Ising(lattice, couplings), 0.5, BOTH, method, chi)
    assert not result.exact
    assert_covered(result, right.values(), 0.02)


@pytest.mark.slow(after=1)
@pytest.mark.parametrize(("method", "chi"), [("exact", None), ("tns", 2), ("hotrg", 5)])
def test_a_field_that_would_cause_a_transition_is_not_used(method, chi):
    """State 0 is all but absent, until a field in its favour orders the whole lattice in that state."""
    lattice, first = square((4, 10)), np.eye(3)[0]
    factors = [(tuple(bond), np.exp(2 * np.eye(3))) for bond in lattice.bonds.tolist()]
    xs = 0.1 * np.exp(2j * np.pi * np.arange(16) / 16)
    logs = np.array(
        [eliminate(factors + [((i,), np.exp((x - 0.6) * first)) for i in range(40)], range(40)) for x in (0, *xs)]
    )
    series = np.fft.fft(np.exp(logs[1:] - logs[0])).real / 16 / 0.1 ** np.arange(16)
    right = 2 * series[2] / 40**2, 1 - 24 * series[4] / 3 / (2 * series[2]) ** 2
    result = tg.solve(Potts(lattice, 3, 1, -0.3), 2.0, BOTH, method, chi)
    for name, value in zip(BOTH, right, strict=True):
        assert abs(getattr(result, name) - value) <= result.observable_errors[name], name
    assert result.magnetization_squared < 2 * right[0]


@pytest.mark.slow(after=1)
@pytest.mark.parametrize(("side", "beta", "method"), [(8, 5.0, "exact"), (32, 3.0, "auto")])
def test_a_magnetization_that_hardly_fluctuates_is_covered_or_warned_of(side, beta, method):
    """A cold antiferromagnet has M = 0, except for single flipped spins, which give M = 2 or -2."""
    flipped = side**2 * math.exp(-8 * beta)
    result = tg.solve(Ising(square(side), -1), beta, "binder", method, 4 if side > 8 else None)
    assert bool(result.warnings) == (result.observable_errors["binder"] > 0.05 * abs(result.binder))
    assert result.binder <= 2 / 3 and abs(result.binder - (1 - 1 / (3 * flipped))) <= result.observable_errors["binder"]


def test_a_lattice_whose_log_z_has_no_digit_to_spare_is_refused():
    with pytest.raises(tg.LimitError, match="a smaller system"):
        tg.solve(Ising(square(2**30)), 0.6, "binder", chi=2, estimate=False)


@pytest.mark.slow
def test_the_critical_torus_has_the_universal_binder_cumulant():
    """The value is Kamieniarz and Blöte's, J. Phys. A 26, 201 (1993)."""
    result = tg.solve(Ising(square(256)), math.log(1 + 2**0.5) / 2, "binder")
    assert abs(result.binder - 0.61069) < min(2e-3, result.observable_errors["binder"])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::tngraph.AccuracyWarning")
def test_a_comparison_run_that_loses_its_sign_only_widens_the_bar():
    model = Ising(triangular((7, 14), False), "bimodal")  # at chi = 1, some fields make Z negative
    result = tg.solve(model, 2.0, "binder", "tns", 2)
    right = exact_moments(model.lattice.bonds.tolist(), model.couplings, np.zeros(98), 2.0, list(range(98)))["binder"]
    assert result.warnings and abs(result.binder - right) < result.observable_errors["binder"]


def test_the_bar_holds_where_the_last_field_happens_to_change_nothing():
    """For these couplings, the interpolation through four fields agrees with that through five far beyond its error."""
    _, _, missed, error, _ = measure(912, 134)
    assert 1e-5 < missed < error < 1e-3


def test_a_huge_ring_has_a_tiny_mean_square_with_a_relative_error():
    result = tg.solve(Ising(chain(2**20)), 1.0, BOTH, "tns", 2)
    assert abs(result.magnetization_squared - math.exp(2) / 2**20) < result.observable_errors[BOTH[0]] < 1e-9


@pytest.mark.parametrize(
    ("model", "beta", "message"),
    [
        (Ising(square(math.inf)), 0.3, "finite system"),
        (Ising(square(3), field=0.1), 0.3 + 0.2j, "positive weights"),
        (tg.models.Dimers(square(4)), 1, "no spins"),
    ],
)
def test_a_model_without_these_moments_is_refused(model, beta, message):
    with pytest.raises(tg.InputError, match=message):
        tg.solve(model, beta, "binder")
