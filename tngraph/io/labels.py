"""Edges whose sites are text: numbers, or names."""

import itertools
import unicodedata
from array import array
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..limits import require_sites
from .source import Source
from .terms import Entries, Terms, of_list, require_entries
from .text import excerpt, number

CHECKED_EVERY = 1024  # new names, against the memory allowed


class Edge(NamedTuple):
    line: int
    first: str
    second: str
    weight: str | None


def _lookalikes(names: list[str]) -> Iterator[str]:
    seen: dict[str, str] = {}
    for name in names:
        other = seen.setdefault(unicodedata.normalize("NFKC", name).casefold().rstrip("."), name)
        if other is not name:
            yield f"{excerpt(other)} and {excerpt(name)} look alike, but are two sites"


def labelled(source: Source, edges: Iterable[Edge], may_mix: bool, numbers_are_names: bool) -> Terms:
    """Names stand in the order of their first appearance, and numbers in their own."""
    text, sites, lines = source.text, dict[str, int](), array("q")
    ends, values, weighted = array("q"), array("d"), 0
    for line, first, second, weight in edges:
        for label in (first, second):
            if label not in sites:
                if not label:
                    raise text.fault(line, "the cell for a site is empty")
                sites[label] = len(sites)
                lines.append(line)
                if not len(sites) % CHECKED_EVERY:
                    require_sites(len(sites), f"{source.name}, with over {len(sites)} spins,")
            ends.append(sites[label])
        values.append(1.0 if weight is None else text.real(line, weight, "the coupling"))
        weighted += weight is not None
    if not values:
        raise InputError(f"{source.name} holds no bond")
    require_entries(len(values), source.name)
    pairs, labels = np.array(ends, dtype=int).reshape(-1, 2), list(sites)
    is_number = np.array([number(label) is not None for label in labels])
    if is_number.any() and not is_number.all() and not may_mix:
        odd = int((is_number != (2 * is_number.sum() >= len(labels))).argmax())
        readings = "a slip in a list of numbered sites, or one of named sites (--format edges, or table)"
        raise text.fault(lines[odd], f"only some sites are numbers, so {excerpt(labels[odd])} is {readings}")
    names: Sequence[Hashable] = labels
    are_digits = all(label.isascii() and label.isdigit() and len(label) < 16 for label in labels)
    if are_digits or (is_number.all() and not may_mix):
        wholes = np.array([text.whole(line, label, "a site") for line, label in zip(lines, labels, strict=True)])
        if numbers_are_names:
            distinct, wholes = np.unique(wholes, return_inverse=True)
            names = distinct.tolist()
            source.notes.append(f"its sites are the {len(names)} numbers that appear")
        else:
            base = source.first_site = int(wholes.all())
            names, wholes = range(wholes.max() + 1 - base), wholes - base
            source.notes.append(f"sites counted from {base}")
        pairs = wholes[pairs]
    else:
        source.notes.append(f"{len(labels)} sites with names, starting with {', '.join(map(excerpt, labels[:2]))}")
        source.notes += itertools.islice(_lookalikes(labels), 3)
    if 0 < weighted < len(values):
        source.notes.append(f"{len(values) - weighted} edges have no weight, and get 1")
    return of_list(source, names, Entries(pairs, np.array(values)), is_weighted=weighted > 0)
