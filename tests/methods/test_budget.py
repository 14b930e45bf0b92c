"""The choice of method and chi by their cost, and the clock."""

import itertools
import time

import networkx as nx
import pytest
from answers import ising_log_z

import tngraph as tg
from tngraph.lattices import square
from tngraph.methods import shortlist
from tngraph.methods.method import Problem
from tngraph.models import Ising

STRIP = Ising(square((6, 48)), "gaussian", 0.1)


@pytest.fixture
def clock(monkeypatch):
    """It stands still, but jumps just past a budget of 100 once it has been read so often."""

    def jump_after(readings, seconds=110):
        counter = itertools.count()
        monkeypatch.setattr(time, "perf_counter", lambda: seconds * (next(counter) > readings))
        return counter

    return jump_after


def test_a_smaller_budget_buys_a_smaller_chi_and_a_larger_one_more():
    net = Ising(square(64), "gaussian").network(1)
    chis = [next(shortlist(Problem(net, False, max_seconds=s), "auto", None))[0].chi for s in (1, 4, None, 600)]
    assert chis == sorted(set(chis)) and chis[2] == 6


@pytest.mark.slow
def test_the_budget_decides_whether_to_be_exact():
    net = Ising(nx.random_regular_graph(3, 190, 1), "gaussian", 0.1).network(0.5)
    firsts = [next(shortlist(Problem(net, False, max_seconds=s), "auto", None))[0] for s in (1, 300)]
    assert [setting.method.name for setting in firsts] == ["bp", "exact"]


def test_the_number_does_not_depend_on_the_clock(clock):
    first = tg.solve(STRIP, 0.6, method="tns", max_seconds=100)
    clock(10**9)
    assert tg.solve(STRIP, 0.6, method="tns", max_seconds=100).log_z == first.log_z


@pytest.mark.slow(after=1)
@pytest.mark.filterwarnings("ignore::tngraph.AccuracyWarning")
@pytest.mark.parametrize(("share", "method"), [(0, "bp"), (0.1, "bp"), (0.5, "tns"), (0.9, "tns")])
def test_the_last_stop_returns_the_best_finished_answer_with_its_error(clock, share, method):
    options = {"method": "tns", "chi": 3, "max_seconds": 100}
    counter = clock(10**9)
    tg.solve(STRIP, 0.6, **options)
    clock(2 + share * next(counter))
    result = tg.solve(STRIP, 0.6, **options)
    assert result.method == method and any(" time" in warning for warning in result.warnings)
    assert abs(result.log_z - ising_log_z(STRIP.lattice, STRIP.couplings, 0.6, 0.1)) < result.error < 10


@pytest.mark.filterwarnings("ignore::tngraph.AccuracyWarning")
def test_observables_that_run_out_of_time_come_from_beliefs(clock):
    options = {"method": "tns", "chi": 2, "max_seconds": 100}
    counter = clock(10**9)
    tg.solve(STRIP, 0.3, **options)
    clock(next(counter) + 5)
    result = tg.solve(STRIP, 0.3, "energy", **options)
    assert result.method == "tns" and any("belief propagation" in warning for warning in result.warnings)
    assert abs(result.energy - tg.solve(STRIP, 0.3, "energy").energy) < result.observable_errors["energy"]


@pytest.mark.parametrize("where", [square((6, 48)), nx.complete_graph(18)])
def test_bounds_are_left_when_even_beliefs_run_out_of_time(clock, where):
    model = Ising(where, "gaussian", 0.1)
    right = tg.solve(model, 0.3, method="exact").log_z
    clock(2, seconds=1e5)
    with pytest.warns(tg.AccuracyWarning) as caught:
        result = tg.solve(model, 0.3, method="tns", max_seconds=100)
    assert abs(result.log_z - right) < result.error < 2 * right and "two bounds" in str(caught[0].message)


def test_a_dense_bipartite_graph_is_exact_within_a_small_budget():
    net = Ising(nx.complete_bipartite_graph(20, 20), "gaussian", 0.1).network(0.2)
    assert next(shortlist(Problem(net, False, max_seconds=3), "auto", None))[0].method.name == "exact"


def test_a_budget_must_be_positive():
    with pytest.raises(tg.InputError, match="max_seconds"):
        tg.solve(STRIP, max_seconds=0)
