from functools import reduce

import numpy as np
import pytest
from answers import chain_energy, ground_state

import tngraph as tg
from tngraph.lattices import chain, square
from tngraph.models import TransverseIsing
from tngraph.quantum.spectrum import hamiltonian, lowest_levels


def exact(model):
    return ground_state(model.sites, model.lattice.bonds, model.couplings, model.fields)


@pytest.mark.slow
@pytest.mark.parametrize("field", [0.5, 1, 1.5])
def test_the_chain_of_16_meets_free_fermions_from_above(field):
    model = TransverseIsing(chain(16), field=field)
    for chi, bound in ((4, 2e-4), (6, 1e-5)):
        state = tg.ground_state(model, chi, estimate=False)
        assert -1e-13 < 1 - state.energy / chain_energy(16, field) < bound
    assert (state.vector() @ exact(model)[1]) ** 2 > 0.9999


def test_a_long_chain_is_measured_without_its_dense_vector():
    state = tg.ground_state(TransverseIsing(chain(50), field=1.0), 4)
    assert 0 < state.energy - chain_energy(50, 1.0) < min(state.error, 2e-4)
    assert state.expectation({37: "X"}) == pytest.approx(2 / np.pi, abs=5e-3)
    assert len(state.network.vertices) <= 55
    with pytest.raises(tg.LimitError, match="2\\^50"):
        state.vector()


@pytest.mark.parametrize("sites", [2, 3, 7, 12])
def test_couplings_and_fields_may_vary_from_site_to_site(sites):
    model = TransverseIsing(chain(sites), "gaussian", "gaussian", seed=sites)
    assert -1e-12 < 1 - tg.ground_state(model, estimate=False).energy / exact(model)[0] < 1e-4


def test_the_square_lattice_meets_exact_diagonalisation():
    state = tg.ground_state(TransverseIsing(square(4), field=3.0), estimate=False)
    assert 0 < 1 - state.energy / -3.2155080708 < 3e-3


def test_what_is_asked_of_a_state_agrees_with_exact_diagonalisation():
    model = TransverseIsing(chain(8), field=np.linspace(0.8, 1.6, 8))
    state, vector = tg.ground_state(model, estimate=False), exact(model)[1]
    y, one = np.array([[0, -1j], [1j, 0]]), np.eye(2)
    operator = reduce(np.kron, [one, y, one, one, y, one, one, one])
    weights = np.linalg.svd(vector.reshape(8, -1), compute_uv=False) ** 2
    assert state.expectation({1: "Y", 4: y}) == pytest.approx((vector @ operator @ vector).real, abs=1e-3)
    assert abs(state.amplitude([-1, 1, 1, 1, 1, 1, -1, -1])) == pytest.approx(abs(vector[0b10000011]), abs=1e-3)
    assert state.entanglement_entropy([0, 1, 2]) == pytest.approx(-weights @ np.log(weights), abs=1e-3)


def test_the_state_is_an_ordinary_normalised_network(tmp_path):
    state = tg.ground_state(TransverseIsing(chain(8)), 4, estimate=False)
    tg.save(state.network, tmp_path / "state")
    merged = tg.run(tg.rules.Merge(), tg.load(tmp_path / "state")).network
    np.testing.assert_allclose(merged.contract([("spin", i) for i in range(8)]).reshape(-1), state.vector(), atol=1e-12)


def test_other_lattices_are_refused():
    with pytest.raises(tg.InputError, match="chain or"):
        TransverseIsing(tg.lattices.kagome(2))


@pytest.mark.parametrize("unit", [1e-20, 1e-100, 1e20])
def test_the_lowest_level_does_not_depend_on_the_unit_of_energy(unit):
    lowest, _ = lowest_levels(hamiltonian(TransverseIsing(chain(12), unit, unit)))
    assert lowest / unit / 12 == pytest.approx(chain_energy(12, 1), rel=1e-12)
