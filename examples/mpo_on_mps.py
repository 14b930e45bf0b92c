"""Apply a matrix product operator to a matrix product state, and compress the result.

python examples/mpo_on_mps.py [SITES]
"""

import sys

import numpy as np

import tngraph as tg
from tngraph.rules import Compress, Merge
from tngraph.schedules import Sequence

sites = int(sys.argv[1]) if sys.argv[1:] else 12
random, state, operator = np.random.default_rng(0), tg.Network(), tg.Network()
for i in range(sites):
    bonds = [k for k in (i, i + 1) if 0 < k < sites]
    state.add(f"A{i}", random.random((2, *[6] * len(bonds))), [("in", i), *bonds])
    operator.add(f"W{i}", random.random((2, 2, *[3] * len(bonds))), [("out", i), ("in", i), *bonds])

applied = tg.join(operator, state)  # the labels "in" connect, and the two chains' bonds are kept apart
zip_up = Merge(lambda network: [(f"A{i}", f"W{i}") for i in range(sites)])
done = tg.run(Sequence(zip_up, Compress(lambda network: [[f"A{i}" for i in range(sites)]], chi=4)), applied)
print(done.trace)
print(f"discarded: {done.network.discarded:.8f}")


def overlap(bra, ket):
    return tg.join(bra.conj(), ket).contract()


small = done.network
fidelity = overlap(small, applied) ** 2 / (overlap(small, small) * overlap(applied, applied))
print(f"distance from the uncompressed state: {np.sqrt(1 - fidelity):.8f}")
tg.draw(applied, labels=False).figure.savefig("mpo_on_mps.png")
