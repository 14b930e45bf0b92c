"""A file that is being read, and what the readers may ask of it."""

import gzip
import itertools
import os
import zlib
from functools import cached_property
from io import BytesIO
from pathlib import PurePath
from typing import BinaryIO

from ..errors import InputError, LimitError
from ..limits import MAX_FILE, allowed_memory, show_memory
from .files import PathLike, opened
from .rows import Row, rows, without_title
from .text import Text

BYTES_PER_BYTE = 40  # of memory, while a file is parsed. Readers that can need more check that for themselves
HEAD = 24  # rows that tell the formats apart: a title, a header and the first of the body


def _bounded(file: BinaryIO | gzip.GzipFile, name: str) -> bytes:
    limit = int(min(MAX_FILE, allowed_memory() / BYTES_PER_BYTE))
    data = BytesIO()
    while chunk := file.read(2**16):
        if data.tell() + len(chunk) > limit:
            raise LimitError(f"{name} holds more text than the {show_memory(limit)} that the memory limit has room for")
        data.write(chunk)
    return data.getvalue()


class Source:
    """The unpacked bytes. `is_decided` says that the user named the format, so that nothing is ambiguous."""

    def __init__(self, path: PathLike, is_decided: bool = False) -> None:
        with opened(path) as file:
            self.name = "standard input" if path == "-" else os.fspath(path)
            self.data = _bounded(file, self.name)
        if self.data.startswith(b"\x1f\x8b"):
            try:
                self.data = _bounded(gzip.GzipFile(fileobj=BytesIO(self.data)), self.name)
            except (OSError, EOFError, zlib.error) as error:
                raise InputError(f"{self.name} is a damaged gzip file: {error}") from None
        self.suffix = PurePath(self.name.lower().removesuffix(".gz")).suffix
        self.is_decided = is_decided
        self.notes: list[str] = []  # how it was understood
        self.first_site = 0  # the number that it gives to its first site

    @cached_property
    def text(self) -> Text:
        return Text(self.name, self.data)

    @cached_property
    def head(self) -> list[Row]:
        return list(itertools.islice(rows(self.text), HEAD))

    def find(self, *words: str) -> Row | None:
        """The row that starts with these words, if only a title stands above it."""
        for row in self.head[: len(self.head) - len(without_title(self.head)[0]) + 1]:
            if tuple(field.lower() for field in row.fields[: len(words)]) == words:
                return row
        return None

    def opening(self, *words: str) -> Row:
        """`find`, for the reader itself."""
        found = self.find(*words)
        if found is None:
            raise InputError(f"{self.name} does not start with {' '.join(words)}")
        self.notes += [f"line {row.line} is a title" for row in self.head if row.line < found.line]
        return found

    def ambiguous(self, **readings: str) -> InputError:
        """Each keyword is a format, and says what the file would then be."""
        options = " or ".join(f"{reading} (--format {name})" for name, reading in readings.items())
        return InputError(f"{self.name} could be {options}; say which")
