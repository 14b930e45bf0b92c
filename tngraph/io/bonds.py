"""Bond lists, `i j J`, and qbsolv's QUBO files."""

import re
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..lattices.sites import of_bonds
from ..limits import require_sites
from ..linalg.einsum import Array
from ..models.ising import SPIN, Ising
from ..models.spins import SpinModel
from .rows import Row
from .text import Text, excerpt, number

TITLE_LINES = 10  # more text than this at the top is not a title, but another kind of file
COUPLING_NAME = re.compile(r"J|(?i:j_?ij|w|weight|coupling|value)")


class Terms(NamedTuple):
    """Repeated bonds are summed, in the place of the first."""

    bonds: Array
    couplings: Array
    fields: Array


def _entries(text: Text, body: list[Row]) -> list[tuple[int, int, int, float]]:
    entries = []
    for line, fields in body:
        if len(fields) != 3:
            found = excerpt(text.lines[line - 1])
            raise text.fault(line, f"expected a bond as three numbers, i j J, but found {found}")
        i, j = (text.whole(line, field, "a site") for field in fields[:2])
        entries.append((line, i, j, text.real(line, fields[2], "the coupling")))
    return entries


def _terms(text: Text, entries: list[tuple[int, int, int, float]], count: int, base: int) -> Terms:
    require_sites(count, f"{text.name}, with {count} spins,")
    fields = [0.0] * count
    couplings: dict[tuple[int, int], float] = {}
    for line, i, j, value in entries:
        if max(i, j) - base >= count:
            raise text.fault(line, f"site {max(i, j)} is out of range: the header announces {count}, from {base} on")
        if i == j:
            fields[i - base] += value
        else:
            pair = min(i, j) - base, max(i, j) - base
            couplings[pair] = couplings.get(pair, 0.0) + value
    bonds = np.array(list(couplings), dtype=int).reshape(-1, 2)
    return Terms(bonds, np.array(list(couplings.values())), np.array(fields))


def _is_title(row: Row) -> bool:
    """Words, and not a bond or a header with a slip of the finger in it."""
    numeric = [number(field) is not None for field in row.fields]
    words = sum(bool(re.search(r"[^\W\d]", field)) for field in row.fields)
    if len(row.fields) <= 4 and (sum(numeric) >= 2 or (numeric[0] and len(row.fields) == 3 and words < 2)):
        return len(row.fields) == 4 and words >= 2 and not numeric[0]
    return not all(numeric) and not (len(row.fields) == 3 and not words and any(numeric))


def without_title(found: list[Row]) -> tuple[list[Row], list[str]]:
    count = next((i for i, row in enumerate(found[:TITLE_LINES]) if not _is_title(row)), min(len(found), TITLE_LINES))
    return found[count:], [f"line {row.line} is a title" for row in found[:count]]


def read_bonds(text: Text, found: list[Row], sign: str) -> tuple[Ising, list[str]]:
    body, notes = without_title(found)
    header = None
    if body and len(body[0].fields) <= 2:
        header = body[0]
        body, more = without_title(body[1:])
        notes += more
        if len(more) > 1 or (more and any(re.search(r"^[+-]?[\d.]", field) for field in found[-len(body) - 1].fields)):
            body = found[found.index(header) + 1 :]  # only column names may follow a header
    for line, fields in found[: len(found) - len(body)]:
        if len(fields) == 3 and COUPLING_NAME.fullmatch(fields[0]) and max(map(len, fields[1:])) == 1:
            raise text.fault(line, "the columns must stand in the order i j J, with the coupling last")
    entries = _entries(text, body)
    if not entries and header is None:
        first = f": {excerpt(text.lines[found[0].line - 1])} is not i j J" if found else ""
        raise InputError(f"{text.name} holds no bond{first}")
    base = int(all(i and j for _, i, j, _ in entries))
    count = max((max(i, j) + 1 - base for _, i, j, _ in entries), default=0)
    if header is not None:
        count, *announced = (text.whole(header.line, field, "a count in the header") for field in header.fields)
        require_sites(count, f"{text.name}, whose header announces {count} spins,")
        bonds = sum(i != j for _, i, j, _ in entries)
        if not count or (announced and announced[0] not in (len(entries), bonds)):
            said = f"{announced[0]} bonds, but the file has {len(entries)}" if count else "no spins"
            raise text.fault(header.line, f"the header announces {said}")
    terms = _terms(text, entries, count, base)
    factor = 1 if sign == "minus" else -1
    model = Ising(of_bonds(range(count), terms.bonds), factor * terms.couplings, factor * terms.fields)
    notes.insert(0, f"sites counted from {base}")
    if repeated := sum(i != j for _, i, j, _ in entries) - len(terms.bonds):
        notes.append(f"{repeated} repeated bonds summed")
    if lone := count - len(np.unique(terms.bonds)):
        notes.append(f"{lone} spins have no bond")
    return model, notes


def read_qubo(text: Text, found: list[Row], sign: str) -> SpinModel:
    """`found` starts at the line `p qubo topology variables diagonals couplers`."""
    line, fields = found[0]
    if len(fields) != 6:
        raise text.fault(line, "expected the header p qubo topology variables diagonals couplers")
    count, diagonals, couplers = (text.whole(line, field, "a count in the header") for field in fields[3:])
    require_sites(count, f"{text.name}, whose header announces {count} variables,")
    entries = _entries(text, found[1:])
    actual = sum(i == j for _, i, j, _ in entries)
    if not count or (diagonals, couplers) != (actual, len(entries) - actual):
        said = f"{count} variables, {diagonals} diagonal entries and {couplers} couplers"
        raise text.fault(line, f"the header announces {said}, but the file has {actual} and {len(entries) - actual}")
    bonds, quadratic, linear = _terms(text, entries, count, base=0)
    if sign == "minus":
        quadratic, linear = -quadratic, -linear
    # x = (1 + s) / 2, with x = 0 as the first state.
    touching = np.bincount(bonds.reshape(-1), np.repeat(quadratic, 2), minlength=count)
    couplings, pulls = -quadratic / 4, -linear / 2 - touching / 4
    model = SpinModel(of_bonds(range(count), bonds), np.outer(SPIN, SPIN), -SPIN, couplings, pulls, 0)
    model._offset = float(linear.sum() / 2 + quadratic.sum() / 4)
    return model
