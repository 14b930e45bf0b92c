"""The formats of the UAI inference competitions."""

import math
from collections.abc import Sequence

import numpy as np

from ..errors import InputError, LimitError
from ..limits import MAX_TABLE, require_sites
from ..models.factor_graph import FactorGraph
from .rows import Row, rows
from .text import Text, excerpt


class _Tokens:
    """Line breaks mean nothing in these formats."""

    def __init__(self, text: Text, found: list[Row]) -> None:
        self.text = text
        self.left = [(line, token) for line, fields in found for field in fields for token in field.split()][::-1]
        self.line = 1

    def _next(self, what: str) -> str:
        if not self.left:
            raise self.text.fault(self.line, f"the file ends where {what} should follow")
        self.line, token = self.left.pop()
        return token

    def whole(self, what: str, least: int = 0, below: float = math.inf) -> int:
        token = self._next(what)
        value = self.text.whole(self.line, token, what)
        if not least <= value < below:
            bound = f"at least {least}" if value < least else f"below {below}"
            raise self.text.fault(self.line, f"{what} is {value}, but must be {bound}")
        return value

    def weight(self, what: str) -> float:
        token = self._next(what)
        value = self.text.real(self.line, token, what)
        if value < 0:
            raise self.text.fault(self.line, f"{what} is negative: {token}")
        return value

    def finish(self, after: str) -> None:
        if self.left:
            raise self.text.fault(self.left[-1][0], f"{excerpt(self.left[-1][1])} follows {after}")


def read_uai(text: Text, found: list[Row], evidence: Text | None) -> FactorGraph:
    """`found` starts at the word MARKOV or BAYES. In a table, the last variable runs fastest."""
    tokens = _Tokens(text, found)
    tokens.left.pop()
    count = tokens.whole("the number of variables", least=1)
    require_sites(count, f"{text.name}, which announces {count} variables,")
    states = [tokens.whole(f"the number of states of variable {i}", least=1) for i in range(count)]
    scopes = []
    for k in range(tokens.whole("the number of factors")):
        arity = tokens.whole(f"the size of factor {k}", below=33)
        scopes.append([tokens.whole(f"a variable of factor {k}", below=count) for _ in range(arity)])
    factors = []
    for k, scope in enumerate(scopes):
        shape = [states[variable] for variable in scope]
        if (needed := math.prod(shape)) > MAX_TABLE:
            raise LimitError(f"{text.name}: factor {k} has {needed} entries, and tables up to {MAX_TABLE} would fit")
        size = tokens.whole(f"the length of table {k}")
        if size != needed:
            raise text.fault(tokens.line, f"table {k} announces {size} entries, but its variables need {needed}")
        factors.append((scope, np.reshape([tokens.weight(f"an entry of table {k}") for _ in range(size)], shape)))
    tokens.finish("the last table")
    return FactorGraph(states, factors, _evidence(evidence, states) if evidence else None)


def _evidence(text: Text, states: Sequence[int]) -> dict[int, int]:
    """`n v x v x ...` has an odd number of entries. The older layout puts the number of samples before it."""
    tokens = _Tokens(text, rows(text))
    if not tokens.left:
        return {}
    if len(tokens.left) % 2 == 0 and (samples := tokens.whole("the number of samples")) != 1:
        raise text.fault(tokens.line, f"expected one sample, or a count and that many pairs, but found {samples} first")
    observed: dict[int, int] = {}
    for _ in range(tokens.whole("the number of observed variables")):
        variable = tokens.whole("an observed variable", below=len(states))
        state = tokens.whole(f"the state of variable {variable}", below=states[variable])
        if observed.setdefault(variable, state) != state:
            raise text.fault(tokens.line, f"variable {variable} is observed in two different states")
    tokens.finish("the last observation; only one sample can be solved at a time")
    return observed


def format_marginals(marginals: Sequence[Sequence[float]] | None) -> str:
    """Marginals in UAI's MAR format.

    >>> print(tg.format_marginals([[0.25, 0.75]]), end="")
    MAR
    1 2 0.25 0.75
    """
    if marginals is None:
        raise InputError('there are no marginals; solve with observe=["marginals"]')
    parts = (f"{len(own)} " + " ".join(f"{p:.10g}" for p in own) for own in marginals)
    return f"MAR\n{len(marginals)} {' '.join(parts)}\n"
