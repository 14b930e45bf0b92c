"""The mean square of the magnetization and the Binder cumulant."""

import itertools
import math

import networkx as nx
import numpy as np
import pytest
from tensor_cases import exact_moments

import tngraph as tg
from tngraph.lattices import chain, square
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


@pytest.mark.parametrize(("method", "chi"), [("tns", 3), ("hotrg", 8), ("boundary", 6)])
def test_a_truncated_run_on_a_dirty_ferromagnet(method, chi):
    lattice = square((12, 18), False)
    couplings = np.random.default_rng(0).normal(1, 0.3, len(lattice.bonds))
    right = exact_moments(lattice.bonds.tolist(), couplings, np.zeros(216), 0.5, range(216))
    result = tg.solve(Ising(lattice, couplings), 0.5, BOTH, method, chi)
    assert not result.exact
    assert_covered(result, right.values(), 0.02)


def test_the_critical_torus_has_the_universal_binder_cumulant():
    """The value is Kamieniarz and Blöte's, J. Phys. A 26, 201 (1993)."""
    result = tg.solve(Ising(square(256)), math.log(1 + 2**0.5) / 2, "binder")
    assert abs(result.binder - 0.61069) < min(2e-3, result.observable_errors["binder"])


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
