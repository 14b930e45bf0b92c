"""The lattices that have names: the chain, the square lattice, the kagome lattice and so on."""

import math

import numpy as np

from ..errors import whole_number
from .lattice import Lattice, Periodic, Size

# The triangular, honeycomb and kagome lattices have these two unit vectors, at 60 degrees to each other.
_TRIANGULAR_VECTORS = ((1.0, 0.0), (0.5, math.sqrt(3) / 2))


def _hypercubic(dimension: int, size: Size, periodic: Periodic) -> Lattice:
    """Build a lattice with one site in each cell, and a bond to the next cell along each axis."""
    bonds = [(0, 0, step) for step in np.eye(dimension, dtype=int).tolist()]
    return Lattice(size, [(0,) * dimension], bonds, periodic=periodic)


def chain(size: Size, periodic: Periodic = True) -> Lattice:
    """Build a chain, in which each site is joined to the next.

    Parameters
    ----------
    size : int
        The number of sites. `math.inf` makes the chain infinite.
    periodic : bool
        Whether a bond joins the last site to the first.

    Returns
    -------
    Lattice
        Its cell has one site and one bond.

    Raises
    ------
    InputError
        If a size is not a positive whole number, or a sequence does not have one value for each axis.
    LimitError
        If a finite side has more than 2^40 cells.

    Examples
    --------
    >>> tg.lattices.chain(16)
    <Lattice: 16 cells, 16 sites, periodic>
    """
    return _hypercubic(1, size, periodic)


def square(size: Size, periodic: Periodic = True) -> Lattice:
    """Build a square lattice, in which a site has four neighbours.

    Parameters
    ----------
    size : int or sequence of int
        The number of cells along every axis, or along each axis in turn. `math.inf` makes an axis infinite.
    periodic : bool or sequence of bool
        Whether the boundary is periodic or open, for every axis or for each axis in turn.

    Returns
    -------
    Lattice
        Its cell has one site, and two bonds: along x and along y.

    Raises
    ------
    InputError
        If a size is not a positive whole number, or a sequence does not have one value for each axis.
    LimitError
        If a finite side has more than 2^40 cells.

    Examples
    --------
    >>> tg.lattices.square((100, 8), periodic=False)
    <Lattice: 100 x 8 cells, 800 sites, open>
    """
    return _hypercubic(2, size, periodic)


def cubic(size: Size, periodic: Periodic = True) -> Lattice:
    """Build a simple cubic lattice, in which a site has six neighbours.

    Parameters
    ----------
    size : int or sequence of int
        The number of cells along every axis, or along each axis in turn. `math.inf` makes an axis infinite.
    periodic : bool or sequence of bool
        Whether the boundary is periodic or open, for every axis or for each axis in turn.

    Returns
    -------
    Lattice
        Its cell has one site, and three bonds: along x, y and z.

    Raises
    ------
    InputError
        If a size is not a positive whole number, or a sequence does not have one value for each axis.
    LimitError
        If a finite side has more than 2^40 cells.

    Examples
    --------
    >>> tg.lattices.cubic(4).sites
    64
    """
    return _hypercubic(3, size, periodic)


def hypercubic(size: Size, periodic: Periodic = True) -> Lattice:
    """Build a simple hypercubic lattice, of four dimensions or of any other number.

    Parameters
    ----------
    size : int or sequence of int
        One number gives four axes of that many cells. A sequence gives an axis for each of its values. `math.inf` makes
        an axis infinite.
    periodic : bool or sequence of bool
        Whether the boundary is periodic or open, for every axis or for each axis in turn.

    Returns
    -------
    Lattice
        Its cell has one site, and a bond along each axis.

    Raises
    ------
    InputError
        If a size is not a positive whole number, or `periodic` does not have one value for each axis.
    LimitError
        If a finite side has more than 2^40 cells.

    Examples
    --------
    >>> tg.lattices.hypercubic(3).sites, tg.lattices.hypercubic((2, 2, 2, 2, 3)).bonds.shape
    (81, (240, 2))
    """
    return _hypercubic(whole_number("the number of axes", np.size(size)) if np.ndim(size) else 4, size, periodic)


def triangular(size: Size, periodic: Periodic = True) -> Lattice:
    """Build a triangular lattice, in which a site has six neighbours.

    Parameters
    ----------
    size : int or sequence of int
        The number of cells along every axis, or along each axis in turn. `math.inf` makes an axis infinite.
    periodic : bool or sequence of bool
        Whether the boundary is periodic or open, for every axis or for each axis in turn.

    Returns
    -------
    Lattice
        Its cell has one site, and three bonds: to the cells at (1, 0), (0, 1) and (-1, 1).

    Raises
    ------
    InputError
        If a size is not a positive whole number, or a sequence does not have one value for each axis.
    LimitError
        If a finite side has more than 2^40 cells.

    Examples
    --------
    >>> len(tg.lattices.triangular(4).bonds)
    48
    """
    return Lattice(size, [(0, 0)], [(0, 0, (1, 0)), (0, 0, (0, 1)), (0, 0, (-1, 1))], _TRIANGULAR_VECTORS, periodic)


def honeycomb(size: Size, periodic: Periodic = True) -> Lattice:
    """Build a honeycomb lattice, in which a site has three neighbours.

    Parameters
    ----------
    size : int or sequence of int
        The number of cells along every axis, or along each axis in turn. `math.inf` makes an axis infinite.
    periodic : bool or sequence of bool
        Whether the boundary is periodic or open, for every axis or for each axis in turn.

    Returns
    -------
    Lattice
        Its cell has two sites and three bonds: from site 0 to site 1, and from site 1 to site 0 of the cells at (1, 0)
        and (0, 1).

    Raises
    ------
    InputError
        If a size is not a positive whole number, or a sequence does not have one value for each axis.
    LimitError
        If a finite side has more than 2^40 cells.

    Examples
    --------
    >>> tg.lattices.honeycomb(4).sites
    32
    """
    bonds = [(0, 1, (0, 0)), (1, 0, (1, 0)), (1, 0, (0, 1))]
    return Lattice(size, [(1 / 3, 1 / 3), (2 / 3, 2 / 3)], bonds, _TRIANGULAR_VECTORS, periodic)


def kagome(size: Size, periodic: Periodic = True) -> Lattice:
    """Build a kagome lattice of triangles that share their corners. A site has four neighbours.

    Parameters
    ----------
    size : int or sequence of int
        The number of cells along every axis, or along each axis in turn. `math.inf` makes an axis infinite.
    periodic : bool or sequence of bool
        Whether the boundary is periodic or open, for every axis or for each axis in turn.

    Returns
    -------
    Lattice
        Its cell has three sites and six bonds: first 0-1, 0-2 and 1-2 inside the cell, then 1-0 to the cell at (1, 0),
        2-0 to the cell at (0, 1), and 1-2 to the cell at (1, -1).

    Raises
    ------
    InputError
        If a size is not a positive whole number, or a sequence does not have one value for each axis.
    LimitError
        If a finite side has more than 2^40 cells.

    Examples
    --------
    >>> tg.lattices.kagome(4).sites
    48
    """
    bonds = [(0, 1, (0, 0)), (0, 2, (0, 0)), (1, 2, (0, 0)), (1, 0, (1, 0)), (2, 0, (0, 1)), (1, 2, (1, -1))]
    return Lattice(size, [(0, 0), (0.5, 0), (0, 0.5)], bonds, _TRIANGULAR_VECTORS, periodic)
