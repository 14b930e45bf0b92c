"""Vertex models, whose variables live on the bonds, and whose weights are a tensor on each site.

These models have no energy, so their networks are the same at every beta.
"""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..lattices.lattice import Lattice
from ..limits import require_entries
from ..linalg.einsum import Array
from ..network import Network, Vertex, as_tensor, pop, put
from .model import LatticeModel, split_along
from .weights import lattice_network

# On a graph that is no lattice, a site with more bonds than this becomes a chain of tensors that count its bonds one by
# one. A single tensor would double in size with each bond.
DENSE_DEGREE = 10


class _CountingModel(LatticeModel, ABC):
    """A model whose Z counts the ways to give each bond the state 0 or 1, under a constraint at each site.

    Each bond adds 0 or 1 to a sum at each of its two sites, depending on its state. A site allows only certain sums.
    """

    has_energy = False

    def __init__(self, lattice: Any) -> None:
        self._store_sites(lattice, is_uniform=True)

    @abstractmethod
    def _constraint(self, ends: tuple[int, ...]) -> tuple[list[Array], set[int]]:
        """Return the constraint at a site, as what each bond's two states add to the site's sum, and the sums allowed.

        `ends` has, for each bond of the site, 0 if the site is that bond's first site, and 1 if it is its second.
        """

    def state_labels(self, states: Array) -> Array:
        """Return the states of the bonds, without the running sums that a site with many bonds adds as variables."""
        bonds = self.lattice.bonds if isinstance(self.lattice, Lattice) else self.stored_sites.bonds
        return states[..., : len(bonds)].astype(int)

    def stored_variables(self, network: Network) -> int:
        """Count the stored bonds, since this model's variables are its bonds."""
        return len(self.stored_sites.bonds)

    def site_tensors(self, network: Network, site: int) -> tuple[Hashable, Array]:
        """Split the tensor at one end of a bond into one tensor for each state of the bond.

        `site` is the number of the bond, since this model's variables are its bonds. Return the vertex and the tensors.
        """
        vertex = network.ends(site)[0]
        return vertex, split_along(network.tensor(vertex), network.edges_of(vertex).index(site))

    def _network(self, beta: float) -> Network:
        """Put a tensor on each site that is 1 where the states of its bonds meet the constraint, and 0 elsewhere."""
        sites = self.stored_sites
        ends = sites.ends()
        # A site's tensor depends only on whether it is the first site (0) or the second (1) of each of its bonds, in
        # their order. Sites that agree in that share one tensor.
        kinds = [tuple(end for _, end in own) for own in ends]
        tensors = {}
        for kind in set(kinds):
            if len(kind) <= DENSE_DEGREE or sites.axes:
                require_entries(2 ** len(kind), "the tensor of one site")
                counts, allowed = self._constraint(kind)
                tensors[kind] = np.isin(sum(np.ix_(*counts)), list(allowed)).astype(float)
        network = lattice_network(sites, ends, [tensors.get(kind, np.ones(())) for kind in kinds])
        for name, kind in zip(sites.names, kinds, strict=True):
            if kind not in tensors:
                _add_counter(network, name, *self._constraint(kind))
        return network


def _add_counter(network: Network, name: Any, counts: list[Array], allowed: set[int]) -> None:
    """Replace the vertex `name` by a chain of tensors that adds up its bonds one by one.

    `counts` has, for each edge of the vertex, what its two states add to the sum. The edges along the chain carry the
    running sum. It starts at 0, and the last tensor, which keeps the name, is 1 for the `allowed` sums:

        (sum = 0) ── (add) ── (add) ── ... ── (sum is allowed)
                       │        │
                     edge 0   edge 1
    """
    vertex = pop(network, name)
    sums = np.arange(max(allowed) + 1)
    put(network, ("count", name, -1), Vertex((sums == 0) * 1.0, (("count", name, 0),), vertex.position))
    for i, (edge, count) in enumerate(zip(vertex.edges, counts, strict=True)):
        step = (sums[:, None, None] + count[:, None] == sums) * 1.0
        edges = ("count", name, i), edge, ("count", name, i + 1)
        put(network, ("count", name, i), Vertex(step, edges, vertex.position))
    put(network, name, Vertex(np.isin(sums, list(allowed)) * 1.0, (("count", name, len(counts)),), vertex.position))


class Ice(_CountingModel):
    """The ice model, whose Z counts the ways to put an arrow on each bond so that the arrows balance at each site.

    As many arrows must point into a site as out of it. At a site with an odd number of bonds, the two numbers differ by
    one.

    Parameters
    ----------
    lattice : Lattice or networkx graph
        The sites and bonds.

    Raises
    ------
    InputError
        If `lattice` is neither a lattice nor a networkx graph with at least one node.

    Examples
    --------
    >>> round(float(tg.models.Ice(tg.lattices.square(2)).network().contract()))
    18
    """

    def _constraint(self, ends: tuple[int, ...]) -> tuple[list[Array], set[int]]:
        """Count the arrows that leave the site, and allow half of its bonds, rounded up or down."""
        return [np.array([end, 1 - end]) for end in ends], {len(ends) // 2, (len(ends) + 1) // 2}


class Dimers(_CountingModel):
    """The dimer model, whose Z counts the perfect matchings: the ways to cover exactly one bond at each site.

    A bond is covered in state 1, and empty in state 0.

    Parameters
    ----------
    lattice : Lattice or networkx graph
        The sites and bonds.

    Raises
    ------
    InputError
        If `lattice` is neither a lattice nor a networkx graph with at least one node.

    Examples
    --------
    >>> round(float(tg.models.Dimers(tg.lattices.square(8, periodic=False)).network().contract()))
    12988816
    """

    def _constraint(self, ends: tuple[int, ...]) -> tuple[list[Array], set[int]]:
        """Count the covered bonds at the site, and allow exactly one."""
        return [np.array([0, 1])] * len(ends), {1}


class SiteTensor(LatticeModel):
    """A model with your own tensor on every site of a lattice. Z is the contraction of all these tensors.

    On a square lattice the axes of the tensor are left, right, down, up, and a cubic lattice adds back, front. On
    the triangular lattice they lead to the cells at (-1, 0), (1, 0), (0, -1), (0, 1), (1, -1) and (-1, 1).

    On another lattice, write each bond as the step (dx, dy) from the site to its neighbour, in units of the lattice
    vectors. The axes are sorted by |dy|, and then by |dx|. Of two opposite steps, the step that points down comes
    first. If both are horizontal, the step that points left comes first. In 3D, z is compared before y in the same way.

    Parameters
    ----------
    lattice : Lattice
        The sites and bonds.
    tensor : array_like or sequence of array_like
        The tensor of every site, or a list with a tensor for each site of the unit cell.
    cap : array_like, optional
        The vector that is contracted with each axis whose bond is missing at an open boundary. The default is all 1s.

    Raises
    ------
    InputError
        If `lattice` is a graph, a tensor does not have one axis for each bond of its site, or the dimensions at the two
        ends of a bond differ from each other or from that of `cap`.

    Examples
    --------
    >>> model = tg.models.SiteTensor(tg.lattices.square(3), np.ones((2, 2, 2, 2)))
    >>> round(float(model.network().contract())) == 2**18
    True
    """

    has_energy = False

    def __init__(self, lattice: Lattice, tensor: ArrayLike | Sequence[ArrayLike], cap: ArrayLike | None = None) -> None:
        if not isinstance(lattice, Lattice):
            raise InputError("SiteTensor needs a lattice from tg.lattices; on a graph, build a Network with `add`")
        self._store_sites(lattice, is_uniform=True)
        # For each site of the unit cell, this lists a pair for each axis of its tensor: the number of the bond in the
        # cell, and 0 or 1 as the site is that bond's first or second.
        self._cell_ends = ends = Lattice(1, lattice.cell_sites, lattice.cell_bonds).all_sites().ends()
        is_list = len(ends) > 1 and isinstance(tensor, list | tuple) and np.ndim(tensor[0]) == len(ends[0])
        given: Any = tensor if is_list else [tensor] * len(ends)
        if len(given) != len(ends):
            raise InputError(f"the unit cell has {len(ends)} sites, but there are {len(given)} tensors")
        self._tensors = [as_tensor(t, "the site tensor") for t in given]
        self._cap = None if cap is None else as_tensor(cap, "cap")
        dims: dict[int, int] = {}
        for site, (own, array) in enumerate(zip(ends, self._tensors, strict=True)):
            if array.ndim != len(own):
                raise InputError(f"site {site} has {len(own)} bonds, but its tensor has {array.ndim} axes")
            for (bond, _), dim in zip(own, array.shape, strict=True):
                if dims.setdefault(bond, dim) != dim:
                    raise InputError(
                        f"bond {lattice.cell_bonds[bond]} has dimensions {dims[bond]} and {dim} at its ends"
                    )
        if self._cap is not None and {self._cap.shape} != {(dim,) for dim in dims.values()}:
            raise InputError(f"cap has shape {self._cap.shape}, but the bonds have dimension {set(dims.values())}")

    def _network(self, beta: float) -> Network:
        """Put the given tensor on each stored site, closing the axes of missing bonds with the cap."""

        @cache  # equal sites share one array, so that their arithmetic is done only once
        def capped(site: int, present: frozenset[tuple[int, int]]) -> Array:
            """Return the tensor of a site of the cell, with a cap on each axis whose (bond, end) is not `present`."""
            tensor = self._tensors[site]
            for axis, end in reversed(list(enumerate(self._cell_ends[site]))):
                if end not in present:
                    cap = np.ones(tensor.shape[axis]) if self._cap is None else self._cap
                    tensor = np.tensordot(tensor, cap, (axis, 0))
            return tensor

        ends, bond_in_cell = self.stored_sites.ends(), self.stored_sites.in_cell["bond"].tolist()
        tensors = [
            capped(site % len(self._tensors), frozenset((bond_in_cell[bond], end) for bond, end in own))
            for site, own in enumerate(ends)
        ]
        return lattice_network(self.stored_sites, ends, tensors)
