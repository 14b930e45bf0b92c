"""Large lattices get their error from one narrower run."""

import numpy as np
import pytest
from exact import cubic_log_z, log_z_candidates, narrow_torus_log_z, torus_log_z

import tngraph as tg
from tngraph.lattices import cubic, square, triangular
from tngraph.methods import choose
from tngraph.models import Clock, Ising
from tngraph.network import exact as exact_module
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


def test_a_ferromagnet_in_random_fields_is_covered():
    model = Ising(square(32, periodic=False), field=0.5 * np.random.default_rng(2).normal(size=1024))
    result, swept = (tg.solve(model, 0.7, method=method, chi=chi) for method, chi in (("tns", 4), ("boundary", 24)))
    assert 100 * swept.error < abs(result.log_z - swept.log_z) < result.error


def test_a_small_uniform_cube_needs_no_wider_run(factors):
    result = tg.solve(Ising(cubic(16)), 0.15, method="tns")
    assert max(factors) < 1
    assert 1e-6 < abs(result.log_z - 16**3 * cubic_log_z(0.15)) < result.error < 1e-3 * result.log_z


@pytest.mark.slow
def test_in_3d_the_energy_comes_with_a_bar_that_says_something(factors):
    result = tg.solve(Ising(cubic(32)), 1 / 6, "energy")
    v = np.tanh(1 / 6)
    energy = -3 * v - (1 - v**2) * (12 * v**3 + 132 * v**5 + 1500 * v**7 + 19800 * v**9)
    assert max(factors) < 1 and not result.warnings
    assert abs(result.energy - energy) < result.observable_errors["energy"] < 0.04


@pytest.mark.slow(after=1)
@pytest.mark.parametrize(
    ("periodic", "coupling", "beta", "method", "chi"),
    [(True, "gaussian", 3.0, "tns", 4), (True, "bimodal", 1.7, "tns", 5), (False, "gaussian", 2.0, "boundary", 8)],
)
def test_so_is_a_cold_glass(factors, periodic, coupling, beta, method, chi):
    model = Ising(square(32, periodic), coupling, seed=77)
    result = tg.solve(model, beta, method=method, chi=chi)
    exact = np.array(log_z_candidates(32, model.lattice.bonds, model.couplings, beta, periodic))
    assert len(factors) == 1 and factors[0] < 1
    assert 1e-7 < np.abs(exact - result.log_z).min() < result.error < 5


def test_so_is_a_narrow_glass_whose_ring_becomes_odd(factors):
    model = Ising(square((10, 120)), "gaussian", seed=5)
    result = tg.solve(model, 0.8, method="tns", chi=4)
    exact = narrow_torus_log_z(10, model.couplings.reshape(120, 10, 2), 0.8)
    assert len(factors) == 1 and 1e-6 < abs(result.log_z - exact) < result.error < 0.1
    # Every bond between two blocks of the third level has been narrowed to chi, the ring's seam included.
    assert max(step.bond_before for step in result.trace if step.rule == "Project" and step.level == 3) == 4 * 4


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (Ising(square(256)), {"method": "tns", "chi": 3}),
        (Ising(square(256)), {"method": "tns", "tol": 1e-3}),
        (Ising(square(256)), {"method": "hotrg", "chi": 6}),
        (Ising(square(16), "gaussian"), {"method": "tns", "chi": 4}),
        (Clock(square(64), 6, 7.0), {}),
        (Ising(square((13, 256))), {"method": "tns", "chi": 4}),
    ],
    ids=["small chi", "tolerance", "another method", "few sites", "more phases than the narrower run holds", "narrow"],
)
def test_anything_else_gets_a_wider_run(factors, model, options):
    tg.solve(model, 0.44, **options)
    assert max(factors) > 1


def test_no_exact_contraction_is_planned_for_a_long_torus_that_is_too_wide(monkeypatch):
    planned, plan = [], exact_module.planned
    monkeypatch.setattr(exact_module, "planned", lambda *args, **more: planned.append(1) or plan(*args, **more))
    wide, narrow = (Ising(square((side, 100)), "gaussian").network(1.0) for side in (12, 5))
    assert choose(wide, "auto", None).method.name == "tns" and not planned
    assert choose(narrow, "auto", None).method.name == "exact" and planned


def test_a_slab_of_three_by_two_by_two_blocks_makes_no_tensor_with_eight_wide_legs():
    network = Ising(cubic((9, 8, 8))).network(0.15)
    steps = list(tg.steps(tg.schedules.tns(2), network))
    assert max(step.network.tensor(v).size for step in steps for v in step.network.vertices) <= 8**7
    with pytest.warns(tg.AccuracyWarning, match="earlier run"):
        assert tg.log_partition(steps[-1].network, "exact").log_z / 576 == pytest.approx(cubic_log_z(0.15), rel=1e-3)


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


@pytest.mark.parametrize(("chi", "beta"), [(6, 0.85), (6, 0.9), (7, 0.78)])
def test_an_error_too_small_for_the_fits_to_resolve_is_covered(chi, beta):
    result = tg.solve(Ising(square(1024)), beta, chi=chi)
    assert 0.005 < abs(result.log_z - torus_log_z(1024, 1024, beta)) < result.error < 0.2
