"""The CSV file of a sweep. Each finished job adds one whole line, so that a killed sweep can resume."""

import csv
import io
import math
import os
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..io.files import PathLike, protected, reporting_os_errors, require_writable, write_bytes
from ..io.text import number

# A row maps the names of the columns to the values of one job.
Row = dict[str, Any]
# The size of a lattice: one number for all its axes, or one for each. A number is whole or infinite.
Size = float | tuple[float, ...]

# These columns hold text.
TEXT = ("file", "method", "warnings", "failure", "file_hash", "settings")
# These columns hold integers. Columns that are neither here nor in `TEXT` hold real or complex numbers.
WHOLE = ("seed", "sign", "sites", "chi")


def _line(cells: Sequence[object]) -> bytes:
    """Return one line of CSV in UTF-8, with its line end."""
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerow(cells)
    return buffer.getvalue().encode()


def size_text(size: Any) -> str:
    """Spell a size as in a sweep file and on the command line, such as "16" or "8xinf"."""
    return "x".join(map(str, size)) if isinstance(size, tuple | list) else str(size)


def parsed_size(text: str) -> Size:
    """Turn a text from `size_text` into a size. Raise an InputError, which is a ValueError, for any other text."""
    if not re.fullmatch(r"(\d{1,99}|inf)(x(\d{1,99}|inf))*", text):
        raise InputError(f"expected the number of cells along each side, such as 64, 100x8, inf or 8xinf, not {text!r}")
    sides = tuple(math.inf if side == "inf" else int(side) for side in text.split("x"))
    return sides if sides[1:] else sides[0]


def _parsed(column: str, cell: str) -> Any:
    """Convert a cell's text to the type of its column. An empty cell in a column of numbers becomes None."""
    if column in TEXT:
        return cell.removeprefix("'")
    if column == "size":
        return parsed_size(cell)
    if cell and number(cell) is None and cell not in ("inf", "-inf"):
        return complex(cell)
    return None if not cell else int(cell) if column in WHOLE else float(cell)


class Table:
    """The CSV file at `path`, with the given columns. Rows can be appended only inside `with table.resumed(...)`."""

    def __init__(self, path: PathLike, columns: Sequence[str]) -> None:
        self.path, self.columns = Path(path), list(columns)

    def encode(self, row: Row) -> bytes:
        """Return a row as one line of the file. Keys without a column are left out, and missing cells are empty."""
        return _line([protected(row.get(c) or "") if c in TEXT else row.get(c) for c in self.columns])

    def decode(self, line: bytes) -> Row:
        """Parse one line of the file into a row. A damaged line raises ValueError or csv.Error."""
        (cells,) = csv.reader([line.decode()], strict=True)
        return {column: _parsed(column, cell) for column, cell in zip(self.columns, cells, strict=True)}

    def _existing(self, content: bytes) -> list[tuple[bytes, Row]]:
        """Return each complete line of the file's `content` below the header, paired with its parsed row.

        A last line without a line end was cut off when a sweep was killed, and is left out. Another header or a damaged
        line raises an InputError.
        """
        header = _line(self.columns)
        # A spreadsheet may have added a byte order mark and Windows line ends.
        *lines, _ = content.removeprefix(b"\xef\xbb\xbf").replace(b"\r\n", b"\n").split(b"\n")
        if lines[:1] != [header[:-1]] and not header.startswith(content):
            raise self.foreign()
        rows = []
        for line_number, line in enumerate(lines[1:], 2):
            try:
                rows += [(line + b"\n", self.decode(line))] if line else []
            except (ValueError, csv.Error):
                raise InputError(
                    f"{self.path}, line {line_number}: this row is damaged; delete it to redo it"
                ) from None
        return rows

    def foreign(self) -> InputError:
        """Return the error that refuses a file which this sweep did not write."""
        return InputError(
            f"{self.path} was made with other settings, or is not the file of a sweep; write to another file"
        )

    def _lock(self) -> AbstractContextManager[object]:
        """Take the lock that keeps other sweeps from this file, and return a context manager that releases the lock.

        The lock is a hidden file beside the table. The table itself cannot be held open for that purpose, since Windows
        could then not replace it.
        """
        from filelock import FileLock, Timeout

        target = Path(os.path.realpath(self.path))
        try:
            return FileLock(target.with_name(f".{target.name}.lock")).acquire(blocking=False)
        except Timeout:
            raise InputError(f"another sweep is writing to {self.path}") from None

    @contextmanager
    def resumed(self, check: Callable[[list[Row]], None], retry: Callable[[Row], bool]) -> Iterator[list[Row]]:
        """Lock the file and open it for `append`, creating it if need be. Provide the rows that it already holds.

        `check` is first called with all the rows, and may refuse the file by raising an error, which leaves the file as
        it is. Then a half-written last line is removed, and so is each failed row for which `retry(row)` is true.
        """
        require_writable(self.path)
        with reporting_os_errors("write", self.path), self._lock():
            content = self.path.read_bytes() if self.path.is_file() else b""
            found = self._existing(content)
            check([row for _, row in found])
            kept = [(line, row) for line, row in found if not (row["failure"] and retry(row))]
            clean = _line(self.columns) + b"".join(line for line, _ in kept)
            if clean != content:
                write_bytes(self.path, clean)
            with open(self.path, "ab") as self._file:
                yield [row for _, row in kept]

    def append(self, row: Row) -> None:
        """Add a row to the file, and wait until it is on the disk."""
        self._file.write(self.encode(row))
        self._file.flush()
        os.fsync(self._file.fileno())
