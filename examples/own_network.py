"""Build a network by hand: count the proper 3-colourings of a grid on a torus.

python examples/own_network.py [SIDE]
"""

import sys

import numpy as np

import tngraph as tg

side = int(sys.argv[1]) if sys.argv[1:] else 24

# Each site passes its colour right and up, and demands that the colours arriving from left and below differ from it.
same, different = np.eye(3), 1 - np.eye(3)
site = np.einsum("cl,cr,cd,cu->lrdu", different, same, different, same)

net = tg.Network()
for x in range(side):
    for y in range(side):
        edges = [("h", x, y), ("h", (x + 1) % side, y), ("v", x, y), ("v", x, (y + 1) % side)]
        net.add((x, y), site, edges, position=(x, y))

result = tg.log_partition(net)
print(net, result, sep="\n")
print(f"colourings per site: {np.exp(result.log_z / side**2):.5f}; Lieb's limit is {(4 / 3) ** 1.5:.5f}")
tg.draw(net).figure.savefig("own_network.png")
