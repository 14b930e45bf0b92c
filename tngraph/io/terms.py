"""Turn the entries of a file into a model. Every format that lists couplings ends with these steps.

An *entry* is a triple `i j value`. It is a bond if i and j differ, and a field on site i if they are equal.

1. `read_entries` parses the entries, and `zero_based` checks their sites and counts them from 0.
2. `of_list` or `of_matrix` sums the entries into *terms*: one coupling for each bond, and one field for each site.
3. `ising` or `binary` builds the model from the terms.
"""

import itertools
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..lattices.sites import of_bonds
from ..limits import BYTES_PER_ENTRY, require_memory, require_sites
from ..linalg.decompose import SAME_NUMBER
from ..linalg.einsum import Array
from ..models.ising import SPIN, Ising
from ..models.spins import SpinModel
from .number_table import number_table
from .rows import Row, cells
from .source import Source
from .text import excerpt

# Each coupling or field in a file must be smaller than this in absolute value, so that their sums stay finite.
LARGEST_COUPLING = 1e290
# When a QUBO is converted to spins, a site's field is set to 0 if it is below this fraction of the sum of the site's
# |Q_ij|. Such a field is only the rounding error of decimals that cancel.
CANCELLATION = 1e-16
# The conversion of a QUBO to spins rounds every energy to 16 digits of the largest Q_ij. It is used only if that Q_ij
# is at most this many times the smallest term, and at most this in absolute value.
WIDEST_CONVERTED = 1e6
ISING_CONVENTION = {"minus": Ising.convention, "plus": "E = +sum J s s + sum h s (sign plus)"}


class Entries(NamedTuple):
    """The triples `i j value` of a file, in the file's order."""

    pairs: Array  # the sites i and j, with one row for each entry
    values: Array

    @property
    def is_bond(self) -> Array:
        """Say for each entry whether it joins two different sites. The other entries are fields."""
        return self.pairs[:, 0] != self.pairs[:, 1]  # type: ignore[no-any-return]


@dataclass
class Terms:
    """The terms of an energy, in which each bond appears once."""

    names: Sequence[Hashable]  # the name of each site
    bonds: Array  # the two sites of each bond, as indices into `names`, with the lower first
    couplings: Array  # one for each bond
    fields: Array  # one for each site


def require_entry_memory(source: Source, count: int) -> None:
    """Refuse a file whose `count` entries cannot be turned into a model within the memory allowed."""
    require_memory(BYTES_PER_ENTRY * count, f"{source.name}, with {count} entries,")


def read_entries(source: Source, start: int, width: int = 3) -> Entries:
    """Parse the rows `i j J` from line `start` on. With a `width` of 2 the rows are `i j`, and every J is 1."""

    def parse(row: Row) -> list[float]:
        """Return the numbers of one row, or raise the error that says what is wrong with the row."""
        fields = row.fields
        if len(fields) != width:
            fields = cells(row.content)  # If the only mistake is an empty cell, the error below names that cell.
            if len(fields) != width or all(fields):
                form = "three numbers, i j J" if width == 3 else "two sites, like the first"
                raise source.error_at(row.line, f"expected a bond as {form}, but found {excerpt(row.content)}")
        sites = [source.whole(row.line, field, "a site") for field in fields[:2]]
        return [*sites, *(source.real(row.line, field, "the coupling") for field in fields[2:])]

    table = number_table(source, start, width, 2, parse)
    require_entry_memory(source, len(table))
    return Entries(table[:, :2].astype(int), table[:, 2].copy() if width == 3 else np.ones(len(table)))


def zero_based(source: Source, start: int, entries: Entries, count: int, base: int) -> Entries:
    """Return the entries with their sites counted from 0, and record `base` as the number of the file's first site.

    A site outside the `count` numbers from `base` on is refused. `start` is the line at which the entries begin.
    """
    outside = (entries.pairs < base) | (entries.pairs >= base + count)
    if outside.any():
        row = next(itertools.compress(source.rows(source.lines(start)), map(any, outside)))
        raise source.error_at(
            row.line, f"site {entries.pairs[outside][0]} is out of range: the header announces {count}, from {base} on"
        )
    source.first_site = base
    return Entries(entries.pairs - base, entries.values)


def of_appearing(source: Source, entries: Entries) -> tuple[list[int], Entries]:
    """Return the site numbers that appear, in rising order, and the entries with their sites as places in that list."""
    numbers, places = np.unique(entries.pairs.reshape(-1), return_inverse=True)
    source.notes.append(f"its variables are the {len(numbers)} labels that appear")
    return numbers.tolist(), Entries(places.reshape(-1, 2), entries.values)


def summed(source: Source, names: Sequence[Hashable], entries: Entries) -> Terms:
    """Sum the entries of each bond and of each field. The bonds keep the order of their first appearance.

    The entries give their sites as indices into `names`.
    """
    count, is_bond = len(names), entries.is_bond
    if not count:
        raise InputError(f"{source.name} holds no site")
    require_sites(count, f"{source.name}, with {count} spins,")
    if not np.abs(entries.values).max(initial=0) < LARGEST_COUPLING:
        raise InputError(f"{source.name} holds a coupling that is not a number, or is beyond {LARGEST_COUPLING:g}")
    fields = np.bincount(entries.pairs[~is_bond, 0], entries.values[~is_bond], count).astype(float)
    keys = np.sort(entries.pairs[is_bond], axis=1) @ [count, 1]  # The bond of sites i < j has the key i * count + j.
    keys, first_entries, bond_of_entry = np.unique(keys, return_index=True, return_inverse=True)
    order = np.argsort(first_entries)
    couplings = np.bincount(bond_of_entry, entries.values[is_bond], len(keys))[order].astype(float)
    return Terms(names, np.stack(np.divmod(keys[order], count), axis=1), couplings, fields)


def of_list(source: Source, names: Sequence[Hashable], entries: Entries, is_weighted: bool = True) -> Terms:
    """Sum a list of bonds into one coupling for each bond and one field for each site.

    Bonds that are listed more than once, and spins without a bond, are counted in `source.notes`. A list without
    weights is a plain graph, so each of its bonds has J = 1 however often it is listed.
    """
    terms = summed(source, names, entries)
    if not is_weighted:
        if terms.fields.any():
            site = names[int(terms.fields.argmax())]
            raise InputError(f"{source.name} joins site {site} to itself, which means a field, but gives no value")
        terms.couplings[:] = 1
        source.notes.append("there are no weights, so every J is 1")
    if repeated := int(entries.is_bond.sum()) - len(terms.bonds):
        source.notes.append(f"{repeated} repeated bonds {'summed' if is_weighted else 'counted once'}")
    if isolated := len(names) - np.count_nonzero(np.bincount(terms.bonds.reshape(-1))):
        source.notes.append(f"{isolated} spins have no bond")
    return terms


def of_matrix(source: Source, names: Sequence[Hashable], entries: Entries) -> Terms:
    """Turn the entries of a matrix into terms, with one bond for each pair of sites and the diagonal as the fields.

    The matrix must be symmetric, or have each pair on only one side of the diagonal. Any other matrix is refused.
    """
    is_upper = entries.pairs[:, 0] <= entries.pairs[:, 1]
    upper, lower = (
        summed(source, names, Entries(entries.pairs[kept], entries.values[kept]))
        for kept in (is_upper & (entries.values != 0), ~is_upper & (entries.values != 0))
    )
    upper_keys, lower_keys = (triangle.bonds @ [len(names), 1] for triangle in (upper, lower))
    shared, in_upper, in_lower = np.intersect1d(upper_keys, lower_keys, assume_unique=True, return_indices=True)
    if not len(shared):
        source.notes.append("each entry off the diagonal is one bond")
        return Terms(
            names, np.vstack([upper.bonds, lower.bonds]), np.append(upper.couplings, lower.couplings), upper.fields
        )
    is_equal = np.isclose(upper.couplings[in_upper], lower.couplings[in_lower], rtol=SAME_NUMBER, atol=0)
    for triangle, mirrored in ((upper, in_upper[is_equal]), (lower, in_lower[is_equal])):
        # A bond that is not in `mirrored` has no equal entry across the diagonal, so the matrix is not symmetric.
        for u, v in np.delete(triangle.bonds, mirrored, axis=0):
            raise InputError(
                f"{source.name} is neither a symmetric nor a triangular matrix: its entries [{u}, {v}] and [{v}, {u}], "
                "counted from 0, differ; add its transpose if both are to count"
            )
    source.notes.append("the matrix is symmetric, and each pair is one bond")
    return upper


def ising(terms: Terms, sign: str) -> Ising:
    """Build the Ising model E = -sum J s s - sum h s if `sign` is "minus", or with both signs flipped for "plus"."""
    factor = 1 if sign == "minus" else -1
    model = Ising(of_bonds(terms.names, terms.bonds), factor * terms.couplings, factor * terms.fields)
    model.convention = ISING_CONVENTION[sign]
    return model


def binary(terms: Terms, sign: str) -> SpinModel:
    """Build the model E = sum Q_ij x_i x_j + sum Q_ii x_i with x = 0 or 1, or its negative if `sign` is "minus".

    The terms hold Q_ij as couplings and Q_ii as fields. With x = (1 + s) / 2 this is a model of spins s, in which
    J_ij = -Q_ij / 4 and h_i = -Q_ii / 2 - sum_j Q_ij / 4, plus a constant. The first state of a site is x = 0.

    The spins are preferred because their weights span a narrower range, so truncating methods reach a larger beta. But
    the sum in h_i would round a small Q_ii away beside a huge Q_ij, so such a model keeps the terms as they are given.
    """
    factor = -1 if sign == "minus" else 1
    quadratic, linear = factor * terms.couplings, factor * terms.fields
    row_sums = np.bincount(terms.bonds.reshape(-1), np.repeat(quadratic, 2), minlength=len(linear))
    row_sizes = np.bincount(terms.bonds.reshape(-1), np.repeat(np.abs(quadratic), 2), minlength=len(linear))
    fields = -linear / 2 - row_sums / 4
    fields[np.abs(fields) < CANCELLATION * row_sizes] = 0
    model = SpinModel(of_bonds(terms.names, terms.bonds), np.outer(SPIN, SPIN), -SPIN, -quadratic / 4, fields, 0)
    model.convention = f"E = {'-' if sign == 'minus' else '+'}sum Q x x with x = 0 or 1 (sign {sign})"
    sizes = np.abs(np.append(quadratic, linear))
    if np.abs(quadratic).max(initial=0) > WIDEST_CONVERTED * sizes.min(where=sizes > 0, initial=1):
        model.exact_tables = linear[:, None] * [0, 1], quadratic[:, None, None] * [[0, 0], [0, 1]]
    else:
        model.energy_offset = float(linear.sum() / 2 + quadratic.sum() / 4)
    return model
