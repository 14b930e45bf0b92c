"""Optimise a small PEPS for the transverse-field Ising model, H = -sum ZZ - h sum X, with gradients from JAX.

python examples/variational_peps.py [SIDE]

The ground state maximizes <psi| exp(-tau H) |psi> / <psi|psi>. For a short time tau, that exponential is one layer of
tensors with bonds of 2, so the cost is the difference of ln Z of two networks. This needs tngraph[jax].
"""

import itertools
import sys

import jax
import numpy as np
import scipy.linalg
import scipy.optimize
from jax.flatten_util import ravel_pytree

import tngraph as tg

jax.config.update("jax_enable_x64", True)
side, field, tau = int(sys.argv[1]) if sys.argv[1:] else 3, 3.0, 0.01
sites = list(itertools.product(range(side), repeat=2))
bonds = [(a, b) for a, b in itertools.combinations(sites, 2) if abs(a[0] - b[0]) + abs(a[1] - b[1]) == 1]

flip = scipy.linalg.expm(tau * field / 2 * np.array([[0, 1], [1, 0]]))
half = np.array([[1, 1], [1, -1]]) * np.sqrt([np.cosh(tau), np.sinh(tau)])  # half @ half.T is exp(tau s s')
random, ket, layer = np.random.default_rng(0), tg.Network(), tg.Network()
for site in sites:
    own = [bond for bond in bonds if site in bond]
    ket.add(site, random.random([2] * (1 + len(own))), [("spin", site), *own], position=site)
    arms = [x for axis, arm in enumerate([flip, flip, *[half] * len(own)], 1) for x in (arm, [0, axis])]
    layer.add(("layer", site), np.einsum(*arms), [("spin", site), ("later", site), *own], position=site)
bra = ket.renamed(vertices=lambda site: ("bra", site))
later_bra = bra.renamed(edges={("spin", site): ("later", site) for site in sites})
log_norm, log_weight = (tg.differentiable(net, "jax") for net in (tg.join(bra, ket), tg.join(later_bra, layer, ket)))


def cost(flat):
    tensors = unravel(flat)
    both = tensors | {("bra", site): tensor for site, tensor in tensors.items()}  # a real bra equals its ket
    return (log_norm(both) - log_weight(both)) / tau


start, unravel = ravel_pytree({site: ket.tensor(site) for site in sites})
best = scipy.optimize.minimize(jax.value_and_grad(cost), start, jac=True, method="L-BFGS-B", options={"maxiter": 60})
for site, tensor in unravel(best.x).items():
    ket.replace(site, np.asarray(tensor))

# The check: the energy of the whole state vector, beside the lowest eigenvalue of the Hamiltonian.
state = ket.contract([("spin", site) for site in sites]).ravel()
spins = np.array(list(itertools.product([1, -1], repeat=len(sites))))
hamiltonian = -field * (spins @ spins.T == len(sites) - 2)
hamiltonian -= np.diag(sum(spins[:, sites.index(a)] * spins[:, sites.index(b)] for a, b in bonds))
print(f"energy of the PEPS  {state @ hamiltonian @ state / (state @ state):.10f}")
print(f"exact ground energy {np.linalg.eigvalsh(hamiltonian)[0]:.10f}")
