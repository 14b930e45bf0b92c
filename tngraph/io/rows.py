"""Split lines of numbers into fields, however they are separated."""

import re
from typing import NamedTuple

from .text import Text, excerpt

_COMMENT = re.compile(r"#|%|!|//")
_DECIMAL_COMMA = re.compile(r"[+-]?\d*,\d+([eEdD][+-]?\d+)?", re.ASCII)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}", re.ASCII)


class Row(NamedTuple):
    line: int
    fields: list[str]


def _split(line: str) -> list[str]:
    if ";" in line:
        fields = line.split(";")
    elif '"' in line and "," in re.sub(r'"[^"]*"', "", line):
        fields = re.split(r',(?=(?:[^"]*"[^"]*")*[^"]*$)', line) if len(line) < 1000 else [line]
    else:
        fields = line.split()
        # Commas separate the fields, unless blanks do and each comma stands inside a number.
        inside = all(_DECIMAL_COMMA.fullmatch(field.strip('"')) for field in fields if "," in field)
        if "," in line and not (inside and len(fields) > 2):
            fields = line.split(",")
    fields = [field.strip().strip("\"'").strip() for field in fields]
    while fields and not fields[-1]:
        fields.pop()
    while fields and not fields[0]:
        fields.pop(0)
    return fields[0].split() if len(fields) == 1 else fields


def rows(text: Text) -> list[Row]:
    """Every line that is not empty or a comment, with decimal commas turned into points."""
    found = []
    for line, content in enumerate(text.lines, 1):
        fields = _split(_COMMENT.split(content, maxsplit=1)[0])
        if fields and fields[0] not in ("c", "C"):
            found.append(Row(line, fields))
    return with_decimal_points(text, found)


def with_decimal_points(text: Text, found: list[Row]) -> list[Row]:
    commas = [(line, f) for line, fields in found for f in fields if "," in f and _DECIMAL_COMMA.fullmatch(f)]
    if not commas:
        return found
    doubtful = [(line, field) for line, field in commas if _THOUSANDS.fullmatch(field)]
    points = any(re.fullmatch(r"[+-]?[\d,]*\.\d*[1-9]\d*", field) for row in found for field in row.fields)
    semicolons = ";" in text.lines[commas[0][0] - 1]
    if doubtful and (points or (len(doubtful) == len(commas) and not semicolons)):
        line, field = doubtful[0]
        raise text.fault(line, f"the comma in {excerpt(field)} could mark decimals or thousands; write a point or none")
    points_for = {field: field.replace(",", ".") for _, field in commas}
    return [Row(line, [points_for.get(field, field) for field in fields]) for line, fields in found]
