"""A boundary that forces a domain wall must not give a wrong number with a small bar."""

import json
import math

import numpy as np
import pytest
from answers import ising_log_z

import tngraph as tg
from tngraph.errors import Overtime
from tngraph.lattices import square, triangular
from tngraph.models import Ising


def walled(width, height, beta):
    """An antiferromagnet with one odd side, by Onsager's bulk and tension; good to the log of the wall's positions."""
    return width * height * tg.models.onsager_log_z(beta) - height * (2 * beta + math.log(math.tanh(beta)))


@pytest.mark.slow(after=1)
@pytest.mark.parametrize(("width", "height", "beta"), [(33, 64, 2), (33, 32, 3), (17, 24, 1.5), (101, 64, 0.7)])
def test_an_antiferromagnet_on_an_odd_torus_is_covered_and_warned_of(width, height, beta):
    with pytest.warns(tg.AccuracyWarning) as caught:
        result = tg.solve(Ising(square((width, height)), -1), beta, method="tns", chi=4)
    assert any("domain wall" in str(warning.message) for warning in caught)
    assert abs(result.log_z - walled(width, height, beta)) + math.log(2 * width) < result.error


@pytest.mark.slow
@pytest.mark.parametrize(("width", "height", "beta"), [(255, 256, 0.7), (33, 32, 2)])
def test_the_energy_does_not_claim_digits_without_its_wall(width, height, beta):
    with pytest.warns(tg.AccuracyWarning):
        result = tg.solve(Ising(square((width, height)), -1), beta, "energy", chi=4)
    exact = (walled(width, height, beta - 1e-4) - walled(width, height, beta + 1e-4)) / 2e-4 / width / height
    assert (
        abs(result.energy - exact) > 1e-3 and result.observable_errors["energy"] == math.inf
    )  # it is off, and says so
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["observable_errors"] == {"energy": None}


def test_a_wall_across_a_very_long_ring_is_covered():
    with pytest.warns(tg.AccuracyWarning, match="domain wall"):
        result = tg.solve(Ising(square((2**20 + 1, 20)), -1), 0.8)
    assert abs(result.log_z - 33592431.7828) < result.error  # Kaufman's formula in the antiperiodic sector


@pytest.mark.slow(after=1)
@pytest.mark.parametrize("method", ["tns", "hotrg"])
@pytest.mark.parametrize(("width", "height"), [(33, 24), (17, 96), (97, 18)])
def test_disorder_does_not_hide_a_wall(width, height, method):
    """Flipping spins at random changes the couplings and not Z."""
    lattice = square((width, height))
    flips = np.random.default_rng(0).choice([1, -1], lattice.sites)
    with pytest.warns(tg.AccuracyWarning) as caught:
        result = tg.solve(Ising(lattice, -flips[lattice.bonds].prod(axis=1)), 0.9, method=method, chi=4)
    assert any("domain wall" in str(warning.message) for warning in caught)
    assert abs(result.log_z - walled(width, height, 0.9)) + math.log(2 * width) < result.error


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
def test_no_wall_is_seen_without_order_or_where_the_order_fits():
    assert tg.solve(Ising(square(45), -1), 0.3, chi=4).error < 0.01
    assert tg.solve(Ising(triangular(48), -1, 3.0), 1.0, chi=4).error < 1
    assert tg.solve(Ising(square((17, 1001)), -1), 0.4407, chi=4).error < 3  # critical, so it loses much, but smoothly
    assert tg.solve(Ising(square((20, 41)), "gaussian"), 1.5, chi=4).error < 1


@pytest.mark.parametrize(("refusal", "room"), [(tg.LimitError, "memory"), (Overtime, "time")])
def test_a_search_for_a_wall_that_cannot_run_is_warned_of(monkeypatch, refusal, room):
    def refuse(*_):
        raise refusal("no room")

    monkeypatch.setattr("tngraph.partition.domain_walls.evaluate", refuse)
    with pytest.warns(tg.AccuracyWarning, match=f"domain wall did not fit the {room}"):
        result = tg.solve(Ising(square(45), -1), 0.3, method="tns", chi=4)
    assert result.log_z_per_site == pytest.approx(tg.models.onsager_log_z(0.3), rel=1e-5)


def test_an_order_of_period_three_is_seen_not_to_fit():
    with pytest.warns(tg.AccuracyWarning) as caught:
        tg.solve(Ising(triangular(64), -1, 3.0), 1.0, chi=4)
    assert any("domain wall" in str(warning.message) for warning in caught)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::tngraph.AccuracyWarning")
def test_the_sweep_between_opposite_fields_knows_that_it_lost_the_wall():
    lattice, fields = square((18, 44), periodic=False), np.zeros((44, 18))
    fields[0], fields[-1] = 1, -1
    result = tg.solve(Ising(lattice, field=fields.ravel()), 1.2, method="boundary")
    exact = ising_log_z(lattice, np.ones(len(lattice.bonds)), 1.2, fields.ravel())
    assert abs(result.log_z - exact) < result.error and not result.exact


@pytest.mark.parametrize(
    ("size", "beta", "right"), [((19, 1024), 0.8, 29945.679), ((1024, 19), 0.7, 26402.592)], ids=["cold", "warmer"]
)
def test_a_wall_along_a_long_torus_is_covered_and_warned_of(size, beta, right):
    """The right values are Kaufman's, in the antiperiodic sector."""
    with pytest.warns(tg.AccuracyWarning, match="domain wall"):
        result = tg.solve(Ising(square(size), -1), beta)
    assert 1 < abs(result.log_z - right) < result.error
