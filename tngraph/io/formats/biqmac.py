"""Read the .sparse files of the Biq Mac library, and the .qpbo files of toulbar2, which have the same form.

They give the energy E = xᵀQx of variables x = 0 or 1. The header `n m` counts the variables and the entries. The
entries `i j Q` are one triangle of the symmetric matrix Q.
"""

from ...errors import InputError
from ...models.model import Model
from ..rows import without_title
from ..source import Source
from ..terms import binary, of_matrix, read_entries, zero_based

SUFFIXES = (".sparse", ".qpbo")


def recognises(source: Source) -> bool:
    """Say whether the file's name ends in one of the `SUFFIXES`, and its first line of data holds two numbers.

    The name is needed because the Biq Mac library also has lists of Ising bonds, whose contents look exactly the same.
    """
    body, _ = without_title(source.head)
    return source.suffix in SUFFIXES and bool(body) and len(body[0].fields) == 2


def read(source: Source, sign: str | None) -> Model:
    """Return the model of binary variables that a Biq Mac file holds. The file counts its variables from 1."""
    body, notes = without_title(source.head)
    if not body or len(body[0].fields) != 2:
        raise InputError(f"{source.name} does not start with the numbers of variables and of entries")
    line, fields, _ = body[0]
    count, announced = source.header_counts(line, fields)
    entries = read_entries(source, line + 1)
    if announced != len(entries.values):
        raise source.error_at(line, f"the header announces {announced} entries, but the file has {len(entries.values)}")
    terms = of_matrix(source, range(count), zero_based(source, line + 1, entries, count, base=1))
    terms.couplings *= 2
    source.notes += ["Q is symmetric, so a bond counts twice in the energy", *notes]
    return binary(terms, sign or "plus")
