import math

import networkx as nx
import numpy as np
import pytest
from answers import T_C, eliminated, enumerated

import tngraph as tg
from tngraph import lattices
from tngraph.lattices import square
from tngraph.models import FactorGraph, Ising, Potts
from tngraph.rewrite import engine
from tngraph.rewrite.replay import Tape

EVERYTHING = (
    "energy,entropy,specific_heat,magnetization,susceptibility,overlap,spins,marginals,bond_energies,correlations"
)
SMALL = {
    "open": (square((3, 4), periodic=False), ["exact", "tns", "boundary", "hotrg", "btrg"]),
    "torus": (square((4, 3)), ["exact", "tns", "hotrg", "trg"]),
    "kagome": (lattices.kagome(2), ["exact", "tns"]),
    "cubic": (lattices.cubic((2, 2, 3)), ["exact", "tns"]),
    "graph": (nx.petersen_graph(), ["exact", "tns"]),
}


@pytest.mark.parametrize(("name", "method"), [(name, m) for name, (_, methods) in SMALL.items() for m in methods])
@pytest.mark.parametrize("disorder", [True, False])
def test_every_observable_agrees_with_enumeration(name, method, disorder):
    lattice, beta = SMALL[name][0], 0.4
    model = Ising(lattice, "gaussian", "gaussian") if disorder else Ising(lattice, 0.8, 0.15)
    bonds = np.array(list(lattice.edges)) if name == "graph" else lattice.bonds
    couplings, n = np.resize(model.couplings, len(bonds)), model.sites
    spins, energies, p, _ = enumerated(bonds, couplings, np.resize(model.fields, n), beta)
    total = spins.sum(axis=1)
    expected = {
        "energy": p @ energies / n,
        "entropy": -p @ np.log(p) / n,
        "specific_heat": beta**2 * (p @ energies**2 - (p @ energies) ** 2) / n,
        "magnetization": p @ total / n,
        "susceptibility": beta * (p @ total**2 - (p @ total) ** 2) / n,
        "overlap": np.mean((p @ spins) ** 2),
        "spins": p @ spins,
        "marginals": np.stack([p @ (spins > 0), p @ (spins < 0)], axis=1),
        "bond_energies": -couplings * (p @ (spins[:, bonds[:, 0]] * spins[:, bonds[:, 1]])),
        "correlations": [p @ (spins[:, 1] * spins[:, 8]), 1],
    }
    result = tg.solve(
        model, beta, EVERYTHING, method, None if method == "exact" else 64, estimate=False, pairs=[(1, 8), (2, 2)]
    )
    for key, value in expected.items():
        by_difference = key in ("specific_heat", "susceptibility")
        np.testing.assert_allclose(getattr(result, key), value, atol=1e-4 if by_difference else 1e-9, err_msg=key)


@pytest.mark.slow(after=1)
@pytest.mark.parametrize(
    ("temperature", "exact", "bound"),
    [(2.0, -1.7455645753, 2e-4), (T_C, -math.sqrt(2), 2e-3), (2.35, -1.2653858455, 2e-4)],
)
def test_the_energy_meets_onsager(temperature, exact, bound):
    assert tg.solve(Ising(square(2**15)), 1 / temperature, "energy", "tns", 6, estimate=False).energy == pytest.approx(
        exact, abs=bound
    )


@pytest.mark.slow
def test_the_magnetization_meets_yang_within_its_error():
    result = tg.solve(Ising(square(2**15), field=1e-5), 1 / 2.2, "magnetization", "tns", 6)
    assert abs(result.magnetization - 0.7847551314) < min(5e-4, result.observable_errors["magnetization"])


def test_without_a_field_the_magnetization_is_zero_and_the_result_says_what_to_do():
    with pytest.warns(tg.AccuracyWarning, match="symmetry.*a small field"):
        assert tg.solve(Ising(square(64)), 1.0, "magnetization", chi=2).magnetization == 0


@pytest.mark.slow
def test_an_impurity_costs_the_logarithm_of_the_lattice(monkeypatch):
    honest, counts = engine.compute, []

    def counting(*args):
        outcomes = honest(*args)
        counts[-1] += outcomes[1]
        return outcomes

    monkeypatch.setattr(engine, "compute", counting)
    for levels in (8, 16, 24):
        net = Ising(square(2**levels), field=0.1).network(0.3)
        counts.append(0)
        tg.expectation(net, {0: 2 * net.tensor(0)}, "tns", 2, estimate=False)
    assert 0 < counts[2] - counts[1] <= 1.2 * (counts[1] - counts[0])


def test_a_replay_touches_a_few_replacements_a_level():
    net = Ising(square(64), "gaussian", "gaussian").network(0.5)
    tape = Tape(tg.schedules.tns(2, purpose="impurities"), net)
    recorded = len(tape.trace)
    list(tape.replay([tape.product({1000: 2 * net.tensor(1000)})]))
    assert 0 < sum(step.computed for step in tape.trace[recorded:]) < 200 < len(tape.tensors) / 20


@pytest.mark.parametrize("distance", [1, 7, 1000])
def test_correlations_at_any_distance_on_a_huge_ring(distance):
    result = tg.solve(Ising(lattices.chain(2**20)), 3.0, "correlations", "tns", 2, pairs=[(5, 5 + distance)])
    assert result.correlations == pytest.approx([math.tanh(3.0) ** distance], rel=1e-9)


@pytest.mark.slow
def test_distant_spins_of_the_ordered_plane_are_correlated_as_yang_says():
    far = 3000 * 2**15 + 12345
    result = tg.solve(Ising(square(2**15)), 0.5, "correlations", "tns", 4, estimate=False, pairs=[(0, far)])
    assert result.correlations == pytest.approx([0.9113193779**2], abs=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("size", "method", "chi", "bound"),
    [(16, "tns", 6, 1e-3), ((14, 30), "tns", 6, 3e-4), ((14, 30), "boundary", 16, 1e-6)],
)
@pytest.mark.parametrize("beta", [1, 2])
def test_the_spins_of_a_glass_meet_elimination_within_their_error(size, method, chi, bound, beta):
    lattice = square(size, periodic=False)
    model = Ising(lattice, "gaussian", 0.2 * np.random.default_rng(1).normal(size=lattice.sites))
    result = tg.solve(model, beta, "spins", method, chi)
    bound = min(bound, result.observable_errors["spins"] + 1e-6)  # the last for the difference quotient below
    for site in (0, 104, 119, 217):
        nudge = 1e-4 * np.eye(lattice.sites)[site]
        up, down = (eliminated(lattice.bonds, model.couplings, model.fields + s * nudge, beta) for s in (1, -1))
        assert result.spins[site] == pytest.approx((up - down) / (2e-4 * beta), abs=bound)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("method", ["exact", "tns"])
def test_the_marginals_of_a_factor_graph_agree_with_einsum(method):
    random = np.random.default_rng(0)
    a, b, c = random.random((2, 3, 4)), random.random((4, 2)), np.array([[1, 0], [2, 3], [0, 1]])
    model = FactorGraph([2, 3, 4, 2], [((0, 1, 2), a), ((2, 3), b), ((1, 3), c)], evidence={3: 1})
    joint = np.einsum("ijk,kl,jl,l->ijkl", a, b, c, [0, 1])
    for letter, found in zip("ijkl", tg.solve(model, 1, "marginals", method).marginals, strict=True):
        np.testing.assert_allclose(found, np.einsum(f"ijkl->{letter}", joint) / joint.sum(), atol=1e-12)


def test_a_product_of_operators_on_a_users_network():
    a, b, c, x, y = np.random.default_rng(0).normal(size=(5, 3, 3))
    found = tg.expectation(tg.from_einsum("ij,jk,ki->", a, b, c), {0: x, 2: y})
    assert found.value == pytest.approx(np.trace(x @ b @ y) / np.trace(a @ b @ c))


@pytest.mark.slow
def test_the_3d_magnetization_sets_in_within_three_percent_of_the_critical_point():
    model = Ising(lattices.cubic(32), field=4e-4)
    cold, warm = (tg.solve(model, 1 / (4.5115 * f), "magnetization", "tns", 2, estimate=False) for f in (0.97, 1.03))
    assert cold.magnetization > 0.3 and abs(warm.magnetization) < 0.03


@pytest.mark.slow
def test_the_flow_gives_the_conformal_data_and_the_critical_temperature():
    result = tg.solve(Ising(square(2**15)), 1 / T_C, "cft", "tns", 6, estimate=False)
    assert result.central_charge == pytest.approx(0.5, abs=0.005)
    assert result.scaling_dimensions[:2] == pytest.approx([1 / 8, 1], rel=0.01)
    found = tg.solve(Ising(square(2**15)), 1 / 3, "critical_temperature", "tns", 6, estimate=False)
    assert found.critical_temperature == pytest.approx(T_C, abs=1e-3)


def test_the_flow_knows_another_universality_class():
    result = tg.solve(Potts(square(2**15), 3), math.log(1 + math.sqrt(3)), "cft", "tns", 6, estimate=False)
    assert result.central_charge == pytest.approx(4 / 5, rel=0.03)


def test_conformal_data_away_from_the_critical_point_are_warned_of():
    with pytest.warns(tg.AccuracyWarning, match="not reach a critical fixed point"):
        tg.solve(Ising(square(2**15)), 0.3, "cft", "tns", 4, estimate=False)


@pytest.mark.slow
def test_the_worst_spin_of_a_glass_is_nearly_as_good_as_the_rest():
    lattice = square((14, 40), periodic=False)
    model = Ising(lattice, "gaussian", 0.1 * np.random.default_rng(21).normal(size=lattice.sites), seed=21)
    found, exact = tg.solve(model, 2, "spins", "tns", 6, estimate=False), tg.solve(model, 2, "spins", "exact")
    assert 1e-9 < np.abs(np.subtract(found.spins, exact.spins)).max() < 3e-4
