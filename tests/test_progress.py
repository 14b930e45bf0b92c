import sys

import networkx as nx
import pytest
import tqdm

import tngraph as tg
from tngraph.lattices import square
from tngraph.models import Heisenberg, Ising

GLASS = Ising(square(10), "gaussian", 0.1)
CALLS = {
    "log Z": lambda: tg.log_partition(GLASS.network(0.5), "tns", 2),
    "tol": lambda: tg.log_partition(Ising(square(64)).network(0.4), "hotrg", tol=1e-6),
    "observables": lambda: tg.solve(GLASS, 0.5, "specific_heat,magnetization", "hotrg", 3),
    "graph": lambda: tg.solve(Ising(nx.random_regular_graph(3, 200, 1), "gaussian"), 0.5, "energy", "bp"),
    "infinite": lambda: tg.solve(Ising(square(float("inf"))), 0.3, "energy,correlation_length", chi=8),
    "minimize": lambda: tg.minimize(Ising(square(5), "gaussian")),
    "sample": lambda: tg.sample(Ising(square(5), "gaussian"), 1.0, 10),
    "ground state": lambda: tg.ground_state(Heisenberg(tg.lattices.chain(8)), chi=3),
}


@pytest.mark.slow(after=2)
@pytest.mark.filterwarnings("ignore::tngraph.AccuracyWarning")
@pytest.mark.parametrize("name", CALLS)
def test_a_call_has_one_bar_which_never_goes_back(name, monkeypatch):
    bars = []

    class Recorded(tqdm.tqdm):
        def __init__(self, **options):
            super().__init__(**options)
            bars.append([])

        def update(self, n):
            super().update(n)
            bars[-1].append(self.n)

    monkeypatch.setattr(tqdm, "tqdm", Recorded)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    with tg.show_progress():
        CALLS[name]()
    (places,) = bars
    assert places == sorted(places) and any(0 < place < 0.99 for place in places) and places[-1] <= 1
