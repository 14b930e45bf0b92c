"""The record of a run: its steps, and the sum of their truncation errors."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field

from ..linalg.einsum import Array
from ..network import Network
from ..tables import html_table, text_table


@dataclass(frozen=True, eq=False)
class Step:
    """The record of one sweep, in which one rule is applied to all its matches that do not overlap.

    Attributes
    ----------
    rule : str
        The name of the rule.
    level : int
        The round of the outermost `Repeat`, from 1. It is 0 outside any `Repeat`.
    matched, created : list of tuples
        For each match, the vertices that it had and the vertices that replaced them.
    errors : numpy.ndarray
        For each match, the error of its replacement relative to what it replaced. `error` is the largest of these.
    bond_before, bond_after : int
        The largest bond dimension in the matched parts of the network, and in their replacements.
    discarded : float
        The sum of the errors over every copy of a repeating cell. It is 0 only if nothing was dropped.
    vertices, batches : int
        The number of vertices that the network stores after the step, and the number of stacks that were computed.
    seconds : float
        The time of the step.
    network : Network or None
        The network after the step, if that was asked for.
    """

    rule: str
    level: int
    matched: list[tuple[Hashable, ...]] = field(repr=False)
    created: list[tuple[Hashable, ...]] = field(repr=False)
    errors: Array = field(repr=False)
    bond_before: int
    bond_after: int
    vertices: int  # how many the network stores afterwards
    computed: int  # the matches that needed arithmetic; the others had the same tensors as one of these
    batches: int
    seconds: float
    discarded: float = 0.0
    # The sum of the squared relative errors, each counted once for every copy of a repeating unit cell.
    weight: float = field(default=0.0, repr=False)
    network: Network | None = field(default=None, repr=False)

    @property
    def error(self) -> float:
        """The largest relative error of any replacement in the step."""
        return float(self.errors.max(initial=0.0))


@dataclass
class Loss:
    """The accumulated truncation errors of some steps of a run."""

    # The sum of the relative errors of all replacements, each counted once for every copy of a repeating unit cell.
    discarded: float = 0.0
    # The sum of the squared relative errors, also counted once for every copy. Truncation errors enter Z in second
    # order.
    weight: float = 0.0
    largest: float = 0.0  # the largest error of any one replacement
    unsettled: float = 0.0  # the error of an observable that comes from ending an iteration early

    def add(self, steps: Iterable[Step]) -> "Loss":
        """Add the truncation errors of some steps to these totals, in place, and return `self`."""
        for step in steps:
            self.discarded, self.weight = self.discarded + step.discarded, self.weight + step.weight
            self.largest = max(self.largest, step.error)
        return self


class Trace(list[Step]):
    """The steps of a run. It prints as a table."""

    def _table(self) -> list[Sequence[str]]:
        """Return a row of column titles and then one row of text for each step."""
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
