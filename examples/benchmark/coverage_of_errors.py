"""How often the error estimate covers the true error, on random cases that truncate and have an exact answer.

python examples/benchmark/coverage_of_errors.py [CASES] [SEED] [--wide | --tensors]
"""

import cmath
import itertools
import math
import sys
import warnings
from functools import partial
from multiprocessing import Pool
from typing import NamedTuple

import numpy as np
from cases import FAMILIES, cold_and_wide, draw, wide
from tensor_cases import measure
from threadpoolctl import threadpool_limits

import tngraph as tg

FLOOR = 1e-15  # relative: the exact answers have rounding errors too


class Outcome(NamedTuple):
    family: str
    is_observable: bool
    ratio: float  # the estimate over the true error
    is_warned: bool
    text: str


def outcome(seed, number, families=FAMILIES):
    """None if the run truncates nothing."""
    family, problem, method, chi, observable = draw(seed, number, families)
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore", tg.AccuracyWarning)
        if observable:
            result = tg.solve(problem.model, problem.network.beta, observable, method, chi)
        else:
            result = tg.log_partition(problem.network, method, chi)
        if result.exact:
            return None
        if observable:
            exact, error = problem.observables[observable](), result.observable_errors[observable]
            missed = abs(getattr(result, observable) - exact)
        else:
            exact, error = complex(problem.log_z()), result.error
            missed = math.hypot(result.log_z - exact.real, abs(result.sign - cmath.exp(1j * exact.imag)))
    ratio = 1.0 if error == missed else error / max(missed, FLOOR * abs(exact))  # both are infinite if Z came out 0
    text = (
        f"{number} {family} {problem.name}, {result.method} at chi {chi}: {observable or 'log Z'} off by {missed:.1e}"
    )
    return Outcome(family, bool(observable), ratio, bool(result.warnings), f"{text}, ratio {ratio:.3g}")


def tensor_outcome(seed, number):
    """The same for tensors, environments and moments."""
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore", tg.AccuracyWarning)
        family, text, missed, error, is_warned = measure(seed, number)
    if missed < 1e-11 and error < 1e-10:
        return None
    ratio = error / max(missed, FLOOR)
    return Outcome(family, False, ratio, is_warned, f"{number} {family} {text} off by {missed:.1e}, ratio {ratio:.3g}")


def row(name, found):
    ratios = np.array([one.ratio for one in found])
    silent = sum(one.ratio < 1 / 3 and not one.is_warned for one in found)
    figures = f"{np.mean(ratios >= 1):.1%} | {np.median(ratios):.1f} | {ratios.min():.2f}"
    return f"| {name} | {len(found)} | {figures} | {silent} |"


def main(cases=500, seed=101, study=outcome):
    found = []
    with Pool() as pool:
        for one in itertools.islice(filter(None, pool.imap(partial(study, seed), range(10 * cases))), cases):
            print(one.text + (", warned" if one.is_warned else ""), flush=True)
            found.append(one)
    print("| family | cases | covered | median ratio | least ratio | over 3 bars off, unwarned |\n" + "|---" * 6 + "|")
    for family in dict.fromkeys(one.family for one in found):
        print(row(family.replace("_", " "), [one for one in found if one.family == family]))
    if observables := [one for one in found if one.is_observable]:
        print(row("of these, observables", observables))
    print(row("all", found))


if __name__ == "__main__":
    studies = {"--wide": partial(outcome, families=(wide, cold_and_wide)), "--tensors": tensor_outcome}
    numbers = [int(word) for word in sys.argv[1:] if word not in studies]
    main(*numbers, study=studies.get(sys.argv[-1], outcome))
