"""The transverse-field Ising model, and its Euclidean path integral."""

import math
from typing import Any

import numpy as np

from ..errors import InputError, positive_number
from ..lattices.lattice import Lattice
from ..linalg.bonds import halves
from ..linalg.einsum import Array
from ..network import Axis, Network, Stretch, Vertex, put, tidy
from .ising import SPIN, Ising
from .star import star

X = np.array([[0.0, 1.0], [1.0, 0.0]])
Y = np.array([[0.0, -1j], [1j, 0.0]])
Z = np.diag(SPIN)

ROWS = 7  # time slices that are stored: the middle one stands for all the rest
ENDLESS = 2**50  # slices; no gap that a double can resolve is small enough to feel the end


class TransverseIsing:
    """H = -sum J Z Z - sum h X, on a chain or a square lattice. `coupling`, `field` and `seed` are as for `Ising`.

    >>> tg.models.TransverseIsing(tg.lattices.chain(16), field=1.0)
    <TransverseIsing: 16 spins>
    """

    def __init__(self, lattice: Lattice, coupling: Any = 1.0, field: Any = 1.0, seed: int = 0) -> None:
        if not isinstance(lattice, Lattice) or len(lattice.size) > 2 or len(lattice._cell) > 1:
            raise InputError("the transverse-field Ising model needs tg.lattices.chain or tg.lattices.square")
        if any(sum(map(abs, offset)) != 1 for _, _, offset in lattice._bonds) or min(lattice.size) < 2:
            raise InputError("the transverse-field Ising model needs a chain or a square lattice, 2 or more a side")
        self.lattice, self.sites = lattice, lattice.sites
        self._sites = lattice._all_sites()
        values = Ising(self._sites, coupling, field, seed)
        self.couplings, self.fields = values.couplings, values.fields

    def __repr__(self) -> str:
        return f"<TransverseIsing: {self.sites} spins>"

    def terms(self) -> list[tuple[float, dict[int, Array]]]:
        """H as a list of (coefficient, {site: matrix})."""
        bonds = zip(self.couplings.tolist(), self._sites.bonds.tolist(), strict=True)
        return [(-j, {u: Z, v: Z}) for j, (u, v) in bonds] + [(-h, {i: X}) for i, h in enumerate(self.fields.tolist())]

    def path_integral(self, tau: float) -> Network:
        """exp(-tau H) again and again on a product state, by second-order Trotter steps.

        Time is the last axis, and has no end for any practical purpose. The boundary edges, ("spin", i), are at time 0.
        """
        tau, sites = positive_number("tau", tau), self._sites
        ends = sites.ends()
        strengths, kinds = np.unique(self.couplings, return_inverse=True)
        logs = tau * strengths[:, None, None] * np.outer(SPIN, SPIN)
        bond_halves = halves(np.exp(logs - logs.max(axis=(1, 2), keepdims=True)))
        network = Network()
        network.axes = (*sites.axes, Axis(float(ROWS), 1, (Stretch(float(ROWS // 2), 1.0, ENDLESS),)))
        known: dict[tuple[object, ...], tuple[Array, Array]] = {}
        assert sites.positions is not None and sites.crossings is not None
        for site, own in enumerate(ends):
            key = (self.fields[site], *((kinds[bond], end) for bond, end in own))
            if key not in known:
                half_step = np.eye(2) + math.tanh(tau * self.fields[site] / 2) * X
                bulk = star(np.ones(2), [*(bond_halves[end][kinds[bond]] for bond, end in own), half_step, half_step])
                known[key] = bulk, bulk @ [1.0, -1.0 if self.fields[site] < 0 else 1.0]
            bulk, top = known[key]
            cells = [(*(-sites.crossings[bond]).tolist(), 0) if end else () for bond, end in own]
            leaving = [cell if any(cell) else None for cell in cells]
            for t in range(ROWS):
                last = t == ROWS - 1
                below = ("time", site, t) if t else ("spin", site)
                in_time = [below] if last else [below, ("time", site, t + 1)]
                edges = (*(("bond", bond, t) for bond, _ in own), *in_time)
                position = (*sites.positions[site].tolist(), float(t))
                tensor, shifts = top if last else bulk, tidy(leaving + [None] * len(in_time))
                put(network, (site, t), Vertex(tensor, edges, position, shifts))
        return network
