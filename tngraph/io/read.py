"""List the formats of model files, choose the format of a given file, and read the file."""

import re
from types import ModuleType
from typing import NamedTuple

from ..errors import InputError, one_of
from ..models.model import Model
from ..progress import bar
from .columns import named_columns, refuse_skipped_rows
from .files import PathLike
from .formats import arrays, biqmac, bonds, cnf, dimod, edges, matrix, matrix_market, qubo, table, uai
from .source import Source
from .terms import ISING_CONVENTION
from .text import ANNOUNCEMENT_LENGTH, excerpt


class Format(NamedTuple):
    """One format of model files."""

    title: str  # what notes and messages call a file of this format
    reader: ModuleType  # the module in `formats` that recognises and reads such a file
    suffixes: tuple[str, ...] = ()  # the file extensions that promise this format


# A header or an extension announces each of these formats. The first reader that recognises a file reads it, and the
# formats with the file's extension are tried before the others.
ANNOUNCED = {
    "numpy": Format("a matrix of NumPy's or SciPy's", arrays, (".npy", ".npz")),
    "qubo": Format("a QUBO", qubo, (".qubo",)),
    "uai": Format("a UAI model", uai, (".uai",)),
    "lg": Format("a UAI model with logs in its tables", uai, (".lg",)),
    "cnf": Format("a DIMACS CNF formula", cnf, (".cnf",)),
    "matrixmarket": Format("a MatrixMarket matrix", matrix_market, (".mtx",)),
    "dimod": Format("a COO file of dimod's", dimod, (".coo",)),
    "biqmac": Format("a Biq Mac QUBO", biqmac, biqmac.SUFFIXES),
    # Nothing in a file tells the next formats from those above, so only the user can name them.
    "dimod-spin": Format("a COO file of dimod's", dimod),
    "dimod-binary": Format("a COO file of dimod's", dimod),
    "qubo-matrix": Format("the matrix of a QUBO", qubo),
}
# These formats have no identifying header or extension, and are recognised by the shape of their rows. They are tried
# in order, and the last accepts any file.
PLAIN = {
    "table": Format("a table with named columns", table),
    "matrix": Format("a matrix of couplings", matrix),
    "edges": Format("an edge list", edges),
    "bonds": Format("a bond list", bonds),
}
FORMATS = ANNOUNCED | PLAIN
# Each pattern matches a line, in lower case, that announces a format that we do not read.
FOREIGN = {
    r"p (pcnf|wpcnf|pwcnf) .*": "a formula with a projected count",
    r"p [a-z]\w+ \d+ \d+.*": "another of the DIMACS formats",
    r"\*(vertices|edges|arcs|network)\b.*": "a Pajek network",
    r"graph \[.*|(strict )?(di)?graph\b.*\{": "a GML or Graphviz graph",
    r"<(\?xml|graphml|gexf).*": "XML",
    r'\[*\{ ?".*|\{|\[+|\[ ?\[.*': "JSON",
}
# These formats may hold nothing but rows of numbers, so only the extension tells them from a list of bonds.
FOREIGN_SUFFIXES = {".wcnf": "weighted MaxSAT (WCNF)", ".wcsp": "a weighted constraint problem (WCSP)"}


def _refuse_foreign(source: Source) -> None:
    """Refuse a file whose extension or first rows announce a format that we do not read."""
    if title := FOREIGN_SUFFIXES.get(source.suffix):
        raise InputError(
            f"{source.name} has the extension of {title}, which we do not read; if its format is another, pass --format"
        )
    for line, _, content in source.head:
        for pattern, title in FOREIGN.items():
            if re.fullmatch(pattern, " ".join(content[:ANNOUNCEMENT_LENGTH].lower().split())):
                raise source.error_at(
                    line,
                    f"{excerpt(content)} announces {title}, which we do not read; if it is only a title, pass --format",
                )


def format_of(source: Source) -> str:
    """Return the name of a file's format. Refuse a file whose extension promises a header that the file lacks."""
    for name, (_, reader, _) in sorted(ANNOUNCED.items(), key=lambda item: source.suffix not in item[1].suffixes):
        if reader.recognises(source):
            return name
    _refuse_foreign(source)
    plain = next(name for name, (_, reader, _) in PLAIN.items() if reader.recognises(source))
    for title, _, suffixes in ANNOUNCED.values():
        if source.suffix in suffixes and source.head:
            raise InputError(
                f"{source.name} could be {title} that lacks its header (add that) "
                f"or {PLAIN[plain].title} (--format {plain}); say which"
            )
    return plain


def read(path: PathLike, sign: str | None = None, evidence: PathLike | None = None, format: str | None = None) -> Model:
    """Read a model from a file.

    Parameters
    ----------
    path : str or path
        The file, which may be compressed by gzip, bzip2 or xz. The path "-" stands for standard input.
    sign : {"minus", "plus"}, optional
        "minus" means E = -sum J s s - sum h s, and "plus" flips both signs.
        The default is "plus" for QUBOs and dimod's files, and "minus" for all other files.
    evidence : str or path, optional
        A UAI evidence file, which fixes some variables of a UAI model.
    format : str, optional
        One of "bonds", "edges", "table", "matrix", "numpy", "matrixmarket", "qubo", "dimod", "biqmac", "uai", "lg",
        "cnf", "qubo-matrix", "dimod-spin" and "dimod-binary". By default the file's content and extension decide.

    Returns
    -------
    Model
        The model. Its `notes` say how the file was understood.

    Raises
    ------
    InputError
        If the file cannot be opened, has a mistake or fits two formats, or if an argument does not suit the format.
    LimitError
        If the file or its model would not fit the memory allowed.

    Examples
    --------
    >>> _ = (tmp_path / "ring.txt").write_text("1 2 1.0\\n2 3 -0.5\\n3 1 2\\n")
    >>> model = tg.read(tmp_path / "ring.txt")
    >>> model, model.notes
    (<Ising: 3 sites>, ('read as a bond list', 'sites counted from 1'))
    """
    if sign is not None:
        one_of("sign", sign, ISING_CONVENTION)
    name = None if format is None else one_of("format", format, FORMATS)
    source = Source(path, is_format_given=name is not None)
    source.format = name or format_of(source)
    title, reader, _ = FORMATS[source.format]
    if evidence is not None and reader is not uai:
        raise InputError(f"evidence belongs to a UAI model, and {source.name} is {title}")
    if reader in (table, edges, bonds) and (columns := named_columns(source)):
        refuse_skipped_rows(source, columns)
    with bar("reading"):
        model: Model = reader.read(source, sign) if evidence is None else uai.read(source, sign, Source(evidence))
    model.notes = (f"read as {title}{', as asked' if name else ''}", *source.notes)
    model.first_site_number = source.first_site
    return model
