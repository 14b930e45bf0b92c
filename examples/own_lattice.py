"""Define a lattice by its unit cell: the Lieb lattice, a square one with a site on every bond.

python examples/own_lattice.py [CELLS_A_SIDE]
"""

import sys

import numpy as np

import tngraph as tg

lieb = tg.lattices.Lattice(
    size=int(sys.argv[1]) if sys.argv[1:] else 2**15,
    sites=[(0, 0), (0.5, 0), (0, 0.5)],
    bonds=[(0, 1, (0, 0)), (0, 2, (0, 0)), (1, 0, (1, 0)), (2, 0, (0, 1))],
)
beta = 0.6
net = tg.models.Ising(lieb).network(beta)
print(tg.log_partition(net, method="tns", chi=6))

# Summing over the sites on the bonds leaves the square lattice, with another coupling.
decorated = np.log(np.cosh(2 * beta)) / 2
print("exact log Z per site:", (tg.models.onsager_log_z(decorated) + 2 * (np.log(2) + decorated)) / 3)
tg.draw(net).figure.savefig("own_lattice.png")
