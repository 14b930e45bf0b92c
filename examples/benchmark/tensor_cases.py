"""Random cases for the error bars of tensors, environments and moments, with right answers by variable elimination."""

import itertools

import networkx as nx
import numpy as np
from cases import CHIS, OPEN_PLANE, PLANE, SPACE, entries, fewest_fill_first, pick
from exact import marginal

import tngraph as tg
from tngraph.lattices import cubic, square, triangular


def exact_tensor(network, edges, without=None):
    """The value of a network, or of what is left `without` one vertex, as a tensor of norm 1 and its log scale."""
    names = [v for v in network.vertices if v != without]
    if all(map(network.position, names)):
        names.sort(key=lambda v: network.position(v)[::-1])
        order = reversed(dict.fromkeys(e for v in reversed(names) for e in network.edges_of(v)))
    else:
        order = fewest_fill_first(nx.Graph(p for v in names for p in itertools.combinations(network.edges_of(v), 2)))
    tensor, log = marginal([(network.edges_of(v), network.tensor(v)) for v in names], order, tuple(edges))
    return tensor / np.linalg.norm(tensor), log + np.log(np.linalg.norm(tensor)) + network.log_scale


def exact_environment(network, vertex):
    tensor = exact_tensor(network, network.edges_of(vertex), vertex)[0]
    return tensor / (tensor * network.tensor(vertex)).sum()


def with_open_spins(model, beta, sites):
    """The network of a model, in which each of these sites has a boundary edge ("spin", site) for its state."""
    network = model.network(beta)
    for site in sites:
        vertex, tensors = model.site_tensors(model.network(beta), site)
        edges, position, shifts = network.edges_of(vertex), network.position(vertex), network.shifts(vertex)
        network.remove(vertex)
        network.add(
            vertex, tensors, [("spin", site), *edges], position, shifts=[None, *shifts] if any(shifts) else None
        )
    return network


def peps_sandwich(random, size, sites=(), draw=None):
    """The norm of a random PEPS with bonds of 2. On the `sites`, the spins of the ket and of the bra stay open."""
    network = tg.Network()
    for x, y in itertools.product(*map(range, size)):
        around = [(x - 1, y), (x + 1, y), (x, y - 1), (x, y + 1)]
        bonds = [frozenset({(x, y), (u, v)}) for u, v in around if 0 <= u < size[0] and 0 <= v < size[1]]
        tensor = (draw or random.random)([2] * (1 + len(bonds)))
        for layer, own in (("ket", tensor), ("bra", tensor.conj())):
            spin = (layer if (x, y) in sites else "spin", x, y)
            network.add((layer, x, y), own, [spin, *((layer, bond) for bond in bonds)], position=(x, y))
    return network


def glass(random):
    """A disordered Ising or Potts model, with a beta and the methods that can run on it."""
    graph = nx.convert_node_labels_to_integers(nx.random_regular_graph(3, 60, int(random.integers(2**31))))
    name, where, methods = pick(
        random,
        ("open 13 x 20", square((13, 20), False), OPEN_PLANE),
        ("open 12 x 12", square(12, False), OPEN_PLANE),
        ("torus 6 x 20", square((6, 20)), PLANE),
        ("triangular 7 x 14", triangular((7, 14), False), OPEN_PLANE),
        ("cubic 3 x 4 x 8", cubic((3, 4, 8), False), SPACE),
        ("3-regular", graph, ("tns", "bp")),
    )
    beta = pick(random, 0.3, 0.5, 0.7, 1.0, 2.0) / (1 + (methods is SPACE))
    coupling, field = pick(random, "gaussian", "bimodal"), pick(random, 0.0, 0.2)
    model = tg.models.Ising(where, coupling, field, int(random.integers(2**31)))
    return f"{name}, {coupling}, field {field}, beta {beta}", model, beta, methods


def sandwich(random, count):
    mean, is_complex = pick(random, 0.5, 1.0, 2.0), pick(random, False, True)
    sites = [divmod(int(i), 12) for i in random.choice(6 * 12, count, replace=False)]
    network = peps_sandwich(random, (6, 12), sites, lambda shape: entries(random, shape, mean, is_complex))
    return f"{'complex' if is_complex else 'real'} PEPS, mean {mean}", network, ("boundary", "boundary", "tns", "hotrg")


def options(random, methods):
    method = pick(random, *methods)
    least, most = CHIS.get(method, (2, 3 if methods is SPACE else 6))
    chi = None if method == "bp" else int(random.integers(least, min(most, 5 if methods is SPACE else most) + 1))
    return method, chi, f"{getattr(method, '__name__', method)} at chi {chi}"


def open_legs(random):
    if random.random() < 0.3:
        name, network, methods = sandwich(random, pick(random, 1, 2))
    else:
        name, model, beta, methods = glass(random)
        network = with_open_spins(model, beta, random.choice(model.sites, pick(random, 1, 2, 4), False).tolist())
    method, chi, text = options(random, methods)
    found = tg.contract(network, method=method, chi=chi)
    tensor, log_scale = exact_tensor(network, found.edges)
    if random.random() < 0.25:
        return "scale", f"{name}, {text}", abs(found.log_scale - log_scale), found.log_scale_error, found.warnings
    return "tensor", f"{name}, {text}", np.linalg.norm(found.tensor - tensor), found.error, found.warnings


def environments(random):
    if random.random() < 0.3:
        name, network, methods = sandwich(random, 0)
    else:
        name, model, beta, methods = glass(random)
        network = model.network(beta)
    method, chi, text = options(random, methods)
    names = [list(network.vertices)[i] for i in random.choice(len(network.vertices), pick(random, 1, 4), False)]
    found = tg.environments(network, names, method, chi)
    pairs = ((found.tensors[v], exact_environment(network, v)) for v in names)
    missed = max(np.linalg.norm(ours - right) / np.linalg.norm(right) for ours, right in pairs)
    return "environments", f"{name}, {text}", missed, found.error, found.warnings


def exact_moments(bonds, couplings, fields, beta, order):
    """<m²> and the Binder cumulant of an Ising model, by Cauchy's integral over a complex field."""
    spin, sites = np.array([1, -1]), len(fields)
    factors = [(tuple(pair), np.exp(beta * j * np.outer(spin, spin))) for pair, j in zip(bonds, couplings, strict=True)]

    def z(x):
        own = [((i,), np.exp((beta * field + x) * spin)) for i, field in enumerate(fields)]
        return marginal(factors + own, order, ())

    radius, (value, log) = 2 / sites, z(0)
    around = [z(radius * np.exp(2j * np.pi * k / 16)) for k in range(9)]
    series = np.fft.hfft([own * np.exp(scale - log) / value for own, scale in around]) / 16
    second, fourth = 2 * series[2] / radius**2, 24 * series[4] / radius**4
    return {"magnetization_squared": second / sites**2, "binder": 1 - fourth / 3 / second**2}


def moments(random):
    name, model, beta, methods = glass(random)
    where = model.lattice
    if random.random() < 0.5:  # a dirty ferromagnet, which is closer to ordering than a glass
        name, beta = f"{name.split(',')[0]}, ferromagnet, beta {beta / 1.5:.2f}", beta / 1.5
        model = tg.models.Ising(where, 1 + 0.3 * model.couplings, model.fields / 10)
    method, chi, text = options(random, methods)
    observable = pick(random, "magnetization_squared", "binder")
    found = tg.solve(model, beta, observable, method, chi)
    is_graph = isinstance(where, nx.Graph)
    bonds, order = (where.edges, fewest_fill_first(where)) if is_graph else (where.bonds.tolist(), range(model.sites))
    right = exact_moments(bonds, model.couplings, np.resize(model.fields, model.sites), beta, list(order))[observable]
    missed = abs(getattr(found, observable) - right)
    return observable, f"{name}, {text}", missed, found.observable_errors[observable], found.warnings


def measure(seed, number):
    """Return a case's family, its description, its true error, its error bar, and whether it gave a warning."""
    *found, warnings = (open_legs, environments, open_legs, environments, moments)[number % 5](
        np.random.default_rng([seed, number])
    )
    return *found, bool(warnings)
