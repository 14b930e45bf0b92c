"""Predict the cost of an exact contraction in a given order, and slice the contraction until it fits the memory."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..limits import BYTES_PER_DOUBLE, show_memory
from ..linalg.einsum import WORKING_COPIES, Array, Legs
from ..tables import text_table
from ..workers import QUEUED, current_executor

# An order of contraction. Each pair holds the numbers of two operands, and their product takes the next free number.
Path = list[tuple[int, int]]

# A typical core does this many multiply-adds a second on the thin matrices that contractions make.
FLOPS_PER_SECOND = 1e10
# A typical core transposes, rescales and checks this many entries of a tensor in a second.
ENTRIES_PER_SECOND = 1e8
# Each pairwise product costs about this many seconds of Python overhead, however small its tensors are.
SECONDS_PER_STEP = 5e-5
# An exact run may take this fraction of a budget of time, since its predicted time may be off by a factor of two.
EXACT_SHARE = 1 / 3
# The size of a tensor is counted up to 2 to this power, so that it stays a finite number.
MOST_BITS = 256
# A tensor with more entries than this is too large for the processor's cache, so slicing it is tried. If the largest
# tensor still has over twice this many, the predicted time of the contraction is doubled.
QUICK_ENTRIES = 2**23
# A contraction that already fits the memory is sliced over one more index, to fit the cache or to use spin-flip
# symmetry, only if that raises its predicted time by at most this factor.
CHEAP_SLICING = 1.1
# Slicing to fit the memory is given up if the contraction would then take more than this many seconds. The plan then
# stays too large, and running it is refused.
SLICED_SECONDS = 3600.0
# An executor gets the slices in shares that each take about this many seconds, so that sending them costs little.
# Longer slices are sliced further for it, if that is cheap.
SHARE_SECONDS = 0.5


@dataclass(frozen=True)
class Plan:
    """What an exact contraction will cost. It is worked out before any memory is allocated.

    Attributes
    ----------
    tensors : int
        The number of tensors to multiply.
    flops : float
        The number of multiply-adds.
    largest, memory : float
        The entries of the largest intermediate tensor, and the bytes that are needed, both for one slice.
    seconds : float
        A rough guess of the time on one core.
    order : str
        The name of the search that found the order of the multiplications.
    slices : int
        The number of separate contractions that are summed, each with some indices held fixed.
    """

    tensors: int
    flops: float
    largest: float
    memory: float
    seconds: float
    order: str
    path: Path = field(repr=False)
    slices: int = 1
    sliced: Legs = field(default=(), repr=False)  # the sliced indices, each fixed to one state per contraction
    is_mirrored: bool = field(default=False, repr=False)  # whether spin-flip symmetry halves the number of slices

    @property
    def waste(self) -> float:
        """The seconds that a better order could save at most: the time beyond the fixed cost of each product."""
        return self.seconds - self.slices * self.tensors * SECONDS_PER_STEP

    def __str__(self) -> str:
        rows = {
            "tensors": str(self.tensors),
            "order": self.order,
            "largest tensor": f"2^{math.log2(self.largest):.1f} entries",
            **({"slices": str(self.slices)} if self.slices > 1 else {}),
            "multiply-adds": f"{self.flops:.2g}",
            "memory": show_memory(self.memory),
            "time": f"about {self.seconds:.2g} s",
        }
        return text_table(list(rows.items()))


def walk(legs: Sequence[Legs], output: Legs, path: Path) -> Iterator[tuple[set[int], set[int], set[int]]]:
    """Yield, for each pairwise product of a contraction path, the legs of its two operands and of its result."""
    uses = Counter(leg for own in (*legs, output) for leg in own)
    operands = {i: set(own) for i, own in enumerate(legs)}
    for new, (i, j) in enumerate(path, len(legs)):
        left, right = operands.pop(i), operands.pop(j)
        shared = left & right
        uses.subtract(shared)
        operands[new] = (left | right) - {leg for leg in shared if uses[leg] == 1}
        yield left, right, operands[new]


def costed(name: str, path: Path, legs: Sequence[Legs], output: Legs, dims: dict[int, int]) -> Plan:
    """Count the operations, the memory and the time of a contraction path, and return them as a plan.

    `name` names the search that found the path.
    """
    bits = {leg: math.log2(dim) for leg, dim in dims.items()}

    def size(own: Iterable[int]) -> float:
        return float(2 ** min(sum(map(bits.__getitem__, own)), MOST_BITS))

    flops = moved = 0.0
    largest = max(map(size, legs), default=1.0)
    for left, right, result in walk(legs, output, path):
        entries = size(result)
        flops, moved, largest = flops + size(left | right), moved + entries, max(largest, entries)
        if entries >= 2.0**MOST_BITS:  # the plan is hopeless already, and counting on would take long
            break
    seconds = flops / FLOPS_PER_SECOND + moved / ENTRIES_PER_SECOND + len(path) * SECONDS_PER_STEP
    return Plan(len(legs), flops, largest, BYTES_PER_DOUBLE * (WORKING_COPIES + 1) * largest, seconds, name, path)


def sliced(
    plan: Plan, legs: Sequence[Legs], output: Legs, dims: dict[int, int], room: float, keeps: bool, may_mirror: bool
) -> Plan:
    """Slice a plan until it fits `room` bytes.

    To slice a leg is to contract once for each of its states. The plan is returned unsliced if slicing cannot make it
    fit in reasonable time. The legs are chosen one by one, each the cheapest for the memory that it saves. If the plan
    `keeps` its intermediate tensors for a backward pass, they count too. `may_mirror` says that reversing all states
    leaves the network unchanged, so that half the states of the first sliced leg suffice.

    With an executor, a plan without a backward pass may take `QUEUED` times as long, and its slices are kept short.
    """
    is_shared = current_executor() is not None and not keeps
    longest, longest_slice = (SLICED_SECONDS * QUEUED, 2 * SHARE_SECONDS) if is_shared else (SLICED_SECONDS, math.inf)
    if plan.seconds > longest or not plan.path:
        return plan
    steps = list(walk(legs, output, plan.path))
    sizes = np.array([math.prod(float(dims[leg]) for leg in result) for _, _, result in steps])
    flops = np.array([math.prod(float(dims[leg]) for leg in left | right) for left, right, _ in steps])

    def memory(sizes: Array) -> float:
        return BYTES_PER_DOUBLE * float((WORKING_COPIES + 1) * sizes.max() + (2 * sizes.sum() if keeps else 0))

    def with_leg(now: Plan, leg: int) -> tuple[Plan, Array, Array]:
        mirrors = may_mirror and not now.sliced and dims[leg] % 2 == 0
        own_sizes = sizes / np.where([leg in result for _, _, result in steps], dims[leg], 1)
        own_flops = flops / np.where([leg in left or leg in right for left, right, _ in steps], dims[leg], 1)
        slices = now.slices * dims[leg] // (2 if mirrors else 1)
        seconds = own_flops.sum() / FLOPS_PER_SECOND + own_sizes.sum() / ENTRIES_PER_SECOND + overhead
        costs = slices * float(own_flops.sum()), float(own_sizes.max()), memory(own_sizes), slices * float(seconds)
        more = Plan(now.tensors, *costs, now.order, now.path, slices, (*now.sliced, leg), now.is_mirrored or mirrors)
        return more, own_sizes, own_flops

    best = plan = replace(plan, memory=max(plan.memory, memory(sizes)))
    overhead = len(steps) * SECONDS_PER_STEP

    def is_slow(now: Plan) -> bool:
        return (
            now.largest > QUICK_ENTRIES or (may_mirror and not now.sliced) or now.seconds > longest_slice * now.slices
        )

    while best.memory > room or is_slow(best):
        options = [with_leg(best, leg) for leg in sorted(steps[sizes.argmax()][2] - {*output, *best.sliced})]
        if not options:
            break
        more, sizes, flops = min(options, key=lambda option: option[0].seconds * option[0].memory ** 0.5)
        if more.seconds > (longest if best.memory > room else CHEAP_SLICING * best.seconds):
            break
        best = more
    best = best if best.memory <= room else plan
    return replace(best, seconds=2 * best.seconds) if best.largest > 2 * QUICK_ENTRIES else best
