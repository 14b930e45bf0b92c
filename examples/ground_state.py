"""The ground state of the critical transverse-field Ising chain, as a hierarchy of layers.

python examples/ground_state.py [SPINS]
"""

import sys

import numpy as np

import tngraph as tg

spins = int(sys.argv[1]) if sys.argv[1:] else 32
state = tg.ground_state(tg.models.TransverseIsing(tg.lattices.chain(spins), field=1.0), chi=4)
print(state)
print("exact energy per site:", -2 / (spins * np.sin(np.pi / (2 * spins))))
for distance in (1, 2, 4):
    print(f"<Z_0 Z_{distance}> = {state.expectation({0: 'Z', distance: 'Z'}):.5f}")
tg.save(state.network, "ground_state.tng")
tg.draw(state.network).figure.savefig("ground_state.png")
