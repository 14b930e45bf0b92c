"""Any Hamiltonian: its ground state, and its thermodynamics."""

import json
import math
from functools import reduce

import numpy as np
import pytest
from scipy.sparse import identity, kron
from scipy.sparse.linalg import eigsh

import tngraph as tg
from tngraph.cli.main import main
from tngraph.lattices import chain, square
from tngraph.models import Heisenberg, Quantum, TransverseIsing

ALL = "energy", "entropy", "specific_heat", "magnetization"
SPIN = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]]) / 2
EXCHANGE = sum(np.kron(s, s) for s in SPIN).real


def matrix(lattice, bond, site):
    """From Kronecker products of matrix units, as in a textbook."""
    count, states = lattice.sites, np.shape(site)[-1]
    units = np.eye(states**2).reshape(-1, states, states)

    def product(operators):
        total, done = identity(1), 0
        for i in sorted(operators):
            total, done = kron(kron(total, identity(states ** (i - done)), "coo"), operators[i], "coo"), i + 1
        return kron(total, identity(states ** (count - done)), "csr")

    total = sum(product({i: own}) for i, own in enumerate(np.broadcast_to(site, (count, states, states))))
    for (u, v), own in zip(lattice.bonds, np.broadcast_to(bond, (len(lattice.bonds), *[states**2] * 2)), strict=True):
        seconds = own.reshape([states] * 4).swapaxes(1, 2).reshape(-1, states, states)
        total += sum(product({u: unit, v: second}) for unit, second in zip(units, seconds, strict=True))
    return total.tocsr()


def random_model(lattice, states, is_complex, is_disordered, seed=0):
    random = np.random.default_rng(seed)

    def hermitian(count, size):
        shape = (count, size, size) if is_disordered else (size, size)
        entries = random.normal(size=shape) + (1j * random.normal(size=shape) if is_complex else 0)
        return (entries + entries.conj().swapaxes(-1, -2)) / 2

    terms = hermitian(len(lattice.bonds), states**2), hermitian(lattice.sites, states)
    return Quantum(lattice, *terms, np.diag(np.arange(states))), matrix(lattice, *terms)


def thermodynamics(hamiltonian, sites, states, beta):
    levels, vectors = np.linalg.eigh(hamiltonian.toarray())
    weights = np.exp(-beta * levels)
    log_z, weights = math.log(weights.sum()), weights / weights.sum()
    energy, moments = weights @ levels, np.indices([states] * sites).sum(axis=0).reshape(-1)
    totals = (
        energy,
        log_z + beta * energy,
        beta**2 * weights @ (levels - energy) ** 2,
        moments @ np.abs(vectors) ** 2 @ weights,
    )
    return dict(zip(("log_z_per_site", *ALL), np.array([log_z, *totals]) / sites, strict=True))


def free_fermions(beta, field):
    modes = np.cos(np.pi * (np.arange(2000) + 0.5) / 1000) - field
    log_z, filling = np.log(2 * np.cosh(beta * modes / 2)).mean(), np.tanh(beta * modes / 2)
    energy = -(modes * filling).mean() / 2
    values = (
        log_z,
        energy,
        log_z + beta * energy,
        ((beta * modes) ** 2 * (1 - filling**2)).mean() / 4,
        -filling.mean() / 2,
    )
    return dict(zip(("log_z_per_site", *ALL), values, strict=True))


def assert_covered(result, right, most):
    errors = {"log_z_per_site": result.error / (result.sites or 1), **(result.observable_errors or {})}
    for name, error in errors.items():
        assert abs(getattr(result, name) - right[name]) <= error < most, name


@pytest.mark.slow
@pytest.mark.parametrize(
    ("lattice", "states", "is_complex", "is_disordered"),
    [
        (chain(12), 2, True, False),
        (chain(9), 2, False, True),
        (chain(11, False), 2, True, True),
        (chain(2), 2, True, True),
        (chain(3), 3, True, False),
        (chain(6, False), 3, False, False),
    ],
    ids=str,
)
def test_random_chains_meet_their_lowest_level_from_above(lattice, states, is_complex, is_disordered):
    model, hamiltonian = random_model(lattice, states, is_complex, is_disordered)
    state, lowest = tg.ground_state(model), eigsh(hamiltonian, 1, which="SA")[0][0] / lattice.sites
    assert -1e-12 < state.energy - lowest <= state.error < 1e-4 * abs(lowest) and not state.degenerate
    vector = state.vector()
    assert np.vdot(vector, hamiltonian @ vector) == pytest.approx(state.energy * lattice.sites)
    assert state.amplitude([-1 if states == 2 else states - 1] * lattice.sites) == pytest.approx(vector[-1])


@pytest.mark.parametrize("lattice", [square((3, 2)), square((3, 3), False)], ids=str)
def test_random_planes_are_covered(lattice):
    model, hamiltonian = random_model(lattice, 2, True, False)
    state, lowest = tg.ground_state(model), eigsh(hamiltonian, 1, which="SA")[0][0] / lattice.sites
    assert 0 < state.energy - lowest < state.error < 0.02 * abs(lowest)


@pytest.mark.slow
@pytest.mark.parametrize("periodic", [True, False])
def test_a_flattened_state_answers_as_the_dense_vector_does(periodic, monkeypatch):
    model, hamiltonian = random_model(chain(11, periodic), 2, True, True)
    monkeypatch.setattr("tngraph.quantum.ground_state.DENSE_UP_TO", 0)
    state, lowest = tg.ground_state(model), eigsh(hamiltonian, 1, which="SA")[0][0] / 11
    assert 0 < state.energy - lowest < min(state.error, 1e-4 * abs(lowest))
    vector = state.network.contract([("spin", i) for i in range(11)]).reshape(-1)
    assert np.linalg.norm(vector) == pytest.approx(1, abs=3e-3)
    across = reduce(np.kron, [2 * SPIN[1], np.eye(2**9), 2 * SPIN[0]])
    assert state.expectation({0: "Y", 10: "X"}) == pytest.approx(np.vdot(vector, across @ vector), abs=5e-3)
    assert state.amplitude([1] * 11) == pytest.approx(vector[0], abs=1e-3)


@pytest.mark.slow
def test_the_heisenberg_ring_meets_the_bethe_ansatz():
    state = tg.ground_state(Heisenberg(chain(48)))
    right = 0.25 - math.log(2) - math.pi**2 / 12 / 48**2
    assert 0 < state.energy - right < min(state.error, 3e-4 * abs(right))


@pytest.mark.parametrize(("sites", "field"), [(6, 0), (8, 0.9), (10, 1.5), (8, 3)])
def test_the_path_finds_every_symmetry_sector(sites, field):
    lowest = np.linalg.eigvalsh(matrix(chain(sites), EXCHANGE, -field * SPIN[2]).toarray())[0] / sites
    assert tg.ground_state(Heisenberg(chain(sites), field=field)).energy == pytest.approx(lowest, rel=1e-4)


@pytest.mark.parametrize(
    "model", [Heisenberg(chain(7)), Heisenberg(chain(6), "ferro"), TransverseIsing(chain(32), field=0.3)], ids=str
)
def test_a_degenerate_ground_state_is_said_to_be_so(model):
    with pytest.warns(tg.AccuracyWarning, match="degenerate"):
        assert tg.ground_state(model).degenerate


@pytest.mark.slow
def test_the_growth_of_log_z_comes_closer_than_the_tree():
    with pytest.warns(tg.AccuracyWarning, match="upper bound"):
        state = tg.ground_state(TransverseIsing(square(6), field=3.0))
    assert state.energy_estimate == pytest.approx(-3.2009085362, rel=2e-3)
    assert 0 < state.energy + 3.2009085362 < state.error


@pytest.mark.parametrize(("lattice", "states"), [(chain(8), 2), (chain(5, False), 3), (square((2, 3)), 2)], ids=str)
def test_small_systems_are_diagonalised(lattice, states):
    model, hamiltonian = random_model(lattice, states, True, True)
    result = tg.solve(model, 3, ALL)
    assert result.exact
    assert_covered(result, thermodynamics(hamiltonian, lattice.sites, states, 3), 1e-10)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("lattice", "is_disordered"), [(chain(8), False), (chain(5, False), True), (chain(2), True)], ids=str
)
def test_squaring_is_covered_on_random_chains(lattice, is_disordered):
    model, hamiltonian = random_model(lattice, 2, True, is_disordered)
    result = tg.solve(model, 1, ALL, chi=8)
    assert result.method == "squaring" and not result.exact
    assert_covered(result, thermodynamics(hamiltonian, lattice.sites, 2, 1), 0.05)


@pytest.mark.slow
def test_the_xx_ring_meets_free_fermions():
    assert_covered(tg.solve(Heisenberg(chain(1024), delta=0), 5, chi=16), free_fermions(5, 0), 1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(("sites", "beta"), [(math.inf, 2), (10**9 + 1, 0)])
def test_observables_meet_free_fermions(sites, beta):
    result = tg.solve(Heisenberg(chain(sites), delta=0, field=0.3), beta, ALL, chi=14)
    assert_covered(result, free_fermions(beta, 0.3), 5e-3)


@pytest.mark.slow
@pytest.mark.parametrize("beta", [1, 2])
def test_a_cut_through_equal_states_leaves_the_differences_covered(beta):
    result, right = tg.solve(Heisenberg(chain(1024), delta=0, field=0.3), beta, ALL, chi=8), free_fermions(beta, 0.3)
    assert_covered(result, right, 0.05)
    assert result.specific_heat == pytest.approx(right["specific_heat"], rel=0.02)


@pytest.mark.slow
def test_a_weak_field_saturates_a_cold_ising_chain():
    bond, beta, field = -np.kron(2 * SPIN[2], 2 * SPIN[2]), 4, 1e-3
    result = tg.solve(Quantum(chain(2**20), bond, -2 * field * SPIN[2], 2 * SPIN[2]), beta, "magnetization", chi=4)
    right = math.sinh(beta * field) / math.hypot(math.sinh(beta * field), math.exp(-2 * beta))
    assert abs(result.magnetization - right) < result.observable_errors["magnetization"] < 0.05


@pytest.mark.slow
@pytest.mark.parametrize("method", ["tns", tg.schedules.hotrg])
def test_other_methods_take_over_the_path_integral(method):
    assert_covered(tg.solve(Heisenberg(chain(256), delta=0), 1, method=method), free_fermions(1, 0), 0.02)


def test_a_sweep_resumes_for_its_own_model_only(tmp_path):
    options = {"temperatures": [0.5, 1], "observe": "energy", "workers": 1, "output": tmp_path / "rows.csv"}
    done, hamiltonian = tg.sweep(Heisenberg(chain(6)), **options), matrix(chain(6), EXCHANGE, np.zeros((2, 2)))
    assert done.rows[0]["energy"] == pytest.approx(thermodynamics(hamiltonian, 6, 2, 2)["energy"])
    assert tg.sweep(Heisenberg(chain(6)), **options).resumed == 2
    with pytest.raises(tg.InputError):
        tg.sweep(Heisenberg(chain(6), delta=0.5), **options)


def test_the_command_line(capsys):
    assert main(["ground-state", "--size", "6", "--open", "--model", "heisenberg", "--delta", "0", "--json"]) == 0
    right = np.cos(np.pi * np.arange(4, 7) / 7).sum() / 6
    assert json.loads(capsys.readouterr().out)["energy"] == pytest.approx(right, rel=1e-5)
    assert main(["ground-state", "--size", "6", "--delta", "0"]) == 2


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Quantum(chain(4), np.triu(np.ones((4, 4)))), "bond is not Hermitian"),
        (lambda: Quantum(chain(4), EXCHANGE, 1j * SPIN[0]), "site is not Hermitian"),
        (lambda: Quantum(chain(4), np.eye(3)), "d² x d²"),
        (lambda: Quantum(chain(4), EXCHANGE, np.eye(3)), "2 x 2"),
        (lambda: Quantum(chain(4), [EXCHANGE] * 3), "4 bonds"),
        (lambda: Quantum(chain(4), None), "must be a matrix"),
        (lambda: tg.ground_state(Heisenberg(chain(4))).expectation("Z"), "dict"),
        (lambda: tg.ground_state(Heisenberg(chain(4))).entanglement_entropy(2), "one side"),
        (lambda: Heisenberg(chain(4), spin=0.7), "spin must be"),
        (lambda: Heisenberg(chain(4), field=1j), "must be real"),
        (lambda: tg.solve(Heisenberg(chain(4)), 1j), "real beta"),
        (lambda: tg.solve(Heisenberg(chain(4)), 1, "spins"), "not spins"),
        (lambda: tg.solve(Quantum(chain(4), EXCHANGE), 1, "magnetization"), "say what"),
        (lambda: tg.solve(Heisenberg(chain(40)), 1, method="exact"), "diagonalised"),
        (lambda: tg.solve(Heisenberg(square(6)), 1), "2D quantum model"),
        (lambda: tg.ground_state(Heisenberg(chain(math.inf))), "finite lattice"),
        (lambda: tg.minimize(Heisenberg(chain(4))), "ground_state"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(tg.Error, match=message):
        call()
