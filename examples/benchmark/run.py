"""Error against time, for tngraph and its peers in one run, on one thread each.

    python examples/benchmark/run.py [FOLDER] [--small] [--only WORD]

Writes benchmark.md and benchmark.png. Needs quimb, which the extra tngraph[benchmark] installs.
"""

import argparse
import cProfile
import platform
import pstats
import time
import tracemalloc
from functools import partial
from pathlib import Path
from typing import NamedTuple

import networkx as nx
import numpy as np
from exact import cavity_log_z, log_z_candidates
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator
from peers import (
    numpy_btrg,
    numpy_ctmrg,
    quimb_beliefs,
    quimb_boundary,
    quimb_compressed,
    quimb_graph,
    quimb_hotrg,
    quimb_network,
)
from threadpoolctl import threadpool_limits

import tngraph as tg

WINDOW = (2.1, 2.2, 2 / np.log(1 + np.sqrt(2)), 2.35, 2.45)
SEEDS = (0, 1, 2, 3)
FIELD = 0.3
TURNS = 3
QUICK = 0.3  # seconds, below which every turn times all inputs
GIVE_UP = 25.0  # seconds for one input, after which no larger chi is tried
# Where the profiler sees BLAS and LAPACK: NumPy's drivers, and the functions whose own time is matrix products.
KERNELS = {"svd", "qr", "solve", "cholesky", "eigh", "tensordot", "_half_step", "gram_matrix", "_apply", "product"}


class Problem(NamedTuple):
    name: str
    target: float
    references: list
    # For each name, the values of chi and one function of chi per input. The peer comes first among the names that do
    # not start with "tngraph".
    contenders: dict
    is_disordered: bool = False  # if so, the error is the root mean square over the inputs, and otherwise the worst


class Point(NamedTuple):
    chi: int
    error: float
    seconds: float  # the mean


def ours(network, method, chi, key="log_z"):
    return getattr(tg.log_partition(network, method=method, chi=chi, estimate=False), key)


def determinant(side, bonds, periodic, couplings, near, chi):
    """Kac and Ward's exact ln Z. On a torus, the rough value `near` settles the signs of its four terms."""
    candidates = np.array(log_z_candidates(side, bonds, couplings, 1.0, periodic))
    return candidates[np.abs(candidates - near).argmin()]


def glass(side, periodic, target, field=0.0):
    """Without a field the reference is exact. With a field it is our own answer at a far larger chi."""
    lattice = tg.lattices.square(side, periodic)
    models = [tg.models.Ising(lattice, "gaussian", field, seed) for seed in SEEDS]
    networks = [model.network(beta=1.0) for model in models]
    theirs = [quimb_network(model.couplings, lattice.bonds, side, 1.0, periodic, field) for model in models]
    method, chi = ("tns", 9 if field else 4) if periodic else ("boundary", 40 if field else 12)
    references = [ours(network, method, chi) for network in networks]
    contenders = {"tngraph tns": ((4, 5, 6, 7, 8), [partial(ours, n, "tns") for n in networks])}
    if periodic:
        hotrg = [partial(quimb_hotrg, n, cutoff=1e-10) for n in theirs]
        contenders["quimb contract_hotrg"] = (8, 10, 11, 12, 13, 14, 15, 16), hotrg
    else:
        chis = (6, 8, 9, 10, 11, 12, 13, 14, 16, 20)
        contenders = {"tngraph boundary": (chis, [partial(ours, n, "boundary") for n in networks])}
        contenders["quimb contract_boundary"] = chis, [partial(quimb_boundary, n, cutoff=1e-10) for n in theirs]
    if not field:
        pairs = zip(models, references, strict=True)
        exact = [partial(determinant, side, lattice.bonds, periodic, model.couplings, near) for model, near in pairs]
        contenders["SciPy determinants"], references = ((1,), exact), [function(1) for function in exact]
    name = f"{side} x {side} glass, {'torus' if periodic else 'open'}{', in a field' if field else ''}"
    return Problem(name, target, references, contenders, is_disordered=True)


def uniform(target, temperatures):
    model = tg.models.Ising(tg.lattices.square(2**15))
    networks = [model.network(1 / t) for t in temperatures]
    contenders = {
        "tngraph tns": ((2, 4, 6, 7, 8, 9, 10), [partial(ours, n, "tns", key="log_z_per_site") for n in networks]),
        "NumPy bond-weighted TRG": ((8, 16, 24, 28, 32), [partial(numpy_btrg, 1 / t) for t in temperatures]),
    }
    references = [tg.models.onsager_log_z(1 / t) for t in temperatures]
    return Problem("32768 x 32768 ferromagnet", target, references, contenders)


def infinite(name, target, temperatures):
    networks = [tg.models.Ising(tg.lattices.square(np.inf)).network(1 / t) for t in temperatures]
    chis = 8, 12, 16, 20, 24, 28, 32
    contenders = {
        "tngraph ctmrg": (chis, [partial(ours, n, "ctmrg", key="log_z_per_site") for n in networks]),
        "NumPy CTMRG": (chis, [partial(numpy_ctmrg, 1 / t, target=target) for t in temperatures]),
    }
    references = [tg.models.onsager_log_z(1 / t) for t in temperatures]
    return Problem(f"infinite ferromagnet, {name}", target, references, contenders)


def sparse_graph(spins, target):
    graphs = [nx.Graph(sorted(nx.random_regular_graph(3, spins, seed).edges)) for seed in SEEDS]
    graphs = list(map(nx.convert_node_labels_to_integers, graphs))
    models = [tg.models.Ising(graph, "gaussian", 0.3, seed) for graph, seed in zip(graphs, SEEDS, strict=True)]
    networks, pairs = [model.network(0.7) for model in models], list(zip(graphs, models, strict=True))
    theirs = [quimb_graph(graph, model.couplings, 0.3, 0.7) for graph, model in pairs]
    contenders = {
        "tngraph bp": ((1,), [partial(ours, n, "bp") for n in networks]),
        "tngraph tns": ((2, 4), [partial(ours, n, "tns") for n in networks]),
        "quimb contract_compressed": ((2, 4), [partial(quimb_compressed, n) for n in theirs]),
        "quimb contract_d1bp": ((1,), [partial(quimb_beliefs, n) for n in theirs]),
    }
    references = [cavity_log_z(np.array(graph.edges), model.couplings, model.fields, 0.7) for graph, model in pairs]
    return Problem(f"3-regular glass of {spins} spins", target, references, contenders, is_disordered=True)


def measure(problem, chis, functions):
    """Raise chi until the error over all inputs meets the target."""
    functions[0](chis[0])  # warm up
    points = []
    for chi in chis:
        started = time.perf_counter()
        errors = np.abs(np.divide([function(chi) for function in functions], problem.references) - 1)
        error = np.sqrt(np.mean(errors**2)) if problem.is_disordered else errors.max()
        points.append(Point(chi, float(error), (time.perf_counter() - started) / len(functions)))
        print(problem.name, points[-1], flush=True)
        if points[-1].error <= problem.target or points[-1].seconds > GIVE_UP:
            break
    return points


def retimed(problem, results):
    """Time each program's last chi again, taking turns, so that a change in the machine's speed hits all alike."""
    times = {name: [] for name in results}
    for turn in range(TURNS):
        for name, points in results.items():
            functions = problem.contenders[name][1]
            chosen = functions if points[-1].seconds < QUICK else [functions[turn % len(functions)]]
            started = time.perf_counter()
            for function in chosen:
                function(points[-1].chi)
            times[name].append((time.perf_counter() - started) / len(chosen))
    return {name: [*p[:-1], p[-1]._replace(seconds=float(np.median(times[name])))] for name, p in results.items()}


def resources(function, chi):
    """The share of the time inside BLAS and LAPACK, and the peak memory of arrays and objects in MB."""
    tracemalloc.start()
    function(chi)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    profile, started = cProfile.Profile(), time.perf_counter()
    function(chi)
    seconds = time.perf_counter() - started  # without the profiler, which slows only the Python
    profile.runcall(function, chi)
    kernels = sum(
        entry[2]
        for (file, _, name), entry in pstats.Stats(profile).stats.items()
        if name in KERNELS or (file.endswith("einsum.py") and name == "__call__")
    )
    return min(1, kernels / seconds), peak / 2**20


def row(problem, name, best, peer):
    share, peak = resources(problem.contenders[name][1][0], best.chi)
    speed = ("over " if peer.error > problem.target else "") + f"{peer.seconds / best.seconds:.1f}"
    return [
        f"{problem.name}, to {problem.target:g}",
        name,
        str(best.chi),
        f"{best.error:.1e}",
        f"{best.seconds:.3g}",
        speed if best.error <= problem.target else "missed",
        "" if name.startswith(("quimb", "SciPy")) else f"{share:.0%}",  # the profiler cannot see into their kernels
        f"{peak:.0f}",
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=Path())
    parser.add_argument("--small", action="store_true", help="tiny problems, to try the script")
    parser.add_argument(
        "--only", action="append", metavar="WORD", help="such as torus, open, field, ferromagnet, graph or infinite"
    )
    args = parser.parse_args()
    side, spins, window = (8, 30, WINDOW[:1]) if args.small else (64, 250, WINDOW)
    builders = {
        "torus without a field": partial(glass, side, True, 1e-7),
        "torus in a field": partial(glass, side, True, 1e-7, FIELD),
        "open without a field": partial(glass, side, False, 1e-9),
        "open in a field": partial(glass, side, False, 1e-9, FIELD),
        "ferromagnet": partial(uniform, 1e-3 if args.small else 2e-8, window),
        "graph": partial(sparse_graph, spins, 2e-2 if args.small else 1e-4),
        "infinite off T_c": partial(infinite, "off T_c", 1e-6 if args.small else 1e-12, window[:2] + window[3:]),
        "infinite at T_c": partial(infinite, "at T_c", 1e-4 if args.small else 1e-8, WINDOW[2:3]),
    }
    problems = (build() for name, build in builders.items() if any(word in name for word in args.only or [""]))
    lines = [
        f"One thread, {platform.machine()}, Python {platform.python_version()}, NumPy {np.__version__}.\n",
        "| problem | program | chi | error | seconds | speed against peer | in BLAS, LAPACK | peak MB |",
        "|---" * 8 + "|",
    ]
    figure = Figure(figsize=(18, 8.4), layout="constrained")
    for problem, ax in zip(problems, figure.subplots(2, 4).flat, strict=False):
        results = {name: measure(problem, *entry) for name, entry in problem.contenders.items()}
        results = retimed(problem, results)
        peer = next(points[-1] for name, points in results.items() if not name.startswith("tngraph"))
        for name, points in results.items():
            lines.append("| " + " | ".join(row(problem, name, points[-1], peer)) + " |")
            print(lines[-1], flush=True)
            ax.loglog([p.seconds for p in points], [max(p.error, 1e-16) for p in points], "o-", label=name)
        ax.axhline(problem.target, color="grey", linestyle=":", label="target")
        ax.set(title=problem.name, xlabel="seconds", ylabel="relative error of log Z")
        ax.set_xlim(np.multiply(ax.get_xlim(), (0.7, 1.4)))  # a narrow range would get crowded labels
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        ax.xaxis.set_major_formatter("{x:g}")
        ax.tick_params(axis="x", which="minor", labelbottom=False)
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.17), ncols=2, fontsize="small")
    args.folder.mkdir(parents=True, exist_ok=True)
    (args.folder / "benchmark.md").write_text("\n".join(lines) + "\n")
    figure.savefig(args.folder / "benchmark.png", dpi=90)
    print("\n".join(lines))


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
