"""Fit the couplings of an Ising model to given correlations, by gradient descent.

python examples/fit_couplings.py [SIDE]

The likeliest couplings J minimize ln Z - sum of J times the given correlation. The derivative of ln Z by a coupling
comes from the environment of that bond's matrix, and one call gives the environments of all the bonds.
"""

import itertools
import sys

import numpy as np

import tngraph as tg

side = int(sys.argv[1]) if sys.argv[1:] else 4
bonds = tg.lattices.square(side, periodic=False).bonds
product = np.outer([1, -1], [1, -1])  # of the two spins of a bond

# The data: the exact correlations of a hidden model, from a sum over all its states.
hidden = np.random.default_rng(0).normal(0, 0.4, len(bonds))
pairs = np.array(list(itertools.product([1, -1], repeat=side**2)))[:, bonds].prod(axis=2)
given = np.average(pairs, axis=0, weights=np.exp(pairs @ hidden))

# The network has a copy tensor for each spin, and a matrix of Boltzmann weights for each bond.
network = tg.Network()
for site in range(side**2):
    edges = [(bond, site) for bond in range(len(bonds)) if site in bonds[bond]]
    network.add(("spin", site), 1.0 * (np.ptp(np.indices([2] * len(edges)), axis=0) == 0), edges, kind="copy")
for bond, sites in enumerate(bonds.tolist()):
    network.add(bond, np.ones((2, 2)), [(bond, site) for site in sites])

couplings = np.zeros(len(bonds))
for step in range(1000):
    for bond, coupling in enumerate(couplings):
        network.replace(bond, np.exp(coupling * product))
    found = tg.environments(network, range(len(bonds)))
    # By the chain rule, d ln Z / dJ is the environment contracted with the derivative of the matrix.
    correlations = np.array([(own * product * network.tensor(bond)).sum() for bond, own in found.tensors.items()])
    gradient = correlations - given
    couplings -= gradient
    if step % 10 == 0:
        print(f"step {step:3}: the correlations are off by {abs(gradient).max():.1e}")
    if abs(gradient).max() < 1e-8:
        break

print(f"the couplings are off by at most {abs(couplings - hidden).max():.1e}")
print(f"fitted first coupling {couplings[0]:.8f}")
print(f"true first coupling   {hidden[0]:.8f}")
