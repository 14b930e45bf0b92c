import math

import networkx as nx
import numpy as np
import pytest
from answers import einsum_value, graph_log_z, ising_log_z
from hypothesis import given
from scipy.spatial import Delaunay
from strategies import assert_close, networks

import tngraph as tg
from tngraph import lattices, models
from tngraph.schedules.coupling import Coupling
from tngraph.schedules.tns_graph import graph_level

SIDE = 2**15
ROOT_3 = math.sqrt(3)
SOLVED = {
    "triangular": (models.Ising(lattices.triangular(SIDE)), math.log(3) / 4, 0.879585386162, 1e-6),
    "honeycomb": (models.Ising(lattices.honeycomb(SIDE)), math.log(2 + ROOT_3) / 2, 1.025059096471, 1e-6),
    "kagome": (models.Ising(lattices.kagome(SIDE)), math.log(3 + 2 * ROOT_3) / 4, 0.974786231915, 1e-6),
    "potts": (models.Potts(lattices.square(SIDE), 3), math.log(1 + ROOT_3), 2.0701871626, 1e-5),
    "ice": (models.Ice(lattices.square(SIDE)), 1, 1.5 * math.log(4 / 3), 2e-4),
    "dimers": (models.Dimers(lattices.square(SIDE)), 1, 0.915965594177 / math.pi, 2e-4),
}


@pytest.mark.parametrize(("model", "beta", "exact", "bound"), SOLVED.values(), ids=SOLVED)
def test_tns_meets_the_closed_forms(model, beta, exact, bound):
    assert tg.log_partition(model.network(beta), "tns", 6, estimate=False).log_z_per_site == pytest.approx(
        exact, rel=bound
    )


def test_the_triangular_antiferromagnet_has_wanniers_entropy():
    result = tg.log_partition(models.Ising(lattices.triangular(SIDE), -1).network(8), "tns", 6, estimate=False)
    assert result.log_z_per_site - 8 == pytest.approx(0.3230659472, rel=1e-3)


def next_nearest(size, periodic):
    steps = [(1, 0), (0, 1), (1, 1), (1, -1)]
    return lattices.Lattice(size, [(0, 0)], [(0, 0, step) for step in steps], periodic=periodic)


@pytest.mark.parametrize("build", [lattices.triangular, lattices.honeycomb, lattices.kagome, next_nearest])
@pytest.mark.parametrize("periodic", [True, False])
@pytest.mark.parametrize("coupling", [0.7, "gaussian"])
def test_routing_makes_a_lattice_cartesian_and_keeps_its_value(build, periodic, coupling):
    lattice = build((3, 4), periodic)
    model = models.Ising(lattice, coupling, 0.2)
    after = tg.run(tg.schedules.cartesian(), model.network(0.5)).network.unrolled()
    assert len(after.vertices) == 12 and max(len(after.neighbors(v)) for v in after.vertices) <= 4
    assert np.log(after.contract()) == pytest.approx(
        ising_log_z(lattice, np.resize(model.couplings, len(lattice.bonds)), 0.5, 0.2)
    )


def delaunay(count, random):
    graph = nx.Graph()
    for triangle in Delaunay(random.random((count, 2))).simplices.tolist():
        nx.add_cycle(graph, triangle)
    return graph


def diluted(side, random):
    graph = nx.grid_2d_graph(side, side)
    graph.remove_edges_from([edge for edge in graph.edges if random.random() < 0.3])
    return graph


def shuffled(graph, random):
    result = nx.empty_graph(len(graph))
    label = dict(zip(graph, random.permutation(len(graph)).tolist(), strict=True))
    result.add_edges_from((label[u], label[v]) for u, v in graph.edges)
    return result


GRAPHS = {
    "delaunay": lambda random: delaunay(150, random),
    "diluted": lambda random: diluted(20, random),
    "torus": lambda random: nx.grid_2d_graph(8, 9, periodic=True),
    "regular": lambda random: nx.random_regular_graph(3, 100, seed=1),
}


@pytest.mark.parametrize("build", GRAPHS.values(), ids=GRAPHS)
def test_tns_needs_nothing_but_the_graph(build):
    random = np.random.default_rng(3)
    graph = shuffled(build(random), random)
    model = models.Ising(graph, "gaussian")
    result = tg.log_partition(model.network(0.5), "tns", 8, estimate=False, max_memory="2G")
    assert result.log_z == pytest.approx(graph_log_z(graph, model.couplings, 0.5), rel=1e-5)


def test_a_level_on_a_graph_contracts_a_very_wide_bond_rather_than_balancing_it():
    a, b = np.random.default_rng(0).random((2, 2**16, 2))
    net = tg.from_einsum("ia,ib,a,b->", a, b, [1, 2], [3, 4])
    with tg.memory_limit("200M"):
        done = tg.run(graph_level(4, 16, 2**17, 0.0, 0, Coupling(span=6.0, is_strong=True)), net)
    assert done.network.contract() == pytest.approx(a @ [1, 2] @ (b @ [3, 4]))


@pytest.mark.slow
def test_tns_on_a_graph_truncates_and_knows_it():
    graph = shuffled(delaunay(150, np.random.default_rng(4)), np.random.default_rng(5))
    model = models.Ising(graph, "gaussian")
    result = tg.log_partition(model.network(0.5), "tns", 3)
    assert {"Merge", "Project", "Skeletonize"} <= {step.rule for step in result.trace}
    assert 1e-9 < abs(result.log_z - graph_log_z(graph, model.couplings, 0.5)) < result.error < 1


@pytest.mark.parametrize("shape", [(5, 7), (6, 6), (3, 4, 5), (5, 5, 5)], ids=str)
@pytest.mark.parametrize("periodic", [True, False])
def test_a_grid_is_recognised_however_it_is_numbered(shape, periodic):
    graph = shuffled(nx.grid_graph(shape, periodic=periodic), np.random.default_rng(0))
    net = models.Ising(graph).network(0.3)
    assert sorted(np.ptp([net.position(v) for v in net.vertices], axis=0) + 1) == sorted(shape)


@given(networks(closed=True))
def test_tns_keeps_the_value_of_any_small_network(network):
    assert_close(tg.run(tg.schedules.tns(chi=30), network).network.contract(), einsum_value(network))


def test_a_grid_that_was_built_by_hand_is_coarse_grained_as_one():
    random, net, side = np.random.default_rng(0), tg.Network(), 10
    for x in range(side):
        for y in range(side):
            edges = [("h", x, y), ("h", (x + 1) % side, y), ("v", x, y), ("v", x, (y + 1) % side)]
            net.add((x, y), random.random((2, 2, 2, 2)), edges, position=(x, y))
    result = tg.log_partition(net, "tns", 3, estimate=False)
    assert len(result.trace[1].matched) >= 25
    assert result.log_z == pytest.approx(np.log(net.contract()), rel=1e-5)


@pytest.mark.slow(after=1)
@pytest.mark.parametrize(("temperature", "exact", "bound"), [(4.5115, 0.77785, 2e-4), (5, 0.75940, 2e-4)])
def test_tns_in_3d_meets_the_series(temperature, exact, bound):
    net = models.Ising(lattices.cubic(64)).network(1 / temperature)
    assert tg.log_partition(net, "tns", 2, estimate=False).log_z_per_site == pytest.approx(exact, rel=bound)


@pytest.mark.parametrize(("method", "chi"), [("tns", 2), ("tns-full", 2), ("tns", 4), ("hotrg", 4)])
@pytest.mark.parametrize(
    "lattice", [lattices.cubic(4, periodic=False), lattices.cubic((3, 3, 4))], ids=["open", "periodic"]
)
def test_3d_glasses_meet_elimination(method, chi, lattice):
    model = models.Ising(lattice, "gaussian")
    result = tg.log_partition(model.network(0.5), method, chi, estimate=False)
    assert result.log_z == pytest.approx(
        ising_log_z(lattice, model.couplings, 0.5), rel=1e-3 if chi > 2 and method == "tns" else 2e-2
    )


def test_a_3d_level_that_truncates_nothing_keeps_the_value():
    lattice = lattices.cubic((3, 3, 9), periodic=False)
    model = models.Ising(lattice, "gaussian", 0.1)
    done = tg.run(tg.schedules.tns(chi=16), model.network(0.5))
    assert len(done.network.vertices) < lattice.sites
    assert np.log(done.network.contract()) == pytest.approx(ising_log_z(lattice, model.couplings, 0.5, 0.1), rel=1e-11)
