"""Read the COO files of dimod. They have a comment `# vartype=SPIN` or `# vartype=BINARY`, and rows `i j bias`.

dimod leaves that comment out by default. The formats "dimod-spin" and "dimod-binary" then give the vartype instead.
"""

import re

from ...errors import InputError
from ...models.model import Model
from ..rows import without_title
from ..source import Source
from ..terms import binary, ising, of_appearing, of_list, read_entries

BUILDERS = {"SPIN": ising, "BINARY": binary}
_VARTYPE = re.compile(r"vartype[ \t]*[:=][ \t]*(?:Vartype\.)?(\w+)")


def recognises(source: Source) -> bool:
    """Say whether the file names a vartype anywhere."""
    return _VARTYPE.search(source.text) is not None


def read(source: Source, sign: str | None) -> Model:
    """Return the model of spins or of binary variables. Its sites are the numbers that appear, in rising order."""
    kinds = sorted({kind.upper() for kind in (*_VARTYPE.findall(source.text), *source.format.split("-")[1:])})
    if len(kinds) != 1 or kinds[0] not in BUILDERS:
        said = f"is given the vartype {' and '.join(kinds[:3])}" if kinds else "does not name its vartype"
        raise InputError(
            f"{source.name} {said}; it needs one, from a line # vartype=SPIN or # vartype=BINARY, "
            "or from --format dimod-spin or dimod-binary"
        )
    body, notes = without_title(source.head)
    if not body:
        raise InputError(f"{source.name} holds no bias")
    source.notes += [f"vartype {kinds[0]}", *notes]
    terms = of_list(source, *of_appearing(source, read_entries(source, body[0].line)))
    return BUILDERS[kinds[0]](terms, sign or "plus")
