"""Replay a recorded run with a few tensors changed, and repeat only the replacements that the change reaches.

A *tape* records a run as a flow of arrays between numbered *slots*, with no graph in it. The *variants* of a tensor,
which are its impurities, go through these stages:

1. They pass through the linear steps, such as merges, as a stack. Stacks that meet in one tensor are joined.
2. At the first step that truncates, the stack's axis becomes one more open leg, with the plain tensor at index 0.
3. All later steps that this tensor reaches are computed again. Their projectors and fits see the numerator and the
   denominator of each average together.

A tensor that meets no truncation needs no replay. Its environment is passed back from the end, through the linear
steps.
"""

import itertools
import math
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from ..errors import RuleError, quote
from ..linalg.einsum import Array, Legs
from ..network import Network, in_double, records
from .batch import Batch, Kernel
from .compute import Job, Outcome, compute
from .engine import Run, Schedule
from .match import Match
from .trace import Step

# Up to this many impurity tensors are replayed together, stacked along one extra open leg. More would be quicker still,
# but they compete for the states that the truncated bonds keep.
SHARED_LEG = 16
# Up to this many replays of a recorded run advance together, so that their replacements can be computed in batches.
RUNS_AT_ONCE = 8

Key = tuple[Hashable, int]  # names an impurity, by its vertex and its row in that vertex's stack


class Event(NamedTuple):
    """One recorded replacement: the rule's input, and the indices in `Tape.tensors` of what it reads and makes."""

    job: Job
    inputs: list[int]
    outputs: list[int]
    # For each output tensor, the number of the edge on each of its axes.
    legs: list[Legs]
    log_scale: float


class Stack(NamedTuple):
    """Versions of one tensor that each hold an impurity, stacked along axis 0, with a key that names each impurity."""

    keys: list[Hashable]
    variants: Array


class Changed(NamedTuple):
    """A tensor of a replay that an impurity has made differ from its counterpart in the recorded run."""

    tensor: Array
    # Whether the last axis is an extra leg, with the plain tensor at index 0 and one impurity at each further index.
    has_leg: bool

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the tensor without the extra last axis, if any, that runs over the impurities."""
        return self.tensor.shape[:-1] if self.has_leg else self.tensor.shape


class Replay(NamedTuple):
    """The state of one repetition of a recorded run with impurities in it, which is waiting or under way."""

    # The impurities that the indices 1, 2, ... of a changed tensor's extra last axis stand for.
    keys: list[Hashable]
    first: int  # the number of the first sweep to repeat
    # The tensors that differ from the recorded run, by their index in `Tape.tensors`.
    changed: dict[int, Changed]


class Tape(Run):
    """Run a schedule on a network, and record the inputs of all its replacements so that they can be replayed.

    The sweeps of later replays are appended to the trace.
    """

    def __init__(self, schedule: Schedule, network: Network) -> None:
        super().__init__(network)
        self.may_change_basis = False
        self.tensors: list[Array] = []
        self.slots: dict[Hashable, int] = {}
        # One pair (rule, readers) for each sweep. readers[i] lists the replacements that read tensors[i].
        self.sweeps: list[tuple[Kernel, dict[int, list[Event]]]] = []
        self.first_slots = {name: self._slot(name, vertex.tensor) for name, vertex in records(network).items()}
        self.trace += schedule.apply(self)
        self.last_names = {self._slot(name, vertex.tensor): name for name, vertex in records(self.network).items()}
        if self.slots.keys() - self.network.vertices:
            raise RuleError("a vertex was removed by no rule, so the run cannot be replayed")

    def _slot(self, name: Hashable, tensor: Array) -> int:
        """Return the slot of a vertex, which is the index of its tensor in `self.tensors`, and add one if it has none.

        Raise a `RuleError` if `tensor` is not the recorded array, which means that something other than a rule changed
        it.
        """
        if name not in self.slots:
            self.slots[name] = len(self.tensors)
            self.tensors.append(tensor)
        if self.tensors[self.slots[name]] is not tensor:
            raise RuleError(f"the tensor of {quote(name)} was changed by no rule, so the run cannot be replayed")
        return self.slots[name]

    def record(self, kernel: Kernel, sweep: Iterable[tuple[Match, Job, Outcome, Sequence[Hashable]]]) -> None:
        """Store the replacements of one sweep, with the index in `self.tensors` of each of their inputs and outputs."""
        entries = list(sweep)
        inputs = [list(map(self._slot, match.members, job.tensors)) for match, job, _, _ in entries]
        for match, *_ in entries:
            for name in match.vertices:
                del self.slots[name]
        readers: dict[int, list[Event]] = {}
        for slots, (_, job, outcome, names) in zip(inputs, entries, strict=True):
            outputs = list(map(self._slot, names, outcome.tensors))
            event = Event(job, slots, outputs, [piece.legs for piece in outcome.replacement.pieces], outcome.log_scale)
            for slot in set(slots):
                readers.setdefault(slot, []).append(event)
        self.sweeps.append((kernel, readers))

    def _path(self, name: Hashable) -> tuple[list[tuple[Kernel, Event, int]], int, int | None]:
        """Follow the tensor of an initial vertex through the recorded run, up to the first step not linear in it.

        Return three things: the linear steps, each with the index at which it reads the tensor; the index of the tensor
        after those steps; and the number of the first sweep that is not linear in it, or None if there is none.
        """
        path, slot = list[tuple[Kernel, Event, int]](), self.first_slots[name]
        for number, (rule, readers) in enumerate(self.sweeps):
            events = [event for event in readers.get(slot, ()) if _depends(rule, event, slot)]
            if events and not rule.linear:
                return path, slot, number
            if events:
                path.append((rule, events[0], slot))
                slot = events[0].outputs[0]
        return path, slot, None

    def _batch(self, event: Event) -> Batch:
        """Return the input tensors of a recorded replacement as a `Batch` of one match, the form that a rule takes."""
        return Batch(event.job.layout, [in_double(self.tensors[i])[None] for i in event.inputs])

    def _carried(self, keys: Sequence[Key], variants: Mapping[Hashable, Array]) -> Stack:
        """Pass impurity tensors through the linear steps of the run, which must merge them all into the same tensor.

        Each key is an initial vertex, and a row in that vertex's stack of `variants`.
        """
        stacks, steps = {}, {}
        for name, own in itertools.groupby(keys, itemgetter(0)):
            rows = [row for _, row in own]
            stacks[self.first_slots[name]] = Stack([(name, row) for row in rows], variants[name][rows])
            steps.update({slot: (rule, event) for rule, event, slot in self._path(name)[0]})
        for slot, (rule, event) in sorted(steps.items()):
            found, stack = stacks.pop(slot)
            stack, log_scale = rule.carry(self._batch(event), event.inputs.index(slot), stack)
            stack = stack if log_scale == event.log_scale else stack * math.exp(log_scale - event.log_scale)
            if met := stacks.get(event.outputs[0]):
                found, stack = met.keys + found, np.concatenate([met.variants, stack])
            stacks[event.outputs[0]] = Stack(found, stack)
        return stacks.popitem()[1]

    def replays(self, variants: Mapping[Hashable, Array]) -> Iterator[Replay]:
        """Pass impurity tensors through the linear steps of the run, and yield the replays that go on from there.

        `variants` has a stack of impurity tensors for each of some initial vertices. The key of an impurity is its
        vertex and its row in that stack.
        """
        groups: dict[tuple[int, int | None], list[Key]] = {}
        for name, stack in variants.items():
            groups.setdefault(self._path(name)[1:], []).extend((name, row) for row in range(len(stack)))
        for (slot, sweep), group in groups.items():
            for part in np.array_split(np.arange(len(group)), -(-len(group) // SHARED_LEG)):
                keys, stack = self._carried(group[part[0] : part[-1] + 1], variants)
                tensor = np.moveaxis(np.concatenate([self.tensors[slot][None], stack]), 0, -1)
                yield Replay(keys, sweep or 0, {slot: Changed(tensor, True)})

    def environments(
        self, names: Iterable[Hashable], at_end: Callable[[Collection[Hashable]], Mapping[Hashable, Array]]
    ) -> dict[Hashable, Array]:
        """Return d ln Z / dT for those of some initial vertices whose tensor T meets no truncation.

        The function `at_end` gives the same derivatives for some vertices of the network that the run has left.
        """
        paths = {name: path for name in names if (path := self._path(name))[2] is None}
        last = {self.last_names[slot]: slot for _, slot, _ in paths.values()}
        known = {last[name]: environment for name, environment in at_end(last).items()} if last else {}
        steps = {slot: (rule, event) for path, _, _ in paths.values() for rule, event, slot in path}
        for slot, (rule, event) in sorted(steps.items(), reverse=True):
            environment = rule.pull(self._batch(event), event.inputs.index(slot), known[event.outputs[0]])
            known[slot] = environment / (environment * self.tensors[slot]).sum()
        return {name: np.asarray(known[self.first_slots[name]]) for name in paths}

    def product(self, tensors: Mapping[Hashable, Array]) -> Replay:
        """Return the replay in which all these `tensors` at once take the places of their vertices' own tensors.

        Each is stacked behind the vertex's own tensor on an extra last axis, so one replay gives Z without and with
        them.
        """
        slots = {self.first_slots[name]: tensor for name, tensor in tensors.items()}
        return Replay([None], 0, {i: Changed(np.stack([self.tensors[i], t], axis=-1), True) for i, t in slots.items()})

    def replay(self, replays: Iterable[Replay]) -> Iterator[tuple[list[Hashable], dict[Hashable, Changed]]]:
        """Carry out some replays, and yield for each the keys of its impurities and the final tensors that changed."""
        waiting = iter(replays)
        while active := list(itertools.islice(waiting, RUNS_AT_ONCE)):
            for number, (rule, readers) in enumerate(self.sweeps):
                self._sweep(rule, readers, [replay.changed for replay in active if replay.first <= number])
            for replay in active:
                yield replay.keys, {self.last_names[slot]: tensor for slot, tensor in replay.changed.items()}

    def _sweep(self, rule: Kernel, readers: dict[int, list[Event]], states: list[dict[int, Changed]]) -> None:
        """Repeat the replacements of one sweep that read a changed tensor, for several replays at once.

        `readers` lists the sweep's recorded replacements under the index of each tensor that they read. `states` has
        the changed tensors of each replay by their index in `self.tensors`, and is updated in place.
        """
        work = []
        for changed in states:
            reached = {
                id(event): event
                for slot, own in changed.items()
                for event in readers.get(slot, ())
                if _depends(rule, event, slot) or own.shape != self.tensors[slot].shape
            }
            work += [(changed, event, self._job(event, changed)) for event in reached.values()]
        if not work:
            return
        outcomes, computed, batches = compute(rule, [job for _, _, job in work])
        errors = np.array([outcome.error for outcome in outcomes])
        sums = float(errors.sum()), float(errors @ errors)
        self.trace.append(Step(rule.name, 0, [], [], errors, 0, 0, 0, computed, batches, 0.0, *sums))
        for (changed, event, _), outcome in zip(work, outcomes, strict=True):
            for slot in event.inputs[: event.job.layout.replaced]:
                changed.pop(slot, None)
            pieces = outcome.replacement.pieces
            if [{leg for leg in piece.legs if leg >= 0} for piece in pieces] != list(map(set, event.legs)):
                raise RuleError(f"rule {rule.name} returns a different graph when an operator is inserted")
            for slot, legs, piece, tensor in zip(event.outputs, event.legs, pieces, outcome.tensors, strict=True):
                changed[slot] = _in_order(tensor, piece.legs, legs)

    def _job(self, event: Event, changed: dict[int, Changed]) -> Job:
        """Build the rule's input for a recorded replacement, with the `changed` tensors in place of the recorded ones.

        The extra axis of a tensor that runs over impurities is labelled by a negative number, unlike any edge.
        """
        members = [changed.get(slot) or Changed(self.tensors[slot], False) for slot in event.inputs]
        legs = [(*own, -1 - i) if members[i].has_leg else own for i, own in enumerate(event.job.layout.legs)]
        tensors = [member.tensor for member in members]
        return Job(event.job.layout.holding(legs, tensors), tensors, event.job.origin)


def _depends(rule: Kernel, event: Event, slot: int) -> bool:
    """Say whether a recorded replacement must be computed again if its input `Tape.tensors[slot]` has changed."""
    layout = event.job.layout
    return slot in event.inputs[: layout.replaced] or (rule.reads_context(layout) and not rule.is_gauge(layout))


def _in_order(tensor: Array, legs: Legs, recorded: Legs) -> Changed:
    """Transpose a replayed tensor from the order `legs` to the `recorded` order, with any extra axis last.

    Both list an edge number for each axis. A negative number in `legs` is no edge, but an extra axis that stacks the
    plain tensor (index 0) and its replacements, the impurities. If the tensor has several such axes, only their
    diagonal is kept, so that index 1 means that all those impurities are present at once.
    """
    free: dict[int, list[int]] = {}
    for axis, leg in enumerate(legs):
        free.setdefault(max(leg, -1), []).append(axis)
    extra = free.get(-1, [])
    tensor = tensor.transpose([free[leg].pop(0) for leg in recorded] + extra)
    for _ in extra[1:]:
        tensor = np.diagonal(tensor, axis1=-2, axis2=-1)
    return Changed(tensor, bool(extra))
