"""The energy of a model as a sum of tables over numbered variables, which the searches for configurations use.

A *term* is one table of energies, with an axis for each variable that it depends on. Those variables are its *scope*.
A *configuration* gives a state to every variable, and its energy is the sum of the entries that it picks from the
tables. Unlike the indices of a model's network, which may have been rotated, these indices are the physical states.
"""

import math
import sys
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..linalg.einsum import Array, Legs

# Energies with up to this many decimals are scaled to whole numbers, so that 0.1 + 0.2 ties with 0.3.
MOST_DECIMALS = 12
# Finite energies must be smaller than this in size, so that their squares do not overflow.
HUGE = 1e140
# The rounding error of a long sum is taken to be this fraction of the summed sizes of its terms.
SUM_ROUNDING = 2.0**-46
# Many configurations are evaluated in batches that look up about this many states, which bounds the memory.
BATCH_STATES = 2**22

Term = tuple[Legs, Array]  # the numbers of some variables, and a table of energies with an axis for each of them


class Group(NamedTuple):
    """Terms of the energy whose tables have the same shape, stacked so that NumPy can treat them at once."""

    scopes: Array  # [term, axis] -> the number of the variable on that axis of the term's table
    tables: Array  # [term, state on axis 0, state on axis 1, ...] -> energy

    @property
    def rows(self) -> Array:
        """Return the tables flattened, with all the energies of one term in a row."""
        return self.tables.reshape(len(self.tables), -1)

    def at(self, states: Array, terms: Array | None = None) -> Array:
        """Return the energy of each term, given the states of the variables that the term depends on.

        `states[..., t, k]` is the state of the k-th variable of term t, and entry `[..., t]` of the result is the
        energy of term t. If `terms` is given, t runs only over the terms with those numbers.
        """
        return self.tables[(np.arange(len(self.tables)) if terms is None else terms, *np.moveaxis(states, -1, 0))]  # type: ignore[no-any-return]


class Choice(NamedTuple):
    """A subset of all configurations, within which a search looks for the best.

    The variables are divided into blocks. Each block has a few options, and an option gives a state to every variable
    of the block. The subset consists of all the ways to choose one option for each block.
    """

    block: Array  # [variable] -> the number of its block, or -1 if the variable is fixed at its option 0
    options: Array  # [variable, option] -> the state that the variable takes if its block takes that option
    counts: Array  # [block] -> how many options the block has

    def states(self, chosen: Array) -> Array:
        """Return the state of every variable, given the option that is `chosen` for each block.

        `chosen` may also have a row for each of several configurations, and then so has the result.
        """
        padded = np.concatenate([chosen, np.zeros((*chosen.shape[:-1], 1), dtype=chosen.dtype)], axis=-1)
        return self.options[np.arange(len(self.block)), padded[..., self.block]]  # type: ignore[no-any-return]


def grouped(terms: Iterable[Term]) -> list[Group]:
    """Stack the terms whose tables have the same shape into groups.

    If a variable occurs twice in a term, the two axes of the table are replaced by their diagonal.
    """
    by_shape: dict[Legs, list[Term]] = {}
    for scope, table in terms:
        if len(distinct := tuple(dict.fromkeys(scope))) < len(scope):
            scope, table = distinct, np.einsum(table, list(map(distinct.index, scope)), range(len(distinct)))
        by_shape.setdefault(np.shape(table), []).append((scope, table))
    return [
        Group(np.array([scope for scope, _ in own], dtype=int), np.array([table for _, table in own]))
        for own in by_shape.values()
    ]


class EnergyFunction:
    """A sum of tables of real energies over numbered variables. An energy of `inf` forbids a state.

    Attributes
    ----------
    states : array
        The number of states of each variable.
    groups : list of Group
        The terms. No variable may occur twice in one term.
    cells : array, optional
        The integer coordinates of each variable on the model's lattice, if they are known.
    offset : float
        The constant in the energy. Terms without any variable are added to it.
    is_whole : bool
        Whether the tables hold whole numbers whose sums are all exact in double precision.
    """

    def __init__(
        self,
        states: Iterable[int],
        groups: Iterable[Group],
        cells: Array | None = None,
        offset: float = 0.0,
        is_whole: bool = False,
    ) -> None:
        self.states, self.groups = np.array(list(states), dtype=int), list[Group]()
        self.cells, self.offset, self.is_whole = cells, offset, is_whole
        for scopes, tables in groups:
            if tables.imag.any():
                raise InputError("this model has complex energies, so it has neither a lowest one nor probabilities")
            if np.abs(tables).max(where=np.isfinite(tables), initial=0) >= HUGE:
                raise InputError(f"an energy is above {HUGE:g}; use math.inf to forbid a state")
            if scopes.size:
                self.groups.append(Group(scopes, tables.real.copy()))
            else:
                self.offset += float(tables.real.sum())

    def terms(self) -> Iterator[Term]:
        """Yield each term as a pair: the numbers of its variables, and its table of energies."""
        for scopes, tables in self.groups:
            yield from zip(map(tuple, scopes.tolist()), tables, strict=True)

    def energies(self, states: Array) -> Array:
        """Return the energy of each of many configurations. `states` is [configuration, variable] -> state."""
        rows = max(1, BATCH_STATES // sum((group.scopes.size for group in self.groups), 1))
        parts = [states[start : start + rows] for start in range(0, len(states), rows)]
        sums = [sum((g.at(part[:, g.scopes]).sum(axis=1) for g in self.groups), np.zeros(len(part))) for part in parts]
        return self.offset + np.concatenate(sums)

    def energy(self, states: Array) -> float:
        """Return the energy of one configuration. The terms are summed exactly, and the sum is rounded once."""
        return math.fsum([self.offset, *(x for group in self.groups for x in group.at(states[group.scopes]).tolist())])

    @cached_property
    def pairs(self) -> Array:
        """Return the pairs of variables that interact, as rows (smaller number, larger number) in sorted order.

        Two variables interact if they share a term whose table is not constant.
        """
        found = [np.zeros((0, 2), dtype=int)]
        for group in self.groups:
            scopes = group.scopes[(group.rows != group.rows[:, :1]).any(axis=1)]
            found += [scopes[:, [i, j]] for j in range(scopes.shape[1]) for i in range(j)]
        # Each pair is encoded as one number, since numbers sort much faster than rows.
        keys = np.unique(np.sort(np.concatenate(found), axis=1) @ [len(self.states), 1])
        return np.stack(np.divmod(keys, max(len(self.states), 1)), axis=1)

    @cached_property
    def spreads(self) -> Array:
        """Return the largest finite energy less the smallest, for each term in which the two differ.

        Terms of a single variable, such as fields, are left out unless there are no other terms.
        """
        found = []
        for group in [group for group in self.groups if group.scopes.shape[1] > 1] or self.groups:
            rows = group.rows
            found.append(rows.max(axis=1, where=np.isfinite(rows), initial=-np.inf) - rows.min(axis=1).clip(max=HUGE))
        spreads = np.concatenate([[], *found])
        return spreads[spreads > 0]  # type: ignore[no-any-return]

    @property
    def unit(self) -> float:
        """Return the size of a typical coupling, or 1 if all terms are constant.

        It is half the root mean square of the terms' ranges of energy, which gives |J| for an Ising model.
        """
        return float(np.sqrt(np.mean(self.spreads**2))) / 2 if len(self.spreads) else 1.0

    @property
    def finest_step(self) -> float:
        """Return the smallest gap between two energies of the same term, ignoring gaps that may be rounding."""
        found = math.inf
        for group in self.groups:
            ranked = np.sort(group.rows.clip(max=HUGE), axis=1)
            steps, sizes = np.diff(ranked, axis=1), np.maximum(np.abs(ranked[:, 1:]), np.abs(ranked[:, :1]))
            found = steps.min(where=steps > 4 * SUM_ROUNDING * sizes, initial=found)
        return found

    def tie(self, energy: float = math.inf) -> float:
        """Return the difference in energy below which rounding may hide which of two configurations is lower.

        `energy` is about the energy of the two configurations. By default, every term is taken to be near its minimum.
        """
        if self.is_whole:
            return 0.0
        least = np.concatenate([[], *(group.rows.min(axis=1) for group in self.groups)])
        least = least[np.isfinite(least)]
        excess = energy - self.offset - least.sum() if energy < math.inf else 0.0
        return SUM_ROUNDING * float(np.abs(least).sum() + abs(excess))

    def in_whole_numbers(self) -> "EnergyFunction":
        """Multiply the energies by a power of ten that makes them whole numbers, so that all their sums are exact.

        The scaled function lacks the offset. If no power of ten will do, this function itself is returned.
        """
        sizes = [np.abs(np.nan_to_num(group.rows, posinf=0.0)) for group in self.groups]
        largest_sum = sum(float(rows.max(axis=1).sum()) for rows in sizes)
        values = np.unique(np.concatenate([[], *sizes], axis=None))
        for scale in (10.0**decimals for decimals in range(MOST_DECIMALS + 1)):
            # A decimal was rounded once when it was read, and is rounded again when it is scaled.
            is_whole = np.abs(values * scale - np.round(values * scale)) <= 2 * sys.float_info.epsilon * values * scale
            if largest_sum * scale < 2**sys.float_info.mant_dig and is_whole.all():
                groups = [Group(scopes, np.round(tables * scale)) for scopes, tables in self.groups]
                return EnergyFunction(self.states, groups, self.cells, is_whole=True)
        return self

    def allowed(self) -> Choice:
        """Return the subset of configurations that use no state which a term of a single variable forbids.

        Evidence, which fixes a variable, is such a term. In the `Choice`, each variable with several allowed states
        chooses among them independently, and the other variables are fixed.
        """
        is_forbidden = np.arange(self.states.max(initial=1)) >= self.states[:, None]
        for scopes, tables in (group for group in self.groups if group.scopes.shape[1] == 1):
            np.logical_or.at(is_forbidden[:, : tables.shape[1]], scopes[:, 0], np.isinf(tables))
        counts = (~is_forbidden).sum(axis=1)
        options = np.argsort(is_forbidden, axis=1, kind="stable") % self.states[:, None]
        return Choice(np.where(counts > 1, np.cumsum(counts > 1) - 1, -1), options, counts[counts > 1])

    def within(self, choice: Choice) -> "EnergyFunction":
        """Restrict the energy to the configurations that `choice` allows, and return it as a smaller function.

        `choice` groups the variables into blocks, and allows each block a few joint states, which are its options. The
        new function has one variable for each block, whose states are those options. It leaves out a constant: the
        offset, plus the terms whose variables are all fixed.
        """
        single, joint = np.zeros((len(choice.counts), choice.options.shape[1])), dict[Legs, Array]()
        for group in self.groups:
            blocks, options = choice.block[group.scopes], choice.options[group.scopes]
            # A term whose free variables all lie in one block of `choice` adds to the table of that block, whose number
            # is then `top`. These terms are summed for all blocks at once.
            top = blocks.max(axis=1)
            is_inside = ((blocks == top[:, None]) | (blocks < 0)).all(axis=1)
            inside = np.flatnonzero(is_inside & (top >= 0))
            for k in range(single.shape[1]):
                states = np.where(blocks[inside] < 0, options[inside, :, 0], options[inside, :, k])
                single[:, k] += np.bincount(top[inside], group.at(states, inside), len(single))
            # Each term that joins several blocks adds to the table of those blocks.
            for term in np.flatnonzero(~is_inside).tolist():
                own = blocks[term].tolist()
                scope = tuple(sorted(set(own) - {-1}))
                index = [
                    row[0] if b < 0 else row[: choice.counts[b]].reshape([-1 if b == other else 1 for other in scope])
                    for b, row in zip(own, options[term], strict=True)
                ]
                joint[scope] = joint.get(scope, 0) + group.tables[term][tuple(index)]
        singles = (((i,), row[:count]) for i, (row, count) in enumerate(zip(single, choice.counts, strict=True)))
        return EnergyFunction(choice.counts, grouped([*singles, *joint.items()]))
