"""What every model offers to the rest of the package."""

from __future__ import annotations

import copy
import math
import numbers
from collections.abc import Hashable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, finite_number
from ..lattices.lattice import Lattice
from ..lattices.sites import Sites, of_graph
from ..linalg.einsum import Array
from ..network import Network, as_tensor, edge_ends, records, site_count
from .energy import EnergyFunction, grouped
from .star import star


class EnergyTerm(NamedTuple):
    """One term of a model's energy. Its average is Z with `tensor` in the place of `vertex`, over Z."""

    vertex: Hashable
    tensor: Array
    bond: int | None = None  # the number of the bond that the term belongs to, if it belongs to one


class Model:
    """A system with a partition function Z at each inverse temperature beta.

    To write your own model, derive a class from this one, set `sites` and define `network`. That gives ln Z, the
    energy, the entropy and the specific heat. For marginals, either make site i a vertex of kind "copy" with the name
    i, or define `site_tensors`. For spins, the magnetization and correlations, set `spin_values` too.

    Attributes
    ----------
    sites : int
        How many spins or variables the model has. It is `math.inf` on an infinite lattice.
    spin_values : array, optional
        The value of the spin in each state of a site.
    names : sequence, optional
        The names of the sites in their order, if they are not just numbered.
    convention : str
        The energy as a formula, which the command line prints.
    notes : tuple of str
        How the model's file was understood, if it came from a file.

    Examples
    --------
    >>> class Spin(tg.models.Model):
    ...     sites, spin_values = 1, [1, -1]
    ...     def network(self, beta=1.0):
    ...         net = tg.Network()
    ...         net.add(0, [1, 1], ["s"], kind="copy")
    ...         net.add("field", np.exp([beta, -beta]), ["s"])
    ...         return net
    >>> result = tg.solve(Spin(), beta=0.5, observe="energy,magnetization")
    >>> round(result.energy, 4), round(result.magnetization, 4)
    (-0.4621, 0.4621)
    """

    sites: int
    spin_values: Any = None
    names: Sequence[Hashable] | None = None
    convention: str = ""
    notes: tuple[str, ...] = ()

    # The attributes below are for the built-in models. The manual does not list them, and they may change.
    lattice: Any
    stored_sites: Sites | None = None  # the sites that have a vertex; on a uniform lattice, each stands for many
    for_averages = False  # whether the network is built so that every term of the energy can be measured in it
    # A model without an energy has the same weights at every beta.
    has_energy = True
    counts = False  # whether Z itself is the answer, and not its log
    first_site_number = 0  # the number that the model's file gives to its first site
    energy_offset = 0.0  # a constant in the energy
    uniform_field = 0.0  # the part of the sites' energies that acts like a uniform field on the spin
    is_spin_symmetric = False  # whether a symmetry is known to make all states of a site equally likely

    def network(self, beta: complex = 1.0) -> Network:
        """Build the network whose value is Z.

        Parameters
        ----------
        beta : float or complex
            The inverse temperature.

        Returns
        -------
        Network
            A new network without boundary edges.

        Raises
        ------
        InputError
            If beta is negative, or not finite.
        LimitError
            If the weights are beyond double precision, or the network would not fit the memory.
        """
        checked: Any = checked_beta(beta)
        network = self._network(checked)
        network.sites = self.sites if self.sites < math.inf else self.lattice.torus_sites
        network.beta = None if checked.imag else checked
        return network

    def _network(self, beta: float) -> Network:
        """Build the network of a built-in model, at a beta that has been checked."""
        raise InputError(f"{type(self).__name__} must define network(beta), which returns its tg.Network")

    def site_tensors(self, network: Network, site: int) -> tuple[Hashable, Array]:
        """Return a site's tensor once for each state, with the site fixed in that state.

        By default the site's vertex is named by its number, or by `names`, and is a copy tensor: a tensor of kind
        "copy" whose axes all carry the site's state. Override this method if your sites take another form.

        Parameters
        ----------
        network : Network
            What `network(beta)` returned.
        site : int
            The number of the site, from 0. In a unit cell that repeats, only the sites of one cell are asked for.

        Returns
        -------
        vertex : hashable
            The name of the vertex that holds the site's spin.
        tensors : array
            For each state, that vertex's tensor with the site held in the state. They add up to the tensor.

        Raises
        ------
        InputError
            If the network has no such copy tensor.
        """
        name = self._site_vertex(site)
        vertex = records(network).get(name)
        if vertex and vertex.star:
            weights, *arms = vertex.star
            return name, star(np.diag(weights), arms)
        if vertex and vertex.kind == "copy" and vertex.edges:
            return name, split_along(vertex.tensor, 0)
        cause = f"{type(self).__name__} has no variables to average, since no copy tensor is named {name!r}"
        raise InputError(f"{cause}; define its site_tensors, or use tg.expectation on its network")

    def _site_vertex(self, site: int) -> Hashable:
        """Return the name of a site's vertex."""
        return site if self.names is None else self.names[site]

    def stored_variables(self, network: Network) -> int:
        """Count the variables that `site_tensors` can be asked for: those of one unit cell, or all of them."""
        return site_count(network) // math.prod(network.repeats)

    def energy_terms(self, network: Network) -> list[EnergyTerm] | None:
        """List the terms of the energy in the model's network, or return None if they are not known."""
        return None if self.has_energy else []

    def site_by_site(self, as_graph: bool = False) -> Any:
        """Return the same model with every site stored, if it is a finite uniform lattice that stores only a few.

        `as_graph` asks for a copy tensor on each site and a matrix on each bond. A model that has no such form ignores
        it.
        """
        other = copy.copy(self)
        if self.stored_sites and self.stored_sites.is_repeated and self.sites < math.inf:
            other.stored_sites = self.lattice.all_sites()
        return other

    def energy_function(self) -> EnergyFunction:
        """Return the energy of each configuration. By default the variables are the network's edges at beta = 1."""
        network, states, terms = self.site_by_site().network().unrolled(), dict[int, int](), []
        edges = sorted(edge_ends(network), key=lambda edge: edge if isinstance(edge, int) else math.inf)
        numbers = {edge: i for i, edge in enumerate(edges)}
        for vertex in records(network).values():
            if np.iscomplexobj(vertex.tensor) or vertex.tensor.min() < 0:
                name = type(self).__name__
                raise InputError(f"{name} has a negative or complex weight, so its states have no energies")
            scope = tuple(numbers[edge] for edge in vertex.edges)
            states.update(zip(scope, vertex.tensor.shape, strict=True))
            with np.errstate(divide="ignore"):
                terms.append((scope, 0.0 - np.log(vertex.tensor.astype(float))))
        places = [network.position(network.ends(edge)[0]) for edge in edges]
        cells = np.floor(np.array(places)).astype(int) if network.axes and places and all(places) else None
        groups = grouped([*terms, ((), np.array(0.0 - network.log_scale))])
        return EnergyFunction((states[i] for i in range(len(states))), groups, cells)

    def state_labels(self, states: Array) -> Array:
        """Turn states of the variables of `energy_function` into the labels that users see, such as +1 and -1."""
        return states.astype(int)

    def defining_numbers(self, beta: float = 1.0) -> Iterator[Any]:
        """Yield numbers that tell this model from any other.

        The files of parameter sweeps hold a hash of these numbers, so what is yielded must not change between versions.
        """
        network = self.network(beta)
        labels = {edge: i for i, edge in enumerate(edge_ends(network))}
        yield from (self.sites, network.log_scale, complex(network.sign), [axis.full_length for axis in network.axes])
        for vertex in records(network).values():
            yield from ([labels[edge] for edge in vertex.edges], vertex.tensor)
            yield from (shift or () for shift in vertex.shifts or ())
            if vertex.faint is not None:
                yield vertex.faint

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.sites} sites>"


class LatticeModel(Model):
    """A classical model on the sites and bonds of a lattice or a graph."""

    stored_sites: Sites

    def _store_sites(self, lattice: Any, is_uniform: bool) -> None:
        """Put the model on a `Lattice`, a networkx graph or given `Sites`. A uniform model stores only a few sites."""
        self.lattice = lattice
        if isinstance(lattice, Lattice):
            self.stored_sites = lattice.fewest_sites() if is_uniform else lattice.all_sites()
        else:
            self.stored_sites = lattice if isinstance(lattice, Sites) else of_graph(lattice)
        self.sites = lattice.sites if isinstance(lattice, Lattice) else len(self.stored_sites.names)


def has_own_network(model: Model) -> bool:
    """Say whether a user's class builds the model's network, which may then depend on beta in any way."""
    return getattr(model.network, "__func__", None) is not Model.network


def split_along(tensor: Array, axis: int) -> Array:
    """Return one copy of the tensor for each state of an axis, in which all other states of that axis are zero."""
    others = [1 + i for i in range(tensor.ndim) if i != axis]
    return tensor * np.expand_dims(np.eye(tensor.shape[axis]), others)  # type: ignore[no-any-return]


def checked_beta(beta: Any) -> complex:
    """Check an inverse temperature. Return it as a float, unless it has an imaginary part."""
    if isinstance(beta, numbers.Real) or not isinstance(beta, numbers.Complex):
        return finite_number("beta", beta, least=0)
    if not beta.imag:
        return checked_beta(beta.real)
    return complex(finite_number("the real part of beta", beta.real), finite_number("its imaginary part", beta.imag))


def real_values(name: str, values: Any, count: int, each: str) -> Array:
    """Check the argument `name`, which is one real number or one for each of `count` things, and return all of them."""
    array = as_tensor(values, name) if np.size(values) else np.zeros(0)
    if np.iscomplexobj(array):
        raise InputError(f"{name} must be real")
    if array.shape not in ((), (count,)):
        raise InputError(f"{name} needs one value, or one for each of the {count} {each}s, not shape {array.shape}")
    return np.broadcast_to(array.astype(float), (count,))
