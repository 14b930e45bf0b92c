"""Infinite planes and strips."""

import json
import math

import numpy as np
import pytest
from answers import T_C, WINDOW
from exact import strip_log_z
from scipy.optimize import brentq
from scipy.sparse.linalg import eigsh

import tngraph as tg
from tngraph.cli.main import main
from tngraph.lattices import chain, honeycomb, kagome, square, triangular
from tngraph.models import Clock, Dimers, Ice, Ising, Pairwise, Potts, SiteTensor, onsager_log_z, yang_magnetization

PLANE = square(math.inf)
A, B = np.meshgrid(*[2 * np.pi * (np.arange(600) + 0.5) / 600] * 2)
WAVES = np.cos(A) + np.cos(B) + np.cos(A + B)


def anisotropic(x, y):
    terms = np.cosh(2 * x) * np.cosh(2 * y) - np.sinh(2 * x) * np.cos(A) - np.sinh(2 * y) * np.cos(B)
    return math.log(2) + np.log(terms).mean() / 2


def closed_form(lattice, coupling):
    """Houtappel's, and Kano and Naya's."""
    c, s = np.cosh(2 * coupling), np.sinh(2 * coupling)
    terms, share = {
        triangular: (c**3 + s**3 - s * WAVES, 2),
        honeycomb: ((c**3 + 1 - s**2 * WAVES) / 2, 4),
        kagome: (((c**3 + s**3) ** 2 + 3 * c**2 - 2 * (c * s**3 + c**2 * s**2) * WAVES) / 4, 6),
    }[lattice]
    return math.log(2) + np.log(terms).mean() / share


def meets(result, name, right, within):
    miss = np.abs(np.subtract(getattr(result, name), right)).max()
    error = result.error if name == "log_z_per_site" else result.observable_errors[name]
    return miss <= within and miss <= error + 2e-15 and error < max(100 * within, 1e-6)


@pytest.mark.parametrize("temperature", [2.1, 2.2, 2.35, 2.45])
def test_onsager_and_yang(temperature):
    beta = 1 / temperature
    result = tg.solve(Ising(PLANE), beta, "energy,magnetization,correlation_length")
    assert (result.method, result.log_z, result.sites, result.warnings) == ("ctmrg", None, None, [])
    assert meets(result, "log_z_per_site", onsager_log_z(beta), 1e-12)
    assert meets(result, "energy", tg.models.onsager_energy(beta), 1e-9)
    assert meets(result, "magnetization", yang_magnetization(beta), 1e-8)
    mass = 2 * beta + math.log(math.tanh(beta))
    length, share = (-1 / mass, 0.02) if temperature > T_C else (1 / (2 * mass), 0.05)
    assert meets(result, "correlation_length", length, share * length)


def test_the_critical_point():
    result = tg.solve(Ising(PLANE), 1 / T_C, estimate=False)
    assert 1e-11 < WINDOW[T_C] - result.log_z_per_site < 3e-8


@pytest.mark.slow
def test_what_only_chi_limits_at_the_critical_point_says_so():
    with pytest.warns(tg.AccuracyWarning) as caught:
        result = tg.solve(
            Ising(PLANE), 1 / T_C, "magnetization,correlation_length,correlations", chi=8, pairs=[(0, 10**5)]
        )
    errors = result.observable_errors
    assert (
        any("critical point" in str(warning.message) for warning in caught) and errors["correlation_length"] == math.inf
    )
    assert 0.1 < result.magnetization <= errors["magnetization"] and result.correlations[0] <= errors["correlations"]
    assert meets(result, "log_z_per_site", WINDOW[T_C], 1e-6)


def test_a_tolerance_raises_chi():
    result = tg.solve(Ising(PLANE), 1 / 2.28, tol=1e-11)
    assert result.chi > 21 and meets(result, "log_z_per_site", onsager_log_z(1 / 2.28), 1e-11)


@pytest.mark.parametrize("couplings", [(0.25, 0.5), (1.2, 0.3), (-0.7, 0.5), (0.4, 0)])
def test_a_coupling_for_each_direction(couplings):
    assert meets(tg.solve(Ising(PLANE, couplings)), "log_z_per_site", anisotropic(*np.abs(couplings)), 1e-10)


@pytest.mark.parametrize(
    ("lattice", "coupling"),
    [(triangular, 0.22), (triangular, 0.33), (triangular, -0.6), (honeycomb, 0.55), (honeycomb, 0.8), (kagome, 0.4)],
)
def test_other_lattices(lattice, coupling):
    result = tg.solve(Ising(lattice(math.inf), coupling))
    assert meets(result, "log_z_per_site", closed_form(lattice, coupling), 1e-10)


def test_the_spontaneous_magnetization_of_the_kagome_lattice_is_positive():
    x = math.exp(-4 * 0.55)  # Naya's
    right = (1 + 3 * x) ** 0.5 * (1 - x) ** 0.5 / (1 + x)
    right *= (1 - 128 * x**3 * (1 + x) ** 3 * (1 + 3 * x**2) / ((1 - x) ** 6 * (1 + 3 * x) ** 2)) ** 0.125
    result = tg.solve(Ising(kagome(math.inf)), 0.55, "magnetization", estimate=False)
    assert result.magnetization == pytest.approx(right, abs=1e-9)
    assert result.log_z_per_site == pytest.approx(closed_form(kagome, 0.55), abs=1e-10)


@pytest.mark.parametrize(
    ("model", "beta", "right", "within"),
    [
        (Potts(PLANE, 3), math.log(1 + 3**0.5), 2.0701871626, 1e-6),
        (Ice(PLANE), 1, 1.5 * math.log(4 / 3), 1e-5),
        (Dimers(PLANE), 1, 0.2915609040, 1e-5),
    ],
)
def test_critical_models(model, beta, right, within):
    assert meets(tg.solve(model, beta), "log_z_per_site", right, within)


@pytest.mark.parametrize("field", [-1e-11, -1e-6, 1e-6])
def test_the_weakest_field_chooses_the_phase(field):
    result = tg.solve(Ising(PLANE, field=field), 0.5, "magnetization", estimate=False)
    assert result.magnetization == pytest.approx(math.copysign(yang_magnetization(0.5), field), abs=1e-6)


@pytest.mark.parametrize(("factor", "energy"), [(0.998, -0.9682), (1.002, -1.6643)])
def test_the_phase_with_the_larger_z_wins_at_a_first_order_transition(factor, energy):
    result = tg.solve(Potts(PLANE, 10), factor * math.log(1 + 10**0.5), "energy", chi=20, estimate=False)
    assert result.energy == pytest.approx(energy, abs=0.03)  # Baxter's, at the transition


@pytest.mark.filterwarnings("ignore::tngraph.AccuracyWarning")
@pytest.mark.parametrize("beta", [5, 10, 20])
def test_a_cold_antiferromagnet_near_its_critical_field_is_a_gas_of_hard_squares(beta):
    rows = np.array([row for row in range(2**16) if not row & (row >> 1 | row << 15)])
    roots = np.exp(0.1 * beta * np.array([row.bit_count() for row in rows.tolist()]))
    largest = eigsh(((rows[:, None] & rows) == 0) * roots[:, None] * roots, 1, which="LA")[0][0]
    right = 1.9 * beta + math.log(largest) / 16
    assert tg.solve(Ising(PLANE, -1, 3.9), beta).log_z_per_site == pytest.approx(right, abs=3e-4)


@pytest.mark.filterwarnings("ignore::tngraph.AccuracyWarning")
@pytest.mark.parametrize("beta", [5, 10, 20])
def test_a_cold_antiferromagnetic_cylinder_keeps_its_digits(beta):
    spins = 1 - 2 * (np.arange(256)[:, None] >> np.arange(8) & 1)
    within = 3.9 * spins.sum(axis=1) - (spins * np.roll(spins, 1, axis=1)).sum(axis=1)
    logs = beta * ((within[:, None] + within) / 2 - spins @ spins.T)
    right = (logs.max() + math.log(np.linalg.eigvalsh(np.exp(logs - logs.max()))[-1])) / 8
    result = tg.solve(Ising(square((8, math.inf)), -1, 3.9), beta)
    assert abs(result.log_z_per_site - right) < result.error + 1e-13 < 1e-4


@pytest.mark.slow
def test_frozen_phases_that_no_uniform_boundary_finds():
    tensor = np.zeros((2,) * 4)
    tensor[0, 0, 0, 0] = tensor[1, 1, 1, 1] = tensor[0, 1, 1, 0] = tensor[1, 0, 0, 1] = 1
    tensor[0, 0, 1, 1] = tensor[1, 1, 0, 0] = 2.2
    assert meets(tg.solve(SiteTensor(PLANE, tensor)), "log_z_per_site", math.log(2.2), 1e-12)
    hexagons = tg.solve(Pairwise(triangular(math.inf), [[0, 0], [0, math.inf]], [0, -math.log(100)]), chi=8)
    assert hexagons.log_z_per_site == pytest.approx((math.log(100) + 1e-2 + 1.5e-4) / 3, abs=3e-6)  # a series in 1 / z


@pytest.mark.parametrize(("couplings", "right"), [([1, 0], 3.67186093), ([1, 1e-3], 3.699026), ([0, 0], 0)])
def test_the_correlation_length_of_chains_that_hardly_touch(couplings, right):
    assert meets(tg.solve(Ising(PLANE, couplings), 1, "correlation_length"), "correlation_length", right, 0.02)


@pytest.mark.slow
def test_chains_whose_order_outlasts_the_run_get_a_warning():
    with pytest.warns(tg.AccuracyWarning, match="critical point"):
        result = tg.solve(Ising(PLANE, [0, 1]), 12, "magnetization")
    assert abs(result.magnetization) <= result.observable_errors["magnetization"]


def test_the_clock_leaves_what_the_corners_have_reached():
    with pytest.warns(tg.AccuracyWarning):
        result = tg.solve(Ising(PLANE), 1 / T_C, "energy", chi=16, max_seconds=1e-3)
    assert result.method == "ctmrg" and any("time ran out" in warning for warning in result.warnings)
    assert meets(result, "log_z_per_site", WINDOW[T_C], 1e-3) and meets(result, "energy", -(2**0.5), 0.1)


@pytest.mark.slow
def test_an_antiferromagnet_finds_its_longer_period():
    result = tg.solve(Ising(PLANE, -1), 0.5, "magnetization,correlations", pairs=[(0, 10**6), (0, 10**6 + 1)])
    assert meets(result, "log_z_per_site", onsager_log_z(0.5), 1e-12) and abs(result.magnetization) < 1e-9
    assert meets(result, "correlations", np.array([1, -1]) * yang_magnetization(0.5) ** 2, 1e-7)


def diagonal_correlation(beta, distance):
    """The Toeplitz determinant of Montroll, Potts and Ward, above the critical temperature."""
    k, angles = math.sinh(2 * beta) ** 2, A[0]
    symbol = (k - np.exp(-1j * angles)) / np.abs(k - np.exp(-1j * angles))
    steps = np.subtract.outer(range(distance), range(distance))
    return np.linalg.det((symbol * np.exp(-1j * steps[..., None] * angles)).mean(axis=2).real)


def test_correlations_in_any_direction():
    pairs = [((0, 0), (1, 1)), ((2, 3), (-3, 8)), ((0, 0), (-12, -12)), ((0, 0), (0, 1))]
    right = [*(diagonal_correlation(0.41, n) for n in (1, 5, 12)), -tg.models.onsager_energy(0.41) / 2]
    assert meets(tg.solve(Ising(PLANE), 0.41, "correlations", pairs=pairs), "correlations", right, 1e-9)


def test_response_functions():
    result, step = tg.solve(Ising(PLANE), 0.5, "specific_heat,entropy"), 1e-5
    energies = [tg.models.onsager_energy(0.5 + x) for x in (-step, 0, step)]
    assert meets(result, "specific_heat", 0.25 * (energies[0] - energies[2]) / (2 * step), 1e-6)
    assert meets(result, "entropy", onsager_log_z(0.5) + 0.5 * energies[1], 1e-12)
    series = np.polyval([5172, 1972, 740, 276, 100, 36, 12, 4, 1], math.tanh(0.05))
    assert tg.solve(Ising(PLANE), 0.05, "susceptibility").susceptibility == pytest.approx(0.05 * series, rel=1e-6)
    cold = 4 * np.polyval([18600, 2791, 416, 60, 8, 1, 0, 0], math.exp(-4))  # Essam and Fisher's series
    assert tg.solve(Ising(PLANE), 1, "susceptibility").susceptibility == pytest.approx(cold, rel=1e-4)


def test_the_magnetization_follows_the_given_spins_in_any_order_of_the_states():
    for spins in ([1, -1], [-1, 1]):
        model = Pairwise(PLANE, -np.outer(spins, spins), magnetization=spins)
        assert meets(tg.solve(model, 0.5, "magnetization"), "magnetization", yang_magnetization(0.5), 1e-10)
    four = tg.solve(Clock(PLANE, 4), 1, "magnetization")  # two Ising models of half the coupling
    assert meets(four, "magnetization", yang_magnetization(0.5), 1e-9)


def test_hard_squares():
    result = tg.solve(Pairwise(PLANE, [[0, 0], [0, math.inf]]), observe="marginals")
    assert meets(result, "log_z_per_site", math.log(1.5030480824753323), 1e-12)  # Baxter's
    assert meets(result, "marginals", [[1 - 0.22657081546271468, 0.22657081546271468]], 1e-10)


def test_a_cell_by_hand_of_several_tensors_without_symmetry(tmp_path):
    random, weights = np.random.default_rng(0), np.exp(0.3 * np.array([[1, -1], [-1, 1]]))
    plain = np.einsum("ls,sr,ds,su->lrdu", weights, np.eye(2), weights, np.eye(2))
    gauge, cell = random.uniform(size=(2, 3)), tg.Network(repeats=(math.inf, math.inf))
    cell.add("a", np.einsum("lrdu,rx->lxdu", plain, gauge), "xmyy", (0, 0), shifts=[None, None, None, (0, 1)])
    second = np.einsum("xl,lrdu->xrdu", np.linalg.pinv(gauge), plain)
    cell.add("b", second, "mxzz", (1, 0), shifts=[None, (1, 0), None, (0, 1)])
    cell.sites = 2
    tg.save(cell, tmp_path / "cell.tng")
    assert meets(tg.log_partition(tg.load(tmp_path / "cell.tng")), "log_z_per_site", onsager_log_z(0.3), 1e-12)
    spin = np.array([1, -1])
    operators = [("a", -cell.tensor("a") * spin, (-1, 5)), ("b", second * spin, (-1, 5))]
    assert tg.expectation(cell, operators).value == pytest.approx(tg.models.onsager_energy(0.3) / 2, abs=1e-8)


def test_a_chain():
    result, t = (
        tg.solve(Ising(chain(math.inf)), 2, "correlations,correlation_length", pairs=[(0, 3), (5, 405)]),
        math.tanh(2),
    )
    assert result.exact and meets(result, "log_z_per_site", math.log(2 * math.cosh(2)), 1e-14)
    assert meets(result, "correlations", [t**3, t**400], 1e-12)
    assert meets(result, "correlation_length", -1 / math.log(t), 1e-10)


@pytest.mark.parametrize("periodic", [True, False])
@pytest.mark.parametrize("size", [(8, math.inf), (math.inf, 8)])
def test_a_strip_is_exact(size, periodic):
    spins = 1 - 2 * (np.arange(256)[:, None] >> np.arange(8) & 1)
    within = (spins * np.roll(spins, 1, axis=1))[:, 0 if periodic else 1 :].sum(axis=1) + 0.1 * spins.sum(axis=1)
    values, vectors = np.linalg.eigh(np.exp(0.4 * (spins @ spins.T + (within[:, None] + within) / 2)))
    result = tg.solve(Ising(square(size, periodic), field=0.1), 0.4, "spins,correlation_length")
    assert result.method == "exact" and meets(result, "log_z_per_site", math.log(values[-1]) / 8, 1e-13)
    assert meets(result, "spins", vectors[:, -1] ** 2 @ spins, 1e-11)
    assert meets(result, "correlation_length", 1 / math.log(values[-1] / values[-2]), 1e-10)


def test_a_strip_with_bonds_that_skip_a_slice():
    lattice = tg.lattices.Lattice(math.inf, [(0,)], [(0, 0, (1,)), (0, 0, (2,))])
    first, second = 0.5, -0.3  # in terms of its domain walls it is a chain in a field
    right = second + math.log(math.cosh(first) + math.sqrt(math.sinh(first) ** 2 + math.exp(-4 * second)))
    assert meets(tg.solve(Ising(lattice, [first, second])), "log_z_per_site", right, 1e-14)


@pytest.mark.parametrize(("method", "chi"), [("exact", None), ("tns", 3), ("hotrg", 5)])
@pytest.mark.parametrize("beta", [0.7, 0.5 + 0.2j])
def test_a_three_state_cylinder(method, chi, beta):
    random = np.random.default_rng(1)
    bond, site = random.normal(size=(2, 3, 3)), random.normal(size=3)
    x, y = np.exp(-beta * bond)
    tensor = np.einsum("s,ls,sr,ds,su->lrdu", np.exp(-beta * site), x, np.eye(3), y, np.eye(3))
    right = complex(strip_log_z(tensor, 5, 2**16)).real / 5 / 2**16
    result = tg.solve(Pairwise(square((5, math.inf)), bond, site), beta, method=method, chi=chi)
    assert meets(result, "log_z_per_site", right, 1e-3 if chi else 1e-13) and result.exact == (chi is None)


def test_a_complex_beta_on_the_plane():
    result = tg.solve(Ising(PLANE), 0.25 + 0.1j)
    assert meets(result, "log_z_per_site", anisotropic(0.25 + 0.1j, 0.25 + 0.1j).real, 1e-12)


@pytest.mark.slow
def test_a_coarse_graining_chooses_a_state_too():
    result = tg.solve(Ising(PLANE), 0.5, "magnetization", method="tns", chi=2, estimate=False)
    assert result.log_z is None and result.log_z_per_site == pytest.approx(onsager_log_z(0.5), abs=1e-3)
    assert result.magnetization == pytest.approx(yang_magnetization(0.5), abs=0.02)


@pytest.mark.slow
def test_space_goes_to_tns():
    result = tg.solve(Ising(tg.lattices.cubic(math.inf)), 0.2, estimate=False)
    assert result.method == "tns" and result.log_z_per_site == pytest.approx(0.75940, abs=5e-4)


def test_observables_of_models_without_spins():
    dimers = tg.solve(Dimers(square((2, math.inf), periodic=False)), observe="entropy,marginals,correlation_length")
    golden = (1 + 5**0.5) / 2
    assert dimers.entropy == pytest.approx(math.log(golden) / 2) and dimers.marginals[0][1] == pytest.approx(5**-0.5)
    assert dimers.correlation_length == pytest.approx(1 / math.log(golden))  # the staggered sector has weight 1
    root = np.array([[1, 1], [1, -1]]) * np.sqrt([math.cosh(0.3), math.sinh(0.3)])
    tensor = np.einsum("sa,sb,sc,sd->abcd", *[root] * 4)
    length = tg.solve(SiteTensor(square(2**15), tensor), observe="correlation_length", chi=2).correlation_length
    assert length == pytest.approx(-1 / (0.6 + math.log(math.tanh(0.3))), rel=0.01)


def test_conformal_data_with_unequal_couplings():
    beta = brentq(lambda beta: math.sinh(2 * beta) * math.sinh(8 * beta) - 1, 0.01, 1)
    with pytest.warns(tg.AccuracyWarning, match="all but the first"):
        result = tg.solve(Ising(square(2**15), [4, 1]), beta, "cft", "tns")
    assert meets(result, "central_charge", 0.5, 0.01) and result.scaling_dimensions[0] == pytest.approx(
        1 / 8, abs=0.005
    )


def test_the_command_line(capsys, tmp_path):
    assert main("solve --lattice square --size inf --model potts --states 2 --beta 1 --json".split()) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["log_z"] is found["sites"] is None
    assert found["log_z_per_site"] == pytest.approx(onsager_log_z(0.5) + 1, abs=1e-12)
    flags = (
        "sweep --lattice square --size 4xinf --model clock --states 4 --temperature 1,2 --observe energy --workers 1"
    )
    for _ in range(2):
        assert main([*flags.split(), "-o", str(tmp_path / "out.csv"), "--plot", str(tmp_path / "out.svg")]) == 0
    assert "2 of 2 rows were in the file" in capsys.readouterr().out and "energy" in (tmp_path / "out.svg").read_text()


def test_a_curve_has_the_error_bars_of_its_method():
    done = tg.sweep(Ising(PLANE), [2.3], chi=4, workers=1)
    ((low, high),) = tg.plots.averages(done).collections[0].get_segments()
    assert low[1] < onsager_log_z(1 / 2.3) < high[1] < low[1] + 1e-3


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Ising(PLANE, "gaussian"), "same values in every cell"),
        (lambda: Ising(PLANE, [1, 2, 3]), r"2 bonds of its cell, not shape \(3,\)"),
        (lambda: tg.solve(Ising(PLANE), method="exact"), "cannot be written out"),
        (lambda: tg.solve(Ising(square(64)), method="ctmrg"), "infinite both ways"),
        (lambda: tg.solve(Ising(square(8)), observe="correlation_length"), "needs an infinite plane"),
        (lambda: tg.solve(Ising(PLANE), observe="correlations", pairs=[(0, (1,))]), "is not a site"),
        (lambda: tg.solve(Pairwise(PLANE, np.eye(2)), observe="magnetization"), "as `magnetization`"),
        (lambda: tg.solve(Pairwise(PLANE, np.full((2, 2), math.inf)), observe="energy"), "Z is zero"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(tg.InputError, match=message):
        call()
