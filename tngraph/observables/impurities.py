"""Expectation values, environments and the values of open networks, by the impurity method.

An *impurity* is a tensor that takes the place of a vertex's own, and its expectation value is Z with the impurity, over
Z. The *environment* of a vertex is d ln Z / dT, so its contraction with an impurity is that expectation value. Either
can be had from the other:

- If a tensor meets no truncation on its way through the schedule, its environment comes from one backward pass. That is
  the case for exact contraction, the boundary sweep and belief propagation.
- Otherwise the truncations near the tensor must see its impurities, or they would drop states that those need. The
  impurities, or *variants*, are then stacked with the plain tensor along one more open leg. For an environment they are
  all the unit tensors.

How an open leg passes through a run depends on the network:

- A network that is stored vertex by vertex runs once, and each impurity replays only the replacements that it reaches.
- A large uniform lattice gets separate tensors only for the cells around the impurity, and runs with the leg open, as
  any network with boundary edges does.
- An infinite lattice that CTMRG or a transfer matrix solves has the impurity put into the environment of a cell.
- A schedule that cannot carry the leg runs again as a whole for each state of the leg.
"""

import itertools
import math
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from contextlib import suppress

import numpy as np

from ..errors import InputError
from ..infinite.bulk import Operator
from ..limits import require_entries
from ..linalg.einsum import Array
from ..linalg.scaled import LOG_RANGE
from ..methods.method import Setting
from ..methods.truncating import CoarseGraining
from ..network import Network, Vertex, exact, is_repeated, records, swap, with_kind, with_states
from ..network.indexed import is_non_negative, widest_span
from ..network.unroll import locate
from ..partition.evaluate import evaluate, steps_with_progress
from ..progress import bar
from ..rewrite.engine import Run
from ..rewrite.replay import Changed, Replay, Tape
from ..rewrite.trace import Loss
from ..schedules.coupling import STRONG_SPAN
from ..schedules.widths import Purpose
from ..selectors.irregular import with_whole_bonds

# On a large uniform lattice, this many cells on each side of an impurity get tensors of their own. The exact steps that
# make the lattice Cartesian spread the impurity's effect by up to so many cells.
IMPURITY_MARGIN = 4

Variants = Mapping[Hashable, Array]  # for each of some vertices, a stack of tensors to put in its place one at a time


def _with_changes(network: Network, changed: Mapping[Hashable, Changed]) -> Network:
    """Return a copy of the network in which the vertices in `changed` have their new tensors.

    A new tensor may have one more axis, which stacks alternative tensors for the vertex. That axis becomes a boundary
    edge.
    """
    network = network.copy()
    for name, (tensor, has_leg) in changed.items():
        _, edges, position, shifts, kind, faint, *_ = records(network)[name]
        if has_leg:
            edges, shifts = (*edges, ("impurity", name)), shifts and (*shifts, None)
        swap(network, name, Vertex(tensor, edges, position, shifts, "tensor" if has_leg else kind, faint))
    return network


def as_plain_tensors(network: Network, names: Iterable[Hashable]) -> Network:
    """Return a copy in which these vertices do not count as copy tensors, whose off-diagonal entries are ignored."""
    return with_kind(network, (name for name in names if network.kind(name) == "copy"), "tensor")


def _over_first(value: Array) -> Array:
    """Turn the value of a network with impurities into their expectation values.

    `value` has one axis for each vertex with impurities. Index 0 selects the original tensor, and index k its k-th
    impurity. The k-th expectation value is the entry [k, k, ...] divided by the entry [0, 0, ...].
    """
    diagonal = value[(np.arange(len(value)),) * value.ndim]
    if not diagonal[0]:
        raise InputError(exact.ZERO)
    return diagonal[1:] / diagonal[0]


class Impurities:
    """Measurements in one network, by one method and chi.

    The truncation errors of all the runs for them are added to `loss`.
    """

    def __init__(self, network: Network, setting: Setting, loss: Loss) -> None:
        self.network, self.setting, self.loss = network, setting, loss
        self.is_compact = is_repeated(network) and setting.method.keeps_compact(network)
        self.finished_run: Run | None = None  # a run for ln Z, if the last backward pass has made one on its way

    def _located(self, operators: Sequence[Operator]) -> tuple[Network, Variants]:
        """Return a copy of the network with a vertex for each operator's site, and the operators' tensors by vertex.

        A translation-invariant lattice stores one unit cell for many, so the cells near the operators are written out.
        All cells are written out if the lattice is small, or if the method cannot measure on cells that repeat.
        """
        network = self.network.copy()
        if not is_repeated(network):
            return network, {operator.vertex: operator.tensor for operator in operators}
        cells = np.array([operator.cell or [0] * len(network.axes) for operator in operators])
        if self.is_compact:
            # Any translate gives the same answer. A third of the way along, 0101... in binary, is the one that stays
            # deepest inside its block at every level, and so furthest from the bonds that are truncated.
            cells += np.array([4 ** (n.bit_length() // 2) // 3 for n in network.repeats]) - cells[0]
        places = [(operator.vertex, cell) for operator, cell in zip(operators, cells.tolist(), strict=True)]
        names = locate(network, places, IMPURITY_MARGIN if self.is_compact else None)
        return network, {name: operator.tensor for name, operator in zip(names, operators, strict=True)}

    def _with_open_legs(self, network: Network, edges: Sequence[Hashable] | None = None) -> Array:
        """Run the schedule on a network with boundary edges, and return the network's value up to a factor."""
        run = Run(network)
        run.may_write_out = False
        schedule = self.setting.schedule(self.setting.method.open_purpose or "impurities")
        self.loss.add(steps_with_progress(schedule, run, "observables"))
        return exact.contract(run.network, edges).linear().array

    def _by_whole_runs(self, networks: Iterable[Network], count: int) -> Array:
        """Return the values of `count` closed networks up to a common factor, from one whole run for each."""
        runs = []
        with bar("observables, by whole runs") as show:
            for network in networks:
                value = evaluate(network, self.setting, "observables")
                self.loss.add(value.trace)
                runs.append((value.log_z, value.sign))
                show(len(runs) / count)
        top = max(log_z for log_z, _ in runs)
        # Only a run that has failed gives a ratio beyond the range of a double, and its error bar shows that.
        return np.array([sign and sign * math.exp(max(log_z - top, -LOG_RANGE)) for log_z, sign in runs])

    def open_value(self, edges: Sequence[Hashable]) -> Array:
        """Return the value of a network with boundary edges up to a factor, with an axis for each of these `edges`."""
        with suppress(*self.setting.method.replay_failures):
            if self.setting.method.open_purpose:
                return self._with_open_legs(self.network, edges)
        shape = list(map(self.network.dimension, edges))
        closed = (with_states(self.network, dict(zip(edges, states, strict=True))) for states in np.ndindex(*shape))
        return self._by_whole_runs(closed, math.prod(shape)).reshape(shape)

    def _in_compact_lattice(self, network: Network, stacks: Variants) -> Array:
        """Return the expectation values of the impurity tensors that `stacks` gives for vertices of a uniform lattice.

        The k-th value has the k-th tensor of every stack in place at once. Only a few columns of cells around the
        impurities are stored one by one, so the run costs O(log N).
        """
        changed = {v: Changed(np.stack([network.tensor(v), *stack], axis=-1), True) for v, stack in stacks.items()}
        return _over_first(self._with_open_legs(_with_changes(network, changed)))

    def _ratios_of_runs(self, network: Network, changes: Sequence[Variants]) -> Array:
        """Return Z with each set of tensors in their places, over Z, from one whole run for each set."""
        networks = (_with_changes(network, {v: Changed(t, False) for v, t in own.items()}) for own in ({}, *changes))
        return _over_first(self._by_whole_runs(networks, 1 + len(changes)))

    def _tape(self, purpose: Purpose, vertices: Collection[Hashable]) -> Tape:
        """Record a run of the method's schedule for a purpose, in which these vertices can be measured."""
        tape = Tape(self.setting.schedule(purpose), with_whole_bonds(exact.written_out(self.network), vertices))
        self.loss.add(tape.trace)
        return tape

    def _replayed(self, tape: Tape, replays: Iterable[Replay], count: int) -> dict[Hashable, complex]:
        """Carry out some replays of a recorded run, and return the expectation values of their `count` impurities."""
        values, recorded = dict[Hashable, complex](), len(tape.trace)
        with bar("observables") as show:
            for keys, changed in tape.replay(replays):
                value = exact.contract(_with_changes(tape.network, changed)).linear().array
                values.update(zip(keys, _over_first(value), strict=True))
                show(len(values) / count)
        self.loss.add(tape.trace[recorded:])
        return values

    def _passed_back(self, tape: Tape, vertices: Iterable[Hashable], off_diagonal: bool) -> dict[Hashable, Array]:
        """Return the environments of those of the vertices that meet no truncation in a recorded run.

        Without `off_diagonal`, a copy tensor gets only the derivatives by its diagonal entries, which is quicker.
        """

        def at_end(names: Collection[Hashable]) -> dict[Hashable, Array]:
            network = as_plain_tensors(tape.network, names if off_diagonal else ())
            found, self.finished_run = self.setting.method.environments(network, self.setting, names, self.loss)
            return found

        return tape.environments(vertices, at_end)

    def carried_ratios(self, variants: Variants, tape: Tape | None = None) -> dict[Hashable, Array] | None:
        """Return, for each vertex and each tensor in its stack of `variants`, Z with that tensor in its place, over Z.

        Unlike `ratios`, this never falls back on a separate run for each tensor. It returns None if the schedule fails
        on a tensor with an extra axis that stacks the impurities, as a user's rule may. A `tape` saves recording a run.
        """
        if self.setting.method.bulk(self.network, self.setting):
            return {v: np.array([self.product([Operator(v, t)]) for t in stack]) for v, stack in variants.items()}
        with suppress(*self.setting.method.replay_failures):
            if self.is_compact:
                return {v: self._in_compact_lattice(*self._located([Operator(v, s)])) for v, s in variants.items()}
            tape = tape or self._tape("impurities", variants)
            environments = self._passed_back(tape, variants, off_diagonal=False)
            rest = {name: stack for name, stack in variants.items() if name not in environments}
            values = self._replayed(tape, tape.replays(rest), sum(map(len, rest.values())))
            found = {name: np.array([values[name, row] for row in range(len(stack))]) for name, stack in rest.items()}
            return found | {name: np.tensordot(variants[name], own, own.ndim) for name, own in environments.items()}
        return None

    def ratios(self, variants: Variants, tape: Tape | None = None) -> dict[Hashable, Array]:
        """Return, for each vertex and each tensor in its stack of `variants`, Z with it in that place, over Z."""
        if (carried := self.carried_ratios(variants, tape) if variants else {}) is not None:
            return carried
        network, stacks = self._located([Operator(*item) for item in variants.items()])
        found = iter(self._ratios_of_runs(network, [{name: t} for name, stack in stacks.items() for t in stack]))
        return {name: np.array([next(found) for _ in stack]) for name, stack in variants.items()}

    def environments(self, vertices: Collection[Hashable]) -> list[Array]:
        """Return d ln Z / dT for the tensor T of each of these vertices."""
        method, tape, found = self.setting.method, None, {}
        with suppress(*method.replay_failures):
            if vertices and not (self.is_compact or method.bulk(self.network, self.setting)):
                tape = self._tape("environments", vertices)
                found = self._passed_back(tape, vertices, off_diagonal=True)
        rest = {name: self.network.tensor(name) for name in vertices if name not in found}
        require_entries(sum(tensor.size**2 for tensor in rest.values()), "the impurities for these environments")
        # Each unit tensor is made as large as the plain tensor, so that the truncations give weight to both.
        sizes = {name: float(np.abs(tensor).max()) or 1.0 for name, tensor in rest.items()}
        units = {name: sizes[name] * np.eye(t.size).reshape(-1, *t.shape) for name, t in rest.items()}
        found |= {name: own.reshape(rest[name].shape) / sizes[name] for name, own in self.ratios(units, tape).items()}
        return [np.asarray(found[name]) for name in vertices]

    def product(self, operators: Sequence[Operator]) -> complex:
        """Return Z with all the operators in their places at once, over Z."""
        method, loss = self.setting.method, self.loss
        if bulk := method.bulk(with_whole_bonds(self.network, [o.vertex for o in operators]), self.setting):
            with bar("observables"):
                value = bulk.product(operators)
            loss.weight = max(loss.weight, bulk.weight * math.prod(self.network.repeats))
            loss.largest = max(loss.largest, math.sqrt(bulk.weight))
            loss.unsettled = max(loss.unsettled, bulk.local_error)
            return value
        network, tensors = self._located(operators)
        with suppress(*method.replay_failures):
            if self.is_compact:
                return complex(self._in_compact_lattice(network, {name: t[None] for name, t in tensors.items()})[0])
            # A coarse-graining needs the same truncations in numerator and denominator, so it replays one recorded run.
            # The other methods are accurate enough to divide the Z of two separate runs.
            if isinstance(method, CoarseGraining):
                tape = self._tape("impurities", ())
                return complex(self._replayed(tape, [tape.product(tensors)], 1)[None])
        if not self._needs_positive_parts(network, tensors):
            return complex(self._ratios_of_runs(network, [tensors])[0])
        signs = list(itertools.product((1, -1), repeat=len(tensors)))
        parts = [{v: np.maximum(s * t, 0) for s, (v, t) in zip(own, tensors.items(), strict=True)} for own in signs]
        return complex(np.prod(signs, axis=1) @ self._ratios_of_runs(network, parts))

    def _needs_positive_parts(self, network: Network, tensors: Variants) -> bool:
        """Say whether one or two signed operators must each be split into their positive and their negative part.

        Belief propagation, and exact contraction at strong coupling, which works with logs, need entries of one sign.
        """
        is_signed = all(map(np.isrealobj, tensors.values())) and any(tensor.min() < 0 for tensor in tensors.values())
        if self.setting.chi or len(tensors) > 2 or not is_signed or not is_non_negative(network):
            return False
        return self.setting.method.own_error(self.loss) is not None or widest_span(network) > STRONG_SPAN
