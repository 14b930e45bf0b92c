"""Random problems with exact answers, for the study of the error estimate. No value comes from tngraph."""

import itertools
import math
from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import networkx as nx
import numpy as np
from exact import eliminate, log_z_candidates, narrow_torus_log_z, strip_log_z, torus_log_z

import tngraph as tg
from tngraph import lattices, models
from tngraph.rules import Merge, Project, Skeletonize
from tngraph.schedules import Repeat, Sequence, cartesian
from tngraph.selectors import blocks, cells, doubled_bonds

STEP = 1e-30  # imaginary: the phase of Z is then its derivative, to the last digit


class Problem(NamedTuple):
    name: str
    network: tg.Network
    methods: tuple
    log_z: Callable  # gives the complex log; it may be slow, so it is only called for a case that counts
    model: tg.models.Model | None = None
    observables: dict = {}  # name -> function that gives its exact value


def own_tns(chi):
    level = Sequence(Project(doubled_bonds([0, 1]), 3 * chi), Merge(blocks([0, 1])), Skeletonize(cells(parity=1), chi))
    return Sequence(cartesian(), Repeat(level, until=lambda net: len(net.vertices) * math.prod(net.repeats) <= 4))


PLANE = ("tns", "tns", "tns", "tns", "tns-full", "hotrg", "trg", "btrg", own_tns)
OPEN_PLANE = (*PLANE, "boundary", "boundary", "boundary")
SPACE = ("tns", "tns", "hotrg")
CHIS = {"hotrg": (3, 12), "trg": (4, 20), "btrg": (4, 20), "boundary": (2, 12)}  # least and most; else 2 and 6


def pick(random, *options):
    return options[random.integers(len(options))]


def tables(kind, q):
    """What a coupling and a field multiply, in minus the energy."""
    if kind == "Potts":
        return np.eye(q), np.eye(q)[0]
    angles = 2 * np.pi * np.arange(q) / q
    return np.cos(angles[:, None] - angles), np.cos(angles)


def spin_model(random, name, where, methods, beta, coupling, kind="Ising", q=2, field=None):
    """On a lattice or a graph that is narrow enough for elimination."""
    field = pick(random, 0.0, 0.1, 0.3) if field is None else field
    states = () if kind == "Ising" else (q,)
    model = getattr(models, kind)(where, *states, coupling, field, int(random.integers(2**31)))
    is_graph = isinstance(where, nx.Graph)
    bonds = list(where.edges) if is_graph else where.bonds.tolist()
    couplings, (bond, site) = np.resize(model.couplings, len(bonds)), tables(kind, q)

    def log_z(beta, extra=0.0):
        factors = [(pair, np.exp(beta * j * bond)) for pair, j in zip(bonds, couplings, strict=True)]
        factors += [((i,), np.exp(beta * (field + extra) * site)) for i in range(model.sites)]
        return eliminate(factors, fewest_fill_first(where) if is_graph else range(model.sites))

    observables = {"energy": lambda: -log_z(beta + STEP * 1j).imag / STEP / model.sites}
    if field:
        observables["magnetization"] = lambda: log_z(beta, STEP * 1j).imag / STEP / beta / model.sites
    name = f"{name} {kind} {q} {coupling}, field {field}, beta {beta:.3g}"
    return Problem(name, model.network(beta), methods, lambda: log_z(beta), model, observables)


def fewest_fill_first(graph):
    graph, order = nx.Graph(graph), []

    def new_bonds(node):
        return sum(not graph.has_edge(a, b) for a, b in itertools.combinations(graph[node], 2))

    while graph:
        order.append(min(graph, key=new_bonds))
        graph.add_edges_from(itertools.combinations(graph[order[-1]], 2))
        graph.remove_node(order[-1])
    return order


def by_elimination(name, network, methods):
    """The exact value of any network whose vertices are listed row by row, or by their positions."""

    def log_z():
        whole = network.unrolled()
        names = sorted(whole.vertices, key=lambda v: whole.position(v)[::-1])
        order = dict.fromkeys(e for v in reversed(names) for e in whole.edges_of(v))
        return eliminate([(whole.edges_of(v), whole.tensor(v)) for v in names], reversed(order)) + whole.log_scale

    return Problem(name, network, methods, log_z)


def disorder(random):
    return pick(random, "gaussian", "bimodal")


def slopes(log_z, beta, sites, step):
    def energy():
        return (log_z(beta - step / 10) - log_z(beta + step / 10)) / (step / 5) / sites

    def specific_heat():
        return (log_z(beta - step) - 2 * log_z(beta) + log_z(beta + step)) * (beta / step) ** 2 / sites

    return {"energy": energy, "specific_heat": specific_heat}


def uniform(random):
    size, beta = pick(random, (48, 48), (101, 64), (24, 1000), (256, 256), (2**15, 2**15)), random.uniform(0.25, 0.6)
    model, log_z = models.Ising(lattices.square(size)), partial(torus_log_z, *size)
    observables = slopes(log_z, beta, model.sites, 1e-4)
    return Problem(f"{size} beta {beta:.3f}", model.network(beta), PLANE, partial(log_z, beta), model, observables)


def narrow(random):
    """The first three are so narrow that the estimate can look up the exact answer. The others are not."""
    easy, hard = (
        [("Potts", 3, 6), ("Potts", 5, 4), ("Clock", 2, 8)],
        [("Potts", 4, 5), ("Clock", 6, 4), ("Clock", 2, 10)],
    )
    kind, q, width = pick(random, *easy, *hard, *hard)
    length, coupling, beta = pick(random, 12, 256, 1001, 2**15), pick(random, 1, 1, -1), random.uniform(0.3, 1.5)
    model, bond = getattr(models, kind)(lattices.square((width, length)), q, coupling), tables(kind, q)[0]

    def log_z(beta):
        weights = np.exp(beta * coupling * bond)
        return strip_log_z(np.einsum("ls,sr,ds,su->lrdu", weights, np.eye(q), weights, np.eye(q)), width, length)

    name = f"{width} x {length} {kind} {q}, coupling {coupling}, beta {beta:.3f}"
    energy = {"energy": lambda: -log_z(beta + STEP * 1j).imag / STEP / model.sites}
    return Problem(name, model.network(beta), PLANE, lambda: log_z(beta), model, energy)


def open_glass(random):
    build, size = pick(
        random,
        (lattices.square, (14, 30)),
        (lattices.square, (13, 25)),
        (lattices.triangular, (11, 24)),
        (lattices.kagome, (6, 14)),
    )
    beta = pick(random, 0.3, 0.5, 1, 1, 2, 4)
    return spin_model(random, f"{build.__name__} {size}", build(size, False), OPEN_PLANE, beta, disorder(random))


def torus_glass(random):
    size, beta = pick(random, (8, 40), (9, 21), (7, 33)), pick(random, 0.3, 0.5, 1, 1, 2)
    return spin_model(random, str(size), lattices.square(size), PLANE, beta, disorder(random))


def large_glass(random, sides=(20, 27, 32, 40), betas=(0.3, 0.5, 0.8, 1, 1.5)):
    side, periodic, beta = pick(random, *sides), pick(random, False, True), pick(random, *betas)
    lattice, coupling = lattices.square(side, periodic), disorder(random)
    model = models.Ising(lattice, coupling, seed=int(random.integers(2**31)))

    @cache
    def log_z(beta):
        """On a torus the formula leaves a few values, and a run with a wider chi than the study's tells which."""
        candidates = np.array(log_z_candidates(side, lattice.bonds, model.couplings, beta, periodic))
        run = tg.log_partition(model.network(beta), "tns", 8, estimate=False).log_z if periodic else 0
        return candidates[np.abs(candidates - run).argmin()]

    name, methods = f"{side} {coupling}, periodic {periodic}, beta {beta}", PLANE if periodic else OPEN_PLANE
    return Problem(name, model.network(beta), methods, lambda: log_z(beta), model, slopes(log_z, beta, side**2, 1e-3))


def wide(random):
    """Where the built-in methods take one narrower run alone."""
    problem = uniform(random) if random.random() < 0.3 else large_glass(random, (32, 32, 37, 48, 64))
    return problem._replace(methods=("tns", "tns", "boundary") if "boundary" in problem.methods else ("tns",))


def cold_and_wide(random):
    """The same at strong couplings, as far as Kac and Ward's determinants keep their digits."""
    problem = large_glass(random, (32, 32, 33, 37), (1.6, 2.0, 2.5))
    return problem._replace(methods=("boundary",) if "boundary" in problem.methods else ("tns",))


def cold_torus(random):
    size, methods = pick(random, (8, 24), (9, 14), (10, 16), (12, 12), (12, 12)), ("tns", "tns", "tns", "hotrg")
    coupling, beta = disorder(random), pick(random, 4, 8, 8)
    model = models.Ising(lattices.square(size), coupling, seed=int(random.integers(2**31)))
    couplings, name = model.couplings.reshape(*size[::-1], 2), f"{size} {coupling}, beta {beta}"
    return Problem(name, model.network(beta), methods, lambda: narrow_torus_log_z(size[0], couplings, beta))


def many_states(random):
    kind, q, width = pick(random, ("Potts", 3, 9), ("Potts", 4, 8), ("Clock", 4, 8), ("Clock", 6, 6))
    lattice, coupling = lattices.square((width, 24), False), pick(random, 1.0, 1.0, -1.0, "gaussian")
    return spin_model(random, f"{width} x 24", lattice, OPEN_PLANE, random.uniform(0.4, 1.6), coupling, kind, q)


def vertex(random):
    model, (size, periodic) = (
        pick(random, models.Ice, models.Dimers),
        pick(random, ((8, 24), True), ((6, 50), True), ((14, 24), False), ((12, 17), False)),
    )
    network = model(lattices.square(size, periodic)).network()
    return by_elimination(f"{model.__name__} {size}", network, PLANE if periodic else OPEN_PLANE)


def entries(random, shape, mean, is_complex):
    return mean + random.normal(size=shape) + (1j * random.normal(size=shape) if is_complex else 0)


def signed(random):
    mean, is_complex = pick(random, 0.0, 0.5, 1.0, 2.0), pick(random, False, True)
    name = f"{'complex' if is_complex else 'real'}, mean {mean}"
    if random.random() < 0.5:
        tensor, length = entries(random, [2] * 4, mean, is_complex), pick(random, 12, 500, 2**15)
        if is_complex and not mean:  # the Ising model in an imaginary field
            half = np.array([[1, 1], [1, -1]]) * np.sqrt([np.cosh(0.35), np.sinh(0.35)])
            tensor = np.einsum(
                "s,sa,sb,sc,sd->abcd", np.exp(random.uniform(0, 0.03) * np.array([1j, -1j])), *[half] * 4
            )
        network = models.SiteTensor(lattices.square((10, length)), tensor).network()
        return Problem(f"10 x {length} {name}", network, PLANE, lambda: strip_log_z(tensor, 10, length))
    plain, network = models.Ice(lattices.square((13, 20), False)).network(), tg.Network()
    for v in plain.vertices:
        network.add(
            v, entries(random, plain.tensor(v).shape, mean or 0.7, is_complex), plain.edges_of(v), plain.position(v)
        )
    return by_elimination(f"13 x 20 {name}", network, OPEN_PLANE)


def peps(random):
    size, mean, is_complex = (
        pick(random, (6, 14), (7, 9), (8, 8)),
        pick(random, 0.0, 0.5, 1.0),
        pick(random, False, True),
    )
    plain, ket = models.Ice(lattices.square(size, False)).network(), tg.Network()
    for v in plain.vertices:
        edges = [("spin", v), *plain.edges_of(v)]
        ket.add(v, entries(random, [2] * len(edges), mean, is_complex), edges, plain.position(v))
    return by_elimination(f"{size} mean {mean}", tg.join(ket.conj(), ket), OPEN_PLANE)


def cubic(random):
    size, periodic = pick(random, ((4, 4, 10), False), ((3, 5, 9), False), ((3, 3, 12), (True, True, False)))
    coupling, beta = pick(random, 1.0, "gaussian", "bimodal"), pick(random, 0.15, 0.22, 0.3, 0.5, 1)
    problem = spin_model(random, str(size), lattices.cubic(size, periodic), SPACE, beta, coupling)
    return problem._replace(observables={})


def graph(random):
    seed = int(random.integers(2**31))
    name, build = pick(
        random,
        ("3-regular", lambda: nx.random_regular_graph(3, 90, seed)),
        ("4-regular", lambda: nx.random_regular_graph(4, 50, seed)),
        ("geometric", lambda: nx.random_geometric_graph(110, 0.13, seed=seed)),
    )
    where = nx.empty_graph(len(built := build()))
    where.add_edges_from(built.edges)
    return spin_model(
        random,
        name,
        where,
        ("tns", "tns", "bp"),
        pick(random, 0.3, 0.5, 1, 2),
        pick(random, 1.0, "gaussian", "bimodal"),
    )


FAMILIES = (uniform, narrow, open_glass, torus_glass, large_glass, cold_torus, many_states, vertex, signed, peps)
FAMILIES += (cubic, graph)


def draw(seed, number, families=FAMILIES):
    """A family, one of its problems, a method, a chi, and an observable or None for log Z."""
    random, family = np.random.default_rng([seed, number]), families[number % len(families)]
    problem = family(random)
    method = pick(random, *problem.methods)
    least, most = CHIS.get(method, (2, 6))
    if family in (cubic, cold_torus):
        least, most = (2, 3) if method == "tns" else (3, 6)
    if family in (wide, cold_and_wide):
        least, most = (4, 7) if method == "tns" else (6, 20)
    observable = pick(random, *problem.observables) if problem.observables and random.random() < 0.25 else None
    if observable:  # each takes many replays
        most = (least + most) // 2
    return family.__name__, problem, method, int(random.integers(least, most + 1)), observable
