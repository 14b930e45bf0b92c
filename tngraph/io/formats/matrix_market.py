"""MatrixMarket. SciPy's reader takes neither our separators nor our numbers, and would pass a misprint such as 1.O."""

import re

import numpy as np

from ...errors import InputError
from ...limits import require_sites
from ...models.model import Model
from ..rows import Row, numbers
from ..source import Source
from ..terms import Entries, entries, ising, of_matrix, require_entries, within
from ..text import Text, excerpt

_BANNER = re.compile(r"%MatrixMarket\b(.*)", re.IGNORECASE)
_KINDS = re.compile(r"matrix (coordinate|array) (real|double|(?:unsigned )?integer|pattern) (general|symmetric)")


def recognises(source: Source) -> bool:
    return _BANNER.search(source.text.content) is not None


def _array(text: Text, header: Row, count: int, is_symmetric: bool) -> Entries:
    """Column by column; of a symmetric matrix, from the diagonal down."""

    def parse(row: Row) -> list[float]:
        return [text.real(row.line, " ".join(row.fields), "an entry")]

    values = numbers(text, header.line + 1, 1, 0, parse)[:, 0]
    needed = count * (count + 1) // 2 if is_symmetric else count**2
    if len(values) != needed:
        raise text.fault(header.line, f"the matrix needs {needed} entries, but the file has {len(values)}")
    require_entries(needed, text.name)
    columns, rows = np.triu_indices(count) if is_symmetric else np.divmod(np.arange(needed), count)
    return Entries(np.stack([rows, columns], axis=1), values)


def read(source: Source, sign: str | None) -> Model:
    text, banner = source.text, _BANNER.search(source.text.content)
    if banner is None or not source.head:
        raise InputError(f"{source.name} lacks the line %%MatrixMarket, or the size of the matrix after it")
    kinds = _KINDS.fullmatch(" ".join(re.findall(r"[a-z]+", banner[1][:200].lower())))
    if kinds is None:
        raise InputError(f"{source.name} is a MatrixMarket {excerpt(banner[1])}; couplings are real and symmetric")
    header, is_array = source.head[0], kinds[1] == "array"
    sizes = [text.whole(header.line, field, "a size") for field in header.fields]
    if len(sizes) != (2 if is_array else 3) or sizes[0] != sizes[1]:
        raise text.fault(header.line, f"expected the size of a square matrix, but found {excerpt(header.content)}")
    count = sizes[0]
    require_sites(count, f"{text.name}, with {count} rows,")
    if is_array:
        found = _array(text, header, count, kinds[3] == "symmetric")
    else:
        found = entries(text, header.line + 1, width=2 if kinds[2] == "pattern" else 3)
        if len(found.values) != sizes[2]:
            raise text.fault(header.line, f"{sizes[2]} entries are announced, but the file has {len(found.values)}")
        source.first_site = 1
        found = within(text, header.line + 1, found, count, base=1)
    if kinds[2] == "pattern":
        source.notes.append("there are no weights, so every entry is 1")
    return ising(of_matrix(source, range(count), found), sign or "minus")
