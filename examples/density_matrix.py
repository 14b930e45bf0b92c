"""The reduced density matrix of two neighbouring spins in a random PEPS, which is a network with four open edges.

python examples/density_matrix.py [WIDTH]
"""

import itertools
import sys

import numpy as np

import tngraph as tg

width, length = int(sys.argv[1]) if sys.argv[1:] else 8, 24
random, ket = np.random.default_rng(0), tg.Network()
for x, y in itertools.product(range(width), range(length)):
    around = [(x - 1, y), (x + 1, y), (x, y - 1), (x, y + 1)]
    bonds = [frozenset({(x, y), (u, v)}) for u, v in around if 0 <= u < width and 0 <= v < length]
    tensor = random.random([2] * (1 + len(bonds)))
    ket.add((x, y), tensor, [("spin", x, y), *bonds], position=(x, y))

# A spin with the same label in the bra and the ket is traced out. Two spins get labels of their own, and so stay open.
rows = [("spin", width // 2, y) for y in (length // 2, length // 2 + 1)]
columns = [("bra", *spin) for spin in rows]
bra = ket.conj().renamed(vertices=lambda site: ("bra", *site), edges=dict(zip(rows, columns, strict=True)))
sandwich = tg.join(bra, ket)


def entropy(tensor):
    """The von Neumann entropy of the two spins."""
    matrix = tensor.reshape(4, 4)
    probabilities = np.linalg.eigvalsh(matrix / matrix.trace())
    return -probabilities @ np.log(probabilities)


found = tg.contract(sandwich, rows + columns, method="boundary", chi=8)
exact = tg.contract(sandwich, rows + columns, method="exact")
print(found)
print(f"distance from the exact matrix {np.linalg.norm(found.tensor - exact.tensor):.1e}")
print(f"entanglement entropy {entropy(found.tensor):.10f}")
print(f"exact entropy        {entropy(exact.tensor):.10f}")
