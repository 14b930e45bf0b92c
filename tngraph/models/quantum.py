"""Quantum models: any Hamiltonian that is a sum of bond terms and site terms, on a chain or a square lattice."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, positive_number
from ..lattices.lattice import Lattice
from ..lattices.sites import Sites
from ..linalg.decompose import LONG_ROUNDING
from ..linalg.einsum import Array
from ..network import Axis, Network, RepeatedColumn, as_tensor
from .model import Model
from .trotter import Terms, products, slices

# The largest Trotter step at a finite temperature, in units of 1 / `strongest_term`; the step is shortened so that the
# number of steps in beta is a power of two. The step can be this small because halving it costs only one more squaring
# of exp(-tau H).
THERMAL_STEP = 2.0**-10
# The Trotter step for a ground state, in units of 1 / `strongest_term`. The energy that is measured in the state errs
# by the fourth power of the step.
TROTTER_STEP = 1 / 64
# The path integral of a ground state stores this many time slices. The middle slice stands for all that are not stored.
STORED_SLICES = 7
# The path integral of a ground state repeats its middle time slice this many times, and stores it once. That is long
# enough to project out any excited state whose gap a double can resolve.
ENDLESS_SLICES = 2**50


def _hermitian(name: str, given: ArrayLike, size: int | None = None) -> Array:
    """Check the argument `name`, which is one Hermitian matrix or a list of them, and return it as an array.

    Each matrix must be `size` x `size`, if that is given, and may be sparse if there is only one. The result is made
    exactly Hermitian, and is real unless an entry has an imaginary part.
    """
    if given is None or isinstance(given, str):
        raise InputError(f"{name} must be a matrix, or a list of them, not {given!r}")
    array = as_tensor(given.toarray() if hasattr(given, "toarray") else given, name)
    if array.ndim not in (2, 3) or array.shape[-2] != array.shape[-1] or array.shape[-1] != (size or array.shape[-1]):
        wanted = f"a {size} x {size} matrix" if size else "a d² x d² matrix for d states a site"
        raise InputError(f"{name} has shape {array.shape}, and must be {wanted}, or a list of them")
    mirrored = array.conj().swapaxes(-1, -2)
    if (skew := np.abs(array - mirrored).max()) > LONG_ROUNDING * np.abs(array).max():
        raise InputError(f"{name} is not Hermitian: it differs from its conjugate transpose by up to {skew:.3g}")
    array = (array.astype(complex) + mirrored) / 2
    return array if array.imag.any() else array.real


def checked_lattice(lattice: Any) -> Lattice:
    """Return the lattice, after checking that it is a chain or a square lattice with at least 2 sites on each side."""
    is_plain = isinstance(lattice, Lattice) and len(lattice.size) <= 2 and len(lattice.cell_sites) == 1
    steps = sorted(tuple(map(abs, offset)) for _, _, offset in lattice.cell_bonds) if is_plain else None
    if steps not in ([(1,)], [(0, 1), (1, 0)]) or min(lattice.size) < 2:
        raise InputError("a quantum model needs tg.lattices.chain or tg.lattices.square, with sides of at least 2")
    return lattice  # type: ignore[no-any-return]


class Quantum(Model):
    """A quantum model whose Hamiltonian H is the sum of a matrix on each bond and a matrix on each site.

    Parameters
    ----------
    lattice : Lattice
        A chain or a square lattice, with at least 2 sites on each side.
    bond : array_like
        A Hermitian d² x d² matrix, for sites with d states. `np.kron(A, B)` puts A on the first site of a bond, as
        `lattice.bonds` lists them. It may also be a list of matrices, with one for each bond of the unit cell, or one
        for each bond of the lattice.
    site : array_like, optional
        A Hermitian d x d matrix, or a list with one for each site. By default it is 0.
    magnetization : array_like, optional
        The Hermitian d x d matrix whose average is the observable "magnetization".

    Attributes
    ----------
    states : int
        The number d of states of a site.

    Raises
    ------
    InputError
        If the lattice is of another kind, a matrix is not Hermitian or has the wrong shape, or a list has the wrong
        length.

    Examples
    --------
    >>> x, z = np.array([[0, 1], [1, 0]]), np.diag([1, -1])
    >>> tg.models.Quantum(tg.lattices.chain(16), -np.kron(z, z), -x)
    <Quantum: 16 spins>
    """

    convention = "H = sum of bond terms + sum of site terms"
    # This has a state vector for each site, if the product of those states is known to overlap the ground state.
    start_state: Array | None = None

    def __init__(
        self, lattice: Lattice, bond: ArrayLike, site: ArrayLike | None = None, magnetization: ArrayLike | None = None
    ) -> None:
        self.lattice, bonds = checked_lattice(lattice), _hermitian("bond", bond)
        self.sites, self.states = lattice.sites, math.isqrt(bonds.shape[-1])
        if self.states < 2 or self.states**2 != bonds.shape[-1]:
            raise InputError(f"bond has shape {bonds.shape}, and must be d² x d² for d states a site, such as 4 x 4")
        sites = _hermitian("site", np.zeros((self.states,) * 2) if site is None else site, self.states)
        self._matrices = {"bond": self._checked_stack("bond", bonds), "site": self._checked_stack("site", sites)}
        self.magnetization_matrix = (
            None if magnetization is None else _hermitian("magnetization", magnetization, self.states)
        )
        if self.magnetization_matrix is not None and self.magnetization_matrix.ndim > 2:
            raise InputError(f"magnetization is one matrix for all sites, not shape {self.magnetization_matrix.shape}")

    def _checked_stack(self, each: str, matrices: Array) -> Array:
        """Check how many matrices were given for the bonds or the sites, as `each` is "bond" or "site".

        Return a matrix for each bond or site of the unit cell. Only a list for the whole lattice whose matrices are not
        all equal is returned as it is.
        """
        in_cell = self.lattice.per_cell(each)
        if matrices.ndim == 3 and len(matrices) != in_cell:
            count = len(self.lattice.bonds) if each == "bond" else len(self.every_site.names)
            if len(matrices) != count:
                raise InputError(
                    f"{each} needs one matrix, or one for each of the {count} {each}s, not {len(matrices)}"
                )
            if (matrices != matrices[0]).any():
                return matrices
            matrices = matrices[0]
        return np.broadcast_to(matrices, (in_cell, *matrices.shape[-2:]))

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.sites} spins>"

    @cached_property
    def every_site(self) -> Sites:
        """Return the list of all sites and bonds of the lattice, which must be finite."""
        return self.lattice.all_sites()

    def matrices_on(self, sites: Sites) -> list[Array]:
        """Return two stacks of matrices: a matrix for each bond of `sites`, and a matrix for each of its sites.

        `sites` must list the whole lattice, unless the model has the same matrices in every cell.
        """
        return [
            stack[sites.in_cell[each]] if self._is_uniform(each) else stack for each, stack in self._matrices.items()
        ]

    def _terms_on(self, sites: Sites, field: float = 0.0) -> Terms:
        """Return the terms of H on `sites`, with -field * magnetization added on each site.

        The parts of a bond's matrix that act on only one site are moved to that site, and all traces are split off.
        """
        bonds, own = self.matrices_on(sites)
        own = own - field * self.magnetization_matrix if field and self.magnetization_matrix is not None else own
        return Terms.of(sites.bonds, bonds, own, sites.is_repeated)

    def _is_uniform(self, each: str) -> bool:
        """Say whether every cell has the same matrices on its bonds or sites, as `each` is "bond" or "site"."""
        return len(self._matrices[each]) == self.lattice.per_cell(each)

    @cached_property
    def _fewest_sites(self) -> Sites:
        """Return the sites that get a tensor: a few if all cells are alike and every side exceeds 2, otherwise all."""
        is_uniform = self._is_uniform("bond") and self._is_uniform("site") and min(self.lattice.size) > 2
        return self.lattice.fewest_sites() if is_uniform else self.every_site

    @cached_property
    def strongest_term(self) -> float:
        """Return the energy scale of H, whose inverse is the unit of imaginary time.

        It is the largest norm of a site's term, or that of a bond's term times the dimension of the lattice, whichever
        is larger. It is 1 if H is constant.
        """
        terms = self._terms_on(self._fewest_sites)
        bond, site = (np.abs(np.linalg.eigvalsh(stack)).max() for stack in (terms.bonds, terms.sites))
        return float(max(len(self.lattice.size) * bond, site)) or 1.0

    def terms(self) -> list[tuple[float, dict[int, Array]]]:
        """Write H as a sum of products of matrices that each act on one site.

        Returns
        -------
        list of (float, dict)
            Each term is a coefficient, and a dict from the number of a site to its d x d matrix. The terms of the bonds
            come first, and then one term for each site.

        Raises
        ------
        InputError
            If the lattice is infinite.

        Examples
        --------
        >>> model = tg.models.TransverseIsing(tg.lattices.chain(3, periodic=False))
        >>> [list(matrices) for _, matrices in model.terms()]
        [[0, 1], [1, 2], [0], [1], [2]]
        """
        terms = self._terms_on(self.every_site)
        found = [
            (weight, {u: first, v: second})
            for (u, v), matrix in zip(self.every_site.bonds.tolist(), terms.bonds, strict=True)
            for weight, first, second in zip(*products(matrix), strict=True)
        ]
        identity = np.eye(self.states)
        return found + [(1.0, {i: own + c * identity}) for i, (own, c) in enumerate(zip(*terms[1:], strict=True))]

    def path_integral(self, tau: float) -> Network:
        """Build the network that applies exp(-tau H) to a product state again and again, up to a constant factor.

        Each time slice is one second-order Trotter step. There are so many slices that only the lowest state that
        overlaps the product state remains. The lattice must be finite.

        Parameters
        ----------
        tau : float
            The imaginary time of one slice.

        Returns
        -------
        Network
            Its last axis is time. It has a boundary edge ("spin", i) for each site i, at time 0.

        Raises
        ------
        InputError
            If tau is not positive.
        LimitError
            If the tensors would not fit the memory.

        Examples
        --------
        >>> net = tg.models.TransverseIsing(tg.lattices.chain(3)).path_integral(0.01)
        >>> sorted(net.boundary_edges)
        [('spin', 0), ('spin', 1), ('spin', 2)]
        """
        time = Axis(float(STORED_SLICES), 1, (RepeatedColumn(float(STORED_SLICES // 2), 1.0, ENDLESS_SLICES),))
        start = np.ones((len(self.every_site.names), self.states)) if self.start_state is None else self.start_state
        return slices(self.every_site, self._terms_on(self.every_site), positive_number("tau", tau), time, start)

    def trotter_steps(self, beta: float) -> int:
        """Return into how many time slices beta is divided.

        It is the least power of two, from 4 up, that makes a slice no longer than `THERMAL_STEP / strongest_term`.
        """
        return int(2 ** math.ceil(math.log2(max(4, beta * self.strongest_term / THERMAL_STEP))))

    def thermal_network(self, beta: float, steps: int, field: float = 0.0) -> Network:
        """Build the network of Z = trace exp(-beta H), as a ring of `steps` time slices.

        `field` adds -field * magnetization to the term of each site.
        """
        sites = self._fewest_sites
        terms = self._terms_on(sites, field)
        network = slices(sites, terms, beta / steps, Axis(1.0, steps))
        network.log_scale -= beta * float(terms.constants @ sites.copies())
        return network

    def _network(self, beta: float) -> Network:
        """Build the network of Z with the default number of time slices. Beta must be real."""
        if isinstance(beta, complex):
            raise InputError("a quantum model needs a real beta")
        return self.thermal_network(beta, self.trotter_steps(beta))

    def energy_function(self) -> NoReturn:
        """Raise an `InputError`, since a quantum model has no classical configurations to give an energy to."""
        raise InputError(f"{type(self).__name__} is a quantum model, with no configurations; use tg.ground_state")

    def defining_numbers(self, beta: float = 1.0) -> Iterator[Any]:
        """Yield the numbers that identify this model: the geometry and the matrices.

        The files of parameter sweeps hold a hash of these numbers, so what is yielded must not change between versions.
        """
        yield from (self.lattice.size, self.lattice.periodic, [offset for _, _, offset in self.lattice.cell_bonds])
        yield from (*self._matrices.values(), 0 if self.magnetization_matrix is None else self.magnetization_matrix)
