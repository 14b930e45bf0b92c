"""Draw the pictures of the manual.

python examples/pictures.py
"""

import matplotlib.pyplot as plt

import tngraph as tg
from tngraph import lattices, models

chain = tg.Network()
chain.add("A", [[1, 2], [3, 4]], ["i", "j"])
chain.add("B", [[0, 1], [1, 0]], ["j", "k"])
chain.add("v", [1, 10], ["k"])
tg.draw(chain).figure.savefig("tutorial.png", dpi=70, bbox_inches="tight")

net = models.Ising(lattices.square(8), coupling="gaussian").network(beta=0.5)
merge, skeletonize = tg.rules.Merge(tg.selectors.blocks([0, 1])), tg.rules.Skeletonize(tg.selectors.cells(), chi=2)
project = tg.rules.Project(tg.selectors.doubled_bonds([0, 1]), chi=4)
projected, merged = (step.network for step in tg.steps(tg.schedules.Sequence(project, merge), net))
(last,) = tg.steps(skeletonize, merged)

figure, axes = plt.subplots(1, 4, figsize=(13, 3.7), layout="constrained")
block = next(iter(tg.selectors.blocks([0, 1])(net)))
tg.draw(net, axes[0], highlight=block).set_title("a spin glass on a torus")
tg.draw(projected, axes[1]).set_title("project")
tg.draw(merged, axes[2], highlight=last.matched[0]).set_title("merge")
tg.draw(last.network, axes[3], highlight=last.created[0]).set_title("skeletonize")
figure.savefig("level.png", dpi=90)

figure, axes = plt.subplots(1, 3, figsize=(13, 3.8), layout="constrained", width_ratios=[1.3, 1, 1.5])
tg.draw(models.Ising(lattices.kagome(2**15)).network(0.4), axes[0])
tg.draw(models.Ising(lattices.cubic(3, periodic=False)).network(0.2), axes[1])
tg.draw(tg.ground_state(models.TransverseIsing(lattices.chain(16)), chi=2, estimate=False).network, axes[2])
figure.savefig("networks.png", dpi=90)
