"""Lattices that repeat a unit cell.

A lattice only describes its cell and its size, so it may be huge or infinite. A model asks it for a list of sites and
bonds: `all_sites` lists the whole lattice, and `fewest_sites` lists only what a model needs if it is *uniform*, which
means that it has the same couplings and fields in every cell.
"""

import itertools
import math
import operator
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from ..errors import InputError, LimitError, announce, finite_number, truth
from ..limits import require_sites
from ..network import Axis, Position, RepeatedColumn, repeating
from .sites import Sites

Size = float | Sequence[float]  # whole numbers, or math.inf
Periodic = bool | Sequence[bool]
Bond = tuple[int, int, tuple[int, ...]]  # the first site, the second site, and the offset of the second site's cell

# A uniform lattice with an open boundary stores every site if it has at most this many cells. A larger one stores only
# the cells near its boundaries, and one column of cells that stands for the interior. `is_per_cell` compares the number
# of sites with this limit too.
WRITTEN_OUT_CELLS = 4096


def _per_axis(name: str, value: Any, dimension: int) -> list[Any]:
    """Check the argument `name`, which is one value or one for each axis, and return a value for each axis."""
    values = list(value) if np.ndim(value) else [value] * dimension
    if len(values) != dimension:
        raise InputError(f"{name} needs one value, or one for each of {dimension} axes, not {value!r}")
    return values


def _point(name: str, coordinates: Sequence[float]) -> Position:
    """Check that all coordinates are finite, and return them as a tuple. An error calls a coordinate `name`."""
    return tuple(finite_number(name, x) for x in coordinates)


class Lattice:
    """A unit cell of sites and bonds, repeated along each axis.

    Sites are numbered cell by cell, with the first axis running fastest. Bonds are numbered in the same order.

    Parameters
    ----------
    size : int or sequence of int
        The number of cells along every axis, or along each axis in turn. `math.inf` makes an axis infinite.
    sites : sequence of tuples
        The position of each site in the cell, in units of the lattice vectors. Each coordinate lies in [0, 1).
    bonds : sequence of (int, int, tuple)
        The bonds of the cell. The bond (a, b, offset) joins site a to site b of the cell at that offset.
    vectors : sequence of tuples, optional
        The lattice vectors in Cartesian coordinates. By default they are the Cartesian unit vectors.
    periodic : bool or sequence of bool
        Whether the boundary is periodic or open, for every axis or for each axis in turn.

    Attributes
    ----------
    size : tuple
        The number of cells along each axis.
    periodic : tuple of bool
        Whether each axis is periodic. An infinite axis counts as periodic.
    sites : int
        The number of sites of the whole lattice.
    bonds : array
        The two sites of every bond of the whole lattice.

    Raises
    ------
    InputError
        If a size is not a positive whole number, a site lies outside the cell or on another site, a bond names a site
        that the cell lacks, or the arguments disagree on the number of axes.
    LimitError
        If a finite side has more than 2^40 cells.

    Examples
    --------
    >>> lieb = tg.lattices.Lattice(
    ...     size=4,
    ...     sites=[(0, 0), (0.5, 0), (0, 0.5)],
    ...     bonds=[(0, 1, (0, 0)), (0, 2, (0, 0)), (1, 0, (1, 0)), (2, 0, (0, 1))],
    ... )
    >>> lieb.sites, lieb.bonds.shape
    (48, (64, 2))
    """

    def __init__(
        self,
        size: Size,
        sites: Sequence[Sequence[float]],
        bonds: Sequence[tuple[int, int, Sequence[int]]],
        vectors: Sequence[Sequence[float]] | None = None,
        periodic: Periodic = True,
    ) -> None:
        if not len(sites) or any(np.ndim(site) != 1 or len(site) != len(sites[0]) for site in sites):
            raise InputError("a unit cell needs at least one site, and the same number of coordinates for each")
        dimension = len(sites[0])
        self._axes = repeating("size", _per_axis("size", size, dimension))
        self.size: tuple[Any, ...] = tuple(math.inf if axis.is_infinite else axis.repeats for axis in self._axes)
        wraps = zip(_per_axis("periodic", periodic, dimension), self._axes, strict=True)
        self.periodic = tuple(truth("periodic", is_periodic) or axis.is_infinite for is_periodic, axis in wraps)
        if np.ndim(periodic) == 0 and (periodic or 0) > 1:  # type: ignore[operator]
            announce([f"The argument {periodic} was taken to mean periodic=True. Give unequal sides as one tuple."])
        self.cell_sites = [_point("a site's coordinate", site) for site in sites]
        for i, site in enumerate(self.cell_sites):
            if not all(0 <= x < 1 for x in site) or site in self.cell_sites[:i]:
                raise InputError(f"site {i} is at {site}; each needs its own place, with coordinates in [0, 1)")
        self.cell_bonds = [self._checked_bond(bond) for bond in bonds]
        if vectors is not None and np.shape(vectors) != (dimension, dimension):
            raise InputError(f"a {dimension}D lattice needs {dimension} vectors of {dimension} coordinates")
        self._vectors = None if vectors is None else tuple(_point("a vector's coordinate", row) for row in vectors)

    def _checked_bond(self, bond: Any) -> Bond:
        """Check one bond of the unit cell, and return it as (site, site, offset) in plain integers."""
        with suppress(TypeError, ValueError):
            a, b, offset = bond
            steps = tuple(int(x) for x in offset)
            if {a, b} <= set(range(len(self.cell_sites))) and steps == tuple(offset) and len(steps) == len(self.size):
                return int(a), int(b), steps
        parts = f"sites below {len(self.cell_sites)} and an offset of {len(self.size)} whole numbers"
        raise InputError(f"bond {bond!r} must be (site, site, offset), with {parts}")

    @property
    def sites(self) -> int:
        """Return the number of sites of the whole lattice, which is `math.inf` if an axis is infinite."""
        return len(self.cell_sites) * math.prod(self.size)  # type: ignore[no-any-return]

    @property
    def torus_sites(self) -> int:
        """Return the number of sites, counting an infinite axis as the long finite ring that stands for it."""
        return len(self.cell_sites) * math.prod(axis.repeats for axis in self._axes)

    def site_number(self, site: int | str) -> int:
        """Return the number of a site that is given by its number or by its coordinates.

        Parameters
        ----------
        site : int or str
            A number is returned as it is. Text such as "3x4" means the first site of the cell at (3, 4), and "3x4x1"
            means site 1 of that cell. A coordinate may be negative along an infinite axis.

        Returns
        -------
        int
            The number of the site, from 0.

        Raises
        ------
        InputError
            If the text names no site of this lattice.
        LimitError
            If the number is too large for an infinite axis. Such an axis is held as a very long ring, and the site must
            lie less than halfway around that ring.

        Examples
        --------
        >>> tg.lattices.honeycomb(4).site_number("3x1x1")
        15
        """
        counts = [axis.repeats for axis in self._axes]
        # One step along axis i adds strides[i] to the number of a site.
        strides = list(itertools.accumulate(counts, operator.mul, initial=len(self.cell_sites)))
        if isinstance(site, int):
            if self.sites == math.inf and site >= strides[self.size.index(math.inf) + 1] // 2:
                raise LimitError(f"site {site} is beyond the largest distance that an infinite lattice supports")
            return site
        parts = [int(x) for x in site.split("x")] if re.fullmatch(r"-?\d+(x-?\d+)*", site) else []
        *cell, number = parts if len(parts) > len(counts) else [*parts, 0]
        ranges = [
            range(-axis.repeats // 4, axis.repeats // 4) if axis.is_infinite else range(axis.repeats)
            for axis in self._axes
        ]
        if (
            len(cell) != len(counts)
            or number not in range(len(self.cell_sites))
            or not all(map(operator.contains, ranges, cell))
        ):
            raise InputError(f"{site!r} is not a site of {self}; give its number, or a cell inside it as (x, y) or 3x4")
        return number + sum(x % n * stride for x, n, stride in zip(cell, counts, strides, strict=False))

    def per_cell(self, each: str) -> int:
        """Count the bonds of the unit cell if `each` is "bond", and its sites if `each` is "site"."""
        return len(self.cell_bonds if each == "bond" else self.cell_sites)

    def is_per_cell(self, shape: tuple[int, ...] | None, each: str) -> bool:
        """Say whether an array of couplings or fields with this shape gives every cell the same values.

        That is so for a single value, and for one value for each bond or site of the cell; `each` is "bond" or "site".
        If a small lattice has just as many bonds or sites in all as its cell has, the list is taken to mean the whole
        lattice. The shape None stands for values that are random or given by name, which differ from cell to cell.
        """
        if shape != (self.per_cell(each),):
            return shape == ()
        return self.sites > WRITTEN_OUT_CELLS or shape != (len(self.bonds) if each == "bond" else self.sites,)

    @property
    def bonds(self) -> Any:
        """Return an array with the two sites of every bond in a row. A list of couplings follows this order."""
        return self.all_sites().bonds

    def __repr__(self) -> str:
        kinds = zip(self.size, self.periodic, strict=True)
        edges = ", ".join(dict.fromkeys("infinite" if n == math.inf else "periodic" if p else "open" for n, p in kinds))
        return f"<Lattice: {' x '.join(map(str, self.size))} cells, {self.sites} sites, {edges}>"

    def all_sites(self) -> Sites:
        """List every site and bond of the lattice. Refuse if it is infinite, or too large for the memory."""
        if self.sites == math.inf:
            need = "it needs the same values in every cell: one for all, or one for each bond or site of the cell"
            raise InputError(f"an infinite lattice cannot be listed site by site, so {need}")
        require_sites(self.sites, f"a lattice of {self.sites} separate sites")
        return self._sites([Axis(float(n)) for n in self.size])

    def fewest_sites(self) -> Sites:
        """List only the sites and bonds that a model must store if it has the same values in every cell.

        Along a periodic axis, one cell is stored. Along an open axis, a few columns (layers of cells across the axis)
        are stored at each end, and one repeated column between them stands for all the rest. An open axis is stored in
        full if it is short, if the lattice is small, or if another axis is infinite.
        """
        if not all(self.periodic) and math.prod(self.size) <= WRITTEN_OUT_CELLS:
            return self.all_sites()
        # An open axis stores `at_end` layers of cells at each of its ends, and one layer that stands for all between
        # them.
        at_end = 2 + 2 * max((abs(x) for bond in self.cell_bonds for x in bond[2]), default=0)
        axes = []
        for axis, periodic in zip(self._axes, self.periodic, strict=True):
            if periodic:
                axes.append(axis)
            elif self.sites < math.inf and axis.repeats > 2 * at_end + 1:
                middle = RepeatedColumn(float(at_end), 1.0, axis.repeats - 2 * at_end)
                axes.append(Axis(2.0 * at_end + 1, 1, (middle,)))
            else:
                axes.append(Axis(float(axis.repeats)))
        if self.sites == math.inf:
            cells = int(math.prod(axis.length for axis in axes))
            require_sites(len(self.cell_sites) * cells, "this strip's cross-section")
        return self._sites(axes)

    def _sites(self, axes: Sequence[Axis]) -> Sites:
        """List the sites and bonds of a box of cells, which is `axis.length` cells long along each of the `axes`."""
        shape = np.array([int(axis.length) for axis in axes])
        per_cell = len(self.cell_sites)
        cells = np.indices(shape[::-1].tolist()).reshape(len(shape), -1)[::-1].T
        a, b = (np.array([bond[end] for bond in self.cell_bonds], dtype=int) for end in (0, 1))
        offsets = np.array([bond[2] for bond in self.cell_bonds], dtype=int).reshape(-1, len(shape))
        # `target` is [cell, bond, axis] -> the stored cell in which the bond ends. `crossing` counts how often the bond
        # wraps around the stored cells to get there.
        crossing, target = np.divmod(cells[:, None] + offsets, shape)
        strides = np.cumprod([per_cell, *shape[:-1]])
        # A bond that would cross an open boundary does not exist.
        kept = ((crossing == 0) | np.array(self.periodic)).all(axis=2)
        bonds = np.stack([(cells @ strides)[:, None] + a, target @ strides + b], axis=2)[kept]
        positions = (cells[:, None] + np.array(self.cell_sites)).reshape(-1, len(shape))
        in_cell = {"site": np.arange(len(positions)) % per_cell, "bond": np.nonzero(kept)[1]}
        return Sites(range(len(positions)), bonds, positions, crossing[kept], tuple(axes), self._vectors, in_cell)
