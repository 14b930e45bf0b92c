"""Networks for weights on sites and bonds."""

import itertools
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from ..errors import LimitError
from ..lattices.sites import Sites
from ..linalg.bonds import halves
from ..linalg.einsum import Array
from ..linalg.scaled import HELD_RANGE, LOG_RANGE
from ..network import Network, Vertex, put, tidy
from ..tuning import PLANNED_UP_TO
from .model import Operators
from .star import add_variable, copy_tensor, star

SITE_ENTRIES = 2**18  # of one site's dense tensor, beyond which a lattice that is written out uses copy tensors
LARGEST_LOG = 1e280  # of one weight, so that a sum of them stays a double


def lattice_network(
    sites: Sites, ends: list[list[tuple[int, int]]], tensors: list[Array], stars: Sequence[tuple[Array, ...]] = ()
) -> Network:
    """One vertex per site, and one edge per bond, which is labelled by its number."""
    network = Network()
    network.axes, network.vectors = sites.axes, sites.vectors
    leaving = [] if sites.crossings is None else np.flatnonzero(sites.crossings.any(axis=1)).tolist()
    back = {(bond, 1): tuple((-sites.crossings[bond]).tolist()) for bond in leaving}  # type: ignore[index]
    positions = [None] * len(ends) if sites.positions is None else list(map(tuple, sites.positions.tolist()))
    for name, own, tensor, position, made in itertools.zip_longest(sites.names, ends, tensors, positions, stars):
        edges = tuple([bond for bond, _ in own])
        put(
            network,
            name,
            Vertex(tensor, edges, position, tidy([back.get(end) for end in own]), star=made if own else None),
        )
    return network


class Weights(NamedTuple):
    """exp(-beta E) = exp(log_scale) * table * exp(faint), for each of some tables."""

    tables: Array
    log_scales: Array
    faint: dict[int, Array]  # only for the tables whose range is beyond a double


def boltzmann(energies: Array, beta: complex) -> Weights:
    """An infinite energy is a weight of 0.

    The scale is the largest entry, unless the table needs the range of a double on both sides of 1, and fits it.
    """
    axes = tuple(range(1, energies.ndim))
    allowed = np.isfinite(energies)
    exponents = -beta * np.where(allowed, energies, 0)
    logs = np.where(allowed, exponents.real, -np.inf)
    top = np.nan_to_num(logs.max(axis=axes, keepdims=True), neginf=0.0)
    spans = span(energies, beta)
    too_wide = spans > 2 * LOG_RANGE
    top -= np.where(too_wide, 0, np.maximum(spans - LOG_RANGE, 0)).reshape(top.shape)
    logs = logs - top
    faint = {i: np.where(allowed[i], np.minimum(logs[i] + HELD_RANGE, 0), 0) for i in np.flatnonzero(too_wide).tolist()}
    for i in faint:
        logs[i] = np.where(allowed[i], np.maximum(logs[i], -HELD_RANGE), -np.inf)
    if not exponents.imag.any():
        return Weights(np.exp(logs), top.reshape(-1), faint)
    if faint:
        raise LimitError(f"complex weights differ by a factor of exp({spans.max():.4g}), which is beyond a double")
    return Weights(np.exp(logs) * np.exp(1j * exponents.imag), top.reshape(-1), faint)


def require_finite(beta: float, energy: float) -> None:
    if max(beta, 1) * energy > LARGEST_LOG:
        raise LimitError(f"at beta = {beta:g}, an energy of {energy:g} is beyond double precision even as a log")


def span(energies: Array, beta: complex) -> Array:
    """For each table, the log of its largest weight over its smallest that is not 0."""
    axes, allowed = tuple(range(1, energies.ndim)), np.isfinite(energies)
    logs = (beta * np.where(allowed, energies, 0)).real
    highest = logs.max(axis=axes, where=allowed, initial=-np.inf)
    return np.maximum(highest - logs.min(axis=axes, where=allowed, initial=np.inf), 0)


def _like_states(near: Array, far: Array, order: Array) -> tuple[Array, Array]:
    """The same bond, with its states as near as can be to those of a site, in this order.

    An infinite lattice is then pinned in each state of a site in turn, and the first wins where several tie.
    """
    if np.iscomplexobj(far) or min(near.min(), far.min()) < 0:
        u, _, vh = np.linalg.svd(far, full_matrices=False)
        near, far = near @ (u @ vh).T, far @ (u @ vh).conj().T
    return (near[:, order], far[:, order]) if far.shape[1] == len(order) else (near, far)


def _distinct(tables: Array) -> tuple[Array, list[int]]:
    if not len(tables):
        return tables, []
    values, kinds = np.unique(tables.reshape(len(tables), -1), axis=0, return_inverse=True)
    return values.reshape(-1, *tables.shape[1:]), kinds.reshape(-1).tolist()


class Weighted(Operators):
    """On a lattice, each site absorbs half of each of its bonds. Elsewhere, copy tensors are joined by bond matrices.

    The second form lets exact contraction treat a variable as one index, however many bonds it has.
    """

    def __init__(
        self,
        sites: Sites,
        site_energies: Array,
        bond_energies: Array,
        beta: complex,
        as_graph: bool,
        spins: Array | None,
    ) -> None:
        self.sites, self.ends = sites, sites.ends()
        self.order = np.arange(site_energies.shape[1]) if spins is None else np.argsort(-spins, kind="stable")
        self.site_energies, self.site_kinds = _distinct(site_energies)
        self.bond_energies, self.bond_kinds = _distinct(bond_energies)
        self.site_weights, site_logs, self.faint_sites = boltzmann(self.site_energies, beta)
        self.bond_weights, bond_logs, self.faint_bonds = boltzmann(self.bond_energies, beta)
        degree, states = max(map(len, self.ends)), site_energies.shape[1]
        # A site's smallest entry is about the product of the small weights of half its bonds.
        depth = span(self.bond_energies, beta).max(initial=0) * degree / 2 + span(self.site_energies, beta).max()
        fits = bool(sites.axes) and states**degree <= SITE_ENTRIES and depth < LOG_RANGE
        self.dense = sites.is_repeated or (fits and not as_graph)
        super().__init__(self._on_lattice() if self.dense else self._on_graph(), sites.names, sites.copies())
        of_bonds = self.copies[sites.bonds[:, 0]] @ bond_logs[self.bond_kinds]
        self.network.log_scale = float(self.copies @ site_logs[self.site_kinds] + of_bonds)

    def _on_lattice(self) -> Network:
        self.halves = list(zip(*halves(self.bond_weights), strict=True)) if self.bond_kinds else []
        if any(axis.is_infinite for axis in self.sites.axes):
            self.halves = [_like_states(near, far, self.order) for near, far in self.halves]
        is_even = (self.bond_energies == self.bond_energies[:, :1, :1]) & (self.bond_weights == 1)
        for kind in np.flatnonzero(is_even.all(axis=(1, 2))):  # a bond that couples nothing has dimension 1
            self.halves[kind] = (np.ones((self.bond_weights.shape[1], 1)),) * 2
        # Equal sites share one array, and the engine then does their arithmetic once.
        known: dict[tuple[object, ...], int] = {}
        surroundings = [tuple([(self.bond_kinds[bond], end) for bond, end in own]) for own in self.ends]
        firsts = [known.setdefault((self.site_kinds[site], bonds), site) for site, bonds in enumerate(surroundings)]
        by_shape: dict[tuple[int, ...], dict[int, list[Array]]] = {}
        for site in known.values():
            arms = self._arms(site)
            by_shape.setdefault(tuple([arm.shape[1] for arm in arms]), {})[site] = arms
        tensors: dict[int, Array] = {}
        for group in by_shape.values():
            weights = self.site_weights[[self.site_kinds[site] for site in group]]
            stack = star(weights, [np.array(arms) for arms in zip(*group.values(), strict=True)])
            tensors.update((site, stack[i, ...]) for i, site in enumerate(group))
        may_be_exact = range(len(firsts) if len(firsts) <= PLANNED_UP_TO else 0)
        stars = [(self.site_weights[self.site_kinds[site]], *self._arms(site)) for site in may_be_exact]
        return lattice_network(self.sites, self.ends, [tensors[first] for first in firsts], stars)

    def _arms(self, site: int) -> list[Array]:
        return [self.halves[self.bond_kinds[bond]][end] for bond, end in self.ends[site]]

    def _on_graph(self) -> Network:
        network, sites = Network(), self.sites
        taken = set(sites.names)
        prefix = "bond"
        while any((prefix, bond) in taken for bond in range(len(sites.bonds))):
            prefix += "'"
        self.bond_names = [(prefix, bond) for bond in range(len(sites.bonds))]
        for site, (own, kind) in enumerate(zip(self.ends, self.site_kinds, strict=True)):
            position = None if sites.positions is None else tuple(sites.positions[site].tolist())
            add_variable(network, sites.names[site], self.site_weights[kind], own, position, self.faint_sites.get(kind))
        for bond, kind in enumerate(self.bond_kinds):
            edges, faint = ((bond, 0), (bond, 1)), self.faint_bonds.get(kind)
            put(network, self.bond_names[bond], Vertex(self.bond_weights[kind], edges, kind="weight", faint=faint))
        return network

    def states(self, site: int) -> int:
        return int(self.site_weights.shape[1])

    def site(self, site: int, values: Array) -> Array:
        weights = values * self.site_weights[self.site_kinds[site]]
        if self.dense:
            return star(weights, self._arms(site))
        return copy_tensor(weights, len(self.network.edges_of(self.names[site])))

    def energies(self) -> list[tuple[Hashable, Array, int | None]]:
        terms: list[tuple[Hashable, Array, int | None]] = []
        for site, kind in enumerate(self.site_kinds):
            energy = np.nan_to_num(self.site_energies[kind], posinf=0.0)
            if energy.any():
                terms.append((self.names[site], self.site(site, energy[None])[0], None))
        weighted = np.nan_to_num(self.bond_energies, posinf=0.0) * self.bond_weights
        if not self.dense:
            return terms + [(self.bond_names[bond], weighted[kind], bond) for bond, kind in enumerate(self.bond_kinds)]
        for bond, (kind, site) in enumerate(zip(self.bond_kinds, self.sites.bonds[:, 0].tolist(), strict=True)):
            # The whole term goes into one end: find its half A' with A' Bᵀ = E W, for the other end's half B.
            far, arms = self.halves[kind][1], self._arms(site)
            square = far.shape[0] == far.shape[1] and np.linalg.cond(far) < 1e12
            half = np.linalg.solve(far, weighted[kind].T) if square else np.linalg.pinv(far) @ weighted[kind].T
            arms[self.ends[site].index((bond, 0))] = half.T
            terms.append((self.names[site], star(self.site_weights[self.site_kinds[site]], arms), bond))
        return terms
