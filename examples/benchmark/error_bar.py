"""How much longer a run takes with its error bar than without, on lattices of 1000 sites and more. One thread.

python examples/benchmark/error_bar.py [--small]
"""

import sys
import time
import warnings

from threadpoolctl import threadpool_limits

import tngraph as tg
from tngraph.lattices import cubic, square, triangular
from tngraph.models import Clock, Ising, Potts

ENOUGH = 2.0  # seconds, for which a short run is repeated


def cases(side, cube):
    torus, plane = (Ising(square(side, periodic), "gaussian") for periodic in (True, False))
    yield from ((f"Gaussian torus, {side} a side", torus, beta) for beta in (1, 2, 4))
    yield from ((f"open Gaussian plane, {side} a side", plane, beta) for beta in (1, 2, 4))
    yield f"bimodal torus, {side // 2} a side", Ising(square(side // 2), "bimodal"), 3
    yield f"Gaussian torus, 12 x {4 * side}", Ising(square((12, 4 * side)), "gaussian"), 1
    yield f"cubic Gaussian torus, {cube} a side", Ising(cubic(cube), "gaussian"), 0.5
    yield from ((f"ferromagnet, {16 * side} a side", Ising(square(16 * side)), beta) for beta in (0.44, 3))
    yield f"triangular antiferromagnet, {3 * side} a side", Ising(triangular(3 * side), -1), 2
    yield f"three-state Potts, {16 * side} a side", Potts(square(16 * side), 3), 1
    yield f"six-state clock, {16 * side} a side", Clock(square(16 * side), 6), 1
    yield f"cubic ferromagnet, {side} a side", Ising(cubic(side)), 0.22


def timed(network, estimate, enough):
    times = []
    while sum(times) <= enough:
        started = time.process_time()
        result = tg.log_partition(network, estimate=estimate)
        times.append(time.process_time() - started)
    return result, min(times)


def main(is_small):
    print("| lattice | beta | method, chi | seconds | with the error bar | ratio |\n" + "|---" * 6 + "|")
    for name, model, beta in cases(2, 2) if is_small else cases(64, 10):
        network, enough = model.network(beta), 0 if is_small else ENOUGH
        (result, plain), (_, whole) = (timed(network, estimate, enough) for estimate in (False, True))
        cells = name, beta, f"`{result.method}`, {result.chi}", f"{plain:.1f}", f"{whole:.1f}", f"{whole / plain:.2f}"
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", tg.AccuracyWarning)
    with threadpool_limits(1):
        main("--small" in sys.argv)
