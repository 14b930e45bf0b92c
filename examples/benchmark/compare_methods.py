"""Compare the coarse-graining methods on the square Ising model, and draw the two figures of the manual.

    OMP_NUM_THREADS=1 python examples/benchmark/compare_methods.py

This takes about six minutes. It prints a table, and writes methods.png and flows.png.
"""

import math

import matplotlib.pyplot as plt
from exact import torus_log_z

import tngraph as tg

SIDE, CRITICAL = 2**15, 2 / math.log(1 + math.sqrt(2))
CHIS = {
    "trg": (8, 12, 16, 24, 32),
    "btrg": (8, 12, 16, 24, 32),
    "hotrg": (6, 8, 12, 16, 20),
    "srg": (8, 12, 16, 24),
    "tefr": (8, 12, 16, 24),
    "tnr": (6, 8, 10, 12),
    "loop_tnr": (6, 8, 12, 16, 18),
    "tns": (2, 4, 6, 8, 10),
}
FLOWS = {"trg": 12, "hotrg": 12, "srg": 12, "tns": 4, "tefr": 12, "tnr": 8, "loop_tnr": 12}
TEMPERATURES = {"T = 2.15": 2.15, "$T = T_c$": CRITICAL, "T = 2.4": 2.4}


def error_against_time():
    network = tg.models.Ising(tg.lattices.square(SIDE)).network(1 / CRITICAL)
    exact, (figure, ax) = torus_log_z(SIDE, SIDE, 1 / CRITICAL), plt.subplots(figsize=(8, 5.5), layout="constrained")
    tg.log_partition(network, "trg", 4)  # the first call loads libraries
    print("| method | chi | relative error | seconds |\n|---|---|---|---|")
    for (method, chis), marker in zip(CHIS.items(), "osD^vPX*", strict=True):
        results = [tg.log_partition(network, method, chi, estimate=False) for chi in chis]
        points = [(result.seconds, abs(result.log_z / exact - 1)) for result in results]
        (line,) = ax.loglog(*zip(*points, strict=True), marker=marker, label=method)
        for chi, (seconds, error) in zip(chis, points, strict=True):
            ax.annotate(chi, (seconds, error), (5, 4), textcoords="offset points", size=7, color=line.get_color())
            print(f"| `{method}` | {chi} | {error:.1e} | {seconds:.2g} |", flush=True)
    ax.set(xlabel="seconds on one thread", ylabel="relative error of ln Z", title="At $T_c$; the numbers are chi")
    ax.legend()
    figure.savefig("methods.png", dpi=100)


def flows():
    figure, axes = plt.subplots(3, len(FLOWS), figsize=(14, 6.5), sharex=True, sharey=True, layout="constrained")
    for row, (name, temperature) in zip(axes, TEMPERATURES.items(), strict=True):
        network = tg.models.Ising(tg.lattices.square(2**13)).network(1 / temperature)
        for ax, (method, chi) in zip(row, FLOWS.items(), strict=True):
            tg.plots.singular_values(getattr(tg.schedules, method)(chi), network, ax=ax)
            ax.set(xlim=(0.5, 11.5), ylim=(1e-4, 2), ylabel=f"{name}\nsingular value / largest")
            ax.set_title(f"{method}, chi = {chi}" if temperature < CRITICAL else "")
            ax.label_outer()
    figure.savefig("flows.png", dpi=85)


if __name__ == "__main__":
    error_against_time()
    flows()
