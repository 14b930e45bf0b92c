"""Carry out a planned contraction slice by slice, in this process or on the workers of an executor.

A *slice* is the contraction with each sliced index fixed to one state. The value of the network is the sum of all
slices. An executor gets them in *shares* of consecutive slices.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from contextlib import closing
from functools import reduce
from typing import Any, NamedTuple

from ..errors import LimitError, announce
from ..linalg.einsum import Legs
from ..linalg.scaled import Scaled, add, multiply
from ..linalg.threads import one_thread
from ..progress import bar
from ..workers import QUEUED, ExecutorLost, current_executor, results_of
from .plan import ENTRIES_PER_SECOND, SECONDS_PER_STEP, SHARE_SECONDS, SLICED_SECONDS, Plan, walk


class Slices(NamedTuple):
    """All that is needed to contract some slices of a network. A worker gets this, and not the network."""

    plan: Plan
    legs: Sequence[Legs]  # of each operand
    operands: Sequence[Scaled]
    open: Legs  # the legs of the result
    dims: dict[int, int]
    numbers: range  # the slices to contract

    def each(self, backward: float = 0.0) -> Iterator[tuple[dict[int, int], dict[int, Scaled]]]:
        """Contract the slices one by one, and yield for each the states of the sliced indices and the tensors.

        The tensors come in a dict, numbered as in the plan's path, and the one with the highest number is the value of
        the slice. The others are kept only if the caller makes a backward pass. `backward` then says how many times as
        long that makes a slice take. With spin-flip symmetry, the first sliced index takes only half of its states.
        """
        plan, dims = self.plan, self.dims
        counts = [dims[leg] // (2 if plan.is_mirrored and not i else 1) for i, leg in enumerate(plan.sliced)]
        results = [result - set(plan.sliced) for _, _, result in walk(self.legs, self.open, plan.path)]
        costs = (math.prod(dims[leg] for leg in own) + SECONDS_PER_STEP * ENTRIES_PER_SECOND for own in results)
        work = list(itertools.accumulate(costs))
        with bar("exact contraction") as show:
            for done, number in enumerate(self.numbers):
                fixed = {leg: number // math.prod(counts[i + 1 :]) % counts[i] for i, leg in enumerate(plan.sliced)}
                operands = {i: operand.at(fixed) for i, operand in enumerate(self.operands)}
                fetch = operands.__getitem__ if backward else operands.pop
                for step, ((i, j), result) in enumerate(zip(plan.path, results, strict=True)):
                    operands[len(self.operands) + step] = multiply(fetch(i), fetch(j), result, dims)
                    show((done + work[step] / work[-1] / (backward or 1)) / len(self.numbers))
                yield fixed, operands

    def total(self) -> Scaled:
        """Return the sum of the slices, computed in this process."""
        return reduce(add, (operands[max(operands)] for _, operands in self.each()))


def _work(share: Slices) -> Scaled:
    """Sum a share of the slices on a worker. That takes one thread, because the executor shares out the cores."""
    with one_thread():
        return share.total()


def _from_workers(shares: Sequence[Slices], executor: Any) -> tuple[dict[range, Scaled], Exception | None]:
    """Return the sums of the shares that an executor delivers, keyed by their slices, and the last failure or None."""
    sums, failure = dict[range, Scaled](), None
    try:
        with bar("exact contraction") as show, closing(results_of(_work, shares, executor)) as results:
            for share, outcome in results:
                if isinstance(outcome, Scaled):
                    sums[share.numbers] = outcome
                else:
                    failure = outcome
                show(len(sums) / len(shares))
    except ExecutorLost as error:
        failure = error
    return sums, failure


def summed(slices: Slices) -> Scaled:
    """Return the sum of the slices, with the help of the current executor if there is one and the work is long enough.

    Shares that the executor fails to deliver are contracted in this process, with a warning. The shares are added in
    their own order, so the result does not depend on which worker was the quickest.
    """
    plan, executor = slices.plan, current_executor()
    count = min(plan.slices, QUEUED, int(plan.seconds / SHARE_SECONDS)) if executor is not None else 1
    if count < 2:
        return slices.total()
    ends = (i * plan.slices // count for i in range(count + 1))
    shares = [slices._replace(numbers=range(*own)) for own in itertools.pairwise(ends)]
    sums, failure = _from_workers(shares, executor)
    if missing := [share for share in shares if share.numbers not in sums]:
        lost = f"failed on {len(missing)} of {count} shares of the slices ({type(failure).__name__}: {failure})"
        if plan.seconds * len(missing) / count > SLICED_SECONDS:
            raise LimitError(f"the executor {lost}, and those would take too long in this process")
        with bar("exact contraction", parts=len(missing)):
            sums |= {share.numbers: share.total() for share in missing}
        announce([f"The executor {lost}. Those were contracted in this process, so the result is whole."])
    return reduce(add, (sums[share.numbers] for share in shares))
