"""Redraw the numerical figures of Ying's "Tensor Network Skeletonization" from real runs.

python examples/paper_figures.py [--small]
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import tngraph as tg
from tngraph.lattices import cubic, square
from tngraph.models import Ising, onsager_energy, onsager_log_z, yang_magnetization

small = "--small" in sys.argv
plane, cube, chis = (square(64), cubic(4), [2]) if small else (square(2**15), cubic(64), [2, 4])
near_critical = np.linspace(2.1, 2.45, 2 if small else 15)
wide = np.linspace(1.8, 2.8, 2 if small else 11)


def runs(model, temperatures, chi, method="tns", observe=()):
    return [tg.solve(model, 1 / t, observe, method, chi, estimate=False) for t in temperatures]


figure, axes = plt.subplots(2, 3, figsize=(14, 8), layout="constrained")
error, seconds, energy, magnetization, free_energy, flow = axes.flat

for method in ("tns-full", "tns"):
    for chi in chis:
        results, label = runs(Ising(plane), near_critical, chi, method), f"{method}, chi = {chi}"
        misses = [abs(r.log_z_per_site / onsager_log_z(1 / t) - 1) for r, t in zip(results, near_critical, strict=True)]
        error.semilogy(near_critical, misses, "o-", label=label)
        seconds.plot(near_critical, [r.seconds / r.trace[-1].level for r in results], "o-", label=label)
error.set(xlabel="temperature", ylabel="relative error of the free energy", title="2D error")
seconds.set(xlabel="temperature", ylabel="seconds per level", title="2D time", ylim=(0, 1.6 * seconds.get_ylim()[1]))
error.legend()
seconds.legend(ncols=2)

chi = chis[-1]
found = [r.energy for r in runs(Ising(plane), wide, chi, observe="energy")]
tg.plots.curve(wide, found, onsager_energy, "energy per site", f"chi = {chi}", energy).set_title("2D energy")
found = [r.magnetization for r in runs(Ising(plane, field=1e-5), wide, chi, observe="magnetization")]
tg.plots.curve(wide, found, yang_magnetization, "magnetization", f"chi = {chi}, field 1e-5", magnetization)
magnetization.set_title("2D magnetization")

temperatures = np.linspace(4, 5, 2 if small else 9)
found = [r.free_energy for r in runs(Ising(cube), temperatures, 2)]
tg.plots.curve(temperatures, found, name="free energy per site", label="chi = 2", ax=free_energy).set_title(
    "3D free energy"
)

critical = Ising(plane).network(np.log(1 + np.sqrt(2)) / 2)
tg.plots.singular_values(tg.schedules.tns(chi), critical, ax=flow).set_title("2D flow at the critical temperature")
figure.savefig("paper_figures.png", dpi=80)
