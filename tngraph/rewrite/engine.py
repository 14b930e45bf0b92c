"""Run a schedule. One *sweep* applies one rule to all its matches, in these steps:

1. On a uniform lattice, store as many copies of the unit cell explicitly as the rule's selector needs to see.
2. Find the matches, and drop those that overlap an earlier match.
3. Compute the replacements, in batches.
4. Splice them into the network, and record the step in the trace.
"""

import gc
import math
import time
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from ..errors import InputError, RuleError, announce, quote
from ..limits import BYTES_PER_VERTEX
from ..linalg.decompose import LEAST_ERROR
from ..linalg.einsum import CACHED_SHAPES, Array, Legs, Shape, dimensions
from ..network import (
    Network,
    copies,
    faintest,
    has_repeated_columns,
    is_repeated,
    records,
    require_doubles,
    require_network,
    widest_edge,
)
from ..network.unroll import unroll
from ..network.wires import dissolve
from .batch import Kernel, Origin
from .compare import STILL_EXACT, change
from .compute import Job, Outcome, compute, interned, unified
from .match import Match, follow_edges, layouts_of
from .patch import Rewrite
from .splice import cut_wires, splice
from .trace import Step, Trace
from .visibility import grown


class Run:
    """The state of a run: its own copy of the network, and the trace of the steps that have changed that copy.

    Attributes
    ----------
    network : Network
        The network as the last step left it.
    trace : list of Step
        The steps. It prints as a table.
    warnings : list of str
        The warnings of the run.
    renamed : dict
        A dict from the actual name of each renamed vertex to the name that its rule had asked for.
    """

    def __init__(self, network: Network) -> None:
        require_network(network)
        self.network = network.copy()
        self.trace = Trace()
        self.level = 0
        self.renamed: dict[Hashable, Hashable] = {}
        self.remarks: list[str] = []  # the warnings that the schedule itself has given
        # Whether some tensor has entries too small for a double, which are kept separately as logs. Rules see only
        # plain arrays, so no rule can run on such a network.
        self.has_logs = bool(faintest(network))
        self.tried: dict[str, bool] = {}  # for each rule's name, whether the rule has matched anything
        self.may_grow = True  # whether a repeating cell is enlarged for a selector that finds nothing in it
        # Whether a lattice column that is stored once for many equal ones may be expanded into all its copies, as a
        # selector that is not marked `on_lattice` requires.
        self.may_write_out = True
        self.may_change_basis = True  # whether a step that is no rule may change the basis of the bonds

    @property
    def warnings(self) -> list[str]:
        """The warnings that the schedule has given, and one more if none of its rules matched anything."""
        if not self.tried or any(self.tried.values()):
            return self.remarks
        return [*self.remarks, f"The schedule matched nothing. It tried {', '.join(self.tried)}."]

    def rearrange(self, name: str, edit: Callable[[Network], None]) -> Iterator[Step]:
        """Apply a function that changes, in place, how the network is stored or placed, but not its value.

        Yield a step of this `name` only if the number of stored vertices or of lattice axes has changed.
        """
        started, before = time.perf_counter(), (len(self.network.axes), len(self.network.vertices))
        edit(self.network)
        network = self.network
        if before != (len(network.axes), len(network.vertices)):
            bond, seconds = widest_edge(network), time.perf_counter() - started
            yield Step(name, self.level, [], [], np.zeros(0), bond, bond, len(network.vertices), 0, 0, seconds)

    def check(
        self, kernel: Kernel, candidates: Sequence[Any], jobs: Sequence[Job], outcomes: Sequence[Outcome]
    ) -> None:
        """Inspect the replacements of a sweep before they go in, and refuse a wrong one if the rule is declared exact.

        `kernel` is the rule, and `candidates` are all the matches that its selector has found. For those that do not
        overlap, `jobs` has the rule's inputs and `outcomes` its results.
        """
        for job, outcome in zip(jobs, outcomes, strict=True) if kernel.exact else ():
            if (size := change(job, outcome)) > STILL_EXACT:
                error = RuleError(
                    f"rule {kernel.name} is declared exact, but changes the match {job.match} by {size:.3g}"
                )
                error.match, error.patch, error.replacement = Rewrite.of(self.network, job, outcome)
                raise error

    def record(self, kernel: Kernel, sweep: Iterable[tuple[Match, Job, Outcome, Sequence[Hashable]]]) -> None:
        """Take note of a finished sweep. This does nothing here; a run that is to be replayed overrides it.

        `sweep` has each match with the rule's input, the rule's result and the names of its new vertices.
        """

    def __repr__(self) -> str:
        return "\n".join([str(self.trace), str(self.network), *self.warnings])

    def _repr_html_(self) -> str:
        return self.trace._repr_html_()


class Schedule:
    """The base class of anything that `tg.run` can run: a rule, or rules put together by combinators."""

    def apply(self, run: Run) -> Iterator[Step]:
        """Rewrite `run.network` in place, and yield after every step that changed it."""
        raise RuleError(f"{type(self).__name__} is neither a rule nor a combination of rules")


@contextmanager
def no_collection() -> Iterator[None]:
    """Turn off Python's garbage collector inside the block.

    A sweep makes very many small objects but no cycles, and the collector would scan the whole graph again and again.
    """
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


LIST_OF_MATCHES = "it must return a list of matches, even if there is only one, and a match is a tuple, as in [(0, 1)]"


def as_match(rule: str, network: Network, found: Any) -> Match:
    """Check what a selector has `found`, which may be a plain tuple of vertices, and return it as a `Match`."""
    if not isinstance(found, Match):
        if type(found) is not tuple and (isinstance(found, str) or not isinstance(found, Iterable)):
            raise RuleError(f"the selector of rule {rule} gave {quote(found)} as a match; {LIST_OF_MATCHES}")
        found = Match(tuple(dict.fromkeys(found)))
    members, vertices = found.members, network.vertices
    if not members:
        raise RuleError(f"the selector of rule {rule} gave a match with no vertex at all; {LIST_OF_MATCHES}")
    for name in members:
        if not isinstance(name, Hashable) or name not in vertices:
            raise RuleError(f"rule {rule} matched {quote(name)}, which is not a vertex")
    # `splice` wraps the new positions back into the unit cell only if the match has `shifts`, so supply them.
    if found.places and not found.shifts:
        return found._replace(shifts=follow_edges(network, found) or (None,) * len(members))
    return found


def _disjoint(kernel: Kernel, network: Network, candidates: Iterable[Any]) -> list[Match]:
    """Return the candidate matches that share no replaced vertex and no cut edge with an earlier match.

    The rule, `kernel`, first completes each candidate by its `prepare` method, which may also drop the candidate.
    """
    taken: set[Hashable] = set()
    cut: set[Hashable] = set()
    matches, name, vertices = [], kernel.name, records(network)
    for found in candidates:
        match = kernel.prepare(network, as_match(name, network, found))
        if match is None or not taken.isdisjoint(match.vertices):
            continue
        edges = match.wires and [vertices[vertex].edges[axis] for vertex, axis in match.wires]
        if cut.isdisjoint(edges):
            taken.update(match.vertices)
            cut.update(edges)
            shifts = None if match.shifts or not (match.vertices and network.axes) else follow_edges(network, match)
            matches.append(match._replace(shifts=shifts) if shifts else match)
    return matches


def _jobs(kernel: Kernel, network: Network, matches: list[Match]) -> list[Job]:
    """Gather the rule's input for each match: its connections, its tensors, and any names and messages it wants."""
    found = zip(
        matches, layouts_of(network, matches), kernel.surroundings(network, matches) if matches else (), strict=True
    )
    return [
        Job(layout, tensors, Origin.of(network, match, layout) if kernel.needs_names else None, messages, match)
        for match, (layout, tensors), messages in found
    ]


@lru_cache(maxsize=CACHED_SHAPES)
def _widest(legs: tuple[Legs, ...], shapes: tuple[Shape, ...]) -> int:
    """Return the widest bond among some tensors, or 0 if none are joined. Parallel edges count as one bond."""
    dims, ends = dimensions(legs, shapes), Counter(leg for own in legs for leg in own)
    holders = {leg: tuple(i for i, own in enumerate(legs) if leg in own) for leg, count in ends.items() if count == 2}
    bonds = (math.prod(dims[leg] for leg in holders if holders[leg] == pair) for pair in set(holders.values()))
    return max(bonds, default=0)


def _bonds(jobs: list[Job], outcomes: list[Outcome]) -> tuple[int, int]:
    """Return the largest bond dimension in the subgraphs that a step replaces, and the largest in what replaces them.

    The second number is taken over the edges inside the replacements. For a replacement without any such edge, it is
    taken over the edges that leave the replacement.
    """
    before = after = 1
    batches = {id(out.replacement): (job.layout, out.replacement) for job, out in zip(jobs, outcomes, strict=True)}
    kinds = {(own, tuple([(tuple(p.legs), p.tensor.shape[1:]) for p in new.pieces])) for own, new in batches.values()}
    for layout, pieces in kinds:
        own, bundle = layout.group(0), layout.size(near for near, _ in layout.wires)
        before = max(before, bundle, _widest(layout.legs[own], layout.shapes[own]), *sum(layout.shapes[own], ()))
        legs, shapes = zip(*pieces, strict=True) if pieces else ((), ())
        after = max(after, _widest(legs, shapes) or max(sum(shapes, ()), default=1))
    return before, after


def _book(network: Network, matches: list[Match], outcomes: list[Outcome]) -> Array:
    """Add each replacement's log scale and truncation error to the network's totals, and multiply in its sign.

    On a uniform lattice a match stands for many copies, and counts once for each. Return the number of copies of each
    match.
    """
    counts = copies(network, [(match.vertices or match.members)[0] for match in matches])
    for count, outcome in zip(counts, outcomes, strict=True):
        network.log_scale += count * outcome.log_scale
        network.discarded += count * outcome.error if outcome.error >= LEAST_ERROR else 0.0
        if (sign := outcome.replacement.sign) != 1:
            network.sign *= sign ** (count % 2 if sign == -1 else count)
    return np.array(counts, dtype=float)


def _write_out(run: Run, rule: str) -> Iterator[Step]:
    """Expand each lattice column that is stored once for many equal ones into all its copies.

    This is needed before a rule that may treat equal columns differently. If the run forbids the expansion, raise a
    `RuleError` with the name `rule` in its message.
    """
    if not run.may_write_out:
        raise RuleError(f"rule {rule} has a selector without @on_lattice, so every site of the lattice must be stored")
    return run.rearrange("Unroll", lambda network: unroll(network, only_columns=True))


def sweep(kernel: Kernel, run: Run) -> Iterator[Step]:
    """Apply the rule `kernel` to all its matches that do not overlap, and yield the steps that this takes.

    Every match reads the network as it stood before any replacement. Steps that only change how a lattice is stored,
    such as by enlarging its unit cell, may come first.
    """
    if run.has_logs:
        require_doubles(run.network)
    view = kernel.lattice_view
    if view is not None:
        yield from run.rearrange("Unroll" if run.network.axes else "Place", view.restore)
    elif has_repeated_columns(run.network):
        yield from _write_out(run, kernel.name)
    started = time.perf_counter()
    with no_collection():
        candidates = list(kernel.matches(run.network))
    if not candidates and view is None and run.may_grow and is_repeated(run.network):
        yield from run.rearrange("Unroll", lambda cell: setattr(run, "network", grown(cell, kernel.matches)))
        candidates = list(kernel.matches(run.network))
    yield from rewrite(kernel, run, candidates, started)


def replacements(
    kernel: Kernel, network: Network, candidates: Iterable[Any]
) -> tuple[list[Job], list[Outcome], int, int]:
    """Compute the replacements of those of a selector's `candidates` that do not overlap, and change nothing.

    Return four things: the rule's input for each match, its result for each match, the number of matches that were
    computed (the others share a result), and the number of batches that they were computed in.
    """
    try:
        jobs = _jobs(kernel, network, _disjoint(kernel, network, candidates))
    except (TypeError, LookupError) as error:
        form = "vertices is a tuple, context a tuple of tuples, and wires and marked hold (vertex, axis number)"
        raise RuleError(f"rule {kernel.name} has a malformed match ({error}); {form}") from error
    inputs = {id(tensor): tensor.nbytes for job in jobs for tensor in job.tensors}
    return jobs, *compute(kernel, jobs, sum(inputs.values()) + BYTES_PER_VERTEX * len(jobs))


def rewrite(kernel: Kernel, run: Run, candidates: Sequence[Any], started: float) -> Iterator[Step]:
    """Rewrite those of a selector's `candidates` that do not overlap, in a step whose time counts from `started`."""
    network, run.tried[kernel.name] = run.network, run.tried.get(kernel.name) or bool(candidates)
    with no_collection():
        jobs, outcomes, computed, batches = replacements(kernel, network, candidates)
    run.check(kernel, candidates, jobs, outcomes)
    if not (matches := [job.match for job in jobs if job.match]):
        return
    if kernel.needs_names and has_repeated_columns(network) and not (outcomes := unified(jobs, outcomes)):
        yield from _write_out(run, kernel.name)
        yield from sweep(kernel, run)
        return
    with no_collection():
        outcomes = interned(outcomes) if has_repeated_columns(network) else outcomes
        times = _book(network, matches, outcomes)
        cuts = [cut_wires(network, match) if match.wires else [] for match in matches]
        created = list(map(partial(splice, network), matches, [job.layout for job in jobs], cuts, outcomes))
        run.record(kernel, zip(matches, jobs, outcomes, created, strict=True))
        if kernel.needs_names:  # only a rule that sees names can name vertices, or return an identity as an edge
            for outcome, names in zip(outcomes, created, strict=True):
                wanted = zip(names, (piece.name for piece in outcome.replacement.pieces), strict=True)
                run.renamed.update((new, old) for new, old in wanted if old not in (None, new) and str(old)[:1] != "#")
            created = [tuple(name for name in names if not dissolve(network, name)) for names in created]
        matched = [match.vertices or match.members for match in matches]
    errors = np.array([outcome.error for outcome in outcomes])
    counts = (*_bonds(jobs, outcomes), len(network.vertices), computed, batches)
    sums = float(times @ (errors * (errors >= LEAST_ERROR))), float(times @ errors**2)
    yield Step(kernel.name, run.level, matched, created, errors, *counts, time.perf_counter() - started, *sums)


def require_schedule(schedule: Schedule) -> Schedule:
    """Return the argument if it is a rule or a schedule, and otherwise raise an `InputError`."""
    if not hasattr(schedule, "apply") or isinstance(schedule, type):
        raise InputError(
            f"expected a rule or a schedule, such as Merge() or tns(4), not {schedule!r}. A rule comes before the "
            "network and needs its parentheses, and several rules need Sequence(a, b)"
        )
    return schedule


def advance(schedule: Schedule, state: Run) -> Iterator[Step]:
    """Yield the steps of a schedule that a user runs directly, and issue the run's warnings at the end."""
    yield from require_schedule(schedule).apply(state)
    for new, wanted in list(state.renamed.items())[:1]:
        state.remarks.append(
            f"A rule named a new vertex {quote(wanted)}, but that name was taken, so it is called {quote(new)}. "
            f"The run's `renamed` lists all {len(state.renamed)} such vertices. "
            'A name that starts with "#" is replaced without this warning.'
        )
    announce(state.warnings)


def run(schedule: Schedule, network: Network, keep: bool = False) -> Run:
    """Run a schedule on a copy of a network.

    Parameters
    ----------
    schedule : Schedule
        A rule, or a schedule from `tg.schedules`.
    network : Network
        The network to start from. It is not changed.
    keep : bool
        Whether every step of the trace holds the network as it was after that step.

    Returns
    -------
    Run
        Its `network` is the final network, its `trace` lists the steps, and `warnings` has its warnings.

    Raises
    ------
    InputError
        If an argument is of the wrong kind, or the schedule cannot run on this network.
    RuleError
        If a rule changes the boundary of its patch, an `exact` rule changes its value, or a loop does not end.
    LimitError
        If a step would not fit the memory.

    Examples
    --------
    >>> net = tg.models.Ising(tg.lattices.square(64)).network(beta=0.4)
    >>> done = tg.run(tg.schedules.tns(chi=2), net)
    >>> done.network.repeats, sorted({step.rule for step in done.trace})
    ((1, 1), ['Merge', 'Project', 'Skeletonize', 'Unroll'])
    """
    schedule, state = require_schedule(schedule), Run(network)  # this order gives swapped arguments a clear message
    for step in advance(schedule, state):
        state.trace.append(replace(step, network=state.network.copy()) if keep else step)
    return state


def steps(schedule: Schedule, network: Network) -> Iterator[Step]:
    """Run a schedule on a copy of a network, one step at a time.

    Parameters
    ----------
    schedule : Schedule
        A rule, or a schedule from `tg.schedules`.
    network : Network
        The network to start from. It is not changed.

    Returns
    -------
    iterator of Step
        Each step is computed when it is asked for, and its `network` is the network after that step.

    Raises
    ------
    InputError, RuleError, LimitError
        As `tg.run` does.

    Examples
    --------
    >>> net = tg.models.Ising(tg.lattices.square(64)).network(beta=0.4)
    >>> first = next(tg.steps(tg.schedules.tns(chi=2), net))
    >>> first.rule, first.network.repeats
    ('Unroll', (32, 32))
    """
    schedule, state = require_schedule(schedule), Run(network)
    return (replace(step, network=state.network.copy()) for step in advance(schedule, state))
