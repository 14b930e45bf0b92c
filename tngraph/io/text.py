"""Text as people save it: the one place that unpacks, decodes, and reads a number."""

import codecs
import gzip
import math
import os
import re
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path
from typing import BinaryIO, NamedTuple

from ..errors import InputError, LimitError
from ..limits import MAX_FILE, allowed_memory, show_memory

PathLike = str | os.PathLike[str]

BYTES_PER_BYTE = 40  # of memory, while a file is parsed
_MARKS = dict.fromkeys((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32")  # first, as one starts like UTF-16's
_MARKS |= dict.fromkeys((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16")
_DASHES, _INVISIBLE = "\u2212\u2010\u2011\u2012\u2013\ufe63\uff0d", "\ufeff\u200b\x1a"
_LOOKALIKES = str.maketrans(_DASHES, "-" * len(_DASHES), _INVISIBLE)
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eEdD][+-]?\d+)?", re.ASCII)


class Text(NamedTuple):
    name: str
    lines: list[str]

    def fault(self, line: int, cause: str) -> InputError:
        return InputError(f"{self.name}, line {line}: {cause}")

    def real(self, line: int, token: str, what: str) -> float:
        value = number(token)
        if value is None or not math.isfinite(value):
            raise self.fault(line, f"{what} must be a finite number, not {excerpt(token)}")
        if not value and re.match(r"[^eEdD]*[1-9]", token):
            raise self.fault(line, f"{what} {excerpt(token)} is too small for double precision")
        return value

    def whole(self, line: int, token: str, what: str) -> int:
        value = number(token)
        if value is None or not 0 <= value < 2**63 or value % 1:
            raise self.fault(line, f"{what} must be a whole number of at least 0, not {excerpt(token)}")
        return int(value)


def excerpt(text: str) -> str:
    text = text.strip()
    return repr(text if len(text) <= 60 else text[:57] + "...")


def number(token: str) -> float | None:
    """Fortran's exponent letter is accepted. Python's underscores, "nan" and "inf" are not."""
    return float(token.replace("D", "e").replace("d", "e")) if _NUMBER.fullmatch(token) else None


@contextmanager
def opened(path: PathLike) -> Iterator[BinaryIO]:
    """A file for reading, or standard input for "-"."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a file, not {type(path).__name__}")
    try:
        if path == "-":
            yield sys.stdin.buffer
        else:
            with open(path, "rb") as file:
                yield file
    except OSError as error:
        raise InputError(f"cannot read {os.fspath(path)}: {error.strerror or error}") from None


def require_writable(path: PathLike) -> None:
    """Find out before a long run, not after it."""
    folder = Path(os.path.realpath(path)).parent
    if os.path.isdir(path) or not folder.is_dir() or not os.access(folder, os.W_OK):
        cause = "it is a folder" if os.path.isdir(path) else "its folder is missing or read-only"
        raise InputError(f"cannot write {os.fspath(path)}: {cause}")


@contextmanager
def replacing(path: PathLike) -> Iterator[BinaryIO]:
    """Write beside the file, and move the result into its place only once it is whole."""
    target = Path(os.path.realpath(path))
    scratch = target.with_name(f".{target.name}.{os.urandom(4).hex()}.tmp")
    try:
        if target.exists() and not target.is_file():
            raise OSError("it is not a regular file")
        try:
            with open(scratch, "xb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                scratch.chmod(target.stat().st_mode)
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {os.fspath(path)}: {error.strerror or error}") from None


def _bounded(file: BinaryIO | gzip.GzipFile, name: str) -> bytes:
    limit = int(min(MAX_FILE, allowed_memory() / BYTES_PER_BYTE))
    data = bytearray()
    while chunk := file.read(2**20):
        data += chunk
        if len(data) > limit:
            raise LimitError(f"{name} is larger, unpacked, than the {show_memory(limit)} of text that would fit")
    return bytes(data)


def _decoded(data: bytes, name: str) -> str:
    encoding = next((encoding for mark, encoding in _MARKS.items() if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:4]:  # UTF-16 without its mark
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"{name} starts as {encoding} but is damaged at byte {error.start}") from None
        # Numbers are the same in every legacy code page. Anything else must be a comment, or it is reported later.
        text = data.decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError(f"{name} is not a text file")
    return text


def read_text(path: PathLike) -> Text:
    with opened(path) as file:
        name = "standard input" if path == "-" else os.fspath(path)
        data = _bounded(file, name)
    if data.startswith(b"\x1f\x8b"):
        try:
            data = _bounded(gzip.GzipFile(fileobj=BytesIO(data)), name)
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"{name} is a damaged gzip file: {error}") from None
    return Text(name, re.split(r"\r*\n|\r", _decoded(data, name).translate(_LOOKALIKES)))
