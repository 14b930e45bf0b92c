"""The thermal averages of a model that are measured by impurities: spins, marginals, correlations and energies."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import InputError, announce, quote
from ..infinite.bulk import Operator, nearest_cell
from ..limits import require_sites
from ..linalg.decompose import SAME_NUMBER
from ..linalg.einsum import Array
from ..methods.method import Setting
from ..models.model import Model, has_own_network, real_values
from ..models.pairwise import Pairwise
from ..network import Network, has_repeated_columns, is_complex, is_infinite, site_count, update
from ..rewrite.trace import Loss
from .differences import FORWARD, derivative
from .impurities import Impurities
from .moments import Moment, moments

# The basic relative step in beta or in the field for a finite difference of exact averages. It balances rounding
# against the error of the difference. The susceptibility rescales it.
EXACT_STEP = 1e-5
# On an infinite plane and on an infinite 3D lattice, a field of this size divided by beta selects one of the ordered
# states. The field must outweigh the bias that truncation errors give to the other states.
BREAKING_FIELD_2D, BREAKING_FIELD_3D = 1e-5, 1e-3
# An ordered system responds to a field as one large spin does. So, unless two or more axes are infinite, the step in
# the field for the susceptibility is divided by the number of sites, but by no more than this.
ORDERED_SITES = 1e3
# With exact averages, the step in the field for the susceptibility is shortened if it changes the magnetization by more
# than this, since the response is then no longer linear.
LINEAR_RESPONSE = 4e-3
# If beta times a field is smaller than this, a Boltzmann weight in double precision holds under three digits of the
# field.
FAINTEST_FIELD = 1e-13


class Averages:
    """The thermal averages of one model at one beta, by one method and chi.

    Each is computed when it is first asked for. The truncation errors of all the runs for them are added to `loss`.
    `field` is a uniform field that is added to the model's own, for the susceptibility or to select an ordered state.
    By default there is none, except on an infinite lattice that can order.
    """

    def __init__(self, model: Model, beta: Any, setting: Setting, loss: Loss, field: float | None = None) -> None:
        self.given, self.beta, self.setting, self.loss, self.field = model, beta, setting, loss, field
        self.is_exact = setting.chi is None and not setting.truncates(loss)
        # This is the relative step of finite differences. The error estimate's runs at other values of chi take other
        # steps, so that the error of a difference quotient shows in the error bar too.
        self.step = EXACT_STEP if self.is_exact else setting.method.difference_step * setting.factor
        self.reach = 0.0  # the distance in cells between the two sites of the widest correlation so far

    @cached_property
    def model(self) -> Model:
        """A copy of the given model to measure in, which has a tensor for every site if the measurements need that.

        They do if a uniform lattice has an open boundary, near which its sites differ, or if the method asks for a copy
        tensor on each site.
        """
        sites = self.given.stored_sites
        has_boundary = sites and any(axis.length > 1 for axis in sites.axes)
        needs_sites = has_boundary or self.setting.as_graph
        model: Model = self.given.site_by_site(self.setting.as_graph) if needs_sites else copy.copy(self.given)
        model.for_averages = True
        return model

    @cached_property
    def network(self) -> Network:
        """The network of the model at this beta, without the added field `self.field`."""
        network = self.model.network(self.beta).copy()
        if has_repeated_columns(network):
            raise InputError(f"the network of {type(self.model).__name__} does not store every site; use unrolled()")
        network.sites = network.sites or self.model.sites if self.model.sites < math.inf else network.sites
        return network

    def weighted(self, exponent: complex) -> Network:
        """Return the model's network with the weight of each state of each site multiplied by exp(exponent * spin)."""
        network, shared, changed = self.network.copy(), dict[tuple[object, ...], Array](), set[Hashable]()
        for vertex, tensors in (self._site_tensors(site, exponent) for site in (self._stored() if exponent else ())):
            if vertex in changed:
                raise InputError(f"this observable needs one vertex for each site, but {quote(vertex)} holds several")
            changed.add(vertex)
            # Sites with equal tensors share one array, so that a run does their arithmetic only once.
            tensor = np.asarray(tensors.sum(axis=0))
            update(network, vertex, tensor=shared.setdefault((tensor.shape, tensor.tobytes()), tensor), star=None)
        return network

    @property
    def _exponent(self) -> complex:
        """The added field times beta."""
        # A subclass of `Pairwise` may build its network at another beta than it was given. The added field then uses
        # the network's beta, as the model's own field does.
        return (self.field or 0.0) * ((self.network.beta if isinstance(self.given, Pairwise) else None) or self.beta)

    @cached_property
    def impurities(self) -> Impurities:
        """The object that computes expectation values of impurity tensors in the model's network.

        If `self.field` is set, that uniform field is first multiplied into the weights of every site. It serves to
        measure the susceptibility, or to select an ordered state.
        """
        return Impurities(self.weighted(self._exponent), self.setting, self.loss)

    @cached_property
    def moments(self) -> dict[str, Moment]:
        """The mean square of the magnetization per site, and the Binder cumulant, each with the error of its fit."""
        return moments(self.weighted, self.spin_values, self.setting, self.loss, self.is_exact)

    @cached_property
    def is_complex(self) -> bool:
        """Whether the weights, and so the averages, are complex."""
        return is_complex(self.network)

    @property
    def may_order(self) -> bool:
        """Whether a symmetry can break by itself, which takes at least two infinite axes."""
        return sum(axis.is_infinite for axis in self.network.axes) > 1

    @property
    def is_symmetric(self) -> bool:
        """Whether a symmetry makes all states of a site equally likely.

        This is False for a subclass of a model that builds its own network, since that network may lack the symmetry.
        """
        return self.given.is_spin_symmetric and not (self.field or self.may_order or has_own_network(self.given))

    @cached_property
    def spin_values(self) -> Array:
        """The value of the spin in each state of a site."""
        if (values := self.given.spin_values) is None:
            ways = "as `magnetization` to Pairwise, or as `spin_values` of your own model"
            advice = f"ask for marginals or the energy instead, or give the spin of each state {ways}"
            raise InputError(f"{type(self.given).__name__} has no spins; {advice}")
        return real_values("spin_values", values, np.size(values), "state")

    @cached_property
    def breaking_field(self) -> float:
        """The weak field that must be added to select one ordered state of an infinite lattice, or 0 if none is needed.

        A coarse-graining treats an infinite lattice as a large torus, on which the ordered states would average to
        zero.
        """
        if self.field is not None or self.given.spin_values is None or not self.may_order:
            return 0.0
        field = BREAKING_FIELD_3D if len(self.network.axes) > 2 else BREAKING_FIELD_2D
        # The error estimate's runs at other values of chi take other fields, so that the effect of the field shows in
        # the error bar.
        field *= self.setting.factor**6 / (abs(self.beta) or 1)
        own = self.given.uniform_field
        is_needed = abs(own) < field and not self.setting.method.bulk(self.network, self.setting)
        return math.copysign(field, own) if is_needed else 0.0

    def in_field(self, field: float) -> Averages:
        """Return the averages of the same model with a uniform field added to its own."""
        return Averages(self.given, self.beta, self.setting, self.loss, field)

    def _stored(self) -> range:
        """Return the numbers of the sites that have a vertex in the network.

        On a uniform lattice, these are the sites of one unit cell.
        """
        return range(self.model.stored_variables(self.network))

    def _site_tensors(self, site: int, exponent: complex | None = None) -> tuple[Hashable, Array]:
        """Return the vertex of a site, and a stack with that vertex's tensor for each state of the site.

        The stack is checked to sum to the vertex's tensor. The tensor of each state is then multiplied by
        exp(exponent * spin). By default the exponent is that of the added field.
        """
        vertex, given = self.model.site_tensors(self.network, site)
        tensors, whole = np.asarray(given), self.network.tensor(vertex)
        if (
            tensors.shape[1:] != whole.shape
            or abs(tensors.sum(axis=0) - whole).max() > SAME_NUMBER * abs(tensors).max()
        ):
            raise InputError(f"the site_tensors of site {site} do not add up to the tensor of {quote(vertex)}")
        if self.given.spin_values is not None and len(self.spin_values) != len(tensors):
            raise InputError(
                f"site {site} has {len(tensors)} states, but there are {len(self.spin_values)} spin_values"
            )
        if exponent := self._exponent if exponent is None else exponent:
            tensors = (tensors.T * np.exp(exponent * self.spin_values)).T
        return vertex, tensors

    def _number(self, value: Any) -> Any:
        """Turn an average into a Python float, or into a complex number if the weights are complex."""
        return complex(value) if self.is_complex else float(value.real)

    def _measure(self, stacks: Iterable[tuple[Hashable, Array]]) -> list[Array]:
        """Measure impurity tensors, which are given as pairs of a vertex and a stack of tensors to put in its place.

        Return an array for each pair, which has, for each tensor, Z with that tensor in the vertex's place, over Z.
        Several pairs may have the same vertex.
        """
        stacks, by_vertex = list(stacks), dict[Hashable, list[Array]]()
        for name, stack in stacks:
            by_vertex.setdefault(name, []).extend(stack)
        variants = {name: np.stack(stack) for name, stack in by_vertex.items() if stack}
        rest = {name: iter(values) for name, values in self.impurities.ratios(variants).items()}
        return [np.array([self._number(next(rest[name])) for _ in stack]) for name, stack in stacks]

    def on_each_site(self, variants: Callable[[Array], Array]) -> list[Array]:
        """Measure some operators on every site that the network stores, and return an array of averages for each site.

        The function `variants` gets a site's tensor for each of its states, and combines them into the tensors of the
        operators.
        """
        if self.breaking_field:
            return self.in_field(self.breaking_field).on_each_site(variants)
        return self._measure((vertex, variants(stack)) for vertex, stack in map(self._site_tensors, self._stored()))

    def _for_all_sites(self, stored: list[Any]) -> list[Any]:
        """Repeat the values of a uniform lattice's one cell for every cell.

        An infinite lattice lists only that cell.
        """
        if is_infinite(self.network):
            return stored
        require_sites(self.model.sites, f"a list for all {self.model.sites} sites")
        return stored * math.prod(self.network.repeats)

    @property
    def symmetric_spin(self) -> float:
        """The average of a spin whose states are all equally likely, without the rounding of its sum."""
        return round(float(self.spin_values.mean()), 15)

    @cached_property
    def _spins(self) -> Array:
        """The average spin of each site, or of each site of one unit cell if the lattice is uniform."""
        values = self.spin_values
        if self.is_symmetric:
            return np.full(len(self._stored()), self.symmetric_spin)
        found = np.concatenate(self.on_each_site(lambda tensors: np.tensordot(values[None], tensors, 1)))
        return found if self.is_complex else np.clip(found, values.min(), values.max())

    def spins(self) -> list[float]:
        """Return the average spin of every site. For an infinite lattice, only one unit cell is listed."""
        return self._for_all_sites(self._spins.tolist())

    def magnetization(self) -> Any:
        """Return the mean of the average spins."""
        return self._spins.mean().item()

    def overlap(self) -> Any:
        """Return the Edwards-Anderson order parameter: the mean of the squares of the average spins."""
        return (self._spins**2).mean().item()

    def marginals(self) -> list[list[float]]:
        """Return the probability of each state of every site. For an infinite lattice, only one unit cell is listed."""
        if self.is_symmetric:
            found = [np.ones(len(self.spin_values))] * len(self._stored())
        # In an exact run, measuring every state costs no more than measuring all but one. A tiny probability then keeps
        # its digits, which it would lose as 1 minus the others.
        elif self.is_exact:
            found = self.on_each_site(lambda tensors: tensors)
        else:
            found = [np.append(1 - p.sum(), p) for p in self.on_each_site(lambda tensors: tensors[1:])]
        found = found if self.is_complex else [np.maximum(p, 0) for p in found]
        return self._for_all_sites([(p / p.sum()).tolist() for p in found])

    def energy(self) -> Any:
        """Return the energy per site as the sum of its terms, or None if only differences of ln Z can give it."""
        terms = None if has_own_network(self.given) else self.model.energy_terms(self.network)
        if terms is None:
            return None
        sums: dict[Hashable, Array] = {}
        for term in terms:
            sums[term.vertex] = sums.get(term.vertex, 0) + term.tensor
        found = self.impurities.carried_ratios({v: np.asarray(t)[None] for v, t in sums.items()}) if sums else {}
        # The schedule cannot handle impurity tensors, so each term would take a separate run. The caller's finite
        # difference of ln Z is cheaper, since it takes only two.
        if found is None:
            return None
        total = sum(values[0] for values in found.values()) * math.prod(self.network.repeats)
        return self._number(total + self.given.energy_offset) / site_count(self.network)

    def bond_energies(self) -> list[float]:
        """Return the average energy of every bond."""
        if not isinstance(self.model, Pairwise):
            raise InputError(f"{type(self.model).__name__} has no spins on bonds; ask for the energy instead")
        terms = (term for term in self.model.energy_terms(self.network) if term.bond is not None)
        found = np.concatenate([[], *self._measure((term.vertex, term.tensor[None]) for term in terms)])
        # The energy is -d ln Z / d beta, and a subclass may build its network at another beta than it was given. By the
        # chain rule, the energies are multiplied by the derivative of the network's beta by the given one.
        if has_own_network(self.model) and self.network.beta is not None:
            found *= derivative(lambda more: self.model.network(self.beta + more).beta, EXACT_STEP, FORWARD)
        return self._for_all_sites(found.tolist())

    def susceptibility(self) -> Any:
        """Return dm/dh, by a difference over a field so small that the response is linear."""
        _, own, size = self.spin_values, self.given.uniform_field, abs(self.beta)
        if not self.beta:
            return 0.0
        if self.may_order:  # step away from zero field, since an ordered state jumps if the field changes sign
            step = math.copysign(self.breaking_field or self.step / size / 100, own)
            return derivative(lambda more: self.in_field(self.breaking_field + more).magnetization(), step, FORWARD)
        step = self.step / size / min(self.model.sites, ORDERED_SITES) * (10 if self.is_exact else 1)
        if abs(own) > FAINTEST_FIELD:  # keep the step within half the model's own field, so the total keeps its sign
            step = min(step, abs(own) / 2)
        while True:
            slope = derivative(lambda field: self.in_field(field).magnetization(), step)
            change = 2 * step * abs(slope)
            if not self.is_exact or change < LINEAR_RESPONSE or size * step < FAINTEST_FIELD:
                break
            step *= LINEAR_RESPONSE / change / 4
        if size * step < FAINTEST_FIELD:
            announce(["The susceptibility needs a field too weak for double precision, and cannot be trusted."])
        return slope

    def correlations(self, pairs: Sequence[Sequence[int]]) -> list[float]:
        """Return the average of the product of the two spins, for each pair of sites."""
        found = []
        for pair in pairs:
            operators, sites = [], dict.fromkeys(pair)
            values = self.spin_values ** (len(pair) // len(sites))  # a site that is paired with itself gives its square
            for stored, cell in map(self._locate, sites):
                vertex, tensors = self._site_tensors(stored)
                operators.append(Operator(vertex, np.tensordot(values, tensors, 1), cell))
            if len({(operator.vertex, operator.cell) for operator in operators}) < len(operators):
                raise InputError(f"cannot correlate the sites {list(pair)}, which are on one vertex")
            found.append(self._number(self.impurities.product(operators)))
            first, last = (nearest_cell(self.network, end, operators[0]) for end in (operators[0], operators[-1]))
            self.reach = max(self.reach, math.dist(first, last))
        return found

    def _locate(self, site: int) -> tuple[int, tuple[int, ...] | None]:
        """Return a site's number within the repeating cell, and the coordinates of the copy of that cell that holds it.

        The coordinates are None if nothing repeats.

        Sites are numbered cell by cell, with the first axis running fastest. The cell may hold all of an open axis.
        """
        axes = self.network.axes
        if math.prod(self.network.repeats) == 1:
            return site, None
        lengths = [1 if axis.repeats > 1 else round(axis.length) for axis in axes]
        stride = len(self._stored()) // math.prod(lengths)
        (number, stored), cell = divmod(site, stride), []
        for axis, length in zip(axes, lengths, strict=True):
            number, x = divmod(number, length * axis.repeats)
            cell.append(x // length)
            stored, stride = stored + stride * (x % length), stride * length
        return stored, tuple(cell)
