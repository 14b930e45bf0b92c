"""Two quantum magnets: the transverse-field Ising model and the Heisenberg (XXZ) model."""

import numbers
from typing import Any

import numpy as np

from ..errors import InputError, finite_number, positive_number
from ..lattices.lattice import Lattice
from ..limits import require_entries
from ..linalg.einsum import WORKING_COPIES, Array
from .ising import SPIN, Ising
from .quantum import Quantum, checked_lattice

# These are the Pauli matrices, in the basis whose state 0 has Z = +1.
X = np.array([[0.0, 1.0], [1.0, 0.0]])
Y = np.array([[0.0, -1j], [1j, 0.0]])
Z = np.diag(SPIN)


def _couplings_and_fields(lattice: Lattice, coupling: Any, field: Any, seed: int) -> tuple[Any, Any]:
    """Check a coupling and a field in any form that `Ising` takes, and return them as real numbers.

    Two plain numbers are returned as floats. Otherwise the result is two arrays, with a value for each bond and each
    site: those of `lattice.fewest_sites()` if all unit cells have the same values, and else those of the whole lattice.
    """
    if isinstance(coupling, numbers.Real) and isinstance(field, numbers.Real):
        return finite_number("coupling", coupling), finite_number("field", field)
    values = Ising(checked_lattice(lattice), coupling, field, seed)
    if np.iscomplexobj(values.couplings) or np.iscomplexobj(values.fields):
        raise InputError("couplings and fields must be real, or H is not Hermitian")
    return values.couplings, values.fields


class TransverseIsing(Quantum):
    """The transverse-field Ising model, H = -sum over bonds of J Z Z - sum over sites of h X.

    X and Z are Pauli matrices. The observable "magnetization" is the average of X.

    Parameters
    ----------
    lattice : Lattice
        A chain or a square lattice, with at least 2 sites on each side.
    coupling, field : number, str, sequence or dict
        The real couplings J and fields h, in any of the forms that `Ising` takes on a lattice.
    seed : int
        The seed of random couplings and fields.

    Raises
    ------
    InputError
        If the lattice is of another kind, or the couplings or fields are complex or do not fit the lattice.

    Examples
    --------
    >>> tg.models.TransverseIsing(tg.lattices.chain(16), field=1.0)
    <TransverseIsing: 16 spins>
    """

    convention = "H = -sum J ZZ - h sum X"

    def __init__(self, lattice: Lattice, coupling: Any = 1.0, field: Any = 1.0, seed: int = 0) -> None:
        self._values = couplings, fields = _couplings_and_fields(lattice, coupling, field, seed)
        super().__init__(lattice, np.multiply.outer(couplings, -np.kron(Z, Z)), np.multiply.outer(fields, -X), X)

    @property
    def couplings(self) -> Array:
        """Return the coupling J of every bond, in the order of `lattice.bonds`."""
        return np.broadcast_to(self._values[0], len(self.every_site.bonds))

    @property
    def fields(self) -> Array:
        """Return the field h on every site."""
        return np.broadcast_to(self._values[1], len(self.every_site.names))

    @property
    def start_state(self) -> Array:  # type: ignore[override]
        """Return, for each site, the eigenvector of X that points along the site's field.

        With the signs of these vectors taken into the basis, the ground state has no negative amplitude. So their
        product overlaps the ground state, and the path integral can start from it.
        """
        return np.where(self.fields[:, None] < 0, SPIN, 1.0)


class Heisenberg(Quantum):
    """The Heisenberg model, H = sum over bonds of J (SxSx + SySy + delta SzSz) - sum over sites of h Sz.

    J > 0 is the antiferromagnet. State 0 of a site has the largest Sz. The observable "magnetization" is the average
    of Sz.

    Parameters
    ----------
    lattice : Lattice
        A chain or a square lattice, with at least 2 sites on each side.
    coupling : number, str, sequence or dict
        The real couplings J, in any of the forms that `Ising` takes on a lattice. Here "ferro" is -1 and "antiferro"
        is 1.
    delta : float
        The anisotropy. 1 gives the isotropic model, and 0 the XX model.
    field : number, str, sequence or dict
        The real fields h, in any of the forms that `Ising` takes.
    spin : float
        The size of each spin: 0.5, 1, 1.5 and so on. A site has `2 * spin + 1` states.
    seed : int
        The seed of random couplings and fields.

    Raises
    ------
    InputError
        If the lattice is of another kind, the spin is not a positive multiple of 0.5, or the couplings or fields are
        complex or do not fit the lattice.
    LimitError
        If the spin is so large that the matrix of a bond would not fit the memory.

    Examples
    --------
    >>> tg.models.Heisenberg(tg.lattices.chain(16), spin=1).states
    3
    """

    convention = "H = sum J (SxSx + SySy + delta SzSz) - h sum Sz"

    def __init__(
        self,
        lattice: Lattice,
        coupling: Any = 1.0,
        delta: float = 1.0,
        field: Any = 0.0,
        spin: float = 0.5,
        seed: int = 0,
    ) -> None:
        if 2 * positive_number("spin", spin) % 1:
            raise InputError(f"spin must be 0.5, 1, 1.5 and so on, not {spin!r}")
        require_entries(2 * WORKING_COPIES * round(2 * spin + 1) ** 4, "the matrix of a bond")
        if isinstance(coupling, str):
            coupling = {"ferro": -1.0, "antiferro": 1.0}.get(coupling, coupling)
        z = np.diag(m := spin - np.arange(round(2 * spin) + 1))
        # `up` is the raising operator S+, and SxSx + SySy = (S+ S- + S- S+) / 2.
        up = np.diag(np.sqrt(spin * (spin + 1) - m[1:] * m[:-1]), 1)
        bond = (np.kron(up, up.T) + np.kron(up.T, up)) / 2 + finite_number("delta", delta) * np.kron(z, z)
        couplings, fields = _couplings_and_fields(lattice, coupling, field, seed)
        super().__init__(lattice, np.multiply.outer(couplings, bond), np.multiply.outer(fields, -z), z)
