"""The transition of the Blume-Capel model, E = -sum s s' + D sum s^2 with s = -1, 0 or 1, on the infinite lattice.

python examples/blume_capel.py [POINTS]
"""

import math
import sys

import numpy as np

import tngraph as tg

SPIN = np.array([-1, 0, 1])


def blume_capel(crystal_field):
    lattice = tg.lattices.square(math.inf)
    return tg.models.Pairwise(lattice, -np.outer(SPIN, SPIN), crystal_field * SPIN**2, magnetization=SPIN)


if __name__ == "__main__":
    found = tg.solve(blume_capel(0), 1 / 1.7, "critical_temperature", method="tns", chi=4, estimate=False)
    print(f"critical temperature {found.critical_temperature:.4f} without a crystal field; published: 1.6936")

    # In the cold the transition is of first order, and the magnetization jumps.
    for crystal_field in (1.98, 1.99):
        result = tg.solve(blume_capel(crystal_field), 1 / 0.5, "magnetization")
        print(f"at T = 0.5 and D = {crystal_field}: magnetization {result.magnetization:.6f}")

    temperatures = np.linspace(1.25, 1.95, int(sys.argv[1]) if sys.argv[1:] else 15)
    done = tg.sweep(blume_capel(0), temperatures, observe="magnetization", chi=16)
    tg.plots.averages(done, "magnetization").figure.savefig("blume_capel.png")
    print("wrote blume_capel.png")
