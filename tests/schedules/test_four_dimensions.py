"""Lattices of four and more dimensions."""

import json
import math

import networkx as nx
import numpy as np
import pytest
from answers import ising_log_z

import tngraph as tg
from tngraph.cli.main import main
from tngraph.lattices import hypercubic
from tngraph.models import Ising


def series(beta):
    """Return ln Z per site in four dimensions, by the high-temperature series."""
    t = math.tanh(beta)
    return math.log(2) + 4 * math.log(math.cosh(beta)) + 6 * t**4 + 76 * t**6 + 1371 * t**8


@pytest.mark.parametrize("size", [(2, 2, 2, 3), (2, 2, 2, 2, 1)])
def test_a_small_glass_agrees_with_the_sum_over_all_spins(size):
    lattice = hypercubic(size)
    couplings = np.random.default_rng(0).normal(size=len(lattice.bonds))
    net, exact = Ising(lattice, couplings, 0.1).network(0.2), ising_log_z(lattice, couplings, 0.2, 0.1)
    assert tg.log_partition(net).log_z == pytest.approx(exact, rel=1e-12)
    for method in ("tns", "hotrg"):
        result = tg.log_partition(net, method, 2)
        assert abs(result.log_z - exact) <= result.error < 0.1 * exact


def test_an_open_glass_is_truncated_within_its_error_bar():
    lattice = hypercubic((2, 3, 3, 4), periodic=False)
    couplings = np.random.default_rng(1).normal(size=len(lattice.bonds))
    result = tg.log_partition(Ising(lattice, couplings).network(0.2), "tns")
    assert 1e-8 < abs(result.log_z - ising_log_z(lattice, couplings, 0.2)) < result.error < 0.5


@pytest.mark.slow
@pytest.mark.parametrize(("method", "limit"), [("hotrg", 4e-4), ("tns", 5e-5)])
def test_the_command_line_solves_a_uniform_lattice(method, limit, capsys):
    flags = f"solve --lattice hypercubic --size 32 --temperature 10 --method {method} --no-estimate --json"
    assert main(flags.split()) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["sites"] == 32**4 and result["log_z_per_site"] == pytest.approx(series(0.1), rel=limit)


def test_a_shuffled_torus_is_recognised():
    graph = nx.grid_graph([5, 5, 6, 5], periodic=True)
    graph = nx.relabel_nodes(graph, dict(zip(graph, np.random.default_rng(0).permutation(750).tolist(), strict=True)))
    shuffled = nx.Graph()
    shuffled.add_nodes_from(range(750))
    shuffled.add_edges_from(graph.edges)
    placed = tg.run(tg.schedules.cartesian(), Ising(shuffled).network(0.1)).network
    assert sorted(tg.selectors.Grid(placed).shape) == [5, 5, 5, 6]


def test_no_site_hides_another_in_a_drawing():
    from tngraph.viz.scene import scene

    points = scene(Ising(hypercubic(2, periodic=False)).network(0.1)).points
    assert len(np.unique(np.round(list(points.values()), 2), axis=0)) == 16
