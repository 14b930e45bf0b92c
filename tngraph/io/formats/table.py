"""Read a table of bonds whose columns have names. The columns may stand in any order, and further ones are ignored."""

from collections.abc import Iterator

from ...errors import InputError
from ...models.model import Model
from ..columns import FIELD, Columns, fits, named_columns, split
from ..labels import Edge, of_edges
from ..rows import COMMENTS
from ..source import Source
from ..terms import ising
from .matrix import matrix_layout


def recognises(source: Source) -> bool:
    """Say whether a line names the columns and a row below it fits them.

    A table of only two sites, or two sites and then a coupling, is left to the readers of bond lists and edge lists.
    """
    columns = named_columns(source)
    if columns is None or matrix_layout(source).names:
        return False
    if set(columns.sites) == {0, 1} and len(columns.names) <= 3 and not columns.ignored:
        return False
    return any(fits(split(row.content, columns.delimiter), columns) for row in source.head if row.line > columns.line)


def _edges(source: Source, columns: Columns) -> Iterator[Edge]:
    """Yield an edge for each row below the names of the columns. Skip comments and empty rows."""
    first, second = columns.sites
    for line, content in source.lines(columns.line + 1):
        cells = split(content, columns.delimiter)
        if content.lstrip().startswith(COMMENTS) or not any(cells):
            continue
        if not fits(cells, columns):
            raise source.error_at(line, f"expected {len(columns.names)} cells, as on top, but found {len(cells)}")
        weight = source.with_point(line, cells[columns.couplings[0]]) if columns.couplings else None
        yield line, cells[first], cells[second], weight


def read(source: Source, sign: str | None) -> Model:
    """Return the Ising model of a table.

    Refuse a table that has a column of magnetic fields, or more than one column that could hold the coupling.
    """
    columns = named_columns(source)
    if columns is None:
        raise InputError(f"{source.name} has no line on top that names its columns, such as i,j,J")
    line, names = columns.line, columns.names
    if len(columns.couplings) > 1:
        raise source.error_at(line, f"the coupling could be any of {[names[k] for k in columns.couplings]}; call one J")
    if fields := [names[k] for k in columns.ignored if FIELD.fullmatch(names[k])]:
        raise source.error_at(line, f"column {fields[0]} seems to hold fields; give each as a row i i h")
    used = [names[k] for k in (*columns.sites, *columns.couplings)]
    source.notes.append(f"line {line} names the columns, of which {', '.join(used)} are read")
    terms = of_edges(source, _edges(source, columns), may_mix=source.is_format_given, numbers_are_names=False)
    return ising(terms, sign or "minus")
