"""Measure the error and the time of many kinds of problem against known answers, on one thread.

    python examples/benchmark/accuracy.py [TABLE ...] [--instances FOLDER]

This prints the tables of the manual's page on accuracy, and takes about half an hour for all of them. The table
`published` reads public spin glasses and UAI models from a folder of yours, and is left out if you give no folder.
"""

import argparse
import math
import time
import warnings
from functools import partial
from pathlib import Path

import networkx as nx
import numpy as np
from exact import cavity_log_z, open_plane_spins
from regression_cases import critical_chain, free_fermions
from threadpoolctl import threadpool_limits

import tngraph as tg
from tngraph.lattices import chain, cubic, honeycomb, hypercubic, kagome, square, triangular
from tngraph.models import Dimers, Heisenberg, Ice, Ising, Potts, TransverseIsing, onsager_log_z

CRITICAL = 2 / math.log(1 + math.sqrt(2))
NEAR_CRITICAL = (2.1, 2.2, CRITICAL, 2.35, 2.45)
HUGE = 2**15
# For each model: the function that makes it from a size, its beta, and the published ln Z per site.
SOLVED = {
    "square Ising at T = 2.2": (lambda n: Ising(square(n)), 1 / 2.2, onsager_log_z(1 / 2.2)),
    "square Ising at T_c": (lambda n: Ising(square(n)), 1 / CRITICAL, onsager_log_z(1 / CRITICAL)),
    "triangular Ising at T_c": (lambda n: Ising(triangular(n)), math.log(3) / 4, 0.879585386162),
    "honeycomb Ising at T_c": (lambda n: Ising(honeycomb(n)), math.log(2 + 3**0.5) / 2, 1.025059096471),
    "kagome Ising at T_c": (lambda n: Ising(kagome(n)), math.log(3 + 2 * 3**0.5) / 4, 0.974786231915),
    "three-state Potts at T_c": (lambda n: Potts(square(n), 3), math.log(1 + 3**0.5), 2.0701871626),
    "square ice": (lambda n: Ice(square(n)), 1, 0.4315231087),
    "dimers on the square lattice": (lambda n: Dimers(square(n)), 1, 0.2915609040),
}


def timed(function, *arguments, **options):
    """Return what a function returns, and its seconds as text."""
    started = time.perf_counter()
    result = function(*arguments, **options)
    return result, f"{float(f'{time.perf_counter() - started:.2g}'):g}"


def brief(number):
    return f"{abs(number):.0e}".replace("e-0", "e-")


def uniform():
    yield "method", "chi", "largest relative error", "seconds at T_c"
    for method, chi in ("tns", 2), ("tns", 4), ("tns", 6), ("tns", 12), ("tns-full", 4):
        runs = [timed(tg.solve, Ising(square(HUGE)), 1 / t, (), method, chi, estimate=False) for t in NEAR_CRITICAL]
        errors = [r.log_z_per_site / onsager_log_z(1 / t) - 1 for (r, _), t in zip(runs, NEAR_CRITICAL, strict=True)]
        yield f"`{method}`", chi, brief(max(errors, key=abs)), runs[2][1]


def solved():
    yield "model", "error of `tns`", "seconds", "error of `ctmrg`", "seconds"
    for name, (model, beta, right) in SOLVED.items():
        runs = [timed(tg.solve, model(size), beta) for size in (HUGE, math.inf)]
        yield name, *(cell for result, seconds in runs for cell in (brief(result.log_z_per_site - right), seconds))


def space():
    yield "lattice", "method", "chi", "relative error", "seconds"
    lattices = {
        "cubic, at T_c": (cubic(64), 4.5115, 0.77785, {"tns": (2, 3, 4), "hotrg": (6, 8)}),
        "4D, at T = 10": (hypercubic(1024), 10, 0.713794, {"tns": (2,), "hotrg": (4,)}),
        "4D, at T = 7": (hypercubic(1024), 7, 0.737329, {"tns": (2,), "hotrg": (4,)}),
    }
    for name, (lattice, temperature, right, methods) in lattices.items():
        for method, chi in ((method, chi) for method, chis in methods.items() for chi in chis):
            result, seconds = timed(tg.solve, Ising(lattice), 1 / temperature, (), method, chi, estimate=False)
            yield name, f"`{method}`", chi, brief(result.log_z_per_site / right - 1), seconds


def glasses():
    yield "problem", "method", "error of ln Z", "error bar", "seconds"
    graph = nx.empty_graph(2000)
    graph.add_edges_from(nx.random_regular_graph(3, 2000, seed=0).edges)
    sparse = Ising(graph, "gaussian", 0.3)
    right = cavity_log_z(np.array(graph.edges), sparse.couplings, sparse.fields, 0.7)
    for options in {}, {"method": "tns", "chi": 4}:
        result, seconds = timed(tg.solve, sparse, 0.7, **options)
        cells = brief(result.log_z - right), brief(result.error), seconds
        yield "3-regular glass of 2000 spins, beta = 0.7", f"`{result.method}`", *cells
    for name, model, beta, chi in (
        ("12 x 12 glass, beta = 1", Ising(square(12), "gaussian"), 1, None),
        ("256 x 256 glass, beta = 1, chi = 4", Ising(square(256), "gaussian"), 1, 4),
        ("12 x 1000 glass, beta = 1", Ising(square((12, 1000)), "gaussian"), 1, None),
        ("16 x 16 x 16 glass, beta = 0.5", Ising(cubic(16), "gaussian"), 0.5, None),
        ("9 x 8 x 8 antiferromagnet, beta = 0.3", Ising(cubic((9, 8, 8)), -1), 0.3, None),
    ):
        result, seconds = timed(tg.solve, model, beta, chi=chi)
        yield name, f"`{result.method}`", "", brief(result.error), seconds


def observables():
    yield "quantity", "error at chi = 4", "error at chi = 6"

    def worst(chi, name, right, temperatures, field=0.0):
        found = (tg.solve(Ising(square(HUGE), 1, field), 1 / t, name, "tns", chi, estimate=False) for t in temperatures)
        return max(abs(getattr(r, name) - right(1 / t)) for r, t in zip(found, temperatures, strict=True))

    def spins(chi, summary):
        return summary([tg.solve(m, 1, "spins", "tns", chi, estimate=False).spins - right for m, right in planes])

    models = [Ising(square((14, 40), False), "gaussian", 0.1, seed) for seed in range(4)]
    planes = [(m, open_plane_spins(14, m.lattice.bonds, m.couplings, m.fields, 1)) for m in models]
    for name, error in {
        "energy": partial(worst, name="energy", right=tg.models.onsager_energy, temperatures=NEAR_CRITICAL),
        "magnetization": lambda chi: worst(chi, "magnetization", tg.models.yang_magnetization, (2.0, 2.2), 1e-5),
        "critical temperature": lambda chi: worst(chi, "critical_temperature", lambda _: CRITICAL, (2.0, 2.5)),
        "a spin of a glass, median": partial(spins, summary=lambda errors: np.median(np.abs(errors))),
        "a spin of a glass, worst": partial(spins, summary=lambda errors: np.abs(errors).max()),
    }.items():
        yield name, brief(error(4)), brief(error(6))


def conformal():
    yield "model", "error of c", "errors of the first two dimensions", "largest error of the others", "seconds"
    for name, charge, dimensions in (
        ("square Ising at T_c", 1 / 2, [1 / 8, 1, 9 / 8, 9 / 8, 2, 2, 2, 2]),
        ("three-state Potts at T_c", 4 / 5, [2 / 15, 2 / 15, 4 / 5, *[17 / 15] * 4, 4 / 3]),
    ):
        model, beta, _ = SOLVED[name]
        result, seconds = timed(tg.solve, model(HUGE), beta, "cft")
        errors = np.abs(np.subtract(result.scaling_dimensions, dimensions))
        first = ", ".join(map(brief, errors[:2]))
        yield name, brief(result.central_charge - charge), first, brief(errors[2:].max()), seconds


def quantum():
    yield "model", "sites", "chi", "relative error", "seconds"
    for name, model, chi, right in (
        ("transverse-field chain, h = 1", TransverseIsing(chain(16)), 4, critical_chain(16)),
        ("transverse-field chain, h = 1", TransverseIsing(chain(16)), 6, critical_chain(16)),
        ("transverse-field chain, h = 1", TransverseIsing(chain(1024)), 6, critical_chain(1024)),
        ("transverse-field plane, h = 3", TransverseIsing(square(4), 1, 3), 2, -3.2155080708),
        ("transverse-field plane, h = 3", TransverseIsing(square(6), 1, 3), 2, -3.2009085362),
        ("Heisenberg chain", Heisenberg(chain(256)), 6, 1 / 4 - math.log(2) - math.pi**2 / 12 / 256**2),
        ("Heisenberg chain, spin 1", Heisenberg(chain(32), spin=1), 6, -1.401484039),
        ("Heisenberg plane", Heisenberg(square(4)), 2, -0.7017802),
        ("Heisenberg plane", Heisenberg(square(6)), 2, -0.678872),
    ):
        state, seconds = timed(tg.ground_state, model, chi, estimate=False)
        yield name, state.sites, chi, brief(state.energy / right - 1), seconds
    result, seconds = timed(tg.solve, Heisenberg(chain(1024), delta=0), 5, estimate=False)
    yield (
        "ln Z of the XX chain at beta = 5",
        1024,
        result.chi,
        brief(result.log_z_per_site / free_fermions(5) - 1),
        seconds,
    )


def published(folder):
    yield "instance", "task", "method", "error", "seconds"
    for name, sign, lowest in (
        ("G11", "plus", -1094),
        ("chimera128_001", "plus", -210.933333),
        ("chimera512_001", "plus", -846.96),
        ("chimera2048_001", "plus", -3336.773333),
        ("santoro_80x80", "minus", -1.58051667679 * 6400),
        ("G14", "plus", -1434),
    ):
        best, seconds = timed(tg.minimize, tg.read(folder / f"{name}.txt", sign))
        yield name, "lowest energy", f"`{best.method}`", brief(round(best.total_energy / lowest - 1, 7)), seconds
    for name in "CSP_11.uai", "DBN_11.uai", "Promedus_19.uai", "relational_1.uai.gz":
        stem = name.removesuffix(".gz")
        result, seconds = timed(tg.solve, tg.read(folder / name, evidence=folder / f"{stem}.evid"), 1, "marginals")
        texts = tg.format_marginals(result.marginals), (folder / f"{stem}.MAR").read_text()
        ours, theirs = (np.array(text.split()[1:], float) for text in texts)
        yield stem, "marginals", f"`{result.method}`", brief(np.abs(ours - theirs).max()), seconds


def main(arguments=None):
    tables = {table.__name__: table for table in (uniform, solved, space, glasses, observables, conformal, quantum)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=f"some of {', '.join(tables)}, published")
    parser.add_argument("--instances", type=Path, metavar="FOLDER", help="the folder with the published instances")
    args = parser.parse_args(arguments)
    tables |= {"published": partial(published, args.instances)} if args.instances else {}
    if unknown := set(args.tables) - set(tables):
        parser.error(f"cannot make {', '.join(sorted(unknown))}; choose from {', '.join(tables)}")
    for name in args.tables or tables:
        for number, row in enumerate(tables[name]()):
            print(
                "| " + " | ".join(map(str, row)) + " |" + ("" if number else "\n" + "|---" * len(row) + "|"), flush=True
            )
        print()


if __name__ == "__main__":
    warnings.simplefilter("ignore", tg.AccuracyWarning)
    with threadpool_limits(1):
        main()
