"""Average the energy of Edwards-Anderson glasses over disorder, on all cores. Stop it, and run it again to resume.

python examples/disorder_sweep.py [SIDE]
"""

import sys

import tngraph as tg

side = int(sys.argv[1]) if sys.argv[1:] else 8


def glass(seed):
    return tg.models.Ising(tg.lattices.square(side), coupling="gaussian", seed=seed)


if __name__ == "__main__":  # worker processes may import this file
    with tg.show_progress():
        done = tg.sweep(glass, [0.5, 1, 1.5, 2, 3], seeds=range(12), output=f"glass_{side}.csv", observe="energy")
    print(done)
    tg.plots.averages(done, "energy").figure.savefig("disorder_sweep.png")
