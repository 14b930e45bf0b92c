import math

import numpy as np
import pytest
from answers import T_C, WINDOW, ising_log_z
from exact import torus_log_z

import tngraph as tg
from tngraph.lattices import square
from tngraph.models import Ising


def log_z(model, beta, method, chi):
    return tg.log_partition(model.network(beta), method, chi, estimate=False).log_z


@pytest.mark.slow(after=1)
@pytest.mark.parametrize(
    ("method", "chi", "bound"), [("tns", 2, 5e-4), ("tns", 4, 6e-6), ("tns", 6, 3e-7), ("tns-full", 4, 2e-5)]
)
def test_tns_meets_onsager_around_the_critical_point(method, chi, bound):
    for temperature, exact in WINDOW.items():
        assert log_z(Ising(square(2**15)), 1 / temperature, method, chi) / 2**30 == pytest.approx(exact, rel=bound)


@pytest.mark.parametrize(("method", "bound"), [("btrg", 4e-7), ("hotrg", 7e-7), ("trg", 1e-5)])
def test_the_baselines_meet_onsager_at_the_critical_point(method, bound):
    assert log_z(Ising(square(2**15)), 1 / T_C, method, 16) / 2**30 == pytest.approx(WINDOW[T_C], rel=bound)


@pytest.mark.parametrize("method", ["exact", "tns", "tns-full", "hotrg", "trg", "btrg"])
@pytest.mark.parametrize("periodic", [True, False, (True, False)], ids=["torus", "open", "cylinder"])
@pytest.mark.parametrize("size", [(1, 1), (1, 5), (2, 2), (2, 7), (3, 5), (5, 4)], ids=str)
def test_small_lattices_are_right_to_rounding_when_nothing_is_truncated(method, periodic, size):
    lattice = square(size, periodic)
    couplings = np.random.default_rng(0).choice([-1.3, 0, 0.4, 1], len(lattice.bonds))
    for coupling, field in ((1.0, 0.0), (-1.0, 0.3), (couplings, 0.2)):
        exact = ising_log_z(lattice, coupling, 0.6, field)
        assert log_z(Ising(lattice, coupling, field), 0.6, method, 64) == pytest.approx(exact, rel=1e-11)


@pytest.mark.parametrize("method", ["tns", "hotrg", "boundary"])
def test_a_long_strip_is_right_to_rounding_when_nothing_is_truncated(method):
    lattice = square((4, 100), periodic=False)
    model = Ising(lattice, "gaussian", 0.1)
    assert log_z(model, 1.0, method, 16) == pytest.approx(ising_log_z(lattice, model.couplings, 1.0, 0.1), rel=1e-11)


@pytest.mark.slow(after=3)
@pytest.mark.parametrize(("method", "chi"), [("tns", 4), ("tns-full", 4), ("hotrg", 12), ("btrg", 14)])
@pytest.mark.parametrize("size", [(37, 37), (100, 8), (1000, 999), (10007, 12)], ids=str)
def test_tori_of_any_size_meet_the_finite_size_solution(method, chi, size):
    assert log_z(Ising(square(size)), 0.42, method, chi) == pytest.approx(torus_log_z(*size, 0.42), rel=2e-5)


@pytest.mark.parametrize(("method", "chi"), [("tns", 4), ("hotrg", 8), ("btrg", 14), ("boundary", 8)])
@pytest.mark.parametrize("coupling", [1.0, "gaussian", "bimodal"])
def test_open_lattices_with_odd_sides_meet_elimination(method, chi, coupling):
    lattice = square((11, 27), periodic=False)
    model = Ising(lattice, coupling, 0.05)
    exact = ising_log_z(lattice, model.couplings, 0.45, 0.05)
    assert log_z(model, 0.45, method, chi) == pytest.approx(exact, rel=2e-5)


@pytest.mark.parametrize("side", [100, 1001])
def test_the_narrower_bonds_at_an_odd_side_cost_no_digit(side):
    result = tg.log_partition(Ising(square(side)).network(0.44), "tns", 6, estimate=False)
    assert result.log_z == pytest.approx(torus_log_z(side, side, 0.44), rel=5e-7)
    assert {11, 16} <= {step.bond_after for step in result.trace if step.rule == "Project"}


def test_a_long_open_strip_costs_its_logarithm_and_keeps_its_ends():
    def exact(length):
        return ising_log_z(square((6, length), periodic=False), 1.0, 0.3)

    length = 10**6 + 1
    result = tg.log_partition(Ising(square((6, length), periodic=False)).network(0.3), "tns", 8, estimate=False)
    assert result.log_z == pytest.approx(exact(60) + (length - 60) * (exact(61) - exact(60)), rel=1e-9)
    assert max(step.vertices for step in result.trace) < 200


@pytest.mark.parametrize("coupling", ["gaussian", "bimodal"])
@pytest.mark.parametrize("beta", [1, 3, 6])
def test_tns_holds_at_strong_coupling(coupling, beta):
    lattice = square(16, periodic=False)
    model = Ising(lattice, coupling, seed=7)
    assert log_z(model, beta, "tns", 8) == pytest.approx(ising_log_z(lattice, model.couplings, beta), rel=1e-4)


@pytest.mark.parametrize("periodic", [True, False])
@pytest.mark.parametrize("size", [(8, 10), (9, 7)], ids=str)
def test_shifted_blocks_narrow_every_bond_and_give_a_second_opinion(periodic, size):
    lattice = square(size, periodic)
    model = Ising(lattice, "gaussian")
    plain, shifted = (tg.run(tg.schedules.hotrg(3, shift), model.network(0.4)).network for shift in (False, True))
    assert max(shifted.tensor(v).size for v in shifted.vertices) <= 3**4
    exact = ising_log_z(lattice, model.couplings, 0.4)
    assert np.log(plain.contract()) != np.log(shifted.contract()) == pytest.approx(exact, rel=1e-2)


def test_the_boundary_sweep_is_accurate_to_nine_digits():
    lattice = square((16, 24), periodic=False)
    model = Ising(lattice, "gaussian", seed=2)
    assert log_z(model, 1, "boundary", 16) == pytest.approx(ising_log_z(lattice, model.couplings, 1), rel=1e-9)


def test_a_large_glass_gets_a_narrower_intermediate_bond_rather_than_a_refusal():
    net = Ising(square(64), "gaussian").network(1)
    free = tg.log_partition(net, "tns", 4, estimate=False)
    with pytest.warns(tg.AccuracyWarning, match="memory limit is 36 MB, so the intermediate bond .* only 9 states"):
        tight = tg.log_partition(net, "tns", 4, estimate=False, max_memory="36M")
    assert not free.warnings and len(tight.warnings) == 1
    narrowed, full = ([step.bond_after for step in run.trace if step.rule == "Project"] for run in (tight, free))
    assert narrowed[0] == 9 < full[0]
    assert tight.log_z == pytest.approx(free.log_z, rel=2e-5)


def test_the_boundary_sweep_refuses_a_torus():
    with pytest.raises(tg.InputError, match="open boundaries"):
        log_z(Ising(square(8)), 1, "boundary", 4)


def test_a_complex_network_keeps_its_phase():
    half = np.array([[1, 1], [1, -1]]) * np.sqrt([math.cosh(0.3), math.sinh(0.3)])
    tensor = np.exp(0.01j) * np.einsum("sa,sb,sc,sd->abcd", *[half] * 4)
    result = tg.log_partition(tg.models.SiteTensor(square(32), tensor).network(), "tns", 4)
    assert result.log_z == pytest.approx(torus_log_z(32, 32, 0.3), rel=1e-6)
    assert result.sign == pytest.approx(np.exp(0.01j * 1024))
