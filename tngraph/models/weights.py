"""Boltzmann weights, and the networks that hold the weights of sites and bonds."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..errors import LimitError
from ..lattices.sites import Sites
from ..linalg.bonds import halves, matching_half
from ..linalg.decompose import LONG_ROUNDING
from ..linalg.einsum import Array
from ..linalg.scaled import HELD_RANGE, LOG_RANGE
from ..network import Network, Vertex, put, tidy
from .star import add_variable, star

# If a site's tensor would have more entries than this, the network has a copy tensor on each site and a matrix on each
# bond instead. A lattice that is stored as a repeating cell always keeps one tensor for each site.
SITE_ENTRIES = 2**18
# The log of one weight must stay below this, so that a sum of many such logs is still a double.
LARGEST_LOG = 1e280


def lattice_network(
    sites: Sites, ends: list[list[tuple[int, int]]], tensors: list[Array], stars: Sequence[tuple[Array, ...]] = ()
) -> Network:
    """Put one tensor on each site, and one edge on each bond, labelled by the bond's number.

    `ends` lists, for each site and each axis of its tensor, the bond's number and which end (0 or 1) the site is.
    `stars` may give each site's tensor in factored form too: a weight for each state, and a matrix for each bond.
    """
    network = Network()
    network.axes, network.vectors = sites.axes, sites.vectors
    leaving = [] if sites.crossings is None else np.flatnonzero(sites.crossings.any(axis=1)).tolist()
    back = {(bond, 1): tuple((-sites.crossings[bond]).tolist()) for bond in leaving}  # type: ignore[index]
    positions = [None] * len(ends) if sites.positions is None else list(map(tuple, sites.positions.tolist()))
    for name, own, tensor, position, parts in itertools.zip_longest(sites.names, ends, tensors, positions, stars):
        edges = tuple([bond for bond, _ in own])
        put(network, name, Vertex(tensor, edges, position, tidy([back.get(end) for end in own]), star=parts))
    return network


def boltzmann(energies: Array, beta: complex) -> tuple[Array, Array, dict[int, Array]]:
    """Turn a stack of energy tables into Boltzmann weights. An infinite energy gives the weight 0.

    Return (weights, log_scales, faint), such that for table i

        exp(-beta energies[i]) = exp(log_scales[i]) * weights[i] * exp(faint[i]).

    Each table is scaled to a largest entry of 1. If its smallest weights would then underflow, the table is scaled up,
    so that it uses the range of a double above 1 too. If even that range is too small, the smallest weights are raised
    to a floor, and `faint[i]` holds the logs that correct them. Other tables have no entry in `faint`.
    """
    axes = tuple(range(1, energies.ndim))
    allowed = np.isfinite(energies)
    exponents = -beta * np.where(allowed, energies, 0)
    logs = np.where(allowed, exponents.real, -np.inf)
    top = np.nan_to_num(logs.max(axis=axes, keepdims=True), neginf=0.0)
    spans = _spans(energies, beta)
    too_wide = spans > 2 * LOG_RANGE
    top -= np.where(too_wide, 0, np.maximum(spans - LOG_RANGE, 0)).reshape(top.shape)
    logs = logs - top
    faint = {i: np.where(allowed[i], np.minimum(logs[i] + HELD_RANGE, 0), 0) for i in np.flatnonzero(too_wide).tolist()}
    for i in faint:
        logs[i] = np.where(allowed[i], np.maximum(logs[i], -HELD_RANGE), -np.inf)
    if not exponents.imag.any():
        return np.exp(logs), top.reshape(-1), faint
    if faint:
        raise LimitError(f"complex weights differ by a factor of exp({spans.max():.4g}), which is beyond a double")
    return np.exp(logs) * np.exp(1j * exponents.imag), top.reshape(-1), faint


def require_finite(beta: complex, energies: Array) -> None:
    """Refuse energies so large that not even the logs of their weights can be summed in double precision."""
    energy = float(np.abs(energies).max(where=np.isfinite(energies), initial=0))
    if max(abs(beta), 1) * energy > LARGEST_LOG:
        raise LimitError(f"at beta = {abs(beta):g}, an energy of {energy:g} is beyond double precision even as a log")


def _spans(energies: Array, beta: complex) -> Array:
    """Return, for each table of energies, the log of its largest weight over its smallest that is not 0."""
    axes, allowed = tuple(range(1, energies.ndim)), np.isfinite(energies)
    logs = (beta * np.where(allowed, energies, 0)).real
    highest = logs.max(axis=axes, where=allowed, initial=-np.inf)
    return np.maximum(highest - logs.min(axis=axes, where=allowed, initial=np.inf), 0)


def site_span(sites: Sites, site_energies: Array, bond_energies: Array, beta: complex) -> float:
    """Estimate the widest span of a tensor that holds one site and half of each of its bonds.

    The span of a tensor is the log of the ratio between its largest entry and its smallest that is not 0.
    """
    return float(_spans(bond_energies, beta).max(initial=0) * sites.degree / 2 + _spans(site_energies, beta).max())


def _aligned_with_site(near: Array, far: Array, order: Array) -> tuple[Array, Array]:
    """Change the gauge of a bond, W = near far^T, so that its basis states are close to the states of a site.

    If the bond has as many states as the site, they are then put in the given `order`, which has the largest spin
    first. `ctmrg` pins the boundary of an infinite lattice in each state of a bond in turn, and the first wins a tie.
    In this gauge, that picks the phase with the largest spin.
    """
    if np.iscomplexobj(far) or min(near.min(), far.min()) < 0:
        u, _, vh = np.linalg.svd(far, full_matrices=False)
        near, far = near @ (u @ vh).T, far @ (u @ vh).conj().T
    # A bond with the symmetry s -> s + 1 keeps the order of its states, since another order would hide that symmetry.
    # State 0 already has the largest spin there, so it still wins the tie between the phases.
    is_cyclic = not order[0] and np.allclose(far, np.roll(far, 1, (0, 1)))
    return (near[:, order], far[:, order]) if far.shape[1] == len(order) and not is_cyclic else (near, far)


class Tables:
    """The weights of all the sites of a model, or of all its bonds. Equal tables are stored once."""

    def __init__(self, energies: Array, beta: complex) -> None:
        self.energies, kinds = np.unique(energies, axis=0, return_inverse=True)
        self.kinds: list[int] = kinds.reshape(-1).tolist()  # for each site or bond, the number of its table
        self.weights, self.log_scales, self.faint = boltzmann(self.energies, beta)


def _on_lattice(sites: Sites, of_sites: Tables, of_bonds: Tables, order: Array, for_energies: bool) -> Network:
    """Factor each bond's weights into two halves, and let each site absorb the halves beside it.

        ── A ─ w ─ B ──      T[a, b, ...] = sum over s of w[s] A[s, a] B[s, b] ...

    Equal sites share one array, so that the engine does their arithmetic only once. With `for_energies`, the first site
    of every bond must be able to hold the bond's energy. If a table is too near to singular for that, its first site
    gets the whole table, and its second site the identity. `order` lists the states of a site from the largest spin
    down. On an infinite lattice, the states of the bonds are put in that order.
    """
    near, far = halves(of_bonds.weights) if of_bonds.kinds else (of_bonds.weights,) * 2
    parts = list(zip(near, far, strict=True))
    if for_energies and parts:
        weighted = np.nan_to_num(of_bonds.energies, posinf=0.0) * of_bonds.weights
        # A bond keeps its halves only if they hold its energy to nearly all digits, which the specific heat needs.
        for kind in np.flatnonzero(~matching_half(weighted, near, far, LONG_ROUNDING)[1]):
            parts[kind] = of_bonds.weights[kind], np.eye(len(order))
    if any(axis.is_infinite for axis in sites.axes):
        parts = [_aligned_with_site(near, far, order) for near, far in parts]
    is_constant = (of_bonds.energies == of_bonds.energies[:, :1, :1]) & (of_bonds.weights == 1)
    for kind in np.flatnonzero(is_constant.all(axis=(1, 2))):  # a bond that couples nothing gets the dimension 1
        parts[kind] = (np.ones((len(order), 1)),) * 2
    ends = sites.ends()
    # A site's tensor is fixed by its own table of weights, the table of each of its bonds, and whether it is that
    # bond's first or second site. Together these are the key under which equal tensors are shared.
    by_site = zip(of_sites.kinds, ends, strict=True)
    keys: list[Any] = [(kind, *[(of_bonds.kinds[bond], end) for bond, end in own]) for kind, own in by_site]
    stars = {key: (of_sites.weights[key[0]], *[parts[kind][end] for kind, end in key[1:]]) for key in keys}
    by_shape: dict[tuple[int, ...], list[tuple[object, ...]]] = {}
    for key, (_, *arms) in stars.items():
        by_shape.setdefault(tuple([arm.shape[1] for arm in arms]), []).append(key)
    tensors = {}
    for group in by_shape.values():
        weights, *arms = map(np.array, zip(*[stars[key] for key in group], strict=True))
        stack = star(weights, arms)
        tensors.update({key: stack[i, ...] for i, key in enumerate(group)})
    return lattice_network(sites, ends, [tensors[key] for key in keys], [stars[key] for key in keys])


def _on_graph(sites: Sites, of_sites: Tables, of_bonds: Tables) -> Network:
    """Put a copy tensor on each site and a matrix on each bond. End i of bond b is the edge (b, i).

    In this form, exact contraction treats a site as one index, however many bonds it has.
    """
    network, taken, prefix = Network(), set(sites.names), "bond"
    while any((prefix, bond) in taken for bond in range(len(sites.bonds))):
        prefix += "'"
    for site, (own, kind) in enumerate(zip(sites.ends(), of_sites.kinds, strict=True)):
        position = None if sites.positions is None else tuple(sites.positions[site].tolist())
        add_variable(network, sites.names[site], of_sites.weights[kind], own, position, of_sites.faint.get(kind))
    for bond, kind in enumerate(of_bonds.kinds):
        edges, faint = ((bond, 0), (bond, 1)), of_bonds.faint.get(kind)
        put(network, (prefix, bond), Vertex(of_bonds.weights[kind], edges, kind="weight", faint=faint))
    return network


def pairwise_network(
    sites: Sites,
    site_energies: Array,
    bond_energies: Array,
    beta: complex,
    spins: Array | None,
    as_graph: bool,
    for_energies: bool,
) -> Network:
    """Build the network of a table of energies for each site and each bond.

    A lattice that is stored as a repeating cell gets one tensor for each site. So does any other lattice, unless that
    tensor would be too large, its entries would range more widely than a double holds, or `as_graph` is set. Those
    cases and graphs get a copy tensor on each site and a matrix on each bond. `spins` has the spin in each state, if
    the model has one. `for_energies` asks for a network in which the energy of every bond can be measured.
    """
    of_sites, of_bonds, states = Tables(site_energies, beta), Tables(bond_energies, beta), site_energies.shape[1]
    is_held = site_span(sites, of_sites.energies, of_bonds.energies, beta) < LOG_RANGE
    if sites.is_repeated or (sites.axes and states**sites.degree <= SITE_ENTRIES and is_held and not as_graph):
        order = np.arange(states) if spins is None else np.argsort(-spins, kind="stable")
        network = _on_lattice(sites, of_sites, of_bonds, order, for_energies)
    else:
        network = _on_graph(sites, of_sites, of_bonds)
    copies = sites.copies()
    log_of_bonds = copies[sites.bonds[:, 0]] @ of_bonds.log_scales[of_bonds.kinds]
    network.log_scale = float(copies @ of_sites.log_scales[of_sites.kinds] + log_of_bonds)
    return network
