"""The basis of charges is exact, lasts through every coarse-graining, and is kept from rules that read entries."""

import numpy as np
import pytest
from exact import strip_log_z, torus_log_z

import tngraph as tg
from tngraph.lattices import honeycomb, kagome, square, triangular
from tngraph.linalg import blocks as linalg_blocks
from tngraph.models import Clock, Ising, Potts, SiteTensor
from tngraph.rules import Merge, Project, Skeletonize
from tngraph.schedules import ChargeBasis, Repeat, Sequence, is_small
from tngraph.selectors import blocks, cells, doubled_bonds


def share_of_zeros(network):
    return min(np.mean(network.tensor(name) == 0) for name in network.vertices)


@pytest.mark.parametrize("lattice", [square((2, 3)), triangular(2), honeycomb(2), kagome((2, 1))])
@pytest.mark.parametrize(
    ("model", "q", "coupling"), [(Potts, 2, -1), (Potts, 3, 1), (Potts, 3, -1), (Clock, 4, 1), (Clock, 5, -1)]
)
def test_the_change_of_basis_keeps_z_and_leaves_one_entry_in_q(lattice, model, q, coupling):
    beta, angles = 0.4, 2 * np.pi * np.arange(q) / q
    weights = np.exp(beta * coupling * (np.eye(q) if model is Potts else np.cos(angles[:, None] - angles)))
    exact = np.einsum(*(item for bond in lattice.bonds.tolist() for item in (weights, bond)), [], optimize=True)
    changed = tg.run(ChargeBasis(), model(lattice, q, coupling).network(beta)).network
    assert changed.contract() == pytest.approx(exact, rel=1e-12) and share_of_zeros(changed) >= 1 - 1 / q - 1e-9


@pytest.mark.parametrize(
    "network",
    [
        Ising(square(8), field=1e-10).network(0.4),
        Ising(square(8), "gaussian").network(0.4),
        Ising(square(64, False)).network(0.4),
        Ising(square(8)).network(3.0),
        Ising(square(8)).network(0.4 + 0.1j),
    ],
    ids=["field", "disorder", "open", "cold", "complex"],
)
def test_any_other_network_stays_as_it_is(network):
    after = tg.run(ChargeBasis(), network).network
    assert all(np.array_equal(after.tensor(name), network.tensor(name)) for name in network.vertices)


@pytest.mark.parametrize("method", ["tns", "hotrg", "trg", "btrg", "srg", "tefr", "tnr", "loop_tnr"])
@pytest.mark.parametrize(("model", "share"), [(Ising(square(64)), 0.45), (Potts(square(64), 3), 0.6)])
def test_every_coarse_graining_keeps_the_zeros_level_after_level(method, model, share):
    steps = tg.steps(getattr(tg.schedules, method)(5), model.network(0.44 if share < 0.5 else 1.0))
    last = [step.network for step in steps if step.level <= 4][-1]
    assert last.discarded > 1e-3 and share_of_zeros(last) > share


def test_the_two_charges_of_a_potts_model_stay_alike_at_any_chi():
    for chi in range(4, 9):
        steps = tg.steps(tg.schedules.hotrg(chi), Potts(square(64), 3).network(1.0))
        block = [step.network for step in steps if step.level == 3][-1]
        name = next(iter(block.vertices))
        labels = {axis: min(axis, far) if cell[0] else 9 + axis for axis, (_, far, cell) in block.across(name).items()}
        matrix = np.einsum(block.tensor(name), list(labels.values()))
        _, first, second = np.sort(np.abs(np.linalg.eigvals(matrix)))[::-1][:3]
        assert first == pytest.approx(second, rel=1e-9)


def my_tns(chi):
    level = Sequence(Project(doubled_bonds([0, 1]), 3 * chi), Merge(blocks([0, 1])), Skeletonize(cells(1), chi))
    return Repeat(level, until=is_small(chi**6))


def test_a_users_schedule_of_built_in_rules_multiplies_blocks(monkeypatch):
    products, product = [], linalg_blocks.product
    monkeypatch.setattr(linalg_blocks, "product", lambda *args: products.append(1) or product(*args))
    result = tg.log_partition(Ising(square(64)).network(0.44), my_tns, 8, estimate=False)
    assert products and 1e-9 < abs(result.log_z - torus_log_z(64, 64, 0.44)) < 1e-3


def test_a_users_own_rule_gets_the_tensors_of_the_model():
    class Look(tg.Rule):
        def rewrite(self, patch):
            seen.append(patch.tensor(0))
            return patch, 0

    seen, network = [], Ising(square(16)).network(0.44)
    tg.log_partition(network, lambda chi: Sequence(Look(lambda net: [(0,)]), my_tns(chi)), 4, estimate=False)
    assert np.array_equal(seen[0], network.tensor(0))


def test_a_chiral_tensor_with_the_symmetry_still_gives_its_value():
    tensor = np.random.default_rng(0).uniform(0.5, 1, size=[3] * 4)
    tensor = sum(np.roll(tensor, k, range(4)) for k in range(3))
    result = tg.log_partition(SiteTensor(square((4, 16)), tensor).network(), "hotrg", 12, estimate=False)
    assert not result.exact and result.log_z == pytest.approx(strip_log_z(tensor, 4, 16).real, rel=1e-5)
