"""A user's own Model, or a subclass with its own network, gets the observables of that network."""

import numpy as np
import pytest
from answers import enumerated

import tngraph as tg
from tngraph.lattices import square
from tngraph.models import Ising, Model

FIELD, BETA = 0.1, 0.6
NAMES = "energy,entropy,specific_heat,magnetization,susceptibility,overlap,spins,marginals,correlations"


class Warmer(Ising):
    """Its energy is half that of the Ising model."""

    def network(self, beta=1.0):
        return super().network(beta / 2)


class FromScratch(Model):
    """The same system, built from a copy tensor on each site and a matrix on each bond."""

    spin_values = [1, -1]

    def __init__(self, lattice, field):
        self.sites, self.bonds, self.field = lattice.sites, lattice.bonds.tolist(), field

    def network(self, beta=1.0):
        spin, net = np.array([1.0, -1.0]), tg.Network()
        for site in range(self.sites):
            edges = [(i, site) for i, bond in enumerate(self.bonds) if site in bond]
            tensor = np.zeros([2] * len(edges))
            tensor[(np.arange(2),) * len(edges)] = np.exp(beta / 2 * self.field * spin)
            net.add(site, tensor, edges, kind="copy")
        for i, (a, b) in enumerate(self.bonds):
            net.add(("bond", i), np.exp(beta / 2 * np.outer(spin, spin)), [(i, a), (i, b)])
        return net


def right_values(lattice, field_weight):
    """By enumeration. `field_weight` is the factor with which an extra field enters the model's energy."""
    n = lattice.sites
    spins, energies, p, log_z = enumerated(lattice.bonds, np.full(len(lattice.bonds), 0.5), np.full(n, FIELD / 2), BETA)
    mean, total = p @ spins, spins.sum(axis=1)
    return {
        "log_z": log_z,
        "energy": p @ energies / n,
        "entropy": (log_z + BETA * p @ energies) / n,
        "specific_heat": BETA**2 * (p @ energies**2 - (p @ energies) ** 2) / n,
        "magnetization": mean.mean(),
        "susceptibility": field_weight * BETA * (p @ total**2 - (p @ total) ** 2) / n,
        "overlap": (mean**2).mean(),
        "spins": mean,
        "marginals": np.stack([1 + mean, 1 - mean], axis=1) / 2,
        "correlations": [p @ (spins[:, 0] * spins[:, j]) for j in (1, 2, 4, 8)],
    }


@pytest.mark.parametrize("periodic", [True, False])
@pytest.mark.parametrize(("build", "field_weight"), [(Warmer, 0.5), (FromScratch, 1.0)])
def test_every_observable_is_that_of_the_models_own_network(build, field_weight, periodic):
    lattice = square(4, periodic)
    result = tg.solve(build(lattice, field=FIELD), BETA, NAMES)
    for name, right in right_values(lattice, field_weight).items():
        np.testing.assert_allclose(getattr(result, name), right, rtol=1e-5, err_msg=name)


def test_the_bond_energies_of_a_subclass_add_up_to_its_energy():
    lattice = square(4)
    result = tg.solve(Warmer(lattice), BETA, "bond_energies")
    _, energies, p, _ = enumerated(lattice.bonds, np.full(32, 0.5), np.zeros(16), BETA)
    assert sum(result.bond_energies) == pytest.approx(p @ energies, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("build", [Warmer, FromScratch])
def test_a_run_that_truncates_covers_the_observables_of_such_a_model(build):
    lattice = square(12)
    result = tg.solve(build(lattice, field=FIELD), BETA, "energy,magnetization", method="tns", chi=3)
    right = tg.solve(Ising(lattice, 0.5, FIELD / 2), BETA, "energy,magnetization", method="exact")
    assert not result.exact
    for name in ("energy", "magnetization"):
        assert abs(getattr(result, name) - getattr(right, name)) < result.observable_errors[name] < 0.05


@pytest.mark.parametrize("periodic", [True, False])
def test_a_subclass_may_break_the_symmetry_of_its_parent(periodic):
    class InField(Ising):
        def network(self, beta=1.0):
            return Ising(self.lattice, 0.5, FIELD / 2).network(beta)

    lattice = square(4, periodic)
    result, right = tg.solve(InField(lattice), BETA, "spins,marginals,overlap"), right_values(lattice, 1.0)
    assert not result.warnings
    for name in ("spins", "marginals", "overlap"):
        np.testing.assert_allclose(getattr(result, name), right[name], rtol=1e-9)


def test_a_model_that_borrows_a_network_responds_to_a_field_at_its_own_beta():
    class Borrowed(Model):
        sites, spin_values = 16, [1, -1]

        def network(self, beta=1.0):
            return Ising(square(4), field=FIELD).network(beta / 2)

    right = right_values(square(4), 1.0)["susceptibility"]
    assert tg.solve(Borrowed(), BETA, "susceptibility").susceptibility == pytest.approx(right, rel=1e-5)


class Ring(Model):
    """Eight spins in a ring, stored as one."""

    spin_values = [1, -1]

    def network(self, beta=1.0):
        net = tg.Network(repeats=[8])
        net.add(0, np.eye(2), ["left", "right"], kind="copy")
        net.add("bond", np.exp(beta * np.array([[1, -1], [-1, 1]])), ["right", "left"], shifts=[None, (1,)])
        return net


def test_sites_must_count_the_whole_system():
    ring, t = Ring(), np.tanh(BETA)
    ring.sites = 8
    assert tg.solve(ring, BETA, "energy").energy == pytest.approx(-(t + t**7) / (1 + t**8), rel=1e-6)
    ring.sites = 1
    for model in (ring, Ring()):
        with pytest.raises(tg.InputError, match="sites of the whole system"):
            tg.solve(model, BETA, "energy,magnetization")


def test_a_model_without_spin_values_is_told_how_to_give_them():
    model = FromScratch(square(3), FIELD)
    model.spin_values = None
    with pytest.raises(tg.InputError, match="spin_values"):
        tg.solve(model, BETA, "magnetization")


def test_site_tensors_that_do_not_add_up_are_refused():
    class Wrong(FromScratch):
        def site_tensors(self, network, site):
            return site, np.stack([network.tensor(site)] * 2)

    with pytest.raises(tg.InputError, match="do not add up"):
        tg.solve(Wrong(square(3), FIELD), BETA, "spins")
