"""Solve a spin glass from a file of lines `i j J`, and map its spins. Without a file, a small one is made up.

python examples/spin_glass_file.py [FILE]
"""

import sys

import numpy as np

import tngraph as tg

path = sys.argv[1] if sys.argv[1:] else "glass.txt"
if not sys.argv[1:]:
    lattice, random = tg.lattices.square(10, periodic=False), np.random.default_rng(0)
    with open(path, "w") as file:
        file.writelines(f"{i + 1} {j + 1} {random.normal():.4f}\n" for i, j in lattice.bonds)
        file.writelines(f"{i + 1} {i + 1} {0.1 * random.normal():.4f}\n" for i in range(lattice.sites))

model = tg.read(path)
result = tg.solve(model, beta=1.0, observe=["energy", "overlap", "spins"])
print(model.convention, *model.notes, result, sep="\n")
tg.plots.spin_map(model, result.spins).figure.savefig("spin_glass.png")
