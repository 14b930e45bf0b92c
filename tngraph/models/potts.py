"""The Potts and clock models, whose spins have q states."""

from typing import Any

import numpy as np

from ..errors import whole_number
from ..limits import require_entries
from .couplings import ONE
from .spins import SpinModel


def _checked_states(q: int) -> int:
    """Return q, after checking that it is at least 2 and that a tensor of q^3 entries fits the memory."""
    require_entries(whole_number("q", q, least=2) ** 3, f"a site with {q} states")
    return q


class Potts(SpinModel):
    """The Potts model, E = -sum over bonds of J [s = s'] - sum over sites of h [s = 0], with s from 0 to q - 1.

    A bracket is 1 if the equation in it holds, and 0 if not.

    Parameters
    ----------
    lattice : Lattice or networkx graph
        The sites and bonds.
    q : int
        The number of states of a spin, at least 2.
    coupling, field : number, str, sequence or dict
        The couplings J and the fields h, in any of the forms that `Ising` takes.
    seed : int
        The seed of random couplings and fields.

    Raises
    ------
    InputError
        If q is not a whole number of at least 2, or the couplings or fields do not fit the lattice.
    LimitError
        If q or the lattice is too large for the memory.

    Examples
    --------
    >>> ring = tg.models.Potts(tg.lattices.chain(4), q=3)
    >>> bool(np.isclose(ring.network(beta=1).contract(), (np.e + 2) ** 4 + 2 * (np.e - 1) ** 4))
    True
    """

    convention = "E = -sum J [s = s'] - sum h [s = 0]"

    def __init__(self, lattice: Any, q: int, coupling: Any = ONE, field: Any = 0.0, seed: int = 0) -> None:
        same = np.eye(_checked_states(q))
        super().__init__(lattice, same, same[0], coupling, field, seed)


class Clock(SpinModel):
    """The clock model, E = -sum over bonds of J cos(a - a') - sum over sites of h cos a.

    A spin in state s points at the angle a = 2 pi s / q.

    Parameters
    ----------
    lattice : Lattice or networkx graph
        The sites and bonds.
    q : int
        The number of states of a spin, at least 2.
    coupling, field : number, str, sequence or dict
        The couplings J and the fields h, in any of the forms that `Ising` takes.
    seed : int
        The seed of random couplings and fields.

    Raises
    ------
    InputError
        If q is not a whole number of at least 2, or the couplings or fields do not fit the lattice.
    LimitError
        If q or the lattice is too large for the memory.

    Examples
    --------
    >>> float(tg.models.Clock(tg.lattices.chain(3), q=5).network(beta=0).contract().round(9))
    125.0
    """

    convention = "E = -sum J cos(a - a') - sum h cos a"

    def __init__(self, lattice: Any, q: int, coupling: Any = ONE, field: Any = 0.0, seed: int = 0) -> None:
        angles = 2 * np.pi * np.arange(_checked_states(q)) / q
        super().__init__(lattice, np.cos(angles[:, None] - angles), np.cos(angles), coupling, field, seed)
