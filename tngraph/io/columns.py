"""Find the line that names the columns of a table, and tell which columns hold the sites and the coupling."""

import csv
import itertools
import re
from typing import NamedTuple

from .rows import COMMENTS, VALUE, is_numeric, without_empty_end
from .source import HEAD, Source

# A line of this many characters is too long to be a list of column names.
LONGEST_NAMES = 4096
# Each string holds a usual pair of names for the two columns that give the sites of a bond.
SITE_PAIRS = ["i j", "u v", "source target", "src dst", "from to", "row col", "row column", "tail head"]
COUPLING = re.compile(r"(?i)(j|j_?ij|w|w_?ij|(edge_?)?weights?|couplings?|val(ue)?s?|strength)")
FIELD = re.compile(r"(?i)(h|h_?i|fields?|bias)")
# A column with one of these names, or with no name, describes its rows and never holds the coupling.
_DESCRIPTION = re.compile(r"(?i)(|id|index|key|no|label|name|notes?|comments?|type|kind|colou?r)")
# This matches the start of a bond: two cells that start with a digit, and a third cell.
_BOND = re.compile(r"""["'\s]*\d[^\s,;]*[\s,;]+["']?\d[^\s,;]*[\s,;]+[^\s,;]""")
# This matches a name such as node1 or site_j. Its first group is the stem, without the last character.
_NUMBERED_SITE = re.compile(r"(?i)((?:site|spin|node|vertex|qubit|var|variable|index|id|[inqsvx])[ _.]?)([12ijuvab01])")


class Columns(NamedTuple):
    """The named columns of a table. Columns are counted from 0."""

    line: int  # the number of the line that names the columns
    delimiter: str
    names: list[str]
    sites: tuple[int, int]  # the two columns that hold the sites of a bond
    couplings: list[int]  # the columns that could hold the coupling; empty if the table has no weights
    ignored: list[int]  # all other columns


def split(content: str, delimiter: str) -> list[str]:
    """Split a line of a table at the table's own delimiter only, so that a cell of text may hold other separators."""
    content = content.expandtabs(1).strip() if delimiter == " " else content
    if '"' not in content:
        cells = content.split(delimiter.strip(" ") or None)
    else:
        try:
            cells = next(csv.reader([content], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            cells = [content]
    return [cell.strip() for cell in cells]


def fits(cells: list[str], columns: Columns) -> bool:
    """Say whether a row has a cell for every column, and nothing but empty cells after the last column."""
    return len(cells) >= len(columns.names) and not any(cells[len(columns.names) :])


def _site_columns(names: list[str], has_delimiter: bool) -> tuple[int, int] | None:
    """Return the two columns whose `names` stand for sites, or None if there are no such columns.

    `has_delimiter` says that commas, semicolons or tabs separate the names, so the line is hardly a title in words.
    """
    lower = [name.lower() for name in names]
    # The exact spelling is tried first, because it tells the site j from the coupling J.
    for spelled, pair in itertools.product((names, lower), map(str.split, SITE_PAIRS)):
        if all(spelled.count(name) == 1 for name in pair):
            return spelled.index(pair[0]), spelled.index(pair[1])
    # Two names with the same stem, such as node1 and node2, are sites.
    stems = {k: found[1].lower() for k, name in enumerate(names) if (found := _NUMBERED_SITE.fullmatch(name))}
    if len(stems) == 2 and len(set(stems.values())) == 1:
        return min(stems), max(stems)
    # If one of three columns is the coupling, the other two are sites.
    others = [k for k, name in enumerate(names) if not COUPLING.fullmatch(name)]
    are_sites = len(others) == 2 and (has_delimiter or all(len(names[k]) == 1 for k in others))
    if len(names) == 3 and are_sites:
        return others[0], others[1]
    # The names a and b, or x and y, stand for sites only if another column is a coupling.
    for pair in (["a", "b"], ["x", "y"]):
        if set(pair) <= set(lower) and len(others) < len(names):
            return lower.index(pair[0]), lower.index(pair[1])
    return None


def _parse_names(line: int, content: str) -> Columns | None:
    """Read one line as the names of columns. Return None if it holds a number or does not name two sites."""
    delimiter = next((mark for mark in ";,\t" if mark in content.strip()), " ")
    names = without_empty_end([name.strip("'") for name in split(content, delimiter)])
    sites = _site_columns(names, has_delimiter=delimiter != " ")
    if sites is None or any(is_numeric([name]) for name in names):
        return None
    others = [k for k in range(len(names)) if k not in sites]
    couplings = [k for k in others if names[k] == "J"] or [k for k in others if COUPLING.fullmatch(names[k])]
    if not couplings:
        # No column has a usual name for a coupling, so any column of unknown meaning may be the coupling. A column
        # named like a magnetic field may be too, if it is the third of three, as in "i j bias".
        is_bond_list = len(names) == 3 and sites == (0, 1)
        couplings = [
            k
            for k in others
            if not _DESCRIPTION.fullmatch(names[k]) and (is_bond_list or not FIELD.fullmatch(names[k]))
        ]
    return Columns(line, delimiter, names, sites, couplings, [k for k in others if k not in couplings])


def _with_row_numbers(source: Source, columns: Columns, content: str) -> Columns:
    """Add a first column if every row starts with its own number, from 0 or 1 on. Otherwise return `columns`.

    R and pandas write such a column without a name. `content` is the line that names the other columns.
    """
    below = [row.fields for row in source.head if row.line > columns.line]
    if not below or any(len(fields) != len(columns.names) + 1 for fields in below) or below[0][0] not in ("0", "1"):
        return columns
    is_counted = all(fields[0] == str(k) for k, fields in enumerate(below, int(below[0][0])))
    return (is_counted and _parse_names(columns.line, f"index{columns.delimiter}{content}")) or columns


def named_columns(source: Source) -> Columns | None:
    """Return the columns that a line above the first bond names, or None if the file has no such line.

    NumPy writes the names as a comment. A comment counts only if it names the coupling too.
    """
    commented = None
    # HEAD counts only rows with data. This loop also sees comments and empty lines, so it allows ten times as many.
    for line, content in itertools.islice(source.lines(), 10 * HEAD):
        bare = content.lstrip("#%!/ ")
        columns = _parse_names(line, bare) if len(bare) < LONGEST_NAMES else None
        if content.lstrip().startswith(COMMENTS):
            if columns and any(COUPLING.fullmatch(columns.names[k]) for k in columns.couplings):
                commented = columns
        elif columns:
            return _with_row_numbers(source, columns, bare)
        elif bare.strip() and (commented or _BOND.match(bare[:LONGEST_NAMES])):
            break
    return commented


def refuse_skipped_rows(source: Source, columns: Columns) -> None:
    """Refuse a line that has the form of a row of the table, but would be skipped as a title or as a comment.

    A row looks like a comment if its first cell is the site #1 or the colour #00f. A comment mark that stands before
    a blank, or before a bond between numbered sites, does make a comment.
    """
    for line, content in source.lines():
        is_comment = content.lstrip().startswith(COMMENTS)
        # The readers of bond lists and edge lists judge the lines above the names of the columns for themselves.
        is_skipped = line > columns.line if is_comment else line < columns.line and source.format == "table"
        if is_skipped and fits(cells := split(content, columns.delimiter), columns):
            sites = [cells[k].lstrip("#%!/") for k in columns.sites]
            is_remark = re.match(r"\s*[#%!/]+\s", content) or (is_comment and 0 in columns.sites and is_numeric(sites))
            if all(sites) and all(VALUE.fullmatch(cells[k]) for k in columns.couplings) and not is_remark:
                raise source.error_at(
                    line,
                    "this could be a row or a comment; start a comment with # and a blank, "
                    "or, for a row, quote its first cell and put the names of the columns above it",
                )
