"""Tables of energies, values for each bond of a cell, and complex weights."""

import itertools
import math

import networkx as nx
import numpy as np
import pytest

import tngraph as tg
from tngraph.lattices import honeycomb, square, triangular
from tngraph.models import Ising, Pairwise

SPINS = np.array([-1.0, 0.5, 2.0])


def enumerated(bonds, bond, site, beta):
    """Sum over all configurations, and return Z, the mean energy per site, and the mean spin of each site."""
    states = np.array(list(itertools.product(range(site.shape[1]), repeat=len(site))))
    energies = bond[np.arange(len(bonds)), states[:, bonds[:, 0]], states[:, bonds[:, 1]]].sum(axis=1)
    energies = energies + site[np.arange(len(site)), states].sum(axis=1)
    states, energies = states[np.isfinite(energies)], energies[np.isfinite(energies)]
    weights = np.exp(-beta * energies)
    return weights.sum(), weights @ energies / weights.sum() / len(site), weights @ SPINS[states] / weights.sum()


def check(model, beta, right):
    """Assert that solving the model gives the values `right`, which are what `enumerated` returns."""
    result = tg.solve(model, beta, "energy,spins")
    assert result.sign * math.exp(result.log_z) == pytest.approx(right[0], rel=1e-11)
    assert result.energy == pytest.approx(right[1], abs=1e-10) and result.spins == pytest.approx(right[2], abs=1e-10)


@pytest.mark.slow(after=7)
@pytest.mark.parametrize("beta", [0.8, 0.3 + 0.2j, -0.4j])
@pytest.mark.parametrize("where", [square(3), square((2, 4), False), triangular(3), nx.wheel_graph(7)])
def test_a_table_for_each_bond_and_site(where, beta):
    bonds, count = (np.array(where.edges), len(where)) if isinstance(where, nx.Graph) else (where.bonds, where.sites)
    random = np.random.default_rng(0)
    bond, site = random.normal(size=(len(bonds), 3, 3)), random.normal(size=(count, 3))
    bond[0, 1, 2] = site[1, 0] = math.inf
    check(Pairwise(where, bond, site, SPINS), beta, enumerated(bonds, bond, site, beta))


@pytest.mark.parametrize("periodic", [True, False])
def test_a_table_for_each_bond_and_site_of_the_cell(periodic):
    lattice, random = honeycomb(2, periodic), np.random.default_rng(1)
    bond, site = random.normal(size=(3, 3, 3)), random.normal(size=(2, 3)) + 0.2j
    cells = lattice.bonds // 2
    kinds = np.where(cells[:, 0] == cells[:, 1], 0, np.where(cells[:, 0] // 2 == cells[:, 1] // 2, 1, 2))
    right = enumerated(lattice.bonds, bond[kinds], np.tile(site, (4, 1)), 0.6)
    check(Pairwise(lattice, bond, site, SPINS), 0.6, right)


@pytest.mark.slow
@pytest.mark.parametrize("periodic", [True, False])
def test_couplings_for_each_direction_stay_uniform(periodic):
    assert len(Ising(square(2**20, periodic), [1, 2]).network(0.3).vertices) < 100
    lattice = square((3, 1500), periodic)
    is_upright = lattice.bonds[:, 0] % 3 == lattice.bonds[:, 1] % 3
    compact, listed = (tg.solve(Ising(lattice, j), 0.3, "energy") for j in ([1, 2], 1.0 + is_upright))
    assert (compact.log_z, compact.energy) == pytest.approx((listed.log_z, listed.energy), rel=1e-11)


def test_a_list_as_long_as_the_lattices_bonds_keeps_that_meaning():
    net = Ising(square((3, 1), periodic=False), [1, 2]).network(1)
    assert net.contract() == pytest.approx(8 * math.cosh(1) * math.cosh(2))


def test_a_bond_from_a_site_to_itself_has_the_energies_on_its_diagonal():
    best = tg.minimize(Pairwise(nx.Graph([(0, 0), (0, 1)]), [[[3, -9], [-9, 1]], [[0, 1], [2, 0.5]]]))
    assert (list(best.configuration), best.total_energy) == ([1, 1], 1.5)


def test_the_zeros_of_lee_and_yang():
    angle = math.acos(math.sqrt(1 - math.exp(-4)) * math.cos(math.pi / 16))  # the first of a ring of 8
    zero, beside = (Ising(tg.lattices.chain(8), field=1j * h).network(1).contract() for h in (angle, 0.9 * angle))
    assert abs(zero) < 1e-12 * abs(beside)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, 2],), "q x q table"),
        ((np.ones((2, 3)),), "q x q"),
        ((np.eye(2), [1, 2, 3]), "same number of states"),
        (([[0, math.nan], [0, 0]],), "NaN"),
        (([[0, -math.inf], [0, 0]],), "NaN or -inf"),
        ((np.ones((5, 2, 2)),), "each of the 18 bonds, or for each of the 2 in a cell"),
        ((np.eye(2), None, [1, 2, 3]), "magnetization needs"),
    ],
)
def test_bad_tables_are_refused(arguments, message):
    with pytest.raises(tg.InputError, match=message):
        Pairwise(square(3), *arguments)
