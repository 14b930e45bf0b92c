"""Decode the bytes of a text file, and parse a single number. Every text format uses these functions."""

import codecs
import re

from ..errors import InputError

# A file is read and split into lines in chunks of about this many bytes or characters, so that no list holds all its
# lines. A single line that is longer than this gets a memory check of its own.
BLOCK = 2**16
# A double holds every whole number below this exactly.
WHOLE_LIMIT = 2**53
# Only this many characters of a line are examined when it is matched against the MatrixMarket banner, or against the
# opening lines of formats that we do not read.
ANNOUNCEMENT_LENGTH = 200

# The byte-order marks of UTF-32 come first, because its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Unicode's dashes become a minus sign. Byte-order marks, zero-width spaces and the end-of-file mark of DOS are dropped.
_TO_ASCII = str.maketrans("\u2212\u2010\u2011\u2012\u2013\ufe63\uff0d", "-------", "\ufeff\u200b\x1a")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eEdD][+-]?\d+)?", re.ASCII)


def excerpt(text: str, longest: int = 60) -> str:
    """Return a piece of a file in quotes, for a message. It is cut to `longest` characters if it has more."""
    text = text.strip()
    return repr(text if len(text) <= longest else text[: longest - len("...")] + "...")


def number(token: str) -> float | None:
    """Return the value of a decimal number, or None if the token is not a number.

    Fortran's exponent letter D is accepted. Python's underscores, "nan" and "inf" are not.
    """
    return float(token.replace("D", "e").replace("d", "e")) if _NUMBER.fullmatch(token) else None


def decoded(data: bytes, name: str) -> str:
    """Return the text of the file called `name`, with ASCII minus signs and Unix line ends.

    The bytes `data` may be UTF-8, UTF-16, UTF-32 with a byte-order mark, or a legacy code page.
    """
    encoding = next((encoding for mark, encoding in _BYTE_ORDER_MARKS.items() if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:4]:  # UTF-16 without a mark has a zero byte in every ASCII character.
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"{name} starts as {encoding} but is damaged at byte {error.start}") from None
        # Numbers are spelled alike in every legacy code page, so a wrong guess of the page cannot change a number.
        text = data.decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError(f"{name} is not a text file")
    return text.translate(_TO_ASCII).replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
