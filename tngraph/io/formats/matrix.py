"""Read a dense matrix of couplings from text. Its diagonal holds the fields.

The matrix may have a header with its size, a row that numbers its columns, or the names of the sites on top and at the
start of each row, as pandas writes them.
"""

import itertools
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...linalg.einsum import Array
from ...models.model import Model
from ..columns import named_columns
from ..number_table import number_table
from ..rows import Row, is_numeric, without_title
from ..source import HEAD, Source
from ..terms import Entries, ising, of_matrix, require_entry_memory


class Layout(NamedTuple):
    """Where the numbers of a matrix stand in its file."""

    start: int  # the line of the first row of numbers
    width: int  # how many numbers a row has; 0 if the file has no row below its title
    names: list[str]  # the names of the sites, if each row starts with its name; otherwise empty
    notes: list[str]  # what the lines above the numbers were taken for


def matrix_layout(source: Source) -> Layout:
    """Find where the numbers and the site names stand in the file, supposing that it is a matrix.

    Only the first rows of the file are examined.
    """
    head = list(itertools.islice(source.rows(source.lines(), has_names=True), HEAD))
    # A row names the sites if the next row is one field longer, and the next two rows start with its first two names.
    for top, first, second in zip(head, head[1:], head[2:], strict=False):
        if len(first.fields) == len(top.fields) + 1 and [first.fields[0], second.fields[0]] == top.fields[:2]:
            # Names that are numbers must be whole, or the top row may be a row of entries with an empty cell.
            # If there are only two, the first must be 0, or the top row may be the header `n m` of a bond list.
            is_header = len(top.fields) == 2 and top.fields[0] != "0"
            are_indices = not is_header and all(map(str.isdecimal, top.fields))
            if is_numeric(first.fields[1:]) and (are_indices or not is_numeric(top.fields)):
                return Layout(first.line, len(top.fields), top.fields, [f"line {top.line} names the sites"])
    body, notes = without_title(source.head)
    # A lone 2 or 3 above rows of that length is more likely the header of a bond list than the size of a matrix.
    if (
        len(body) > 1
        and body[0].fields == [str(len(body[1].fields))]
        and (source.is_format_given or len(body[1].fields) > 3)
    ):
        body, notes = body[1:], [*notes, f"line {body[0].line} is a header"]
    return Layout(body[0].line, len(body[0].fields), [], notes) if body else Layout(0, 0, [], [])


def _read_table(source: Source, layout: Layout) -> Array:
    """Return the numbers of the matrix, without the names of its rows. The number of rows is not checked."""
    names = iter(layout.names)

    def parse(row: Row) -> list[float]:
        """Return the numbers of the next row, after checking its name and its length."""
        fields = row.fields[1:] if layout.names else row.fields
        if layout.names and row.fields[0] != next(names, None):
            raise source.error_at(row.line, "the rows of a matrix must have the names of its columns, in their order")
        if len(fields) != layout.width:
            raise source.error_at(row.line, f"expected a row of {layout.width} numbers, but found {len(fields)}")
        return [source.real(row.line, field, "an entry") for field in fields]

    if layout.names:
        return np.array([np.array(parse(row)) for row in source.rows(source.lines(layout.start), has_names=True)])
    return number_table(source, layout.start, layout.width, 0, parse)


def recognises(source: Source) -> bool:
    """Say whether the file is a matrix. A list of two or three bonds is square too, so small tables need more checks.

    A small table that makes sense both ways is left to be read as a bond list. If that list would repeat a bond or
    have a coupling of 0, the file is refused as ambiguous.
    """
    layout = matrix_layout(source)
    if layout.width < 2:
        return False
    body = [row for row in source.head if row.line >= layout.start]
    fitting = sum(len(row.fields) == layout.width and is_numeric(row.fields) for row in body)
    if layout.names or layout.width > 3:
        # It is enough that most rows fit, so that a misprint is reported as a mistake in a matrix.
        return bool(layout.names) or 2 * fitting > max(len(body), 2)
    if not fitting == len(body) == layout.width or named_columns(source):
        return False
    table = _read_table(source, layout)
    if not ((table == table.T).all() or not np.tril(table).any() or not np.triu(table).any()):
        return False  # The table is neither symmetric nor strictly triangular.
    if (table[:, :2] % 1).any() or table[:, :2].min() < 0:
        # The first two columns hold a fraction or a negative number, so they cannot be the sites of a bond list.
        return True
    # An ordinary bond list has no repeated bond and no coupling of 0.
    if len({frozenset(pair) for pair in table[:, :2].tolist()}) < len(table) or not table[:, 2:].all():
        raise source.ambiguous(matrix=f"a {len(table)} x {len(table)} matrix of couplings", bonds="a list of bonds")
    source.notes.append("it would also pass for a matrix, with --format matrix")
    return False


def dense_entries(source: Source, table: Array) -> Entries:
    """Return the entries of a square array that are not 0."""
    require_entry_memory(source, int(np.count_nonzero(table)))
    return Entries(np.argwhere(table), table[table != 0].astype(float))


def read_square(source: Source) -> tuple[Sequence[Hashable], Entries]:
    """Return the names of the sites and the entries of the matrix.

    If the rows have no names, or are named 0, 1, 2, ... in order, the sites are named by these integers.
    """
    layout = matrix_layout(source)
    if not layout.width:
        raise InputError(f"{source.name} holds no row of numbers")
    table = _read_table(source, layout)
    if len(table) == layout.width + 1 and (table[0] == np.arange(layout.width)).all():
        table = table[1:]
        source.notes.append(f"line {layout.start} numbers the columns")
    if len(table) != layout.width:
        raise InputError(
            f"{source.name} has {len(table)} rows of {layout.width} numbers, so it is not a square matrix; "
            "if it is a bond list with extra columns, name them on top, as in 'i j J note'"
        )
    if len(set(layout.names)) < len(layout.names):
        raise InputError(f"{source.name} has two rows of the same name")
    source.notes += layout.notes
    has_names = any(name != str(site) for site, name in enumerate(layout.names))
    return layout.names if has_names else range(len(table)), dense_entries(source, table)


def read(source: Source, sign: str | None) -> Model:
    """Return the Ising model of a matrix in a text file."""
    return ising(of_matrix(source, *read_square(source)), sign or "minus")
