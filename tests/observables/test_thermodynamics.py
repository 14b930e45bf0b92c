"""The energy, the entropy and the specific heat of a truncated run come from differences of log Z."""

import math

import numpy as np
import pytest
from answers import eliminated
from exact import strip_log_z, torus_log_z

import tngraph as tg
from tngraph.lattices import square
from tngraph.models import Ising, Pairwise, onsager_log_z, yang_magnetization
from tngraph.observables import thermodynamics


@pytest.fixture
def runs(monkeypatch):
    """The beta of every run that the observables take."""
    honest, betas = thermodynamics.evaluate, []

    def counting(network, *rest):
        betas.append(network.beta)
        return honest(network, *rest)

    monkeypatch.setattr(thermodynamics, "evaluate", counting)
    return betas


def thermal(log_z, beta, sites, step=1e-3):
    warm, here, cold = (log_z(beta + k * step) / sites for k in (-1, 0, 1))
    energy = (warm - cold) / (2 * step)
    heat = beta**2 * (warm - 2 * here + cold) / step**2
    return {"energy": energy, "entropy": here + beta * energy, "specific_heat": heat}


@pytest.mark.slow(after=1)
@pytest.mark.parametrize(("beta", "bound"), [(0.5, 1e-3), (1.5, 3e-2)])
def test_those_of_a_glass_meet_elimination_within_their_errors(beta, bound):
    model = Ising(square((12, 20), periodic=False), "gaussian", seed=4)
    exact = thermal(lambda beta: eliminated(model.lattice.bonds, model.couplings, model.fields, beta), beta, 240)
    result = tg.solve(model, beta, list(exact), "tns", 3)
    assert not result.exact
    for name, value in exact.items():
        assert abs(getattr(result, name) - value) < min(bound, result.observable_errors[name]), name


def test_those_of_a_ferromagnet_meet_kaufman_within_their_errors():
    exact = thermal(lambda beta: torus_log_z(256, 256, beta), 0.4, 256**2, 1e-4)
    result = tg.solve(Ising(square(256)), 0.4, list(exact), "tns", 4)
    for name, value in exact.items():
        assert abs(getattr(result, name) - value) < result.observable_errors[name] < 0.1, name


@pytest.mark.filterwarnings("ignore:The specific heat changed much")
@pytest.mark.parametrize(("side", "chi", "beta"), [(32, 3, 0.46), (16, 3, 0.472), (16, 4, 0.49), (64, 4, 0.47)])
def test_the_errors_of_step_and_truncation_do_not_hide_each_other_below_the_critical_point(side, chi, beta):
    exact = thermal(lambda beta: torus_log_z(side, side, beta), beta, side**2, 1e-4)["specific_heat"]
    result = tg.solve(Ising(square(side)), beta, "specific_heat", "tns", chi)
    assert abs(result.specific_heat - exact) < min(result.observable_errors["specific_heat"], 0.02)


@pytest.mark.parametrize(("names", "count"), [("energy", 2), ("energy,entropy", 2), ("energy,specific_heat", 4)])
def test_they_take_a_few_runs_however_large_the_glass(names, count, runs):
    tg.solve(Ising(square(24), "gaussian"), 0.7, names, "tns", 3, estimate=False)
    assert len(runs) == len(set(runs)) == count


@pytest.mark.slow
@pytest.mark.parametrize("side", [1, -1])
def test_a_step_across_a_first_order_transition_is_not_taken(side):
    """An Ising model whose down spin has two states and whose up spin gains h. It turns over at beta h = log 2."""
    spins, h = np.array([1, -1, -1]), math.log(2) / 0.6
    model = Pairwise(square(2**15), -np.outer(spins, spins), [-h, 0, 0])
    result = tg.solve(model, 0.6 * (1 + side * 5e-5), "energy", "tns", 3, estimate=False)
    bonds = (onsager_log_z(0.5999) - onsager_log_z(0.6001)) / 2e-4
    assert result.energy == pytest.approx(bonds - h * (1 + side * yang_magnetization(0.6)) / 2, abs=1e-2)


def test_complex_weights_keep_their_impurities(runs):
    def log_z(beta):
        weights = np.exp(beta * np.array([[1, -1], [-1, 1]]))
        return strip_log_z(np.einsum("ls,sr,ds,su->lrdu", weights, np.eye(2), weights, np.eye(2)), 8, 32)

    beta = 0.3 + 0.02j
    result = tg.solve(Ising(square((8, 32))), beta, "energy", "tns", 4, estimate=False)
    assert not runs and result.energy == pytest.approx((log_z(beta - 1e-6) - log_z(beta + 1e-6)) / 2e-6 / 256, abs=2e-3)
