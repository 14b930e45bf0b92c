"""The norm of a random complex PEPS, and a correlation in it.

python examples/peps.py [SIDE]
"""

import itertools
import sys

import numpy as np

import tngraph as tg

side = int(sys.argv[1]) if sys.argv[1:] else 10
random, ket = np.random.default_rng(0), tg.Network()
for x, y in itertools.product(range(side), repeat=2):
    neighbours = [
        (u, v) for u, v in ((x - 1, y), (x + 1, y), (x, y - 1), (x, y + 1)) if 0 <= u < side and 0 <= v < side
    ]
    edges = [("spin", x, y), *(frozenset({(x, y), other}) for other in neighbours)]
    shape = [2] * len(edges)
    ket.add((x, y), 0.5 + random.normal(size=shape) + 1j * random.normal(size=shape), edges, position=(x, y))

# The spins have equal labels, so they connect. The bra lies on top of the ket, as a second layer of each site.
bra = ket.conj().renamed(vertices=lambda site: ("bra", *site))
norm = tg.join(bra, ket)
print(tg.log_partition(norm, method="boundary", chi=32))

z = np.diag([1.0, -1.0])
sites = [(side // 2 - 1, side // 2), (side // 2, side // 2)]
found = tg.expectation(norm, {site: np.tensordot(z, ket.tensor(site), 1) for site in sites}, "boundary", chi=32)
print(f"<Z Z> = {found.value.real:.8f} +/- {found.error:.1e}")
tg.draw(ket).figure.savefig("peps.png")
