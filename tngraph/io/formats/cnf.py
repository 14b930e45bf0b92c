"""DIMACS CNF, with the literal weights of the model counting competition."""

import math
import re
from array import array
from collections.abc import Iterator
from decimal import Decimal

import numpy as np

from ...errors import InputError
from ...limits import require_sites
from ...linalg.einsum import Array
from ...models.formula import Formula
from ...models.model import Model
from ..rows import cells, rows_of, with_point
from ..source import Source
from ..text import Text, excerpt, number

OPENING = ("p", "cnf")
_PROJECTED = re.compile(r"c (p show|t (pmc|pwmc|wpmc))\b.*|(c ind|vp)( \d+)+|p (pcnf|wpcnf|pwcnf) .*")
_OLDER_WEIGHTS = re.compile(r"(c weights|w) [-+.\d].*")


def recognises(source: Source) -> bool:
    return any(source.find("p", kind) for kind in ("cnf", "pcnf", "wpcnf", "pwcnf"))


def _directives(text: Text) -> Iterator[tuple[int, list[str]]]:
    """The words of the comments that say something. Those that we cannot follow are refused."""
    for line, content in text.lines():
        if content.lstrip("\"' \t")[:1] in ("c", "p", "v", "w"):
            plain = " ".join(content.split())
            words = plain.split() if plain.startswith("c p ") else " ".join(cells(plain)).split()
            if _PROJECTED.fullmatch(" ".join(words)):
                raise text.fault(line, f"{excerpt(content)} asks for a projected count, and we count whole models only")
            if _OLDER_WEIGHTS.fullmatch(" ".join(words)):
                raise text.fault(line, "tools differ on these weights; write them as c p weight LITERAL WEIGHT 0")
            if words[:3] in (["c", "p", "weight"], ["c", "t", "mc"]):
                yield line, words


def _literal(text: Text, line: int, token: str, count: int) -> int:
    value = number(token)
    if value is None or not abs(value) <= count or value % 1:
        raise text.fault(line, f"a literal is a whole number from -{count} to {count}, not {excerpt(token)}")
    return int(value)


def _weight(text: Text, line: int, token: str) -> Decimal:
    """A decimal or a fraction, of any size."""
    parts = [with_point(text, line, part) for part in token.split("/", 1)]
    try:
        if all(number(part) is not None for part in parts):
            above, below, *_ = (Decimal(re.sub("[dD]", "e", part)) for part in (*parts, "1"))
            if (weight := above / below) > 0 or not above:
                return weight
    except ArithmeticError:
        pass
    raise text.fault(line, f"a weight must be a number or a fraction of at least 0, not {excerpt(token)}")


def _energies(source: Source, directives: list[tuple[int, list[str]]], count: int) -> dict[int, Array]:
    text, weights, lines = source.text, dict[int, Decimal](), {}
    for line, words in directives:
        if words[1] == "t" and any(other[1] == "p" for _, other in directives):
            raise text.fault(line, "the file asks for a plain count, but has weights; write c t wmc, or drop them")
        if words[1] == "p":
            if len(words) < 5 or words[5:] not in ([], ["0"]) or not (literal := _literal(text, line, words[3], count)):
                raise text.fault(line, "expected c p weight LITERAL WEIGHT 0, with one real weight")
            if weights.setdefault(literal, weight := _weight(text, line, words[4])) != weight:
                raise text.fault(line, f"literal {literal} has another weight already")
            lines[literal] = line
    if lone := [literal for literal in weights if -literal not in weights]:
        source.notes.append(f"{len(lone)} literals have a weight w and their negations none, which get 1 - w")
    for literal in lone:
        if weights[literal] > 1:
            raise text.fault(lines[literal], f"literal {-literal} needs a weight too, since 1 - w would be negative")
        weights[-literal] = 1 - weights[literal]
    logs = {literal: float(weight.ln()) if weight else -math.inf for literal, weight in weights.items()}
    return {literal - 1: -np.array([logs[-literal], logs[literal]]) for literal in logs if literal > 0}


def _literals(text: Text, start: int, count: int) -> Array:
    """Clauses end with a 0, and line breaks mean nothing. SATLIB's files end with a line % and a stray 0."""
    found, satlib = array("q"), re.search(r"\n%\s+0\s*\Z", text.content[-100:])
    end = text.content.count("\n", 0, len(text.content) - len(satlib[0])) + 1 if satlib else math.inf
    lines = ((line, content) for line, content in text.lines(start) if line <= end and content.lstrip()[:1] != "c")
    for line, fields, _ in rows_of(text, lines):
        found.extend(_literal(text, line, token, count) for field in fields for token in field.split())
    if found and found[-1]:
        found.append(0)
    return np.array(found, dtype=int)


def read(source: Source, sign: str | None) -> Model:
    if sign == "plus":
        raise InputError(f"{source.name} is a formula, which has no sign convention")
    source.first_site = 1
    text, directives = source.text, list(_directives(source.text))
    line, fields, _ = source.opening(*OPENING)
    if len(fields) != 4:
        raise text.fault(line, "expected the header p cnf variables clauses")
    count, announced = (text.whole(line, field, "a count in the header") for field in fields[2:])
    require_sites(count, f"{text.name}, whose header announces {count} variables,")
    literals = _literals(text, line + 1, count)
    clauses = len(literals) - np.count_nonzero(literals)
    if not count or clauses != announced:
        said = f"{announced} clauses, but the file has {clauses}" if count else "no variables"
        raise text.fault(line, f"the header announces {said}")
    model = Formula(count, literals, _energies(source, directives, count))
    source.notes.insert(0, f"{count} variables, {len(model.energies)} of them with weights, and {clauses} clauses")
    return model
