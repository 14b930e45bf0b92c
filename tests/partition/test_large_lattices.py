"""Large lattices of mild weights get their error from one narrower run."""

import numpy as np
import pytest
from exact import log_z_candidates, torus_log_z

import tngraph as tg
from tngraph.lattices import cubic, square, triangular
from tngraph.models import Ising, SiteTensor
from tngraph.partition import estimate


@pytest.fixture
def factors(monkeypatch):
    """On the bonds of each run that the estimate makes."""
    seen, evaluate = [], estimate.evaluate
    monkeypatch.setattr(estimate, "evaluate", lambda net, s, why: seen.append(s.factor) or evaluate(net, s, why))
    return seen


@pytest.mark.slow
@pytest.mark.parametrize(("periodic", "method", "chi"), [(True, "tns", 5), (False, "tns", 4), (False, "boundary", 8)])
def test_a_glass_is_covered_by_one_narrower_run(factors, periodic, method, chi):
    model = Ising(square(32, periodic), "gaussian", seed=1234)
    result = tg.solve(model, 0.9, method=method, chi=chi)
    exact = np.array(log_z_candidates(32, model.lattice.bonds, model.couplings, 0.9, periodic))
    assert len(factors) == 1 and factors[0] < 1
    assert 1e-9 < np.abs(exact - result.log_z).min() < result.error < 0.03


@pytest.mark.parametrize(("size", "coupling", "beta"), [((512, 96), 1, 0.43), ((64, 48), -1, 0.5)])
def test_so_is_a_uniform_plane(factors, size, coupling, beta):
    result = tg.solve(Ising(square(size), coupling), beta, method="tns")
    assert len(factors) == 1
    assert result.error / 100 < abs(result.log_z - torus_log_z(*size, beta)) < result.error


@pytest.mark.slow
def test_in_3d_the_energy_comes_with_a_bar_that_says_something(factors):
    result = tg.solve(Ising(cubic(32)), 1 / 6, "energy")
    v = np.tanh(1 / 6)
    energy = -3 * v - (1 - v**2) * (12 * v**3 + 132 * v**5 + 1500 * v**7 + 19800 * v**9)
    assert max(factors) < 1 and not result.warnings
    assert abs(result.energy - energy) < result.observable_errors["energy"] < 0.04


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "beta", "options"),
    [
        (Ising(square(32), "bimodal"), 1.6, {"chi": 4}),
        (Ising(square((12, 4096))), 0.44, {"chi": 4}),
        (SiteTensor(square(64), 1 + np.random.default_rng(0).normal(size=[2] * 4)), 1, {"chi": 4}),
        (Ising(square(256)), 0.44, {"chi": 3}),
        (Ising(square(256)), 0.44, {"tol": 1e-3}),
    ],
    ids=["strong", "narrow", "signed", "small chi", "tolerance"],
)
def test_anything_else_gets_a_wider_run(factors, model, beta, options):
    tg.solve(model, beta, method="tns", **options)
    assert max(factors) > 1


def test_balancing_does_not_spread_the_effect_of_an_odd_side():
    def balanced(side):
        return tg.solve(Ising(triangular(side), -1), 1.0, chi=4, estimate=False)

    uneven, even = balanced(1000), balanced(1024)
    assert max(step.computed for step in uneven.trace if step.rule == "Skeletonize") <= 25
    assert uneven.log_z_per_site == pytest.approx(even.log_z_per_site, abs=1e-4)


@pytest.mark.slow(after=1)
@pytest.mark.parametrize(("beta", "chi"), [(0.15, 4), (0.35, 6), (0.8, 4), (1.0, 6), (1.3, 6)])
def test_log_z_and_its_derivatives_are_covered_from_hot_to_cold(beta, chi):
    result = tg.solve(Ising(square(64)), beta, "energy,specific_heat", method="tns", chi=chi)
    step = 2e-3
    values = np.array([torus_log_z(64, 64, beta + k * step) for k in range(-2, 3)])
    energy = -values @ [1, -8, 0, 8, -1] / (12 * step) / 64**2
    heat = beta**2 * values @ [-1, 16, -30, 16, -1] / (12 * step**2) / 64**2
    assert abs(result.log_z - values[2]) < result.error
    assert abs(result.energy - energy) < result.observable_errors["energy"] < 3e-4
    assert abs(result.specific_heat - heat) < result.observable_errors["specific_heat"] < 5e-3


def test_the_energy_of_a_cold_plane_is_covered():
    result = tg.solve(Ising(square(64)), 1.0, "energy")
    assert abs(result.energy - tg.models.onsager_energy(1.0)) < result.observable_errors["energy"] < 1e-6
