"""The record of a run."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field

from ..linalg.einsum import Array
from ..network import Network
from ..tables import html_table, text_table


@dataclass(frozen=True, eq=False)
class Step:
    """One sweep of one rule. The lists have one entry per match."""

    rule: str
    level: int  # the round of the outermost `Repeat`, from 1; 0 outside it
    matched: list[tuple[Hashable, ...]] = field(repr=False)
    created: list[tuple[Hashable, ...]] = field(repr=False)
    errors: Array = field(repr=False)  # each replacement's error, relative to its own patch
    bond_before: int
    bond_after: int
    vertices: int  # how many the network stores afterwards
    computed: int  # matches that needed arithmetic. The others had the very same tensors as one of these
    batches: int
    seconds: float
    discarded: float = 0.0
    """The sum of the errors, over every copy of a repeating cell. It is 0 only if nothing was dropped."""
    weight: float = field(default=0.0, repr=False)  # the same sum of their squares
    network: Network | None = field(default=None, repr=False)  # the network afterwards, if it was asked for

    @property
    def error(self) -> float:
        return float(self.errors.max(initial=0.0))


@dataclass
class Loss:
    """What some steps dropped."""

    discarded: float = 0.0  # the sum of their errors, over every copy
    weight: float = 0.0  # the same of their squares: an error enters Z in second order
    largest: float = 0.0
    unsettled: float = 0.0  # what an iteration that was ended would still change in an observable

    def add(self, steps: Iterable[Step]) -> "Loss":
        for step in steps:
            self.discarded, self.weight = self.discarded + step.discarded, self.weight + step.weight
            self.largest = max(self.largest, step.error)
        return self


class Trace(list[Step]):
    """The steps of a run. It prints as a table."""

    def _table(self) -> list[Sequence[str]]:
        header = ("step", "level", "rule", "matches", "batches", "vertices", "bond", "error", "seconds")
        rows: list[Sequence[str]] = [header]
        for number, step in enumerate(self, 1):
            counts = (number, step.level, step.rule, len(step.matched), step.batches, step.vertices)
            bond, error = f"{step.bond_before} -> {step.bond_after}", f"{step.error:.1e}" if step.discarded else "0"
            rows.append([*map(str, counts), bond, error, f"{step.seconds:.3f}"])
        return rows

    def __repr__(self) -> str:
        return text_table(self._table())

    def _repr_html_(self) -> str:
        return html_table(self._table(), header=True)
