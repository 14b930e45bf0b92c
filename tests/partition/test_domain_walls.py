"""A boundary that forces a domain wall must not give a wrong number with a small bar."""

import json
import math

import numpy as np
import pytest
from answers import ising_log_z
from exact import narrow_torus_log_z

import tngraph as tg
from tngraph.errors import Overtime
from tngraph.lattices import cubic, square, triangular
from tngraph.models import Ising, Pairwise, Potts
from tngraph.network.pinning import with_aligned_fields
from tngraph.partition.domain_walls import WallSearch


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


@pytest.mark.slow
def test_a_wall_across_a_narrow_disordered_torus_is_covered_and_warned_of():
    couplings = -1 + 0.05 * np.random.default_rng(2).normal(size=(120, 9, 2))
    with pytest.warns(tg.AccuracyWarning, match="domain wall"):
        result = tg.solve(Ising(square((9, 120)), couplings.ravel()), 1.0, method="tns", chi=4)
    assert 0.5 < abs(result.log_z - narrow_torus_log_z(9, couplings, 1.0)) < result.error < 50


@pytest.mark.filterwarnings("ignore::tngraph.AccuracyWarning")
@pytest.mark.parametrize(
    ("lattice", "beta", "method", "chi"),
    [
        (cubic((2, 4, 5)), 1.0, "tns", 2),
        (cubic((2, 4, 7)), 1.26, "hotrg", 5),
        (cubic((3, 4, 4)), 1.32, "hotrg", 5),
        (cubic((3, 4, 4)), 1.9, "tns", 2),
        (square((7, 8)), 1.64, "btrg", 8),
        (square((8, 5)), 1.12, "hotrg", 6),
    ],
)
def test_a_wall_across_a_short_side_is_covered_by_a_tight_bar(lattice, beta, method, chi):
    network = Ising(lattice, -1).network(beta)
    result, exact = tg.log_partition(network, method, chi), tg.log_partition(network, "exact", estimate=False)
    assert 1e-5 < abs(result.log_z - exact.log_z) < result.error < 10


def between_fields(size, field, periodic=False):
    """A ferromagnet whose first and last layers lie in opposite fields."""
    fields = np.zeros(size[::-1])
    fields[0], fields[-1] = field, -field
    return Ising((square if len(size) == 2 else cubic)(size, periodic), field=fields.ravel())


@pytest.mark.filterwarnings("ignore::tngraph.AccuracyWarning")
@pytest.mark.parametrize(
    ("size", "beta", "method", "chi"),
    [
        ((12, 90), 1.72, "boundary", 24),
        ((10, 104), 0.89, "boundary", 4),
        ((10, 40), 1.89, "boundary", 4),
        ((10, 104), 0.76, "tns", 4),
        ((12, 90), 1.18, "tns", 4),
    ],
)
def test_a_wall_that_may_lie_anywhere_along_a_strip_is_covered(size, beta, method, chi):
    model = between_fields(size, 1.0)
    result = tg.solve(model, beta, method=method, chi=chi)
    exact = ising_log_z(model.lattice, np.ones(len(model.lattice.bonds)), beta, model.fields)
    assert 1e-6 < abs(result.log_z - exact) < result.error < 30 and not result.exact


@pytest.mark.filterwarnings("ignore::tngraph.AccuracyWarning")
@pytest.mark.parametrize(("method", "beta"), [("boundary", 1.4), ("tns", 1.18)])
def test_so_is_a_wall_that_flipped_spins_hide(method, beta):
    """Flipping spins at random changes the couplings and the fields, and not Z."""
    plain = between_fields((12, 90), 1.0)
    lattice, flips = plain.lattice, np.random.default_rng(0).choice([1, -1], plain.sites)
    result = tg.solve(Ising(lattice, flips[lattice.bonds].prod(axis=1), flips * plain.fields), beta, (), method, 4)
    assert (
        1e-4 < abs(result.log_z - ising_log_z(lattice, np.ones(len(lattice.bonds)), beta, plain.fields)) < result.error
    )


@pytest.mark.slow(after=1)
@pytest.mark.filterwarnings("ignore::tngraph.AccuracyWarning")
@pytest.mark.parametrize("signs", [(1, 1, -1, -1), (1, -1, 1, -1)], ids=["rows against columns", "diagonal wall"])
def test_so_is_a_wall_that_both_directions_of_a_sweep_lose(signs):
    lattice, fields = square(18, periodic=False), np.zeros((18, 18))
    for side, sign in zip((fields[0], fields[-1], fields[:, 0], fields[:, -1]), signs, strict=True):
        side += sign
    result = tg.solve(Ising(lattice, field=fields.ravel()), 2.0, method="boundary")
    exact = ising_log_z(lattice, np.ones(len(lattice.bonds)), 2.0, fields.ravel())
    assert 1e-3 < abs(result.log_z - exact) < result.error and not result.exact


@pytest.mark.filterwarnings("ignore::tngraph.AccuracyWarning")
def test_the_sweep_whose_rows_cross_the_wall_keeps_it():
    model = between_fields((12, 40), 1.0)
    result = tg.solve(model, 1.7, method=lambda chi: tg.schedules.boundary(chi, shift=True), chi=16)
    exact = ising_log_z(model.lattice, np.ones(len(model.lattice.bonds)), 1.7, model.fields)
    assert result.log_z == pytest.approx(exact, abs=1e-8)


@pytest.mark.filterwarnings("error")
def test_a_sweep_that_drops_only_noise_is_not_taken_to_ignore_chi():
    result = tg.solve(Ising(square(24, periodic=False), field=0.1), 1.0, "spins", method="boundary")
    assert result.observable_errors["spins"] < 1e-9


@pytest.mark.parametrize(
    "model", [Ising, lambda lattice, field: Potts(lattice, 3, field=field)], ids=["Ising", "Potts"]
)
def test_rows_count_as_pinned_although_one_site_is_free(model):
    fields = np.zeros((6, 5))
    fields[0, 1:], fields[-1, 1:] = 1, -1
    opposite, equal = (model(square((5, 6), False), field=own.ravel()).network(2.0) for own in (fields, abs(fields)))
    assert with_aligned_fields(opposite).contract() > 20 * opposite.contract()
    assert with_aligned_fields(equal) is None and with_aligned_fields(opposite, axes=2) is None


def test_an_expectation_value_between_opposite_fields_claims_no_digits():
    network = between_fields((30, 40), 1.0).network(1.0)
    with pytest.warns(tg.AccuracyWarning, match="Opposite fields"):
        assert tg.expectation(network, {315: np.ones((2, 2, 2, 2))}, method="tns", chi=4).error == math.inf


def test_a_sweep_says_so_if_the_other_direction_finds_a_wall():
    with pytest.warns(tg.AccuracyWarning, match="states of tiny weight"):
        result = tg.solve(between_fields((12, 90), 1.0), 1.72, "spins", method="boundary")
    # The wall lies anywhere with equal probability, so the mean spin falls linearly from one end to the other.
    profile = np.reshape(result.spins, (90, 12))[:, 6]
    assert 0.1 < np.abs(profile - np.linspace(1, -1, 90)).max() < result.observable_errors["spins"]


@pytest.mark.slow
def test_a_sweep_whose_check_does_not_fit_the_memory_still_answers():
    model = Ising(square((12, 400), periodic=False), "gaussian")
    with pytest.warns(tg.AccuracyWarning, match="lacks a run"):
        result = tg.solve(model, 1.0, method="boundary", max_memory="12M")
    assert result.log_z == pytest.approx(ising_log_z(model.lattice, model.couplings, 1.0), rel=1e-10)


@pytest.mark.slow
def test_a_flat_wall_between_opposite_faces_of_a_cube_is_covered_and_warned_of():
    """At this temperature only single spins flip, and the wall is flat and lies between any two of the 12 layers."""
    beta, model = 0.9, between_fields((6, 6, 12), 3.0, (True, True, False))
    with pytest.warns(tg.AccuracyWarning, match="Opposite fields"):
        result = tg.solve(model, beta, method="tns", chi=2)
    exact = beta * (len(model.lattice.bonds) + 2 * 36 * 3.0 - 2 * 36) + math.log(11)  # good to 0.1
    assert 1 < abs(result.log_z - exact) < result.error


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("fields", ["opposite, but hot", "equal", "scattered"])
def test_fields_that_force_no_long_wall_give_no_warning(fields):
    lattice, field = square(32, periodic=False), np.zeros((32, 32))
    if fields == "scattered":
        field = np.random.default_rng(0).choice([0, 2, -2], field.shape, p=[0.8, 0.1, 0.1])
    else:
        field[0], field[-1] = 1, 1 if fields == "equal" else -1
    beta = 0.3 if "hot" in fields else 1.0
    assert tg.solve(Ising(lattice, field=field.ravel()), beta, method="tns", chi=4).error < 0.02


def test_opposite_fields_on_a_potts_model_are_recognised():
    lattice, fields = square((4, 6), periodic=False), np.zeros((6, 4, 3))
    fields[0, :, 1] = fields[-1, :, 2] = 1
    pinned, aligned = (
        Pairwise(lattice, -np.eye(3), -own.reshape(-1, 3)).network(1.0)
        for own in (fields, fields.sum(axis=2, keepdims=True) * [1, 0, 0])
    )
    assert with_aligned_fields(aligned) is None
    assert with_aligned_fields(pinned).contract() == pytest.approx(aligned.contract(), rel=1e-12)


@pytest.mark.filterwarnings("ignore::tngraph.AccuracyWarning")
@pytest.mark.parametrize(("bulk", "method", "chi"), [(1e-3, "boundary", 4), (-3e-3, "tns", 4), (3e-2, "tns", 4)])
def test_a_weak_field_in_the_bulk_does_not_hide_the_wall_between_opposite_fields(bulk, method, chi):
    lattice, fields = square((12, 90), periodic=False), np.full((90, 12), bulk)
    fields[0] += 1
    fields[-1] -= 1
    result = tg.solve(Ising(lattice, field=fields.ravel()), 0.6, method=method, chi=chi)
    assert 1e-6 < abs(result.log_z - ising_log_z(lattice, 1.0, 0.6, fields.ravel())) < result.error


@pytest.mark.parametrize("bulk", [0.01, -0.01])
def test_fields_are_aligned_with_a_weak_field_in_the_bulk(bulk):
    lattice, opposite = square((4, 6), periodic=False), np.full((6, 4), bulk)
    opposite[0], opposite[-1] = 1, -1
    aligned = with_aligned_fields(Ising(lattice, field=opposite.ravel()).network(1.0))
    assert math.log(aligned.contract()) == pytest.approx(ising_log_z(lattice, 1.0, 1.0, np.abs(opposite).ravel()))


def test_walls_between_pinned_rows_and_an_opposing_weak_field_are_covered_and_warned_of():
    """The interior follows the weak field, which puts a wall next to each pinned row. TNS loses both walls."""
    fields = np.full((32, 32), -0.05)
    fields[0] = fields[-1] = 1
    model = Ising(square(32, periodic=False), field=fields.ravel())
    with pytest.warns(tg.AccuracyWarning, match="Opposite fields"):
        result = tg.solve(model, 0.82, method="tns", chi=4)
    swept = tg.solve(model, 0.82, method="boundary")
    assert swept.error < 1e-3 and 1 < abs(result.log_z - swept.log_z) < result.error


def droplet(side, field):
    """Return a ferromagnet whose field points up in a disc and down outside it, and the spins that follow the field."""
    x, y = np.indices((side, side)) - side // 2
    spins = np.where(x**2 + y**2 < side**2 / 7.7, 1, -1).ravel()
    return Ising(square(side, periodic=False), field=field * spins), spins


def test_a_sweep_that_loses_a_closed_domain_is_covered_and_warned_of():
    """The Boltzmann weight of the one state that follows the field is a lower bound on Z."""
    (model, spins), beta = droplet(64, 0.12), 2.0
    at_least = beta * (spins[model.lattice.bonds].prod(axis=1).sum() + 0.12 * len(spins))
    with pytest.warns(tg.AccuracyWarning, match="lost a domain"):
        result = tg.solve(model, beta)
    assert result.method == "boundary" and result.log_z < at_least < result.log_z + result.error


def test_an_expectation_value_in_a_lost_domain_claims_no_digits():
    with pytest.warns(tg.AccuracyWarning, match="lost a domain"):
        assert tg.expectation(droplet(40, 0.17)[0].network(2.0), {820: np.ones([2] * 4)}).error == math.inf


def test_a_tolerance_is_not_met_by_an_attempt_that_had_no_time_to_look_for_the_domain(monkeypatch):
    """The first attempt finds the lost domain, and the time runs out while the second attempt looks for it."""
    calls, missing_weight = [], WallSearch._missing_weight

    def only_once(search, value):
        calls.append(value)
        if len(calls) > 1:
            raise Overtime("late")
        return missing_weight(search, value)

    monkeypatch.setattr(WallSearch, "_missing_weight", only_once)
    monkeypatch.setattr("tngraph.partition.search.is_late", lambda: len(calls) > 1)
    with pytest.warns(tg.AccuracyWarning, match="was not met: the time ran out"):
        assert tg.solve(droplet(40, 0.17)[0], 2.0, tol=1e-6).error > 10
