"""Write configurations of a model as text. docs/how-to/minimize-and-sample.md describes the files."""

import codecs
import csv
from collections.abc import Hashable, Iterable, Sequence

from ..configurations.minimize import Minimum
from ..configurations.sample import Samples
from .files import PathLike, protected, replacing


def _write_rows(path: PathLike, rows: Iterable[Iterable[object]], delimiter: str) -> None:
    """Write the rows as a CSV file in UTF-8. If that fails, an older file at `path` stays as it was."""
    with replacing(path) as file:
        text = codecs.getwriter("utf-8")(file, "backslashreplace")
        csv.writer(text, delimiter=delimiter, lineterminator="\n").writerows(rows)


def write_minimum(best: Minimum, path: PathLike, first: int) -> None:
    """Write a configuration of least energy, with a line for each site that holds its name and its state.

    Sites without names are numbered from `first`. A comma separates the two columns in a .csv file, and else a blank.
    A name that a spreadsheet would take for a formula, a decimal number or a date gets an apostrophe in front.
    """
    names: Sequence[Hashable] = best.names or range(first, first + len(best.configuration))
    cells = [protected(name) if isinstance(name, str) and not name.isdecimal() else name for name in names]
    _write_rows(path, zip(cells, best.configuration, strict=True), "," if str(path).lower().endswith(".csv") else " ")


def write_samples(drawn: Samples, path: PathLike) -> None:
    """Write a CSV file with a row for each sample: its log weight, its total energy, and the state of every site."""
    header = "log_weight", "total_energy", *(f"s{i}" for i in range(drawn.configurations.shape[1]))
    rows = zip(drawn.log_weights.tolist(), drawn.total_energies.tolist(), drawn.configurations.tolist(), strict=True)
    _write_rows(path, [header, *((weight, energy, *states) for weight, energy, states in rows)], ",")
