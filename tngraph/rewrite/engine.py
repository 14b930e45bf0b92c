"""Run a schedule: for each rule, find matches, compute their replacements, splice them in and record the step."""

from __future__ import annotations

import gc
import time
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError, RuleError, quote
from ..limits import BYTES_PER_VERTEX
from ..network.network import Network
from ..network.unroll import unroll
from .batch import Origin
from .compute import Job, Outcome, compute
from .match import Layout, Match, follow_edges, layout_of
from .splice import cut_wires, splice
from .trace import Step, Trace

if TYPE_CHECKING:
    from .replay import Tape
    from .rule import Rule, Schedule


class Run:
    """A network as a schedule left it, and the trace of how it got there."""

    def __init__(self, network: Network, tape: Tape | None = None) -> None:
        if not isinstance(network, Network):
            raise InputError(f"expected a Network, not {type(network).__name__}; a model has .network(beta)")
        self.network = network.copy()
        self.trace = Trace()
        self._level = 0
        self._tape = tape

    def __repr__(self) -> str:
        return f"{self.trace}\n{self.network}"

    def _repr_html_(self) -> str:
        return self.trace._repr_html_()


@contextmanager
def _no_collection() -> Iterator[None]:
    """A sweep makes many small objects and no cycles. The collector would scan the whole graph again and again."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def _as_match(rule: Rule, network: Network, found: Any) -> Match:
    if not isinstance(found, Match):
        if isinstance(found, str) or not isinstance(found, Iterable):
            raise RuleError(f"rule {rule.name} matched {quote(found)}; a match is a tuple, such as ({quote(found)},)")
        found = Match(tuple(dict.fromkeys(found)))
    members = found.members
    if not members:
        raise RuleError(f"rule {rule.name} matched no vertex at all")
    for name in members:
        if not isinstance(name, Hashable) or name not in network._vertices:
            raise RuleError(f"rule {rule.name} matched {quote(name)}, which is not a vertex")
    return found


def _disjoint(rule: Rule, network: Network, candidates: Iterable[Any]) -> list[Match]:
    taken: set[Hashable] = set()
    cut: set[Hashable] = set()
    matches = []
    for found in candidates:
        match = rule._prepare(network, _as_match(rule, network, found))
        if match is None or not taken.isdisjoint(match.vertices):
            continue
        edges = [network._vertices[name].edges[axis] for name, axis in match.wires]
        if cut.isdisjoint(edges):
            taken.update(match.vertices)
            cut.update(edges)
            shifts = None if match.shifts else follow_edges(network, match)
            matches.append(match._replace(shifts=shifts) if shifts else match)
    return matches


def _origin(network: Network, match: Match, layout: Layout) -> Origin:
    """An edge that reaches the patch twice without being inside it (around a torus, or cut) gets a second label."""
    members = [network._vertices[name] for name in match.members]
    edges = {leg: e for v, legs in zip(members, layout.legs, strict=True) for leg, e in zip(legs, v.edges, strict=True)}
    labels = dict(edges)
    seen = set()
    for leg in layout.boundary:
        if edges[leg] in seen:
            labels[leg] = (edges[leg], "far end")
        seen.add(edges[leg])
    return Origin(match.members, [v.position for v in members], [v.kind for v in members], labels)


def _widest_before(layout: Layout) -> int:
    """A bundle of wires counts as one bond."""
    cut = layout.size(near for near, _ in layout.wires)
    return max((cut, *(dim for shape in layout.shapes[: layout.replaced] for dim in shape)))


def _bonds(layouts: Iterable[Layout], outcomes: list[Outcome]) -> tuple[int, int]:
    """The widest bond inside the patches and inside their replacements; where one has none, its widest edge."""
    before = after = 1
    for layout, replacement in {
        id(o.replacement): (x, o.replacement) for x, o in zip(layouts, outcomes, strict=True)
    }.values():
        dims = {leg: d for p in replacement.pieces for leg, d in zip(p.legs, p.tensor.shape[1:], strict=True)}
        inner = dims.keys() - layout.boundary
        before = max(before, _widest_before(layout))
        after = max((after, *(dims[leg] for leg in inner or dims)))
    return before, after


def sweep(rule: Rule, run: Run, candidates: Iterable[Any] | None = None) -> Step | None:
    """All matches read the network as it stands before the sweep. None if there was no match."""
    started = time.perf_counter()
    network = run.network
    if any(axis.stretches for axis in network._axes) and not getattr(rule.where, "follows_lattice", False):
        unroll(network, only_stretches=True)
    with _no_collection():
        matches = _disjoint(rule, network, rule.matches(network) if candidates is None else candidates)
        if not matches:
            return None
        repeated = tuple(count > 1 for count in network.repeats) if max(network.repeats, default=1) > 1 else None
        known: dict[Layout, Layout] = {}
        jobs = []
        for match in matches:
            layout = layout_of(network, match, repeated)
            tensors = [network._vertices[name].tensor for name in match.members]
            origin = None if rule._stacks else _origin(network, match, layout)
            jobs.append(Job(known.setdefault(layout, layout), tensors, origin))
        inputs = {id(tensor): tensor.nbytes for job in jobs for tensor in job.tensors}
        outcomes, computed, batches = compute(rule, jobs, sum(inputs.values()) + BYTES_PER_VERTEX * len(jobs))
        cuts = [cut_wires(network, match) for match in matches]
        created = [
            splice(network, match, job.layout, own, outcome)
            for match, job, own, outcome in zip(matches, jobs, cuts, outcomes, strict=True)
        ]
        if run._tape is not None:
            run._tape.record(rule, matches, jobs, outcomes, created)
        matched = [match.vertices or match.members for match in matches]
    errors = np.array([outcome.error for outcome in outcomes])
    bonds = _bonds((job.layout for job in jobs), outcomes)
    seconds = time.perf_counter() - started
    return Step(
        rule.name, run._level, matched, created, errors, *bonds, len(network.vertices), computed, batches, seconds
    )


def advance(schedule: Schedule, state: Run) -> Iterator[Step]:
    if not hasattr(schedule, "apply") or isinstance(schedule, type):
        raise InputError(f"expected a rule or a schedule, such as tg.schedules.tns(chi=4), not {schedule!r}")
    return schedule.apply(state)


def run(schedule: Schedule, network: Network, keep: bool = False) -> Run:
    """Run a schedule on a copy of the network. With `keep`, every step of the trace holds the network after it.

    >>> net = tg.models.Ising(tg.lattices.square(64)).network(beta=0.4)
    >>> done = tg.run(tg.schedules.tns(chi=2), net)
    >>> done.network.repeats, sorted({step.rule for step in done.trace})
    ((1, 1), ['Merge', 'Project', 'Skeletonize', 'Unroll'])
    """
    state = Run(network)
    for step in advance(schedule, state):
        state.trace.append(replace(step, network=state.network.copy()) if keep else step)
    return state


def steps(schedule: Schedule, network: Network) -> Iterator[Step]:
    """Run a schedule one step at a time. Each step holds the network after it.

    >>> net = tg.models.Ising(tg.lattices.square(64)).network(beta=0.4)
    >>> first = next(tg.steps(tg.schedules.tns(chi=2), net))
    >>> first.rule, first.network.repeats
    ('Unroll', (32, 32))
    """
    state = Run(network)
    return (replace(step, network=state.network.copy()) for step in advance(schedule, state))
