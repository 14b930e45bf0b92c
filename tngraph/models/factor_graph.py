"""Factor graphs: models whose weight is a product of non-negative tables, each over a few of the variables."""

import itertools
import math
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, LimitError, whole_number
from ..limits import MAX_TABLE, require_sites
from ..linalg.einsum import Array
from ..network import Network, Vertex, as_tensor, put
from .energy import EnergyFunction, grouped
from .model import EnergyTerm, Model
from .star import add_variable
from .weights import boltzmann, require_finite


class Term(NamedTuple):
    """One factor, as a table of energies. The table has an axis for each variable, and then one for each link.

    A link is a hidden variable of two states that just two terms share. Links let a chain of small tables stand for a
    large table.
    """

    scope: Sequence[int]  # the numbers of its variables
    energies: Array
    links: Sequence[Hashable] = ()  # the labels of its links


class FactorGraph(Model):
    """A model whose weight is a product of non-negative tables, called factors, each raised to the power beta.

    Z is the sum of that weight over all states of the variables. The energy of a factor is minus the log of its entry.

    Parameters
    ----------
    states : sequence of int
        The number of states of each variable. The variables are numbered from 0.
    factors : iterable of (sequence of int, array_like)
        For each factor, the numbers of its variables, and its table with an axis for each of them.
    evidence : dict, optional
        A dict from the number of a variable to the state in which that variable is fixed.

    Raises
    ------
    InputError
        If a factor or the evidence names a variable or a state that does not exist, or a table has the wrong shape or a
        negative or complex entry.
    LimitError
        If there are too many variables for the memory, or a variable has more than 2^26 states.

    Examples
    --------
    >>> model = tg.models.FactorGraph([2, 2], [((0, 1), [[1, 2], [0, 4]])], evidence={1: 1})
    >>> float(model.network().contract().round(9))
    6.0
    """

    def __init__(
        self,
        states: Sequence[int],
        factors: Iterable[tuple[Sequence[int], ArrayLike]],
        evidence: Mapping[int, int] | None = None,
    ) -> None:
        require_sites(len(states), f"a model of {len(states)} variables")
        self.states = [whole_number(f"the number of states of variable {i}", n) for i, n in enumerate(states)]
        if not self.states:
            raise InputError("a factor graph needs at least one variable")
        if max(self.states) > MAX_TABLE:
            raise LimitError(f"a variable with {max(self.states)} states is past the limit of {MAX_TABLE}")
        self.sites = len(self.states)
        self.factors = [self._checked_factor(i, *factor) for i, factor in enumerate(factors)]
        self.evidence = dict(evidence or {})
        for variable, state in self.evidence.items():
            self._check_variable(variable, "the evidence")
            if state not in range(count := self.states[variable]):
                raise InputError(f"the evidence gives variable {variable} state {state}, but it has {count} states")

    def _check_variable(self, variable: int, where: str) -> None:
        """Refuse a variable that the model lacks. `where` names the factor or the evidence, for the error message."""
        if not isinstance(variable, int | np.integer) or not 0 <= variable < self.sites:
            raise InputError(f"{where} names variable {variable!r}, but the variables are 0 to {self.sites - 1}")

    def _checked_factor(self, number: int, scope: Sequence[int], table: ArrayLike) -> tuple[tuple[int, ...], Array]:
        """Check the factor with this number, and return its variables as a tuple and its table as an array."""
        for variable in scope:
            self._check_variable(variable, f"factor {number}")
        array, shape = as_tensor(table, f"the table of factor {number}"), tuple(self.states[v] for v in scope)
        if array.shape != shape:
            raise InputError(f"the table of factor {number} has shape {array.shape}, but its variables need {shape}")
        if np.iscomplexobj(array) or array.min() < 0:
            raise InputError(f"the table of factor {number} has a negative or complex entry; build a Network for that")
        return tuple(map(int, scope)), array.astype(float, copy=False)

    def _terms(self) -> Iterable[Term]:
        """Return each factor as a table of energies, which are minus the logs of its entries."""
        with np.errstate(divide="ignore"):
            return [Term(scope, np.asarray(-np.log(table))) for scope, table in self.factors]

    def _evidence_terms(self) -> list[Term]:
        """Return a term for each variable with evidence, which forbids all its states but the observed one."""
        return [
            Term([variable], np.where(np.arange(self.states[variable]) == state, 0, math.inf))
            for variable, state in self.evidence.items()
        ]

    def energy_function(self) -> EnergyFunction:
        """Return the energy of each configuration.

        Each link (a hidden two-state variable that two terms share) becomes a further variable, numbered after the
        model's own. In an allowed configuration, the model's own variables determine the state of every link.
        """
        links, terms = dict[Hashable, int](), []
        for scope, energies, labels in itertools.chain(self._terms(), self._evidence_terms()):
            linked = [links.setdefault(label, self.sites + len(links)) for label in labels]
            terms.append(((*scope, *linked), energies + 0.0))  # adding 0 turns -0.0 into 0.0
        return EnergyFunction(self.states + [2] * len(links), grouped(terms))

    def state_labels(self, states: Array) -> Array:
        """Return the states of the model's own variables, without the hidden ones that join the pieces of a factor."""
        return states[..., : self.sites].astype(int)

    def defining_numbers(self, beta: float = 1.0) -> Iterator[Any]:
        """Yield the numbers that identify this model: the numbers of states, the evidence and the terms.

        The files of parameter sweeps hold a hash of these numbers, so what is yielded must not change between versions.
        """
        yield from (self.states, sorted(self.evidence.items()))
        for scope, energies, links in self._terms():
            yield from (scope, energies, len(links))

    def _site_vertex(self, site: int) -> Hashable:
        """Return the name of a variable's vertex, which is its number even if the model has `names`."""
        return site

    def _vertex_energies(self) -> tuple[dict[Hashable, Array], dict[Hashable, list[Hashable]]]:
        """Return two dicts by the name of the vertex: its table of energies, and its edges.

        Each variable is a copy tensor, which also holds its evidence and the factors on it alone. Every other factor is
        a vertex of its own, named ("factor", number). The edge (number, axis) joins that factor to one of its
        variables.
        """
        tables: dict[Hashable, Array] = {site: np.zeros(n) for site, n in enumerate(self.states)}
        edges: dict[Hashable, list[Hashable]] = {site: [] for site in tables}
        for number, (scope, energy, links) in enumerate(itertools.chain(self._terms(), self._evidence_terms())):
            if len(scope) == 1 and not links:
                tables[scope[0]] += energy
                continue
            tables["factor", number] = energy
            edges["factor", number] = [*((number, axis) for axis in range(len(scope))), *links]
            for axis, variable in enumerate(scope):
                edges[variable].append((number, axis))
        return tables, edges

    def _network(self, beta: float) -> Network:
        """Build the network, with a copy tensor for each variable and a vertex for each factor that joins several.

        Tables of equal shape are turned into Boltzmann weights together, which is much faster than one by one.
        """
        network, (tables, edges) = Network(), self._vertex_energies()
        by_shape: dict[tuple[int, ...], list[Hashable]] = {}
        for name, energy in tables.items():
            by_shape.setdefault(energy.shape, []).append(name)
        weights, faints = dict[Hashable, Array](), dict[Hashable, Array]()
        for names in by_shape.values():
            energies = np.array([tables[name] for name in names])
            require_finite(beta, energies)
            stack, log_scales, faint = boltzmann(energies, beta)
            weights.update((name, stack[i, ...]) for i, name in enumerate(names))
            faints.update((names[i], logs) for i, logs in faint.items())
            network.log_scale += math.fsum(log_scales)
        for name in tables:
            if isinstance(name, int):
                add_variable(network, name, weights[name], edges[name], faint=faints.get(name))
            else:
                put(network, name, Vertex(weights[name], tuple(edges[name]), faint=faints.get(name)))
        return network

    def energy_terms(self, network: Network) -> list[EnergyTerm]:
        """List a term of the energy for each vertex: its tensor, with each weight multiplied by its energy."""
        terms = []
        for name, table in self._vertex_energies()[0].items():
            energy = np.nan_to_num(table, posinf=0.0)
            if isinstance(name, int):
                terms.append(EnergyTerm(name, np.tensordot(energy, self.site_tensors(network, name)[1], 1)))
            else:
                terms.append(EnergyTerm(name, energy * network.tensor(name)))
        return terms
