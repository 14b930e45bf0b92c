"""What users type, with default options, each as a ratio to its easy neighbour. One thread.

python examples/benchmark/everyday.py [--small]
"""

import sys
import time
import warnings
from functools import partial

from threadpoolctl import threadpool_limits

import tngraph as tg
from tngraph.lattices import Lattice, cubic, square, triangular
from tngraph.models import Ising

ENOUGH = 3.0  # seconds, for which a short run is repeated


def run(lattice, beta, observe=(), coupling=1.0, **options):
    return partial(tg.solve, Ising(lattice, coupling), beta, observe, **options)


def plane(side, power_of_two, glass_side):
    easy, glass = square(power_of_two), partial(run, square(glass_side), 1.0, coupling="gaussian")
    large_glass = partial(run, square(2 * glass_side), 1.0, coupling="gaussian")
    frustrated = [run(triangular(n), 1.0, coupling=-1.0) for n in (side, power_of_two)]
    critical = [run(triangular(n), 0.27) for n in (side, power_of_two)]
    bonds = [(0, 0, step) for step in ((1, 0), (0, 1), (1, 1), (1, -1))]
    j1_j2 = partial(run, Lattice((glass_side // 4, glass_side), [(0, 0)], bonds), 0.5, coupling=[1, 1, -0.3, -0.3])
    energy = run(easy, 0.44, "energy")
    return [
        (f"square, {side} a side", run(square(side), 0.44), power_of_two, run(easy, 0.44)),
        (f"triangular, {side} a side", critical[0], power_of_two, critical[1]),
        (f"triangular antiferromagnet, {side}", frustrated[0], power_of_two, frustrated[1]),
        (f"square, {side}, open, `energy`", run(square(side, False), 0.44, "energy"), f"{power_of_two}, torus", energy),
        (f"square, {power_of_two}, `specific_heat`", run(easy, 0.44, "specific_heat"), "`energy`", energy),
        (f"glass, {2 * glass_side} a side", large_glass(), "no estimate", large_glass(estimate=False)),
        (f"glass, {glass_side} a side, `energy`", glass("energy"), "log Z", glass()),
        (f"glass, {glass_side} a side, `specific_heat`", glass("specific_heat"), "`energy`", glass("energy")),
        (f"J1-J2, {glass_side // 4} x {glass_side}, `energy`", j1_j2("energy"), "log Z", j1_j2()),
    ]


def space(side, power_of_two):
    uneven, easy = (partial(run, cubic(n), 1 / 4.5115) for n in (side, power_of_two))
    quick = easy(estimate=False)
    return [
        (f"cubic, {side} a side, no estimate", uneven(estimate=False), power_of_two, quick),
        (f"cubic, {power_of_two} a side, `energy`", easy("energy"), "log Z, no estimate", quick),
    ]


def seconds(function, enough):
    times = []
    while sum(times) <= enough:
        started = time.perf_counter()
        function()
        times.append(time.perf_counter() - started)
    return min(times)


def main(is_small):
    print("| run | seconds | beside | seconds | ratio |\n" + "|---" * 5 + "|")
    for name, hard, neighbour, easy in (
        plane(5, 4, 4) + space(3, 2) if is_small else plane(1001, 1024, 32) + space(50, 64)
    ):
        slow, quick = (seconds(function, 0 if is_small else ENOUGH) for function in (hard, easy))
        print(f"| {name} | {slow:.1f} | {neighbour} | {quick:.1f} | {slow / quick:.1f} |", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", tg.AccuracyWarning)
    with threadpool_limits(1):
        main("--small" in sys.argv)
