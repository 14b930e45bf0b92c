"""tg.minimize beside dwave-samplers' simulated annealing, at equal time on one thread.

python examples/benchmark/minima.py [SECONDS]
"""

import sys
import time
import warnings

import dimod
import networkx as nx
import numpy as np
from dwave.samplers import SimulatedAnnealingSampler
from threadpoolctl import threadpool_limits

import tngraph as tg

READS = 4


def annealed(model, seconds):
    """The lowest energy of some runs that are as slow as the time allows."""
    bonds = np.array(model.lattice.edges) if isinstance(model.lattice, nx.Graph) else model.lattice.bonds
    problem = dimod.BQM.from_numpy_vectors(-model.fields, (*bonds.T, -model.couplings), 0, "SPIN")
    sweeps = 100
    for next_seconds in (seconds / 30, seconds / 8, seconds, 0):  # each run tells how many sweeps the next can have
        started = time.perf_counter()
        found = SimulatedAnnealingSampler().sample(problem, num_reads=READS, num_sweeps=sweeps, seed=1)
        taken = time.perf_counter() - started
        sweeps = max(10, int(sweeps * next_seconds / taken))
    return found.first.energy, taken


def main(budget=20.0):
    problems = {
        "40 x 40, open": tg.lattices.square(40, periodic=False),
        "64 x 64 torus": tg.lattices.square(64),
        "10 x 10 x 10 torus": tg.lattices.cubic(10),
        "random 3-regular, 2000": nx.convert_node_labels_to_integers(nx.random_regular_graph(3, 2000, 0)),
        "random 12-regular, 800": nx.convert_node_labels_to_integers(nx.random_regular_graph(12, 800, 0)),
    }
    print("| Gaussian glass | tngraph | seconds | annealing | seconds | lower |\n" + "|---" * 6 + "|")
    for name, where in problems.items():
        model = tg.models.Ising(where, "gaussian")
        ours = tg.minimize(model, max_seconds=budget)
        theirs, seconds = annealed(model, ours.seconds)
        gap = ours.total_energy - theirs
        lower = "neither" if abs(gap) < 1e-6 else "tngraph" if gap < 0 else "annealing"
        print(
            f"| {name} | {ours.total_energy:.2f} | {ours.seconds:.0f} | {theirs:.2f} | {seconds:.0f} | {lower} |",
            flush=True,
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", tg.AccuracyWarning)
    with threadpool_limits(1):
        main(*map(float, sys.argv[1:]))
