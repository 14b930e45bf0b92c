"""Measure the accuracy and the time of open edges, environments, gradients and the Binder cumulant.

    OMP_NUM_THREADS=1 python examples/benchmark/tensors.py

This takes about two minutes, and needs JAX. The times include the error estimate.
"""

import time

import jax
import numpy as np
from tensor_cases import exact_tensor, peps_sandwich, with_open_spins

import tngraph as tg
from tngraph.lattices import square
from tngraph.models import Ising


def timed(function, *arguments, **options):
    started = time.perf_counter()
    return function(*arguments, **options), time.perf_counter() - started


def distance(found, exact):
    return np.linalg.norm(found - exact) / np.linalg.norm(exact)


def density_matrix():
    network = peps_sandwich(np.random.default_rng(0), (8, 24), [(3, 11), (4, 11)])
    found, seconds = timed(tg.contract, network, method="boundary")
    exact = exact_tensor(network, found.edges)[0]
    return "two-site density matrix, 8 x 24 PEPS", distance(found.tensor / np.linalg.norm(found.tensor), exact), seconds


def four_spins():
    network = with_open_spins(Ising(square(32), "gaussian", seed=1), 0.7, [5, 32 * 9 + 20, 32 * 18 + 3, 32 * 27 + 17])
    (found, seconds), wide = timed(tg.contract, network, method="tns"), tg.contract(network, None, "tns", 10)
    error = np.abs(found.tensor / found.tensor.sum() - wide.tensor / wide.tensor.sum()).max()
    return "16 probabilities of four spins, 32 x 32 torus, against chi = 10", error, seconds


def open_environments():
    network = Ising(square(32, periodic=False), "gaussian", seed=1).network(1.0)
    (found, seconds), wide = timed(tg.environments, network), tg.environments(network, chi=64, estimate=False)
    error = max(distance(found.tensors[v], wide.tensors[v]) for v in network.vertices)
    ratio = seconds / timed(tg.log_partition, network)[1]
    return f"all environments, open 32 x 32, against chi = 64; {ratio:.1f} times the time of ln Z", error, seconds


def torus_environments():
    network = Ising(square(32), "gaussian", seed=1).network(1.0)
    found, seconds = timed(tg.environments, network, np.random.default_rng(0).choice(1024, 20, replace=False).tolist())
    return "20 environments, 32 x 32 torus: their error bar", found.error, seconds


def gradient():
    def tensor(beta):
        half = jax.numpy.sqrt(jax.numpy.array([jax.numpy.cosh(beta), jax.numpy.sinh(beta)])) * np.array(
            [[1, 1], [1, -1]]
        )
        return jax.numpy.einsum("sa,sb,sc,sd->abcd", half, half, half, half)

    jax.config.update("jax_enable_x64", True)
    network = tg.models.SiteTensor(square(np.inf), np.array(tensor(1 / 2.6))).network()
    log_z = tg.differentiable(network, "jax")
    slope, seconds = timed(jax.grad(lambda beta: log_z({0: tensor(beta)})), 1 / 2.6)
    return "Onsager's energy at T = 2.6, by `jax.grad`", abs(slope + tg.models.onsager_energy(1 / 2.6)), seconds


def binder():
    result = tg.solve(Ising(square(256)), np.log(1 + np.sqrt(2)) / 2, "binder")
    return "Binder cumulant, critical 256 x 256 torus, against 0.61069", abs(result.binder - 0.61069), result.seconds


if __name__ == "__main__":
    print("| answer | error | seconds |\n|---|---|---|")
    for case in (density_matrix, four_spins, open_environments, torus_environments, gradient, binder):
        print("| {} | {:.0e} | {:.1f} |".format(*case()), flush=True)
