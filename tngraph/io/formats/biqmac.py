"""Biq Mac's `.sparse` files: `n m`, then one triangle of a symmetric Q, for E = xᵀQx."""

from ...errors import InputError
from ...limits import require_sites
from ...models.model import Model
from ..rows import without_title
from ..source import Source
from ..terms import binary, entries, of_matrix, within


def recognises(source: Source) -> bool:
    """Only the extension tells it from the same library's lists of bonds."""
    body, _ = without_title(source.head)
    return source.suffix == ".sparse" and bool(body) and len(body[0].fields) == 2


def read(source: Source, sign: str | None) -> Model:
    text, (body, notes) = source.text, without_title(source.head)
    if not body or len(body[0].fields) != 2:
        raise InputError(f"{source.name} does not start with the numbers of variables and of entries")
    line, fields, _ = body[0]
    count, announced = (text.whole(line, field, "a count in the header") for field in fields)
    require_sites(count, f"{text.name}, whose header announces {count} variables,")
    found = entries(text, line + 1)
    if announced != len(found.values):
        raise text.fault(line, f"the header announces {announced} entries, but the file has {len(found.values)}")
    source.first_site = 1
    terms = of_matrix(source, range(count), within(text, line + 1, found, count, base=1))
    source.notes += ["Q is symmetric, so a bond counts twice in the energy", *notes]
    return binary(terms._replace(couplings=2 * terms.couplings), sign or "plus")
