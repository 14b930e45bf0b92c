"""The two things that the engine runs: schedules, and the rules that they are made of."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from ..errors import InputError, RuleError
from ..linalg.decompose import Truncation
from ..linalg.einsum import Array
from ..network.network import Network
from .batch import Batch, Replacement
from .engine import Run, sweep
from .match import Layout, Match, Selector
from .patch import Patch, patch_of, replacement_of
from .trace import Step


class Schedule:
    """Anything that `tg.run` can run. Build one from rules with the combinators in `tg.schedules`."""

    def apply(self, run: Run) -> Iterator[Step]:
        """Rewrite `run.network` in place, and yield after every step that changed it."""
        raise RuleError(f"{type(self).__name__} is neither a rule nor a combination of rules")


class Rule(Schedule):
    """A local replacement. Define `rewrite`, and either define `matches` or pass a selector.

    >>> class Double(tg.Rule):
    ...     def rewrite(self, patch):
    ...         result = patch.copy()
    ...         result.log_scale += np.log(2)
    ...         return result
    >>> net = tg.from_einsum("i,i->", [1, 2], [3, 4])
    >>> float(tg.run(Double(lambda network: [(0,)]), net).network.contract().round(9))
    22.0

    On its own, a rule is one sweep over matches that do not overlap.
    """

    where: Selector | None = None
    _stacks = False  # whether it works on layouts and stacks, and so needs no names
    _shares_ranks = True  # whether matches may be stacked; not if each needs its own bond dimensions
    _linear = False  # whether the replacement is linear in each tensor, so that impurities just pass through

    def __init__(self, where: Selector | None = None) -> None:
        if where is not None and not callable(where):
            raise InputError(f"{self.name} needs a selector, a function from a network to its matches, not {where!r}")
        self.where = where

    @property
    def name(self) -> str:
        return type(self).__name__

    def matches(self, network: Network) -> Iterable[Any]:
        """Yield tuples of vertices, or `Match` objects. Of those that overlap, the first wins."""
        if self.where is None:
            raise RuleError(f"rule {self.name} has neither a selector nor a `matches` method")
        return self.where(network)

    def rewrite(self, patch: Patch) -> Network | tuple[Network, float]:
        """Return a network with the same boundary edges, and optionally the relative error that it makes."""
        raise RuleError(f"rule {self.name} has no `rewrite` method")

    def apply(self, run: Run) -> Iterator[Step]:
        step = sweep(self, run)
        if step is not None:
            yield step

    def _prepare(self, network: Network, match: Match) -> Match | None:
        """Complete a selector's match, or drop one that there is nothing to do for."""
        return match

    def _reads_context(self, layout: Layout) -> bool:
        return True

    def _is_gauge(self, layout: Layout) -> bool:
        """Whether the replacement is exact whatever the context holds, so that a replay can keep it."""
        return False

    def _entries(self, layout: Layout) -> tuple[int, int]:
        """Entries of the largest array that one match needs, and of its replacement."""
        sizes = [math.prod(shape) for shape in layout.shapes]
        return max(sizes), sum(sizes[: layout.replaced])

    def _carry(self, batch: Batch, member: int, variants: Array) -> tuple[Array, float]:
        """For a linear rule and a batch of one: the first piece with each variant as a member, and the log scale."""
        tensors, legs = list(batch.tensors), list(batch.layout.legs)
        tensors[member], legs[member] = variants[None], (-1, *legs[member])
        layout = batch.layout._replace(legs=tuple(legs), shapes=tuple(tensor.shape[1:] for tensor in tensors))
        result = self._rewrite_batch(Batch(layout, tensors))
        tensor, own = result.pieces[0][:2]
        return np.moveaxis(tensor[0], own.index(-1), 0), 0.0 if result.log_scale is None else float(result.log_scale[0])

    def _rewrite_batch(self, batch: Batch) -> Replacement:
        return replacement_of(self.name, batch, self.rewrite(patch_of(batch)))


class StackedRule(Rule):
    """A rule written for whole batches. Its `rewrite` is a batch of one, for use inside other rules."""

    _stacks = True

    def __init_subclass__(cls) -> None:
        if "rewrite" in vars(cls):  # it would never be called
            raise RuleError(f"{cls.__name__} cannot override `rewrite` of a built-in rule; derive it from tg.Rule")

    def rewrite(self, patch: Network) -> tuple[Network, float]:
        run = Run(patch)
        step = sweep(self, run, [tuple(patch.vertices)])
        return run.network, step.error if step else 0.0


class TruncatingRule(StackedRule):
    """A rule that narrows bonds: to at most `chi`, and no wider than a relative error of `tol` needs."""

    def __init__(self, where: Selector | None = None, chi: int | None = None, tol: float | None = None) -> None:
        super().__init__(where)
        self.truncation = Truncation(chi, tol)
        self._shares_ranks = tol is None
