"""Inputs on which a plausible way to compute gives a wrong number, each with its right value.

They have singular tables, weights below rounding, several ordered states, or shapes that make a search for an order
slow.
"""

import math

import networkx as nx
import numpy as np
import pytest
from answers import einsum_value, ising_log_z

import tngraph as tg
from tngraph.lattices import chain, square
from tngraph.models import Ising, Pairwise

HARD_CORE = [[0, 0], [0, math.inf]]

pytestmark = pytest.mark.filterwarnings("ignore::tngraph.AccuracyWarning")


@pytest.mark.parametrize("method", ["exact", "tns", "hotrg", "bp"])
def test_a_bond_whose_weights_have_rank_one_has_its_energy(method):
    # Each bond only puts a field on its second site, so three of the four sites are independent two-level systems.
    found = tg.solve(Pairwise(chain(4, False), [[0, 1], [0, 1]]), 1, "energy,specific_heat,bond_energies", method)
    excited = 1 / (1 + math.e)
    assert found.bond_energies == pytest.approx([excited] * 3)
    assert (found.energy, found.specific_heat) == pytest.approx((0.75 * excited, 0.75 * excited * (1 - excited)), 1e-4)


@pytest.mark.parametrize("size", [4, math.inf])
def test_a_ring_of_bonds_of_rank_one_has_its_energy(size):
    assert tg.solve(Pairwise(chain(size), [[0, 1], [0, 1]]), 1, "energy").energy == pytest.approx(1 / (1 + math.e))


def test_a_nearly_singular_bond_has_its_energy():
    assert tg.solve(Pairwise(chain(4), [[0, -2], [1, 0]]), 30, "energy").energy == pytest.approx(-0.5)


def planar_code(distance, p, logical, seed=None):
    """The probability of one class of errors in a planar code under depolarizing noise, around a sampled error."""
    n, network = 2 * distance - 1, tg.Network()
    errors = np.random.default_rng(seed).choice(4, (n, n), p=[1 - p, p / 3, p / 3, p / 3]) * (seed is not None)
    for x, y in np.ndindex(n, n):
        near = [(u, v) for u, v in ((x - 1, y), (x + 1, y), (x, y - 1), (x, y + 1)) if 0 <= u < n and 0 <= v < n]
        pauli = errors[x, y] ^ (logical & 1) * (y == 0) ^ (logical & 2) * (x == 0)
        tensor = np.zeros([2] * len(near))
        for states in np.ndindex(tensor.shape):
            flipped = pauli
            for state, (u, _) in zip(states, near, strict=True):
                flipped ^= state << u % 2
            tensor[states] = len(set(states)) == 1 if (x + y) % 2 else p / 3 if flipped else 1 - p
        network.add((x, y), tensor, [frozenset({(x, y), other}) for other in near], position=(x, y))
    return network


def site_by_site(network):
    """ln Z of non-negative tensors, which are multiplied in one by one. No digit is lost in sums of such terms."""
    state, edges = np.ones(()), []
    for vertex in network.vertices:
        own = network.edges_of(vertex)
        shared = [edge for edge in own if edge in edges]
        state = np.tensordot(state, network.tensor(vertex), ([*map(edges.index, shared)], [*map(own.index, shared)]))
        edges = [edge for edge in (*edges, *own) if edge not in shared]
    return math.log(state)


@pytest.mark.slow(after=3)
@pytest.mark.parametrize("logical", range(4))
@pytest.mark.parametrize(
    ("distance", "p", "seed"), [(6, 1e-3, None), (7, 1e-3, None), (7, 0.03, None), (5, 0.1, 1), (8, 0.02, 2)]
)
def test_the_boundary_sweep_finds_every_class_of_a_planar_code(distance, p, seed, logical):
    network = planar_code(distance, p, logical, seed)
    found = tg.log_partition(network, "boundary")
    assert abs(found.log_z - site_by_site(network)) <= min(found.error, 1e-6)


def test_a_large_planar_code_has_its_value_by_default():
    assert tg.log_partition(planar_code(11, 0.05, 1), "boundary").log_z == pytest.approx(-53.0572285128, abs=1e-6)


def test_a_subclass_that_changes_its_network_changes_its_averages():
    class Warmer(Ising):
        def network(self, beta):
            return super().network(beta / 2)

    assert tg.solve(Warmer(square(4), field=0.1), 0.6, "magnetization").magnetization == pytest.approx(0.168825, 1e-5)


def test_a_memory_limit_that_the_run_fits_does_not_change_its_answer():
    network = Ising(square(32), "gaussian", seed=1).network(1)
    free, limited = (tg.log_partition(network, "tns", 6, estimate=False, max_memory=most) for most in (None, "100M"))
    assert limited.log_z == pytest.approx(free.log_z, abs=1e-9)


def test_cold_samples_reach_every_ground_state():
    drawn = tg.sample(Ising(square(4, False), -1.0, 2.0), 20, 4000, chi=24)
    assert np.average(drawn.configurations[:, 0], weights=np.exp(drawn.log_weights)) == pytest.approx(0.5, abs=0.08)
    assert not drawn.warnings


def test_belief_propagation_adds_ordered_states_of_unequal_weight():
    found = tg.solve(Pairwise(nx.complete_bipartite_graph(10, 14), HARD_CORE), method="bp")
    assert abs(found.log_z - math.log(2**10 + 2**14 - 1)) <= min(found.error, 0.01)


def test_belief_propagation_is_not_exact_where_constraints_make_its_beliefs_certain():
    equal = [[0, math.inf], [math.inf, 0]]
    found = tg.solve(Pairwise(tg.lattices.honeycomb(2), equal, [0, 1.5]), 1, "marginals", "bp")
    assert abs(found.log_z - math.log1p(math.exp(-12))) <= found.error + 1e-12
    assert abs(found.marginals[0][1] - 1 / (1 + math.exp(12))) <= found.observable_errors["marginals"]


@pytest.mark.slow
def test_a_critical_temperature_that_chi_has_moved_gets_a_warning_without_the_estimate():
    model = Pairwise(square(1024), HARD_CORE, [0, -1])
    found = tg.solve(model, 1.3, "critical_temperature", "tns", chi=4, estimate=False)
    is_right = found.critical_temperature == pytest.approx(1 / math.log(3.796255), rel=0.01)  # hard squares
    assert is_right or any("critical temperature moves" in warning for warning in found.warnings)


def test_a_count_has_no_digit_if_its_error_spans_powers_of_ten(read):
    clauses = "-1 3 2,-3 -1 2,3 -2 1,4 3 -2,-2 4 -3,4 -3 2,-1 -4 -2,-4 1 -3,1 2 -4,1 4 3,2 4 -1".split(",")
    formula = read("p cnf 4 11\n" + "".join(f"{clause} 0\n" for clause in clauses))
    assert tg.solve(formula, method="bp").count in (None, 0)


@pytest.mark.parametrize("method", ["tns", "hotrg", "btrg"])
@pytest.mark.parametrize("beta", [100, 200, 400])
def test_a_very_cold_glass_is_covered_or_refused(method, beta):
    model = Ising(square(4), "bimodal")
    try:
        found = tg.solve(model, beta, method=method, chi=4)
    except tg.LimitError:
        assert beta > 100
    else:
        assert abs(found.log_z - (22 * beta + math.log(6))) <= found.error + 1e-9


def test_a_method_that_truncates_nothing_is_not_exact_if_its_products_may_underflow():
    model = Ising(tg.lattices.triangular((2, 5), False), -0.4, 2.0)
    found, right = tg.solve(model, 100, method="boundary"), ising_log_z(model.lattice, -0.4, 100, 2.0)
    assert found.log_z == pytest.approx(right, abs=1e-9) or (found.warnings and not found.exact)


def test_belief_propagation_fuses_bra_and_ket():
    random, ket = np.random.default_rng(0), tg.Network()
    graph = nx.random_regular_graph(3, 12, seed=1)
    for v in graph:
        ket.add(v, random.normal(size=[2] * 4), [("spin", v), *(frozenset((v, u)) for u in graph[v])])
    norm = tg.join(ket.conj(), ket)
    state = einsum_value(ket, ket.boundary_edges)
    found = tg.log_partition(norm, "bp")
    assert abs(found.log_z - math.log(np.sum(state**2))) <= found.error < 3


@pytest.mark.parametrize("size", [(4, 300), (300, 4)])
def test_a_long_strip_has_a_proven_minimum_whichever_way_it_lies(size):
    assert tg.minimize(Ising(square(size, False), "gaussian")).proven


def test_a_cold_xx_chain_has_the_free_energy_of_free_fermions():
    found = tg.solve(tg.models.Heisenberg(chain(math.inf), 1, 0, 0.9), 30, chi=8)
    energies = np.cos(np.linspace(0, 2 * np.pi, 1000, endpoint=False)) - 0.9
    assert abs(found.log_z_per_site - np.log(2 * np.cosh(15 * energies)).mean()) <= found.error < 1


@pytest.mark.parametrize("side", [3, 6])
@pytest.mark.parametrize("gauge", [[[1, 1], [1, -1]], [[0.6, 0.8], [-0.8, 0.6]], [[1, 0.5j], [0.2, 1]]])
def test_belief_propagation_does_not_miss_half_of_a_ghz_state_in_another_gauge(side, gauge):
    graph, ket = nx.grid_2d_graph(side, side), tg.Network()
    for v in graph:
        tensor = np.eye(2)
        for u in graph[v]:
            tensor = np.einsum("s...,sk->s...k", tensor, gauge if u > v else np.linalg.inv(gauge).T)
        ket.add(v, tensor.sum(axis=0), [("spin", v), *(frozenset((v, u)) for u in graph[v])])
    found = tg.log_partition(tg.join(ket.conj(), ket), "bp")
    assert abs(found.log_z - math.log(2)) <= found.error


def test_belief_propagation_covers_the_second_ordered_state_of_a_high_temperature_expansion():
    graph, beta, network = nx.random_regular_graph(4, 16, seed=0), 1.2, tg.Network()
    for v in graph:
        used = np.indices([2] * 4).sum(axis=0)
        network.add(v, (used % 2 == 0) * math.tanh(beta) ** (used / 2), [frozenset((v, u)) for u in graph[v]])
    found = tg.log_partition(network, "bp")
    assert abs(found.log_z - site_by_site(network)) <= found.error


def test_nearly_singular_bonds_have_their_specific_heat():
    frozen = tg.solve(Pairwise(square(3), [[0.3, 1], [0.1, 0.8 + 1e-10]]), 100, "specific_heat")
    assert frozen.specific_heat == pytest.approx(0, abs=1e-6)
    free = tg.solve(Pairwise(chain(6), [[0, 0], [1, 1 + 1e-13]]), 1, "specific_heat")
    assert free.specific_heat == pytest.approx(math.e / (1 + math.e) ** 2)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_an_energy_that_overflows_is_refused():
    with pytest.raises(tg.LimitError, match="rescale the energies"):
        tg.solve(Ising(chain(4), 1e100), 6e-98, "energy")
