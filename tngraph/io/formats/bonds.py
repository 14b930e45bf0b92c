"""Read a list of bonds between numbered sites. Its rows are `i j J`, or `i j` if it has no weights.

A header may stand above the bonds: `n` for the number of spins, or `n m` for the numbers of spins and of bonds.
"""

import re

import numpy as np

from ...errors import InputError
from ...models.model import Model
from ..columns import named_columns
from ..rows import VALUE, Row, cells, is_edge, is_numeric, without_title
from ..source import Source
from ..terms import Entries, ising, of_list, read_entries, zero_based
from ..text import excerpt, number


def recognises(source: Source) -> bool:
    """Accept every file. This reader is asked last, so it gets the files that no other reader recognises."""
    return True


def _is_unweighted_header(source: Source, first: Row) -> bool:
    """Say whether the `first` row of a list without weights is a header `n m`, which looks like one more bond.

    A header counts n spins and m bonds, so every site below it must be one of n. If the row makes sense both ways, the
    file is refused, unless the user named the format.
    """
    pairs = read_entries(source, first.line, width=2).pairs
    (count, bonds), others = pairs[0].tolist(), pairs[1:]
    if not count or others.max() >= count + int(others.all()):  # The sites count from 1 unless a 0 appears.
        return False
    if bonds != len(others):
        # The second number does not count the bonds below. If it is also far beyond every site, the row is no bond, but
        # the header of a list that has lost some lines.
        return bonds > max(count, others.max() + 1) + 1
    is_repeat = (np.sort(others, axis=1) == [bonds, count]).all(axis=1).any()
    if bonds < count and not is_repeat and not source.is_format_given:
        raise source.ambiguous(bonds=f"{bonds} bonds below a header", edges=f"{bonds + 1} bonds with no header")
    return True


def _is_padded_header(source: Source, first: Row) -> bool:
    """Say whether the `first` row, which has two numbers and an empty cell, is a header as a spreadsheet writes it.

    The row is a header `n,m,` if n and m fit the rows below it. Otherwise it is a bond that lacks a cell.
    """
    below, _ = without_title([row for row in source.head if row.line > first.line])
    if not below or not is_numeric(first.fields):
        return False
    entries = read_entries(source, below[0].line)
    count, bonds = map(number, first.fields)
    return bonds in (len(entries.values), entries.is_bond.sum()) and entries.pairs.max() - entries.pairs.all() < count


def _layout(source: Source) -> tuple[Row | None, int, int]:
    """Return the header row or None, the line at which the bonds start, and their number of columns, 2 or 3."""
    body, notes = without_title(source.head)
    source.notes += notes
    if not body:
        cause = f": {excerpt(source.head[0].content)} is not i j J" if source.head else ""
        raise InputError(f"{source.name} holds no bond{cause}")
    first, columns = body[0], named_columns(source)
    # A row of text is no title if it stands below the names of the columns, or if it is a bond between named sites.
    for row in source.head[: len(notes)]:
        if (columns and row.line > columns.line) or (len(row.fields) == 3 and is_edge(row.fields)):
            raise source.error_at(
                row.line,
                f"{excerpt(row.content)} is not a bond between numbered sites; "
                "put # before a title, or pass --format edges if sites have names",
            )
    has_three_names = columns is not None and len(columns.names) == 3
    lacks_cell = has_three_names and len(first.fields) == 2 and len(cells(first.content)) == 3
    if len(first.fields) > 2 or (lacks_cell and not _is_padded_header(source, first)):
        return None, first.line, 3

    # The first row has one or two fields, so it is a header or a bond without a weight. The rows below it decide.
    rest, notes = without_title(body[1:])
    if len(notes) > 1 or (
        notes and any(re.match(r"[+-]?[\d.]", cell) or VALUE.fullmatch(cell) for cell in cells(body[1].content)[:3])
    ):
        rest, notes = body[1:], []  # The only text that may follow a header is one line of column names.
    source.notes += notes
    if not rest:  # A lone row `n` or `n 0` is the header of a model without bonds.
        is_bond = len(first.fields) == 2 and is_numeric(first.fields) and not re.fullmatch(r"[0.]+", first.fields[1])
        return (None, first.line, 2) if is_bond else (first, body[-1].line + 1, 3)
    if has_three_names or any(len(row.fields) > 2 for row in rest):
        return first, rest[0].line, 3
    if len(first.fields) == 1 or notes or _is_unweighted_header(source, first):
        return first, rest[0].line, 2
    return None, first.line, 2


def _announced_spins(source: Source, header: Row, entries: Entries) -> int:
    """Return the number of spins in the header, after checking its number of bonds, which may include the fields."""
    count, *bonds = source.header_counts(header.line, header.fields, "spins")
    if not count or (bonds and bonds[0] not in (len(entries.values), entries.is_bond.sum())):
        said = f"{bonds[0]} bonds, but the file has {len(entries.values)}" if count else "no spins"
        if bonds and len(cells(header.content)) == 3:
            said += "; if this line is a bond, one of its cells is empty"
        elif bonds:
            said += "; if this line is a bond, give all bonds a coupling, or none and --format edges"
        raise source.error_at(header.line, f"the header announces {said}")
    source.notes.append(f"line {header.line} is a header")
    return count


def read(source: Source, sign: str | None) -> Model:
    """Return the Ising model of a bond list. Its sites count from 0 if a 0 appears, and from 1 otherwise."""
    header, start, width = _layout(source)
    entries = read_entries(source, start, width)
    base = int(entries.pairs.all())
    source.notes.insert(0, f"sites counted from {base}")
    count = int(entries.pairs.max()) + 1 - base if header is None else _announced_spins(source, header, entries)
    entries = zero_based(source, start, entries, count, base)
    terms = of_list(source, range(count), entries, is_weighted=width == 3)
    # pandas calls unnamed columns 0,1,2. If the list repeats a bond, that line may well be no bond at all.
    if source.head[0].content == "0,1,2" and not source.is_format_given:
        if len(terms.bonds) < entries.is_bond.sum():
            raise source.error_at(
                start,
                "0,1,2 could be a bond (--format bonds) or pandas' names of the columns "
                "(delete it, or --format matrix); say which",
            )
        source.notes.append(f"line {start} is a bond, and not pandas' names of the columns")
    # Free the parsed entries first, because building the model needs much memory of its own.
    del entries
    return ising(terms, sign or "minus")
