"""Number the sites of an edge list or a table. A *label* is the text that stands for a site: a number or a name."""

import itertools
import sys
import unicodedata
from array import array
from collections.abc import Hashable, Iterable, Iterator, Sequence

import numpy as np

from ..errors import InputError
from ..limits import require_sites
from .source import Source
from .terms import Entries, Terms, of_list, require_entry_memory
from .text import excerpt, number

# The memory limit is checked again whenever this many new labels have appeared.
CHECKED_EVERY = 1024

# An edge is the number of its line, the labels of its two sites, and the text of its weight, or None if it has none.
Edge = tuple[int, str, str, str | None]


def _lookalikes(names: list[str]) -> Iterator[str]:
    """Yield a note for each name that differs from an earlier name only in case, Unicode form or a final point."""
    seen: dict[str, str] = {}
    for name in names:
        other = seen.setdefault(unicodedata.normalize("NFKC", name).casefold().rstrip("."), name)
        if other is not name:
            yield f"{excerpt(other)} and {excerpt(name)} look alike, but are two sites"


def of_edges(source: Source, edges: Iterable[Edge], may_mix: bool, numbers_are_names: bool) -> Terms:
    """Number the sites of the edges, and sum the edges into couplings and fields.

    Named sites are ordered by first appearance, and numbered sites by their numbers. `may_mix` allows numbers and names
    in one file; otherwise a mixture is refused as a likely misprint. With `numbers_are_names`, the sites are only the
    numbers that appear. Without it, they are all the numbers from 0 or 1 up to the largest.
    """
    # Number the labels of the sites in the order of first appearance, and remember the line of that appearance.
    places, first_lines = dict[str, int](), array("q")
    ends, values, weighted = array("q"), array("d"), 0
    for line, first, second, weight in edges:
        for label in (first, second):
            if label not in places:
                if not label:
                    raise source.error_at(line, "the cell for a site is empty")
                places[label] = len(places)
                first_lines.append(line)
                if not len(places) % CHECKED_EVERY:
                    require_sites(len(places), f"{source.name}, with over {len(places)} spins,")
            ends.append(places[label])
        values.append(1.0 if weight is None else source.real(line, weight, "the coupling"))
        weighted += weight is not None
    if not values:
        raise InputError(f"{source.name} holds no bond")
    require_entry_memory(source, len(values))

    # Decide whether the labels are numbers or names. In a mixture, the error shows a label of the rarer kind.
    pairs, labels = np.array(ends, dtype=int).reshape(-1, 2), list(places)
    is_number = np.array([number(label) is not None for label in labels])
    if is_number.any() and not is_number.all() and not may_mix:
        odd = int((is_number != (2 * is_number.sum() >= len(labels))).argmax())
        raise source.error_at(
            first_lines[odd],
            f"only some sites are numbers, so {excerpt(labels[odd])} is either a misprint in a list of numbered sites, "
            "or one of named sites (--format edges, or table)",
        )
    names: Sequence[Hashable] = labels
    # A double may not hold a number of 16 or more digits exactly. So if names are allowed, such a label is a name.
    are_digits = all(label.isascii() and label.isdigit() and len(label) <= sys.float_info.dig for label in labels)
    if are_digits or (is_number.all() and not may_mix):
        sites = np.array([source.whole(line, label, "a site") for line, label in zip(first_lines, labels, strict=True)])
        if numbers_are_names:
            names = np.unique(sites).tolist()
            source.notes.append(f"its sites are the {len(names)} numbers that appear")
            pairs = np.searchsorted(names, sites)[pairs]
        else:
            base = source.first_site = int(sites.all())
            names = range(sites.max() + 1 - base)
            source.notes.append(f"sites counted from {base}")
            pairs = sites[pairs] - base
    else:
        source.notes.append(f"{len(labels)} sites with names, starting with {', '.join(map(excerpt, labels[:2]))}")
        source.notes += itertools.islice(_lookalikes(labels), 3)
    if 0 < weighted < len(values):
        source.notes.append(f"{len(values) - weighted} edges have no weight, and get 1")
    return of_list(source, names, Entries(pairs, np.array(values)), is_weighted=weighted > 0)
