"""Hand the matches of a sweep to their rule: each distinct input only once, and in batches that fit the memory."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..errors import LimitError, RuleError
from ..limits import BYTES_PER_DOUBLE, BYTES_PER_ENTRY, allowed_memory, require_memory
from ..linalg.einsum import WORKING_COPIES, Array
from ..linalg.threads import parallel_map
from ..network import in_double
from ..network.graph import SMALL_TENSOR
from ..progress import tick
from .batch import Batch, Kernel, Origin, Piece, Replacement, Surroundings, check_replacement
from .match import Layout, Match

# Tensors are stacked for joint computation until the largest array has about this many entries, beyond which it would
# no longer fit the processor's cache. A single tensor may be larger.
BATCH_ENTRIES = 2**18
# Two results of a rule count as the same tensor if all their entries agree to this relative accuracy.
SAME = 1e-13

Key = tuple[object, ...]  # equal for two jobs that read the very same arrays


class Job(NamedTuple):
    """The input of a rule for one match: its connections, and the tensors that are replaced or only read."""

    layout: Layout
    tensors: Sequence[Array]
    origin: Origin | None
    messages: Surroundings = ()
    match: Match | None = None  # None when a recorded run is repeated with impurities, which uses no network


class Outcome(NamedTuple):
    """The result of a rule for one match."""

    # The replacement for all the matches that were computed together with this one. It gives the connections.
    replacement: Replacement
    # This match's own tensor for each new vertex.
    tensors: list[Array]
    error: float
    log_scale: float


def _per_match(rule: Kernel, values: Array | None, count: int) -> list[float]:
    """Check the errors or the log scales that a rule has returned, and return a number for each of `count` matches."""
    array = np.asarray(0.0 if values is None else values)
    if array.dtype.kind == "c":
        raise RuleError(f"rule {rule.name} needs real errors and log scales; a phase belongs in a piece, or in `sign`")
    numbers: list[float] = array.astype(float).tolist() if array.ndim else [float(array)] * count
    if array.shape not in ((), (count,)) or not all(map(math.isfinite, numbers)):
        raise RuleError(f"rule {rule.name} needs one finite error and log scale for each of its {count} matches")
    return numbers


def _rewrite(rule: Kernel, jobs: Sequence[Job]) -> list[Outcome]:
    """Apply a rule at once to matches with equal connections and shapes, and return the checked result of each."""
    if len(jobs) == 1:  # a view is enough, and a plain rule's matches all come this way
        stacks = [in_double(tensor[None]) for tensor in jobs[0].tensors]
    else:
        stacks = [in_double(np.array(own)) for own in zip(*[job.tensors for job in jobs], strict=True)]
    entering = zip(*[job.messages for job in jobs], strict=True)
    messages = [list(map(np.array, zip(*own, strict=True))) for own in entering]
    batch = Batch(jobs[0].layout, stacks, jobs[0].origin, messages)
    replacement = rule.rewrite_batch(batch)
    tick()
    check_replacement(rule.name, batch, replacement, len(jobs))
    pieces = [Piece(np.ascontiguousarray(piece.tensor), *piece[1:]) for piece in replacement.pieces]
    if not all(np.isfinite(piece.tensor).all() for piece in pieces):
        raise RuleError(f"rule {rule.name} produced NaN or infinity")
    errors, scales = _per_match(rule, replacement.error, len(jobs)), _per_match(rule, replacement.log_scale, len(jobs))
    replacement = Replacement(pieces, *replacement[1:])
    return [Outcome(replacement, [p.tensor[i, ...] for p in pieces], errors[i], scales[i]) for i in range(len(jobs))]


def _rewrite_or_blame(rule: Kernel, jobs: Sequence[Job]) -> list[Outcome]:
    """Apply a rule to some matches at once. Any exception keeps its type, and is told which match it came from."""
    try:
        return _rewrite(rule, jobs)
    except Exception as error:
        where = f"(in rule {rule.name}, at the match {jobs[0].match}{' or one like it' * (len(jobs) > 1)})"
        if not isinstance(error, LimitError) and jobs[0].match:
            # The arguments of most exceptions are just their message. Those of a KeyError, say, have a meaning.
            if error.args in ((), (str(error),)):
                error.args = (f"{error} {where}".strip(),)
            else:
                vars(error).setdefault("__notes__", []).append(where)
        raise


def compute(rule: Kernel, jobs: Sequence[Job], held: int = 0) -> tuple[list[Outcome], int, int]:
    """Apply a rule to the input (`Job`) of each of its matches, while `held` bytes of memory are in use already.

    Jobs with the very same arrays are computed only once, unless the rule takes its matches one at a time. Return the
    outcome of every job, the number of jobs that were computed, and the number of batches.
    """
    if rule.needs_names or not jobs:
        return [_rewrite_or_blame(rule, [job])[0] for job in jobs], len(jobs), len(jobs)

    distinct, keys = dict[Layout, tuple[bool, dict[Key, Job]]](), list[Key]()
    for job in jobs:
        layout = job.layout
        reads_context, alike = distinct.get(layout) or distinct.setdefault(layout, (rule.reads_context(layout), {}))
        job = job if reads_context else job._replace(tensors=job.tensors[: layout.replaced])
        keys.append((id(alike), id(job.messages), *map(id, job.tensors)))
        alike[keys[-1]] = job
    batches: list[dict[Key, Job]] = []
    largest = produced = 0
    for layout, (_, alike) in distinct.items():
        workspace, output = rule.entries(layout)
        largest, produced = max(largest, workspace), produced + output * len(alike)
        size = int(min(BATCH_ENTRIES, allowed_memory() / BYTES_PER_ENTRY)) // workspace if rule.shares_ranks else 1
        waiting = iter(alike.items())
        while batch := dict(itertools.islice(waiting, max(size, 1))):
            batches.append(batch)
    for_results, for_one_batch = BYTES_PER_DOUBLE * produced, BYTES_PER_DOUBLE * WORKING_COPIES * largest
    require_memory(held + for_results + for_one_batch, f"the {rule.name} step")

    at_once = int((allowed_memory() - held - for_results) // for_one_batch)
    results = parallel_map(lambda batch: _rewrite_or_blame(rule, list(batch.values())), batches, largest, at_once)
    outcomes = dict(zip(itertools.chain(*batches), itertools.chain(*results), strict=True))
    return [outcomes[key] for key in keys], len(outcomes), len(batches)


def interned(outcomes: Sequence[Outcome]) -> list[Outcome]:
    """Make small tensors that came out equal, although their inputs differed, into one array.

    The engine recognises equal inputs by their identity, so later sweeps then have less to compute.
    """
    known: dict[Key, Array] = {}

    def first(tensor: Array) -> Array:
        is_small = tensor.size <= SMALL_TENSOR
        return known.setdefault((tensor.shape, tensor.dtype, tensor.tobytes()), tensor) if is_small else tensor

    distinct = {id(outcome): outcome for outcome in outcomes}
    found = {key: own._replace(tensors=list(map(first, own.tensors))) for key, own in distinct.items()}
    return [found[id(outcome)] for outcome in outcomes]


def unified(jobs: Sequence[Job], outcomes: Sequence[Outcome]) -> list[Outcome]:
    """Make matches that had the same input arrays, but were computed one by one, share their output arrays too.

    A lattice column that is stored once for many equal columns must share its arrays with the columns beside it. Return
    the outcomes with shared arrays, or an empty list if the rule gave unequal results for equal inputs.
    """
    firsts: dict[Key, list[Array]] = {}
    result = []
    for job, outcome in zip(jobs, outcomes, strict=True):
        first, own = firsts.setdefault((job.layout, *map(id, job.tensors)), outcome.tensors), outcome.tensors
        alike = (a.shape == b.shape and np.allclose(a, b, rtol=SAME, atol=0) for a, b in zip(first, own, strict=True))
        if len(first) != len(own) or not all(alike):
            return []
        result.append(outcome._replace(tensors=first))
    return result
