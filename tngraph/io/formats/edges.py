"""Read an edge list whose sites have names, such as `a b 0.5`, or whose edges have networkx's dicts of attributes.

networkx writes an edge as `0 1 {'weight': 0.5}`. Its own reader cannot read back the NumPy numbers and the tuples that
its writer prints, so it is not used here.
"""

import itertools
import re
from collections.abc import Iterator

from ...models.model import Model
from ...tables import MOST_SHOWN
from ..columns import COUPLING, named_columns
from ..labels import Edge, of_edges
from ..rows import TITLE_LINES, VALUE, cells, is_edge, is_numeric, without_empty_end
from ..source import HEAD, Source
from ..terms import ising
from ..text import excerpt

# This matches a comment mark only at the start of a line or after a separator, so that a name may hold #, %, ! or //.
_COMMENT = re.compile(r"(?<![^\s,;])(?:#|%|!|//)")
# This matches one key of a dict and its value, which may be wrapped as in np.float64(0.5).
_ATTRIBUTE = re.compile(r"""[{,]\s*['"]([^'"]*)['"]\s*:\s*(?:n(?:p|umpy)\.\w+\()?([^,{})]*)""")
# This matches a tuple, a text in quotes or a plain word.
_NAME = re.compile(r"""\([^()]*\)|"[^"]*"|[^\s,;]+""")


def _cells(content: str) -> list[str]:
    """Split a line into its cells. A name may hold blanks if it is a tuple, is quoted, or stands between tabs."""
    fields, tabbed = cells(content), [cell.strip().strip('"') for cell in content.strip().split("\t")]
    if len(fields) > len(tabbed) and (len(tabbed) == 3 or (len(tabbed) == 2 and not is_edge(fields))):
        return tabbed
    is_quoted = '"' in content and any(" " in name for name in _NAME.findall(content)) and all(fields)
    if is_quoted or content.lstrip().startswith("("):
        return [name.strip('"') for name in _NAME.findall(content)]
    return fields


def _rows(source: Source, start: int = 1) -> Iterator[tuple[int, list[str], str | None]]:
    """Yield (line number, cells, attributes) for each line with data from line `start` on.

    `attributes` is the text of a networkx dict such as {'weight': 0.5}, or None if the line has none. An empty cell in
    the place of the coupling stays, so that it can be reported.
    """
    for line, content in source.lines(start):
        before, _, rest = content.partition("{")
        has_dict = "}" in rest and not _COMMENT.search(before)
        fields = _cells(before if has_dict else _COMMENT.split(content, maxsplit=1)[0])
        if any(fields):
            yield line, without_empty_end(fields, keep=2 if has_dict else 3), "{" + rest if has_dict else None


def recognises(source: Source) -> bool:
    """Say whether the first rows are edges with dicts or with named sites. Refuse rows that could also be a title."""
    head = list(itertools.islice(_rows(source), HEAD))
    if any(len(fields) == 2 and attributes for _, fields, attributes in head[-1:]):
        return True
    named = [fields for _, fields, _ in head if is_edge(fields) and not is_numeric(fields[:2])]
    # If rows of numbers follow, the words are a title and not names of sites, so the file has the format "bonds".
    if not named or any(is_numeric(row.fields) for row in source.head):
        return False
    if source.head and is_numeric(source.head[-1].fields[:2]):
        return False
    names = [name for fields in named for name in fields[:2]]
    if all(len(fields) == 2 for fields in named) and len(set(names)) == len(names) and not named_columns(source):
        raise source.ambiguous(edges="a list of pairs of names", bonds="a title with no bond below it")
    return True


def _weight(attributes: str, ignored: set[str]) -> str | None:
    """Return the text of the coupling in a dict of attributes, or None if the dict has no coupling.

    The other keys are added to `ignored`, until that set has `MOST_SHOWN` members.
    """
    values = {key: value.strip() for key, value in _ATTRIBUTE.findall(attributes)}
    key = "weight" if "weight" in values else next(filter(COUPLING.fullmatch, values), None)
    ignored.update(itertools.islice(sorted(values.keys() - {key}), MOST_SHOWN - len(ignored)))
    return None if key is None else values[key]


def _shape(name: str) -> str:
    """Return the pattern of a site's name, in which numbers and lone letters are "*". So n1 and n25 both give "n*"."""
    return re.sub(r"^\w$|\d+", "*", name)


def _first_edge(source: Source) -> tuple[int, int]:
    """Return the line of the first edge and the number of cells of an edge. Note the titles above that line.

    A row is a title only if it cannot be an edge, not even one with a mistake. No title stands below the line that
    names the columns.
    """
    head, columns = list(itertools.islice(_rows(source), HEAD)), named_columns(source)
    width = max((len(fields) for _, fields, _ in head[-2:] if is_edge(fields)), default=2)
    for i, (line, fields, attributes) in enumerate(head[: TITLE_LINES + 1]):
        if attributes:
            return line, len(fields)
        sites_below = {name for _, below, _ in head[i + 1 :] if is_edge(below) for name in below[:2]}
        names_a_site = len(fields) in (2, 3) and not sites_below.isdisjoint(fields[:2])
        # Among sites such as a and b, or n3 and n4, a first row `u v` or `n1 n2` is an edge and names no columns.
        are_alike = width == 2 and len({_shape(name) for name in (*sites_below, *fields)}) == 1
        # Two words may be an edge that lacks its weight, unless they stand above the names of the columns or are
        # Excel's line sep=; which gives the separator.
        is_pair = len(fields) == 2 and (width == 2 or not columns) and fields[0] != "sep="
        # A spreadsheet pads a title with empty cells, which are no missing values.
        may_be_edge = is_pair or (any(fields[1:]) and any(map(VALUE.fullmatch, fields[2:])))
        if columns and columns.line == line and sites_below and not names_a_site and not are_alike:
            source.notes.append(f"line {line} names the columns")
        elif names_a_site or may_be_edge or (columns and line >= columns.line):
            return line, width
        else:
            source.notes.append(f"line {line} is a title")
    return 1, width


def read(source: Source, sign: str | None) -> Model:
    """Return the Ising model of an edge list. Its sites are only the names or numbers that appear."""
    ignored: set[str] = set()
    start, width = _first_edge(source)
    has_attributes = any(attributes for _, _, attributes in itertools.islice(_rows(source, start), 2))

    def edges() -> Iterator[Edge]:
        """Yield the edges, and refuse a row whose form differs from that of the first edge."""
        for line, fields, attributes in _rows(source, start):
            if len(fields) != width or bool(attributes) != has_attributes or (attributes and width != 2):
                form = "two sites and a coupling" if width == 3 else "two sites, like the first"
                raise source.error_at(
                    line, f"expected an edge as {form}, but found {excerpt(' '.join(fields))}; put # before other text"
                )
            weight = _weight(attributes, ignored) if attributes else fields[2] if width == 3 else None
            yield line, fields[0], fields[1], weight and source.with_point(line, weight)

    terms = of_edges(source, edges(), may_mix=source.is_format_given or has_attributes, numbers_are_names=True)
    if ignored:
        source.notes.append(f"the attributes {', '.join(sorted(ignored))} are ignored")
    return ising(terms, sign or "minus")
