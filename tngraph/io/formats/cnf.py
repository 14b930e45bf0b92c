"""Read a Boolean formula in DIMACS CNF, with the weights of the model counting competition.

The header is `p cnf variables clauses`. A clause is a list of *literals* that ends with 0. The literal k says that
variable k is true, and -k that it is false. A *directive* is a comment that has a meaning:
`c p weight LITERAL WEIGHT 0` gives a literal a weight, `c t mc` asks for a count without weights, and
`c MUST MULTIPLY BY 1024` gives the factor that a preprocessor took out of the count.
"""

import math
import re
from array import array
from contextlib import suppress
from decimal import Decimal

import numpy as np

from ...errors import InputError
from ...linalg.einsum import Array
from ...models.formula import Formula
from ...models.model import Model
from ..rows import fields_of, is_numeric
from ..source import Source
from ..text import excerpt, number

# Each pattern matches one kind of directive, in lower case. Its group holds the words that follow the directive's name.
_DIRECTIVES = {
    "weight": r"c p weight\b(.*)",
    "older weight": r"(?:c weights|w) ([-+.\d].*)",
    "plain": r"c t mc\b(.*)",
    "multiplier": r"c must multiply by\b(.*)",
    # These ask for a projected count, which counts the assignments of only the variables that are shown.
    "projected": r"c t (?:pmc|pwmc|wpmc)\b(.*)",
    "shown": r"(?:c p show\b|(?:c ind|vp)(?= \d))(.*)",
}
# The directives of a file, by their kind. Each is the number of its line, and the words that follow its name.
Directives = dict[str, list[tuple[int, list[str]]]]


def recognises(source: Source) -> bool:
    """Say whether the file has a CNF header."""
    return source.find_header("p", "cnf") is not None


def _directives(source: Source) -> Directives:
    """Return the directives of a file, which may stand anywhere in it."""
    directives: Directives = {kind: [] for kind in _DIRECTIVES}
    for line, content in source.lines():
        if content.lstrip("\"' \t")[:1].lower() in ("c", "p", "v", "w"):
            plain = " ".join(" ".join(fields_of(content, has_names=True)).lower().split())
            for kind, pattern in _DIRECTIVES.items():
                if found := re.fullmatch(pattern, plain):
                    directives[kind].append((line, found[1].split()))
    return directives


def _refuse_projection(source: Source, directives: Directives, count: int) -> None:
    """Refuse a request for a projected count, which counts the assignments of only some listed variables.

    If all `count` variables are listed, the request is for the ordinary count, and is accepted.
    """
    shown = {_literal(source, line, word, count) for line, words in directives["shown"] for word in words}
    for line, _ in directives["shown"] + directives["projected"]:
        if not shown.issuperset(range(1, count + 1)):
            raise source.error_at(line, "this asks for projected model counting, which is not supported")


def _literal(source: Source, line: int, token: str, count: int) -> int:
    """Parse a literal of a formula with `count` variables, or the 0 that ends a clause."""
    value = number(token)
    if value is None or not abs(value) <= count or value % 1:
        raise source.error_at(line, f"a literal is a whole number from -{count} to {count}, not {excerpt(token)}")
    return int(value)


def _weight(source: Source, line: int, token: str) -> Decimal:
    """Parse a weight of at least 0, which is a decimal or a fraction such as 1/4. It may be beyond a double's range."""
    parts = [source.with_point(line, part) for part in token.split("/", 1)]
    with suppress(ArithmeticError):  # A division by zero or an exponent beyond Decimal's range is refused below.
        if is_numeric(parts):
            numerator, denominator, *_ = (Decimal(re.sub("[dD]", "e", part)) for part in (*parts, "1"))
            if (weight := numerator / denominator) > 0 or not numerator:
                return weight
    raise source.error_at(line, f"a weight must be a number or a fraction of at least 0, not {excerpt(token)}")


def _multiplier(source: Source, directives: Directives) -> Decimal:
    """Return the factor by which the count must be multiplied. The preprocessor Arjun writes a number or 2**n."""
    multiplier = Decimal(1)
    for line, words in directives["multiplier"]:
        found = re.fullmatch(r"(?:2\*\*(\d{1,6})|(\S+))( 0)?", " ".join(words))
        if found is None or len(directives["multiplier"]) > 1:
            raise source.error_at(line, "expected a single line c MUST MULTIPLY BY, with one number")
        multiplier = Decimal(2) ** int(found[1]) if found[1] else _weight(source, line, found[2])
        source.notes.append(f"the count is multiplied by {excerpt(words[0])}, as line {line} asks")
    return multiplier


def _energies(source: Source, directives: Directives, count: int) -> dict[int, Array]:
    """Return the energies -ln w of the states false and true, for each variable with weights, counted from 0.

    `count` is the number of variables. If only one literal of a variable has a weight w, the other gets 1 - w.
    """
    weights, lines = dict[int, Decimal](), {}
    for line, words in directives["weight"]:
        if len(words) < 2 or words[2:] not in ([], ["0"]) or not (literal := _literal(source, line, words[0], count)):
            raise source.error_at(line, "expected c p weight LITERAL WEIGHT 0, with one real weight")
        if weights.setdefault(literal, weight := _weight(source, line, words[1])) != weight:
            raise source.error_at(line, f"literal {literal} has another weight already")
        lines[literal] = line
    if weights and (plain := directives["plain"]):
        raise source.error_at(
            plain[0][0], "the file asks for a plain count, but has weights; write c t wmc, or drop them"
        )
    if unpaired := [literal for literal in weights if -literal not in weights]:
        source.notes.append(f"{len(unpaired)} literals have a weight w; their unweighted negations get 1 - w")
    for literal in unpaired:
        if weights[literal] > 1:
            raise source.error_at(
                lines[literal], f"literal {-literal} needs a weight too, since 1 - w would be negative"
            )
        weights[-literal] = 1 - weights[literal]
    logs = {literal: float(weight.ln()) for literal, weight in weights.items()}  # Decimal gives ln 0 as -infinity.
    return {literal - 1: -np.array([logs[-literal], logs[literal]]) for literal in logs if literal > 0}


def _literals(source: Source, start: int, count: int) -> Array:
    """Return all literals from line `start` on, with a 0 after each clause. Line breaks have no meaning.

    `count` is the number of variables. The last clause of the file may lack its 0.
    """
    literals = array("q")
    # The files of SATLIB end with a line % and a stray 0, which is no clause. Only the last characters can hold these.
    satlib = re.search(r"\n%\s+0\s*\Z", source.text[-100:])
    end = source.text.count("\n", 0, -len(satlib[0])) + 1 if satlib else math.inf
    lines = ((line, content) for line, content in source.lines(start) if line <= end)
    for line, fields, _ in source.rows(lines):
        literals.extend(_literal(source, line, token, count) for field in fields for token in field.split())
    if literals and literals[-1]:
        literals.append(0)
    return np.array(literals, dtype=int)


def read(source: Source, sign: str | None) -> Model:
    """Return the formula as a model, whose Z is the number or the total weight of the assignments that satisfy it."""
    if sign == "plus":
        raise InputError(f"{source.name} is a formula, which has no sign convention")
    source.first_site = 1
    directives = _directives(source)
    for line, _ in directives["older weight"]:
        raise source.error_at(line, "tools differ on these weights; write them as c p weight LITERAL WEIGHT 0")
    line, fields, _ = source.require_header("p", "cnf", followed_by="variables clauses")
    count, announced = source.header_counts(line, fields[2:])
    _refuse_projection(source, directives, count)
    literals = _literals(source, line + 1, count)
    clauses = len(literals) - np.count_nonzero(literals)
    if clauses != announced:
        raise source.error_at(line, f"the header announces {announced} clauses, but the file has {clauses}")
    if not (multiplier := _multiplier(source, directives)):
        literals = np.append(literals, 0)  # A factor of 0 is an empty clause, which nothing satisfies.
    model = Formula(count, literals, _energies(source, directives, count), multiplier or Decimal(1))
    source.notes.insert(0, f"{count} variables, {len(model.energies)} of them with weights, and {clauses} clauses")
    return model
