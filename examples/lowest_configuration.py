"""The ground state of a spin glass with its frustrated bonds, and how near to it thermal samples stay.

python examples/lowest_configuration.py [SIDE]
"""

import sys

import numpy as np

import tngraph as tg

glass = tg.models.Ising(tg.lattices.square(int(sys.argv[1]) if sys.argv[1:] else 16, periodic=False), "gaussian")
best = tg.minimize(glass)
print(best)
tg.plots.configuration(glass, best.configuration).figure.savefig("lowest_configuration.png")

for beta in (0.5, 2, 1000):
    drawn = tg.sample(glass, beta, samples=200)
    overlaps = np.abs(drawn.configurations @ best.configuration) / glass.sites
    print(f"at beta = {beta} the overlap with it is {np.average(overlaps, weights=np.exp(drawn.log_weights)):.3f}")
