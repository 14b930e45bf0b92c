"""The cases of regression.py. They use tngraph's public names only, so that any release can run them.

A case is a list of trials: one for each seed of a disordered model, or for each of a few nearby temperatures of a
uniform one, since the signed error of a single run may pass through zero. No right answer comes from tngraph.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import exact
import networkx as nx
import numpy as np
from cases import STEP, by_elimination, entries, fewest_fill_first, own_tns, tables

import tngraph as tg
from tngraph.lattices import chain, cubic, honeycomb, kagome, square, triangular
from tngraph.models import Clock, Dimers, FactorGraph, Heisenberg, Ice, Ising, Pairwise, Potts, TransverseIsing

HUGE, INF = 2**15, math.inf
CRITICAL = math.log(1 + math.sqrt(2)) / 2
NEAR_CRITICAL = (1 / 2.2, CRITICAL, 1 / 2.35)
SEEDS = (11, 12, 13, 14)
# A truncated ln Z jumps at some temperatures. About one glass in three has such a jump within the step of a finite
# difference, and then errs 10 to 100 times as much as the others. So the rms of a derivative needs more seeds.
MANY_SEEDS = range(11, 27)


class Trial(NamedTuple):
    run: Callable  # makes the call that is timed, and returns its value and its error bar
    right: Callable  # returns the right value. On a torus it returns a tuple of candidates, of which the nearest counts


def solved(model, beta, right, name="log_z", observe=None, **options):
    """The trial of one attribute of the result of `tg.solve`."""

    def run():
        is_log_z = name.startswith("log_z")
        result = tg.solve(model, beta, () if is_log_z else observe or name, **options)
        if not is_log_z:
            return getattr(result, name), (result.observable_errors or {}).get(name)
        sites = result.sites if name == "log_z_per_site" and result.sites else 1
        return getattr(result, name), result.error and result.error / sites

    return Trial(run, right if callable(right) else lambda: right)


def derivative(log_z, name, beta, sites, step=1e-4):
    """The energy or the specific heat per site, by differences of an exact ln Z."""
    warm, here, cold = (np.array(log_z(beta + k * step)) / sites for k in (-1, 0, 1))
    found = (warm - cold) / (2 * step) if name == "energy" else beta**2 * (warm - 2 * here + cold) / step**2
    return tuple(found) if np.ndim(found) else found


def ferromagnet(size=(HUGE, HUGE), betas=NEAR_CRITICAL, name="log_z", **options):
    log_z = partial(exact.torus_log_z, *size)
    right = log_z if name == "log_z" else partial(derivative, log_z, name, sites=math.prod(size))
    return [solved(Ising(square(size)), beta, partial(right, beta), name, **options) for beta in betas]


def plane(side, periodic, beta, coupling="gaussian", seeds=SEEDS, name="log_z", **options):
    """Ising models without a field, against Kac and Ward's determinants."""

    def trial(seed):
        lattice = square(side, periodic)
        model = Ising(lattice, coupling, seed=seed)

        def log_z(beta):
            couplings = np.resize(model.couplings, len(lattice.bonds))
            return tuple(exact.log_z_candidates(side, lattice.bonds, couplings, beta, periodic))

        right = log_z if name == "log_z" else partial(derivative, log_z, name, sites=side**2, step=1e-3)
        return solved(model, beta, partial(right, beta), name, **options)

    return list(map(trial, seeds))


def narrow(where, beta, coupling="gaussian", field=0.1, kind=Ising, q=2, seeds=SEEDS, name="log_z", **options):
    """Models on a strip, a slab or a graph, against variable elimination. `where` may be a function of the seed."""

    def trial(seed):
        own = where(seed) if callable(where) else where
        model, is_graph = kind(own, *[q] * (kind is not Ising), coupling, field, seed), isinstance(own, nx.Graph)
        bonds, (bond, site) = list(own.edges) if is_graph else own.bonds.tolist(), tables(kind.__name__, q)

        def log_z(beta=beta, extra=0.0):
            couplings = np.resize(model.couplings, len(bonds))
            factors = [(pair, np.exp(beta * j * bond)) for pair, j in zip(bonds, couplings, strict=True)]
            factors += [((i,), np.exp(beta * (field + extra) * site)) for i in range(model.sites)]
            return exact.eliminate(factors, fewest_fill_first(own) if is_graph else range(model.sites))

        def magnetization(extra=0.0):
            return log_z(beta, extra + STEP * 1j).imag / STEP / beta / model.sites

        right = {
            "log_z": lambda: log_z().real,
            "energy": lambda: -log_z(beta + STEP * 1j).imag / STEP / model.sites,
            "magnetization": magnetization,
            "susceptibility": lambda: (magnetization(1e-5) - magnetization(-1e-5)) / 2e-5,
        }
        return solved(model, beta, right[name], name, **options)

    return list(map(trial, seeds))


def regular(degree, count):
    def graph(seed):
        ordered = nx.empty_graph(count)
        ordered.add_edges_from(nx.random_regular_graph(degree, count, seed).edges)
        return ordered

    return graph


def spins(beta, length=24, seeds=SEEDS, **options):
    def trial(seed):
        model = Ising(square((14, length), False), "gaussian", 0.1, seed)
        right = partial(exact.open_plane_spins, 14, model.lattice.bonds, model.couplings, model.fields, beta)
        return solved(model, beta, right, "spins", **options)

    return list(map(trial, seeds))


def cold_torus(beta, coupling, **options):
    def trial(seed):
        model = Ising(square((10, 24)), coupling, seed=seed)
        return solved(
            model, beta, partial(exact.narrow_torus_log_z, 10, model.couplings.reshape(24, 10, 2), beta), **options
        )

    return list(map(trial, SEEDS))


def per_site(model, beta, right, **options):
    return [solved(model, beta, right, "log_z_per_site", **options)]


def of_network(build, **options):
    def trial(seed):
        network = build(np.random.default_rng(seed))

        def run():
            result = tg.log_partition(network, **options)
            return result.log_z, result.error

        return Trial(run, lambda: by_elimination("", network, ()).log_z().real)

    return list(map(trial, SEEDS))


def random_plane(random, size=(13, 20), physical=False, is_complex=False):
    plain, network = Ice(square(size, False)).network(), tg.Network()
    for v in plain.vertices:
        edges = [("spin", v)] * physical + list(plain.edges_of(v))
        network.add(v, entries(random, [2] * len(edges), 0.7, is_complex), edges, plain.position(v))
    return tg.join(network.conj(), network) if physical else network


def operator(seed):
    network = random_plane(np.random.default_rng(seed))
    changed = network.copy()
    changed.replace(137, np.random.default_rng(seed).uniform(size=[2] * 4))
    logs = [by_elimination("", own, ()).log_z for own in (changed, network)]
    run = partial(tg.expectation, network, {137: changed.tensor(137)}, "tns", 4)
    return Trial(run, lambda: np.exp(logs[0]() - logs[1]()).real)


def factor_graph(seed):
    random = np.random.default_rng(seed)
    scopes = [tuple(sorted(random.choice(np.arange(i, i + 14), 3, replace=False).tolist())) for i in range(300)]
    factors = [(scope, random.uniform(0.1, 1, [2] * 3)) for scope in scopes] + [((v,), np.ones(2)) for v in range(313)]
    return solved(FactorGraph([2] * 313, factors), 1, lambda: exact.eliminate(factors, range(313)).real)


def ground(model, right, **options):
    def run():
        state = tg.ground_state(model, **options)
        return state.energy, state.error

    return [Trial(run, lambda: right)]


def critical_chain(sites):
    return -np.mean(np.sqrt(2 - 2 * np.cos(np.pi * (2 * np.arange(sites) + 1) / sites)))


def free_fermions(beta):
    return np.mean(np.log(2 * np.cosh(beta * np.cos(np.linspace(0, np.pi, 4000, endpoint=False)) / 2)))


def lowest(size, seeds, **options):
    def trial(seed):
        model = Ising(square(size, False), "gaussian", seed=seed)
        right = partial(exact.open_plane_minimum, size[0], model.lattice.bonds, model.couplings)
        return Trial(lambda: (tg.minimize(model, **options).total_energy, None), right)

    return list(map(trial, seeds))


def sampled(seed, **options):
    """The mean spins of 2000 samples, whose error is mostly statistical."""
    model = Ising(square((12, 16), False), "gaussian", 0.1, seed)

    def run():
        drawn = tg.sample(model, 1.0, 2000, **options)
        return np.average(drawn.configurations, axis=0, weights=np.exp(drawn.log_weights)), None

    return Trial(run, partial(exact.open_plane_spins, 12, model.lattice.bonds, model.couplings, model.fields, 1.0))


def yang(beta):
    return (1 - math.sinh(2 * beta) ** -4) ** 0.125


def onsager(beta):
    return exact.torus_log_z(2**16, 2**16, beta) / 2**32


def ordered(lattice, field, **options):
    return [solved(Ising(lattice, 1, field), beta, yang(beta), "magnetization", **options) for beta in (1 / 2.2, 0.5)]


def neighbours(beta, **options):
    """Two neighbouring spins of the ferromagnet are correlated by minus half its energy per site."""
    right = [-derivative(onsager, "energy", beta, 1) / 2]
    return solved(Ising(square(HUGE)), beta, right, "correlations", pairs=[(0, 1)], **options)


def cube(side, beta, name="log_z_per_site", **options):
    right = derivative(exact.cubic_log_z, name, beta, 1) if name == "energy" else exact.cubic_log_z(beta)
    return [solved(Ising(cubic(side)), beta, right, name, **options)]


def long_potts(width, q, length, beta, **options):
    weights = np.exp(beta * np.eye(q))
    tensor = np.einsum("ls,sr,ds,su->lrdu", weights, np.eye(q), weights, np.eye(q))
    return [
        solved(
            Potts(square((width, length)), q), beta, lambda: exact.strip_log_z(tensor, width, length).real, **options
        )
    ]


def mattis(seed, **options):
    """Flipping spins at random makes the couplings of the cubic ferromagnet disordered, and keeps its Z."""
    lattice = cubic(8)
    flips = np.random.default_rng(seed).choice([1, -1], lattice.sites)
    return per_site(Ising(lattice, flips[lattice.bonds].prod(axis=1)), 1 / 6, exact.cubic_log_z(1 / 6), **options)


def large_graph(seed, **options):
    """The cavity method with its single loops is no exact answer, but errs by only about 1e-3 here."""
    graph = regular(3, 400)(seed)
    model = Ising(graph, "gaussian", 0.3, seed)
    right = partial(exact.cavity_log_z, np.array(graph.edges), model.couplings, model.fields, 0.7)
    return solved(model, 0.7, right, **options)


HARD_SQUARES = Pairwise(square(INF), [[0, 0], [0, INF]])

# Each entry builds its trials when it is called. The published numbers are per site.
CASES = {
    "uniform, tns 2": lambda: ferromagnet(method="tns", chi=2),
    "uniform, tns 4": lambda: ferromagnet(method="tns", chi=4),
    "uniform, default": ferromagnet,
    "uniform, tns 8": lambda: ferromagnet(method="tns", chi=8, estimate=False),
    "uniform, tns-full 4": lambda: ferromagnet(method="tns-full", chi=4),
    "uniform, hotrg": lambda: ferromagnet(method="hotrg"),
    "uniform, trg": lambda: ferromagnet(method="trg"),
    "uniform, btrg": lambda: ferromagnet(method="btrg"),
    "uniform, own method": lambda: ferromagnet(method=own_tns, chi=4),
    "uniform, tol": lambda: ferromagnet((256, 256), tol=1e-6),
    "uniform, odd sides": lambda: ferromagnet((1000, 1000)),
    "uniform, odd sides, tns 4": lambda: ferromagnet((1001, 75), chi=4, estimate=False),
    "uniform, open": lambda: plane(80, False, 0.44, 1.0, [0], method="tns"),
    "uniform, cold": lambda: ferromagnet((100, 100), [1.0, 3.0]),
    "uniform, forced wall": lambda: [solved(Ising(square((33, 32)), -1), 1.0, 2059.1461439804)],
    "triangular, critical": lambda: per_site(Ising(triangular(HUGE)), math.log(3) / 4, 0.879585386162),
    "triangular, frustrated": lambda: per_site(Ising(triangular(1000), -1), 1.0, lambda: exact.triangular_log_z(-1.0)),
    "honeycomb, critical": lambda: per_site(Ising(honeycomb(HUGE)), math.log(2 + 3**0.5) / 2, 1.025059096471),
    "kagome, critical": lambda: per_site(Ising(kagome(HUGE)), math.log(3 + 2 * 3**0.5) / 4, 0.974786231915),
    "Potts, critical": lambda: per_site(Potts(square(HUGE), 3), math.log(1 + 3**0.5), 2.0701871626),
    "ice": lambda: per_site(Ice(square(HUGE)), 1, 0.4315231087),
    "dimers": lambda: per_site(Dimers(square(HUGE)), 1, 0.2915609040),
    "long Potts torus, default": lambda: long_potts(6, 3, 10**6, 1.0),
    "long Potts torus, tns": lambda: long_potts(5, 4, 1001, 1.1, method="tns", chi=4),
    "cubic, critical": lambda: per_site(Ising(cubic(64)), 1 / 4.5115, 0.77785),
    "cubic, odd sides": lambda: cube(50, 1 / 6, estimate=False),
    "cubic, hotrg": lambda: cube(64, 1 / 6, method="hotrg"),
    "cubic, energy": lambda: cube(32, 1 / 6, "energy"),
    "glass torus 32, tns 4": lambda: plane(32, True, 1.0, method="tns", chi=4),
    "glass torus 24, default": lambda: plane(24, True, 1.0),
    "glass torus 64, default": lambda: plane(64, True, 1.0, seeds=SEEDS[:3]),
    "glass torus 128, tns 4": lambda: plane(128, True, 1.0, seeds=SEEDS[:4], method="tns", chi=4, estimate=False),
    "glass torus, bimodal": lambda: plane(24, True, 1.5, "bimodal", method="tns", chi=4),
    "glass torus, hotrg": lambda: plane(24, True, 1.0, method="hotrg", chi=8),
    "glass torus, cold": lambda: cold_torus(3.0, "bimodal", method="tns", chi=3),
    "glass torus 32, cold": lambda: [solved(Ising(square(32), "bimodal", seed=1), 4.0, 5790.819259751807, chi=4)],
    "glass open 48, default": lambda: plane(48, False, 1.0),
    "glass open 32, tns 5": lambda: plane(32, False, 1.0, method="tns", chi=5),
    "glass open, cold": lambda: narrow(square((14, 30), False), 4.0, method="boundary", chi=8),
    "glass triangular": lambda: narrow(triangular((11, 24), False), 1.0, method="tns", chi=4),
    "glass clock": lambda: narrow(square((6, 24), False), 1.0, kind=Clock, q=6, method="boundary", chi=8),
    "glass cubic": lambda: narrow(cubic((4, 4, 10), False), 0.5, method="tns", chi=2),
    "glass cubic torus": lambda: mattis(0, estimate=False),
    "glass cylinder": lambda: narrow(square((12, 24), (True, False)), 0.8, method="boundary", chi=8),
    "signed tensors": lambda: of_network(partial(random_plane, is_complex=True), method="tns", chi=4),
    "norm of a PEPS": lambda: of_network(partial(random_plane, size=(7, 9), physical=True), method="boundary", chi=8),
    "graph, tns": lambda: narrow(regular(3, 110), 1.0, method="tns", chi=4),
    "graph, dense, tns": lambda: narrow(regular(4, 56), 0.5, method="tns", chi=3),
    "graph, large, tns": lambda: [large_graph(seed, method="tns", chi=4, estimate=False) for seed in SEEDS],
    "graph, bp": lambda: narrow(regular(3, 110), 0.7, field=0.3, method="bp"),
    "graph, bp magnetization": lambda: narrow(regular(3, 110), 0.7, field=0.3, name="magnetization", method="bp"),
    "graph, tns magnetization": lambda: narrow(regular(3, 90), 0.7, name="magnetization", method="tns", chi=3),
    "exact, open plane": lambda: plane(21, False, 1.0, seeds=[0], method="exact"),
    "exact, slab": lambda: narrow(cubic((4, 5, 8), False), 0.5, seeds=[0], method="exact"),
    "exact, complete graph": lambda: narrow(nx.complete_graph(23), 0.3, seeds=[0]),
    "exact, cold torus": lambda: cold_torus(8.0, "bimodal")[:1],
    "exact, factor graph": lambda: list(map(factor_graph, SEEDS)),
    "energy, uniform": lambda: ferromagnet(name="energy"),
    "energy, glass": lambda: plane(24, True, 1.0, seeds=MANY_SEEDS, name="energy", chi=4, method="tns"),
    "energy, boundary": lambda: narrow(square((14, 30), False), 1.0, name="energy", method="boundary", chi=6),
    "energy, exact": lambda: narrow(square((12, 20), False), 1.0, name="energy"),
    "specific heat, uniform": lambda: ferromagnet((256, 256), (0.4, 0.47), "specific_heat"),
    "specific heat, glass": lambda: plane(20, False, 1.0, seeds=MANY_SEEDS, name="specific_heat", chi=4, method="tns"),
    "susceptibility": lambda: narrow(square((12, 16), False), 0.5, name="susceptibility", method="boundary", chi=4),
    "magnetization, uniform": lambda: ordered(square(HUGE), 1e-5, chi=4),
    "spins, tns 4": lambda: spins(1.0, method="tns", chi=4, estimate=False),
    "spins, tns 6": lambda: spins(1.0, method="tns", chi=6, estimate=False),
    "spins, long strip": lambda: spins(1.0, 96, SEEDS[:1], method="tns", chi=4, estimate=False),
    "spins, boundary": lambda: spins(2.0, method="boundary", chi=8),
    "correlations, uniform": lambda: [neighbours(beta, chi=4) for beta in (0.4, 0.48)],
    "expectation": lambda: list(map(operator, SEEDS)),
    "central charge": lambda: [solved(Ising(square(HUGE)), CRITICAL, 0.5, "central_charge", "cft")],
    "critical temperature": lambda: [solved(Ising(square(HUGE)), 0.4, 1 / CRITICAL, "critical_temperature", chi=3)],
    "infinite, default": lambda: [per_site(Ising(square(INF)), b, partial(onsager, b))[0] for b in NEAR_CRITICAL],
    "infinite, tns": lambda: per_site(Ising(square(INF)), 0.43, partial(onsager, 0.43), method="tns"),
    "infinite, hard squares": lambda: per_site(HARD_SQUARES, 1, math.log(1.503048082475332)),
    "infinite, frustrated": lambda: per_site(Ising(triangular(INF), -1), 0.7, lambda: exact.triangular_log_z(-0.7)),
    "infinite, magnetization": lambda: ordered(square(INF), 0.0),
    "infinite, correlation length": lambda: [solved(Ising(square(INF)), 1 / 2.6, 4.274306997, "correlation_length")],
    "infinite, strip": lambda: per_site(
        Ising(square((12, INF))), 0.44, exact.torus_log_z(12, 2**40, 0.44) / 12 / 2**40
    ),
    "ground state, ring 16": lambda: ground(TransverseIsing(chain(16)), critical_chain(16)),
    "ground state, ring 64": lambda: ground(TransverseIsing(chain(64)), critical_chain(64), chi=4),
    "ground state, Heisenberg 32": lambda: ground(Heisenberg(chain(32)), -0.4439539828),
    "ground state, 4 x 4": lambda: ground(TransverseIsing(square(4), field=3.0), -3.2155080708),
    "quantum chain, ln Z": lambda: per_site(Heisenberg(chain(INF), delta=0), 5.0, free_fermions(5.0), chi=12),
    "quantum chain, energy": lambda: [
        solved(Heisenberg(chain(INF), delta=0), 2.0, derivative(free_fermions, "energy", 2.0, 1), "energy", chi=8)
    ],
    "minimum, exact": lambda: lowest((12, 30), SEEDS),
    "minimum, search": lambda: lowest((18, 18), SEEDS[:1], max_memory="20M"),
    "samples": lambda: [sampled(0), sampled(0, chi=8)],
}
