"""Bond lists with numbered sites: `i j J`, or `i j` alone."""

import re

import numpy as np

from ...errors import InputError
from ...limits import require_sites
from ...models.model import Model
from ..columns import named_columns
from ..rows import Row, cells, is_numeric, without_title
from ..source import Source
from ..terms import Entries, entries, ising, of_list, within
from ..text import excerpt, number


def recognises(source: Source) -> bool:
    return True  # what no other format claims


def _starts_with_header(source: Source, first: Row) -> bool:
    """In a list without weights, `n m` looks like one more bond."""
    found = entries(source.text, first.line, width=2)
    (count, bonds), others = found.pairs[0].tolist(), found.pairs[1:]
    base = int(others.all())
    if not count or others.max() >= count + base:
        return False
    if bonds != len(others):
        return bonds > max(count, others.max() + 1) + 1  # no bond, but the header of a list that lost some lines
    is_repeat = bool((np.sort(others, axis=1) == [bonds, count]).all(axis=1).any())
    if bonds < count and not is_repeat and not source.is_decided:
        raise source.ambiguous(bonds=f"{bonds} bonds below a header", edges=f"{bonds + 1} bonds with no header")
    return True


def _is_padded_header(source: Source, first: Row) -> bool:
    """A spreadsheet writes `n,m,`. If that does not fit the rows below, it is a bond with an empty cell."""
    below, _ = without_title([row for row in source.head if row.line > first.line])
    if not below or not is_numeric(first.fields):
        return False
    found, (count, announced) = entries(source.text, below[0].line), map(number, first.fields)
    return announced in (len(found.values), found.is_bond.sum()) and found.pairs.max() - found.pairs.all() < count


def _layout(source: Source) -> tuple[Row | None, int, int]:
    """The header, the first line of the bonds, and how many columns they have."""
    body, notes = without_title(source.head)
    source.notes += notes
    if not body:
        cause = f": {excerpt(source.head[0].content)} is not i j J" if source.head else ""
        raise InputError(f"{source.name} holds no bond{cause}")
    first, columns = body[0], named_columns(source)
    has_three_names = columns is not None and columns.width == 3
    lacks_cell = has_three_names and len(first.fields) == 2 and len(cells(first.content)) == 3
    if len(first.fields) > 2 or (lacks_cell and not _is_padded_header(source, first)):
        return None, first.line, 3
    rest, notes = without_title(body[1:])
    if len(notes) > 1 or (notes and any(re.search(r"^[+-]?[\d.]", field) for field in body[1].fields)):
        rest, notes = body[1:], []  # only column names may follow a header
    source.notes += notes
    if not rest:
        is_bond = len(first.fields) == 2 and is_numeric(first.fields) and not re.fullmatch(r"[0.]+", first.fields[1])
        return (None, first.line, 2) if is_bond else (first, body[-1].line + 1, 3)
    is_weighted = any(len(row.fields) > 2 for row in rest) or has_three_names
    if is_weighted:
        return first, rest[0].line, 3
    if len(first.fields) == 1 or notes or _starts_with_header(source, first):
        return first, rest[0].line, 2
    return None, first.line, 2


def _announced(source: Source, header: Row, found: Entries) -> int:
    """The number of spins."""
    text = source.text
    count, *announced = (text.whole(header.line, field, "a count in the header") for field in header.fields)
    require_sites(count, f"{text.name}, whose header announces {count} spins,")
    if not count or (announced and announced[0] not in (len(found.values), found.is_bond.sum())):
        said = f"{announced[0]} bonds, but the file has {len(found.values)}" if count else "no spins"
        if announced and len(cells(header.content)) == 3:
            said += "; if this line is a bond, one of its cells is empty"
        elif announced:
            said += "; if this line is a bond, give all bonds a coupling, or none and --format edges"
        raise text.fault(header.line, f"the header announces {said}")
    source.notes.append(f"line {header.line} is a header")
    return count


def read(source: Source, sign: str | None) -> Model:
    header, start, width = _layout(source)
    found = entries(source.text, start, width)
    base = source.first_site = int(found.pairs.all())
    source.notes.insert(0, f"sites counted from {base}")
    count = int(found.pairs.max()) + 1 - base if header is None else _announced(source, header, found)
    found = within(source.text, start, found, count, base)
    terms = of_list(source, range(count), found, is_weighted=width == 3)
    if source.head and source.head[0].content == "0,1,2" and not source.is_decided:
        if len(terms.bonds) < found.is_bond.sum():
            readings = "a bond (--format bonds) or pandas' names of the columns (delete it, or --format matrix)"
            raise source.text.fault(start, f"0,1,2 could be {readings}; say which")
        source.notes.append(f"line {start} is a bond, and not pandas' names of the columns")
    del found
    return ising(terms, sign or "minus")
