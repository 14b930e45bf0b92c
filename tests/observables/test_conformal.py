"""Conformal data, against the exact values of the Ising and three-state Potts models."""

import math

import numpy as np
import pytest

import tngraph as tg
from tngraph.lattices import square, triangular
from tngraph.models import Clock, Ising, Potts
from tngraph.rules import Merge, Project
from tngraph.schedules import Choose, Repeat, Sequence, Unroll
from tngraph.selectors import blocks, doubled_bonds, projectors

CRITICAL = math.log(1 + math.sqrt(2)) / 2
ISING = [1 / 8, 1, 9 / 8, 9 / 8, 2, 2, 2, 2]


def has_ising_spins(result, accuracy):
    spins = result.conformal_spins
    found = [*spins[:2], *sorted(spins[2:4]), *sorted(spins[4:])]
    return found == pytest.approx([0, 0, -1, 1, -2, -1, 1, 2], abs=accuracy)


@pytest.mark.slow
def test_the_default_method_gives_five_digits():
    result = tg.solve(Ising(square(2**15)), CRITICAL, "cft", estimate=False)
    assert result.central_charge == pytest.approx(0.5, abs=3e-5) and has_ising_spins(result, 1e-3)
    for found, exact, limit in zip(result.scaling_dimensions, ISING, [2e-5, 1e-4, *[1e-2] * 6], strict=True):
        assert found == pytest.approx(exact, abs=limit)
    assert result.to_dict()["conformal_spins"] == result.conformal_spins


@pytest.mark.slow(after=2)
@pytest.mark.parametrize("method", ["loop_tnr", "btrg", "tns", "hotrg", "trg", "srg", "tefr", "tnr"])
def test_the_spin_fields_are_charged_and_the_energy_is_not(method):
    ising = tg.solve(Ising(square(32)), CRITICAL, "cft", method, 8, estimate=False)
    assert ising.to_dict()["charges"][:4] == [1, 0, 1, 1]
    potts = tg.solve(Potts(square(32), 3), math.log(1 + math.sqrt(3)), "cft", method, 8, estimate=False)
    assert sorted(potts.charges[:2]) == [1, 2] and potts.charges[2] == 0 and sorted(potts.charges[3:7]) == [1, 1, 2, 2]
    assert potts.scaling_dimensions[0] == pytest.approx(potts.scaling_dimensions[1], rel=1e-4)


def test_the_dimensions_of_a_clock_model_go_as_the_square_of_the_charge():
    result = tg.solve(Clock(square(math.inf), 6), 1.25, "cft", "btrg", 11, estimate=False)
    assert [min(charge, 6 - charge) for charge in result.charges[:4]] == [1, 1, 2, 2]
    assert result.scaling_dimensions[2] / result.scaling_dimensions[0] == pytest.approx(4, rel=0.1)


@pytest.mark.filterwarnings("ignore::tngraph.AccuracyWarning")
@pytest.mark.parametrize("model", [Ising(square(32), field=1e-9), tg.models.Dimers(square(32))])
def test_without_the_symmetry_there_are_no_charges(model):
    result = tg.solve(model, CRITICAL, "cft", "loop_tnr", 6, estimate=False)
    assert result.charges is None and "charges" not in result.to_dict() and result.scaling_dimensions


@pytest.mark.slow
def test_the_default_method_knows_the_potts_model():
    result = tg.solve(Potts(square(2**15), 3), math.log(1 + math.sqrt(3)), "cft", estimate=False)
    assert [result.central_charge, *result.scaling_dimensions[:2]] == pytest.approx([4 / 5, 2 / 15, 2 / 15], abs=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["srg", "tefr", "tnr", "loop_tnr"])
def test_every_method_gives_conformal_data_within_its_error_bars(method):
    result = tg.solve(Ising(square(32)), CRITICAL, "cft", method, 8)
    errors = result.observable_errors
    assert abs(result.central_charge - 0.5) < errors["central_charge"] < 0.2
    assert np.abs(result.conformal_spins[:4]) == pytest.approx([0, 0, 1, 1], abs=0.1)
    assert result.scaling_dimensions == pytest.approx(ISING, abs=min(0.2, errors["scaling_dimensions"]))


@pytest.mark.slow
def test_states_out_of_order_show_in_the_error_of_the_spins():
    result = tg.solve(Ising(square(32)), CRITICAL, "cft", "srg", 8)
    assert not has_ising_spins(result, 0.5) and result.observable_errors["conformal_spins"] > 1
    assert result.notes == ["The conformal data come from srg at chi = 8."]


def test_a_lattice_that_is_no_plane_is_refused():
    with pytest.raises(tg.InputError, match="2D lattice"):
        tg.solve(Ising(tg.lattices.cubic(2)), 0.15, "cft")


def test_a_level_that_leaves_a_large_cell_is_refused_and_does_not_repeat_the_last_block():
    level = Sequence(Project(doubled_bonds([0, 1]), 4), Merge(blocks([0, 1])))
    stall = Sequence(Unroll([0, 1], period=4), Project(doubled_bonds([0, 1]), 3), Merge(projectors))
    schedule = Repeat(Choose(lambda network: level if network.repeats[0] > 2**18 else stall), 9)
    with pytest.raises(tg.InputError, match="level 5 of"):
        tg.solve(Ising(square(4)), CRITICAL, "cft", schedule, estimate=False)


@pytest.mark.slow
def test_the_spins_are_right_on_a_sheared_lattice():
    result = tg.solve(Ising(triangular(32)), math.log(3) / 4, "cft", "loop_tnr", 10, estimate=False)
    assert has_ising_spins(result, 0.05) and result.scaling_dimensions == pytest.approx(ISING, abs=0.05)
