"""Models with one variable on each site, and a table of energies for each bond and each site."""

import math
from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..lattices.lattice import Lattice
from ..linalg.bonds import matching_half
from ..linalg.decompose import NOISE
from ..linalg.einsum import Array
from ..linalg.scaled import LOG_RANGE
from ..network import Network, beyond_doubles, records
from ..network.exact import PLANNED_UP_TO
from .energy import EnergyFunction, Group
from .model import EnergyTerm, LatticeModel, Model, real_values
from .star import star
from .weights import pairwise_network, require_finite, site_span


def _checked_energies(name: str, values: ArrayLike, axes: int) -> Array:
    """Check the argument `name`, which is one table of energies or a list of tables, and return it as an array.

    A table has `axes` axes: 1 for a site and 2 for a bond. Energies may be complex, or `inf`, but not NaN or `-inf`.
    """
    try:
        array = np.array(values)
    except (ValueError, TypeError) as error:
        raise InputError(f"{name} is not an array of numbers: {error}") from None
    if array.dtype.kind not in "biufc" or array.ndim not in (axes, axes + 1) or not array.shape[-1]:
        table = "a q x q table" if axes == 2 else "q values"
        raise InputError(f"{name} needs {table} of energies, or that for each {name}, not {array.dtype}{array.shape}")
    if np.isnan(array).any() or (array.real == -math.inf).any() or np.isinf(array.imag).any():
        raise InputError(f"{name} holds NaN or -inf; only +inf is allowed, and it forbids a state")
    return array.astype(np.result_type(array, float))


class Pairwise(LatticeModel):
    """A model with q states on each site, and E = sum over bonds of bond[s, s'] + sum over sites of site[s].

    An energy of `inf` forbids a state. Energies may be complex.

    Parameters
    ----------
    lattice : Lattice or networkx graph
        The sites and bonds.
    bond : array_like
        A q x q table of energies, whose rows belong to the first site of a bond. It may also be a list of tables, with
        one for each bond of the unit cell, or one for each bond of the whole system.
    site : array_like, optional
        The q energies of a site, or a list with q energies for each site of the unit cell or of the whole system. By
        default they are 0.
    magnetization : array_like, optional
        The value of the spin in each state. The magnetization, the correlations and other averages of spins need it.

    Raises
    ------
    InputError
        If a table holds NaN or `-inf`, the tables disagree on q, or a list has the wrong length.
    LimitError
        If the sites that must be stored would not fit the memory.

    Examples
    --------
    >>> spin = np.array([-1, 0, 1])
    >>> ring = tg.models.Pairwise(tg.lattices.chain(3), -np.outer(spin, spin), 0.5 * spin**2, magnetization=spin)
    >>> round(tg.solve(ring, beta=0, observe="energy").energy, 6)
    0.333333
    """

    convention = "E = sum of the tables of the bonds and the sites"
    is_graph_form = False  # whether the network has a copy tensor on each site even on a lattice
    # These attributes hold a value for each stored bond or site, so they must grow when more sites are stored.
    _value_attributes = {"bond": "bond_values", "site": "site_values"}

    def __init__(
        self, lattice: Any, bond: ArrayLike, site: ArrayLike | None = None, magnetization: ArrayLike | None = None
    ) -> None:
        bonds = _checked_energies("bond", bond, 2)
        states = bonds.shape[-1]
        sites = _checked_energies("site", np.zeros(states) if site is None else site, 1)
        if not bonds.shape[-2] == sites.shape[-1] == states:
            shapes = f"bond has shape {bonds.shape}" + ("" if site is None else f" and site {sites.shape}")
            raise InputError(f"{shapes}, but a bond needs q x q energies and a site q, for the same number of states")
        self.spin_values = (
            None if magnetization is None else real_values("magnetization", magnetization, states, "state")
        )
        self._place(lattice, bonds.shape[:-2], sites.shape[:-1])
        self.bond_values = self._per_stored("bond", "bond", bonds, 2)
        self.site_values = self._per_stored("site", "site", sites, 1)

    def _place(self, lattice: Any, of_bonds: tuple[int, ...] | None, of_sites: tuple[int, ...] | None) -> None:
        """Put the model on a lattice or a graph, storing only a few sites if every cell has the same values.

        `of_bonds` and `of_sites` are the shapes of the lists in which the values of the bonds and the sites were given.
        The shape () means one value for all, and None means values that are random or given by name.
        """
        shapes = {"bond": of_bonds, "site": of_sites}
        for each, shape in shapes.items():
            if shape and getattr(lattice, "sites", 0) == math.inf and not lattice.is_per_cell(shape, each):
                cell = f"one for each of the {lattice.per_cell(each)} {each}s of its cell"
                raise InputError(f"an infinite lattice needs one value, or {cell}, not shape {shape}")
        is_uniform = isinstance(lattice, Lattice) and all(lattice.is_per_cell(shapes[each], each) for each in shapes)
        self._store_sites(lattice, is_uniform)
        names = self.stored_sites.names
        if not isinstance(names, range) and list(names) != list(range(len(names))):
            self.names = names

    def _per_stored(self, name: str, each: str, values: Array, axes: int = 0) -> Array:
        """Expand the argument `name` to one value for each stored bond or site, as `each` is "bond" or "site".

        `values` has one value for all, one for each bond or site of the unit cell, or one for each of the whole system.
        A single value is a number if `axes` is 0, and otherwise a table with that many axes.
        """
        count = len(self.stored_sites.bonds if each == "bond" else self.stored_sites.names)
        shape = values.shape[: values.ndim - axes]
        is_lattice = isinstance(self.lattice, Lattice)
        if shape and is_lattice and self.lattice.is_per_cell(shape, each):
            return values[self.stored_sites.in_cell[each]]  # type: ignore[no-any-return]
        if shape not in ((), (count,)):
            cell = f", or for each of the {self.lattice.per_cell(each)} in a cell" if is_lattice else ""
            raise InputError(f"{name} needs one value, or one for each of the {count} {each}s{cell}, not shape {shape}")
        return np.broadcast_to(values, (count, *values.shape[len(shape) :]))

    def energy_tables(self) -> tuple[Array, Array]:
        """Return the energies of the stored sites as [site, s], and those of the stored bonds as [bond, s, s']."""
        return self.site_values, self.bond_values

    @property
    def uniform_field(self) -> float:  # type: ignore[override]
        """Return the field h for which -h * spin fits the sites' energies best, or 0 if it is only rounding.

        The fit is by least squares, up to a constant, to the mean of the tables of all stored sites.
        """
        centred = self.spin_values - self.spin_values.mean()
        tables = np.nan_to_num(self.energy_tables()[0].real, posinf=0.0)
        field = -tables.mean(axis=0) @ centred / (centred @ centred or 1)
        return float(field) if abs(field) > NOISE * np.abs(tables).max() else 0.0

    def defining_numbers(self, beta: float = 1.0) -> Iterator[Any]:
        """Yield the numbers that identify this model: the geometry, the tables of energies and the spin values.

        The files of parameter sweeps hold a hash of these numbers, so what is yielded must not change between versions.
        """
        yield from self._geometry()
        for values in (*self.energy_tables(), np.zeros(0) if self.spin_values is None else self.spin_values):
            yield from (np.isinf(values), np.where(np.isinf(values), 0, values))

    def energy_function(self) -> EnergyFunction:
        """Return the energy of each configuration, with one variable for each site of the whole system."""
        whole = self.site_by_site()
        sites, (site_energies, bond_energies) = whole.stored_sites, whole.energy_tables()
        is_loop = sites.bonds[:, 0] == sites.bonds[:, 1]  # a bond from a site to itself uses only its table's diagonal
        groups = [
            Group(np.arange(self.sites)[:, None], site_energies),
            Group(sites.bonds[~is_loop], bond_energies[~is_loop]),
            Group(sites.bonds[is_loop, :1], bond_energies[is_loop].diagonal(axis1=1, axis2=2)),
        ]
        cells = np.floor(sites.positions).astype(int) if sites.axes else None  # type: ignore[arg-type]
        return EnergyFunction([site_energies.shape[1]] * self.sites, groups, cells, self.energy_offset)

    def _geometry(self) -> tuple[Any, ...]:
        """Return the number of sites, the lengths of the axes, the stored bonds, and the vector along each bond."""
        sites = self.stored_sites
        return self.sites, [axis.full_length for axis in sites.axes], sites.bonds, sites.steps()[:, 0]

    def site_by_site(self, as_graph: bool = False) -> Any:
        """Return a copy of the model that stores every site of a finite lattice, each with its own values.

        With `as_graph`, the copy's network has a copy tensor on each site and a matrix on each bond, even on a lattice.
        """
        other = super().site_by_site()
        if other.stored_sites is not self.stored_sites:
            for each, name in self._value_attributes.items():
                # Each bond or site takes the value of the first stored one that has the same place in the unit cell.
                kinds, firsts = np.unique(self.stored_sites.in_cell[each], return_index=True)
                sources = firsts[np.searchsorted(kinds, other.stored_sites.in_cell[each])]
                setattr(other, name, getattr(self, name)[sources])
        other.is_graph_form = as_graph
        return other

    def _network(self, beta: complex) -> Network:
        """Build the network from the tables of energies, with the constant in the energy as an overall factor."""
        sites, tables = self.stored_sites, self.energy_tables()
        require_finite(beta, tables[1])
        require_finite(beta, tables[0])
        # A lattice that is stored as a repeating cell needs a single tensor on each site, which includes half of each
        # bond's weights. If the entries of that tensor would differ by more than a double can hold, the whole lattice
        # is listed instead, with separate tensors for its sites and its bonds.
        if sites.is_repeated and (span := site_span(sites, *tables, beta)) > LOG_RANGE:
            if self.sites > PLANNED_UP_TO:
                remark = "Only exact contraction site by site can hold that, and the lattice is too large to write out"
                raise beyond_doubles(abs(beta), span, remark, LOG_RANGE)
            return Model.network(self.site_by_site(), beta)
        network = pairwise_network(sites, *tables, beta, self.spin_values, self.is_graph_form, self.for_averages)
        network.log_scale -= beta.real * self.energy_offset
        if beta.imag:
            network.sign *= np.exp(-1j * beta.imag * self.energy_offset).item()
        return network

    def energy_terms(self, network: Network) -> list[EnergyTerm]:
        """List a term of the energy for each stored bond, and for each stored site whose energies are not all 0.

        A term's tensor is that of a vertex of `network`, with each Boltzmann weight multiplied by the term's energy.
        """
        # A network that is on no lattice has no repeating unit cell, and stores a vertex for every site. The model is
        # then expanded to all its sites too.
        model = self if network.axes else self.site_by_site()
        sites, terms = model.stored_sites, []
        site_energies, bond_energies = (np.nan_to_num(tables, posinf=0.0) for tables in model.energy_tables())
        for site in np.flatnonzero(site_energies.any(axis=1)).tolist():
            vertex, tensors = self.site_tensors(network, site)
            terms.append(EnergyTerm(vertex, np.tensordot(site_energies[site], tensors, 1)))
        ends = sites.ends()
        for bond, pair in enumerate(sites.bonds.tolist()):
            if network.axes:
                axes = [ends[site].index((bond, end)) for end, site in enumerate(pair)]
                names = [sites.names[site] for site in pair]
                terms.append(EnergyTerm(names[0], _with_bond_energy(network, names, axes, bond_energies[bond]), bond))
            else:
                vertex = network.ends((bond, 0))[1]
                terms.append(EnergyTerm(vertex, bond_energies[bond] * network.tensor(vertex), bond))
        return terms


def _with_bond_energy(network: Network, names: list[Hashable], axes: list[int], energies: Array) -> Array:
    """Return the tensor of a bond's first site, changed so that the bond's weights W become E W, entry by entry.

    The two sites, `names`, hold the halves A and B of W = A B^T on their `axes`. The whole term goes into the first
    site, as the half A' for which A' B^T = E W:

        sum over k of A'[s, k] B[s', k] = energies[s, s'] W[s, s']
    """
    first, second = (records(network)[name].star for name in names)
    if not (first and second):
        raise InputError(f"the tensors of sites {names} have been replaced, so their bond has no known energy")
    weights, *arms = first
    near, far = arms[axes[0]][None], second[1 + axes[1]][None]
    (arms[axes[0]],), (is_matched,) = matching_half(energies * (near @ far.swapaxes(1, 2)), near, far)
    if not is_matched:
        raise InputError(f"the network's bond between sites {names} is singular, so its energy cannot be measured")
    return star(weights, arms)
