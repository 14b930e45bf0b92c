"""The result of a sweep: its rows, their disorder averages, and how they are printed."""

import math
import statistics
from collections import namedtuple
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..errors import one_of
from ..partition.result import jsonable, shown
from ..tables import html_table, text_table
from .table import Row, size_text

# The printed summary says how an input file was read for at most this many files.
NOTES_SHOWN = 4
# For each column that can report trouble, these are the words that follow "3 of 10 jobs".
VERBS = {"failure": "failed", "warnings": "have warnings"}


class Average(NamedTuple):
    """The average of one quantity at one temperature, over as many seeds or files as `samples` says."""

    temperature: float
    mean: float
    standard_error: float | None  # the standard error of the mean, or None for a single sample
    samples: int


# In a sweep over sizes, an average also says which size it belongs to.
SizedAverage = namedtuple("SizedAverage", "temperature mean standard_error samples size")


@dataclass(repr=False)
class Sweep:
    """The result of `tg.sweep`. It prints as a table of the averages at each temperature.

    Attributes
    ----------
    rows : list of dict
        One row for each job, in the order of the jobs. The keys are the columns of the CSV file.
    quantities : list of str
        The columns that the table averages: "log_z_per_site", "free_energy" and the observables.
    resumed : int
        The number of rows that were taken from the CSV file, and not computed again.
    notes : list of str
        For each input file, how it was read.
    """

    rows: list[Row]
    quantities: list[str]
    resumed: int
    notes: list[str] = field(default_factory=list)

    @property
    def failures(self) -> list[Row]:
        """The rows of the jobs that failed. The "failure" entry of each gives the reason."""
        return [row for row in self.rows if row["failure"]]

    def _groups(self, quantity: str) -> dict[tuple[Any, ...], list[Row]]:
        """Return the rows in which a quantity is finite, grouped as they are averaged.

        The key of a group is its temperature, followed by its size if the sweep has sizes. The groups come size by
        size, and in order of rising temperature.
        """
        one_of("the quantity", quantity, ["log_z", *self.quantities])
        groups, sizes = dict[tuple[Any, ...], list[Row]](), list(dict.fromkeys(row.get("size") for row in self.rows))
        for row in sorted(self.rows, key=lambda row: (sizes.index(row.get("size")), row["temperature"])):
            if row[quantity] is not None and math.isfinite(row[quantity]):
                groups.setdefault(tuple(row[key] for key in ("temperature", "size") if key in row), []).append(row)
        return groups

    def averages(self, quantity: str = "log_z_per_site") -> list[Any]:
        """Average a quantity over the seeds or files, at each temperature and size.

        Failed jobs and values that are not finite are left out.

        Parameters
        ----------
        quantity : str
            "log_z", or one of `quantities`.

        Returns
        -------
        list of Average
            The `temperature`, `mean`, `standard_error` and number of `samples`, in order of rising temperature. A
            sweep over sizes lists one size after the other, and each of its averages also has a `size`.

        Raises
        ------
        InputError
            If the sweep did not compute this quantity.

        Examples
        --------
        >>> glass = lambda seed: tg.models.Ising(tg.lattices.square(3), "gaussian", seed=seed)
        >>> [average] = tg.sweep(glass, [2.0], seeds=range(3), workers=1).averages("free_energy")
        >>> average.temperature, average.samples
        (2.0, 3)
        """
        found = []
        for (temperature, *size), rows in self._groups(quantity).items():
            xs = [row[quantity] for row in rows]
            error = statistics.stdev(xs) / math.sqrt(len(xs)) if xs[1:] else None
            values: Any = temperature, statistics.fmean(xs), error, len(xs), *size
            found.append((SizedAverage if size else Average)(*values))
        return found

    def error_bars(self, quantity: str = "log_z_per_site") -> list[float]:
        """Return the total uncertainty of each average of a quantity.

        Parameters
        ----------
        quantity : str
            "log_z", or one of `quantities`.

        Returns
        -------
        list of float
            One number for each entry of `averages(quantity)`. It is √(s² + m²), where s is the standard error of that
            average, and m is the mean estimated error of its jobs.
        """

        def error_of(row: Row) -> float:
            per_site = (row["error"] or 0.0) / (row["sites"] or 1)
            from_log_z = {
                "log_z": row["error"],
                "log_z_per_site": per_site,
                # The `and` keeps an error of 0 at 0 for an infinite temperature, where the product would be nan.
                "free_energy": per_site and per_site * row["temperature"],
            }
            return from_log_z.get(quantity, row.get(f"{quantity}_error")) or 0.0

        pairs = zip(self.averages(quantity), self._groups(quantity).values(), strict=True)
        return [math.hypot(own.standard_error or 0, statistics.fmean(map(error_of, rows))) for own, rows in pairs]

    def to_dict(self) -> dict[str, Any]:
        """Return the summary that `tngraph sweep --json` prints.

        Returns
        -------
        dict
            The counts "rows", "resumed" and "failed", the "averages" of each quantity, "warnings" and "notes".
        """
        averages = {name: [average._asdict() for average in self.averages(name)] for name in self.quantities}
        counts = {"rows": len(self.rows), "resumed": self.resumed, "failed": len(self.failures)}
        return {**counts, "averages": jsonable(averages), "warnings": self.remarks(), "notes": self.notes}

    def remarks(self, *columns: str) -> list[str]:
        """Return a sentence on the jobs that failed and a sentence on those with warnings, where there are any.

        Parameters
        ----------
        *columns : str
            "failure" or "warnings", to get only that sentence. By default both are returned.

        Returns
        -------
        list of str
            Each sentence counts the jobs, and quotes the first of them.
        """
        remarks = []
        for column in columns or VERBS:
            if marked := [row[column] for row in self.rows if row[column]]:
                remarks.append(f"{len(marked)} of {len(self.rows)} jobs {VERBS[column]}, such as: {marked[0]}")
        return remarks

    def _column(self, quantity: str) -> dict[tuple[Any, ...], str]:
        """Return each average of a quantity as text with its error bar, under the key of its group of rows."""
        found = zip(self._groups(quantity), self.averages(quantity), self.error_bars(quantity), strict=True)
        return {key: shown(average.mean, error or None, quantity) for key, average, error in found}

    def _table(self) -> list[list[str]]:
        """Return the cells of the printed table: a header, then the means and their error bars at each temperature."""
        table = [[*["size"] * any("size" in row for row in self.rows), "temperature", "samples", *self.quantities]]
        columns = [self._column(name) for name in self.quantities]
        for (t, *size), rows in self._groups(self.quantities[0]).items():
            cells = [column.get((t, *size), "") for column in columns]
            table.append([*map(size_text, size), f"{t:.8g}", str(len(rows)), *cells])
        return table

    def __repr__(self) -> str:
        resumed = [f"{self.resumed} of {len(self.rows)} rows were in the file already."] if self.resumed else []
        notes = self.notes[:NOTES_SHOWN]
        if more := len(self.notes) - len(notes):
            notes.append(f"... and {more} more files")
        return "\n".join([*notes, text_table(self._table()), *resumed, *self.remarks()])

    def _repr_html_(self) -> str:
        return html_table(self._table(), header=True) + html_table([[remark] for remark in self.remarks()])
