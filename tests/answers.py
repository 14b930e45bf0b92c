"""Right answers by methods that share no code with tngraph."""

import itertools
import math
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
import scipy.sparse
import scipy.sparse.linalg
from scipy.special import logsumexp

T_C = 2 / math.log(1 + math.sqrt(2))
# Onsager's log Z per site around the critical temperature.
WINDOW = {2.1: 0.985162598743, 2.2: 0.950339138279, T_C: 0.929695398342, 2.35: 0.909528706029, 2.45: 0.888577182018}

INSTANCES = Path(__file__).resolve().parents[2] / "shared" / "instances"
needs_instances = pytest.mark.skipif(not INSTANCES.is_dir(), reason="the public instances are not here")


def einsum_value(network, edges=()):
    numbers, operands = {}, []
    for v in network.vertices:
        operands += [network.tensor(v), [numbers.setdefault(e, len(numbers)) for e in network.edges_of(v)]]
    value = np.einsum(*operands, [numbers[e] for e in edges], optimize="greedy")
    return network.sign * math.exp(network.log_scale) * value


def enumerated(bonds, couplings, fields, beta):
    """All spin configurations, their energies and probabilities, and log Z."""
    spins = 1 - 2 * (np.arange(2 ** len(fields))[:, None] >> np.arange(len(fields))[::-1] & 1)
    energies = -(spins[:, bonds[:, 0]] * spins[:, bonds[:, 1]]) @ couplings - spins @ fields
    log_z = logsumexp(-beta * energies)
    return spins, energies, np.exp(-beta * energies - log_z), log_z


def _log_sum(first, second):
    """np.logaddexp for finite terms, several times quicker."""
    return np.maximum(first, second) + np.log1p(np.exp(-np.minimum(np.abs(first - second), 100)))


def _spread(factor, scope):
    variables, table = factor
    ordered = table.transpose(np.argsort([scope.index(v) for v in variables]))
    return ordered.reshape([2 if v in variables else 1 for v in scope])


def eliminated(bonds, couplings, fields, beta, order=None):
    """log Z of an Ising model by variable elimination in the log domain."""
    spin, total = np.array([1.0, -1.0]), 0.0
    turn = {site: i for i, site in enumerate(range(len(fields)) if order is None else order)}
    buckets = [[((turn[site],), beta * fields[site] * spin)] for site in turn]  # by the first variable to go
    for (u, v), j in zip(np.asarray(bonds).tolist(), couplings, strict=True):
        if u == v:
            total += beta * j
        else:
            buckets[min(turn[u], turn[v])].append(((turn[u], turn[v]), beta * j * np.outer(spin, spin)))
    for site in range(len(buckets)):
        own, buckets[site] = sorted(buckets[site], key=lambda factor: len(factor[0])), None
        # What the small tables hold comes first, so that NumPy runs along the rest in one go.
        scope = list(dict.fromkeys(v for variables, _ in own for v in variables))
        joint = sum(np.asarray(_spread(factor, scope), order="C") for factor in own)
        if len(scope) > 1:
            buckets[min(scope[1:])].append((scope[1:], _log_sum(*joint)))
        else:
            total += float(_log_sum(*joint))
    return total


def ising_log_z(lattice, couplings, beta, fields=0.0):
    bonds = lattice.bonds
    return eliminated(bonds, np.broadcast_to(couplings, len(bonds)), np.broadcast_to(fields, lattice.sites), beta)


def elimination_order(graph):
    graph, order = nx.Graph(graph), []
    while graph:
        node = min(graph, key=lambda v: sum(not graph.has_edge(a, b) for a, b in itertools.combinations(graph[v], 2)))
        graph.add_edges_from(itertools.combinations(graph[node], 2))
        graph.remove_node(node)
        order.append(node)
    return order


def ground_state(sites, bonds, couplings, fields):
    """The lowest energy per site of -sum J ZZ - sum h X, and its vector, by Lanczos."""
    states = np.arange(2**sites)
    z = 1 - 2 * ((states[:, None] >> np.arange(sites)[::-1]) & 1)
    matrix = scipy.sparse.diags(-(z[:, bonds[:, 0]] * z[:, bonds[:, 1]]) @ np.asarray(couplings, float))
    for i, h in enumerate(fields):
        matrix = matrix - scipy.sparse.csr_matrix((np.full(2**sites, h), (states, states ^ (1 << (sites - 1 - i)))))
    start = np.prod(np.where(np.asarray(fields) < 0, z, 1), axis=1).astype(float)  # it has the ground state's parity
    values, vectors = scipy.sparse.linalg.eigsh(matrix, k=1, which="SA", v0=start)
    return values[0] / sites, vectors[:, 0]


def chain_energy(n, h):
    """The same for the uniform ring, by free fermions."""
    return -np.mean(np.sqrt(1 + h * h - 2 * h * np.cos(np.pi * (2 * np.arange(n) + 1) / n)))


def graph_log_z(graph, couplings, beta):
    """For a networkx graph whose nodes are 0, 1, ... in order."""
    return eliminated(list(graph.edges), couplings, np.zeros(len(graph)), beta, elimination_order(graph))
