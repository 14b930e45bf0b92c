"""How often the error estimate covers the true error, on cases that have an exact answer.

python examples/benchmark/coverage_of_errors.py [CASES] [SEED]
"""

import sys
import warnings

import networkx as nx
import numpy as np
from exact import torus_log_z

import tngraph as tg
from tngraph import lattices

BETAS = (0.2, 0.3, 0.44, 0.6, 1, 2, 4, 8)
METHODS = ("tns",) * 6 + ("tns-full", "hotrg", "btrg")
FLOOR = 1e-15  # relative: the exact answers have rounding errors too


def draw_case(random):
    """A name, a network, its exact log Z, and a method."""

    def pick(options):
        return options[random.integers(len(options))]

    beta, method = pick(BETAS), pick(METHODS)
    family = pick(("uniform",) * 3 + ("open", "open", "torus", "torus", "triangular", "cubic", "graph"))
    if family == "uniform":
        beta, size = random.uniform(0.2, 0.7), pick((48, 101, 1000, 2**15))
        network = tg.models.Ising(lattices.square(size)).network(beta)
        return f"uniform {size}", network, torus_log_z(size, size, beta), method
    lattice = {
        "open": lattices.square((18, 40), periodic=False),
        "torus": lattices.square((10, 36)),
        "triangular": lattices.triangular((12, 24), periodic=False),
        "cubic": lattices.cubic((4, 4, 12), periodic=False),
        "graph": nx.random_geometric_graph(150, 0.125, seed=int(random.integers(2**31))),
    }[family]
    if family in ("cubic", "graph"):
        method = "tns"
    elif family == "open":
        method = pick((method, method, "boundary"))
    coupling = pick(("gaussian", "bimodal"))
    network = tg.models.Ising(lattice, coupling, pick((0.0, 0.1)), int(random.integers(2**31))).network(beta)
    return f"{family} {coupling}", network, tg.log_partition(network, "exact").log_z, method


def main(cases=200, seed=0):
    warnings.simplefilter("ignore", tg.AccuracyWarning)
    random, ratios, silent = np.random.default_rng(seed), [], 0
    for _ in range(cases):
        name, network, exact, method = draw_case(random)
        chi = int(random.integers(2, 4 if name.startswith("cubic") else 9))
        result = tg.log_partition(network, method, chi)
        missed = max(abs(result.log_z - exact), FLOOR * abs(exact))
        ratios.append(result.error / missed)
        silent += ratios[-1] < 0.1 and not result.warnings
        print(f"{name:20} beta {network.beta:<5.3g} {method:8} chi {chi}  off by {missed:.1e}  ", end="")
        print(f"error {result.error:.1e}  ratio {ratios[-1]:<8.3g} {'warned' * bool(result.warnings)}", flush=True)
    print(
        f"{cases} cases: {np.mean(np.array(ratios) >= 1):.1%} covered, median ratio {np.median(ratios):.1f}, ", end=""
    )
    print(f"least {min(ratios):.2g}, {silent} off by over ten times the error without a warning")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
