"""The J1-J2 Ising model: a square lattice with both diagonals, as a unit cell of one site and four bonds.

python examples/j1_j2.py [CHI]
"""

import math
import sys

import tngraph as tg

lattice = tg.lattices.Lattice(
    size=math.inf,
    sites=[(0, 0)],
    bonds=[(0, 0, (1, 0)), (0, 0, (0, 1)), (0, 0, (1, 1)), (0, 0, (1, -1))],
)
chi = int(sys.argv[1]) if sys.argv[1:] else 12

# A weak antiferromagnetic J2 leaves the ferromagnet. From -J1 / 2 on, stripes win, and diagonal neighbours differ.
for name, j2 in (("ferromagnet", -0.2), ("stripes", -1.0)):
    model = tg.models.Ising(lattice, coupling=[1, 1, j2, j2])
    result = tg.solve(model, 1.0, "energy,magnetization,correlations", pairs=[((0, 0), (1, 1))], chi=chi)
    print(f"{name}: diagonal correlation {result.correlations[0]:.6f} at J2 = {j2} and T = 1\n\n{result}\n")
