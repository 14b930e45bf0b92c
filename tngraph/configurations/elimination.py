"""Exact minimisation, counting and sampling by variable elimination.

1. Each term of the energy becomes a tensor, with one index for each of its variables.
2. The tensors are multiplied two at a time, and a variable is summed once no other tensor has that index. To find the
   lowest energy, each sum is replaced by its largest term. All the products are kept.
3. Backtracking goes from the last product to the first. The variables of a product are known by then, so the variables
   that it summed can be chosen: the best states for a minimum, or random ones by their weights for a sample.

The *joint state* of several variables is one number with a digit for each variable, the first one most significant.
"""

import math
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping

import numpy as np

from ..limits import BYTES_PER_DOUBLE, fits_memory
from ..linalg.einsum import WORKING_COPIES, Array, Legs
from ..linalg.scaled import HELD_RANGE, Scaled, maximum, multiply
from ..models.energy import EnergyFunction
from ..network.order import eliminate, find_order
from ..network.plan import SECONDS_PER_STEP, Path, Plan, costed, walk
from ..progress import bar, tick

# A typical core adds and compares this many terms in a second. That is far slower than a product of matrices.
TERMS_PER_SECOND = 2e8
# A better order of elimination is not worth a search once the estimated time is this many times below what is allowed.
FAST_ENOUGH = 20
# The longer of the two searches for an order of elimination is skipped if the estimated time is more than this many
# times what is allowed, since it could not gain so much.
HOPELESS = 100
# Backtracking works in batches whose table of joint states has at most this many entries, unless one configuration
# needs more. A grid whose cells need larger tables or tensors is not used for a boundary sweep. Both bound the memory.
TABLE_ENTRIES = 2**20
# The lowest configurations are not counted if that takes more than this many products of whole numbers.
MOST_COUNTED = 1e8

Multiplication = Callable[[Scaled, Scaled, Collection[int], Mapping[int, int]], Scaled]
States = Mapping[int, Array] | Array  # `states[v]` holds the state of variable v in each of several configurations


def joint_state(variables: Collection[int], states: States, dims: Mapping[int, int]) -> Array:
    """Combine the states of some variables into one mixed-radix number. Variable v has `dims[v]` states."""
    # The leading digit, which has only one state, makes the joint state of no variables 0.
    return np.ravel_multi_index([0, *(states[v] for v in variables)], [1, *(dims[v] for v in variables)])  # type: ignore[return-value]


def separate_states(variables: Legs, joint: Array, dims: Mapping[int, int]) -> dict[int, Array]:
    """Split joint states into the states of each variable. This undoes `joint_state`."""
    return dict(zip(variables, np.unravel_index(joint, [dims[v] for v in variables]), strict=True)) if variables else {}


def boltzmann_logs(energies: Array, beta: float) -> Array:
    """Return -beta E, the logs of the Boltzmann weights. An infinite energy has weight zero even at beta = 0."""
    return np.where(np.isfinite(energies), -beta * np.nan_to_num(energies, posinf=0.0), -np.inf)


def draw_columns(logs: Array, random: np.random.Generator) -> Array:
    """Draw one column for each row of a matrix, with a probability proportional to the exponential of its entry."""
    sums = np.cumsum(np.exp(logs - np.nan_to_num(logs.max(axis=1, keepdims=True))), axis=1)
    return (sums[:, :-1] <= random.random((len(sums), 1)) * sums[:, -1:]).sum(axis=1)  # type: ignore[no-any-return]


def _seconds(plan: Plan) -> float:
    """Estimate the time of an elimination.

    That is the time of a plain contraction, plus a time for each term, since a maximum over terms cannot use BLAS, plus
    the time for walking back through the products.
    """
    return plan.seconds + plan.flops / TERMS_PER_SECOND + len(plan.path) * SECONDS_PER_STEP


class Elimination:
    """The exact contraction of an energy function, from which single configurations can be read."""

    def __init__(self, hamiltonian: EnergyFunction, held: Collection[int] = (), order: list[int] | None = None) -> None:
        """Fix the `held` variables in state 0. The others are summed in the given `order`, or else by their numbers."""
        self.dims, terms = dict(enumerate(hamiltonian.states.tolist())), []
        for scope, table in hamiltonian.terms():
            if free := tuple([v for v in scope if v not in held]):
                terms.append((free, table[tuple([0 if v in held else slice(None) for v in scope])]))
        # A variable is summed only where two tensors meet, so a variable in fewer terms gets terms of zero energy.
        uses = Counter(v for scope, _ in terms for v in scope)
        terms += [((v,), np.zeros(n)) for v, n in self.dims.items() if v not in held for _ in range(2 - uses[v])]
        self.legs, self.tables = zip(*terms or [((), np.zeros(()))], strict=True)
        self.path: Path = eliminate(self.legs, order or [v for v in self.dims if v not in held])

    def plan(self, allowed: float) -> bool:
        """Search for a faster order of elimination. Say whether it fits the memory and `allowed` seconds."""
        best = costed("", self.path, self.legs, (), self.dims)
        with bar("planning", weight=0):
            for searches, slowest in ((2, math.inf), (3, HOPELESS * allowed)):
                if allowed / FAST_ENOUGH < _seconds(best) <= slowest:
                    best = min(best, find_order(self.legs, (), tuple(self.dims.items()), searches), key=_seconds)
        if _seconds(best) > allowed:
            return False
        self.path = best.path
        kept = sum(math.prod(self.dims[v] for v in result) for _, _, result in walk(self.legs, (), self.path))
        return fits_memory(BYTES_PER_DOUBLE * (kept + WORKING_COPIES * best.largest), "exact elimination")

    def _contract(self, operands: list[Scaled], product: Multiplication) -> None:
        """Multiply the `operands`, which are the tensors of the terms, in the planned order.

        `product` multiplies two tensors, and sums or maximises over the variables that the result lacks.
        `self.operands` keeps the given tensors and every product, for backtracking.
        """
        self.operands = operands
        with bar("exact contraction") as show:
            for step, (_, _, result) in enumerate(walk(self.legs, (), self.path)):
                i, j = self.path[step]
                operands.append(product(operands[i], operands[j], result, self.dims))
                show(step / len(self.path))

    def _steps_back(self) -> Iterator[tuple[int, int, int, Legs]]:
        """Yield, from the last product to the first: its number, those of its two factors, and the summed variables."""
        for new, (i, j) in reversed(list(enumerate(self.path, len(self.legs)))):
            yield new, i, j, tuple([v for v in self.operands[i].legs if v not in self.operands[new].legs])
            tick()

    def _logs(self, operand: int, known: States, summed: Legs) -> Array:
        """Return the logs of an operand's entries as [configuration, joint state of the `summed` variables].

        The operand's other variables take their states from `known`. If it has no others, the result has one row.
        """
        tensor = self.operands[operand]
        fixed = tuple([v for v in tensor.legs if v not in summed])
        part = tensor.ordered(fixed + summed).array[tuple([known[v] for v in fixed])]
        return Scaled(part.reshape(len(part) if fixed else 1, -1), (), in_logs=tensor.in_logs).logs()

    def _backtrack(self, count: int, pick: Callable[[Array], Array]) -> Array:
        """Return `count` configurations as rows. `pick` chooses a column in each row of a matrix of log weights."""
        states = np.zeros((len(self.dims), count), dtype=np.int32)
        for _, i, j, summed in self._steps_back():
            shape = [self.dims[v] for v in summed]
            rows = max(1, TABLE_ENTRIES // math.prod(shape))
            for part in (states[:, start : start + rows] for start in range(0, count, rows) if summed):
                logs = self._logs(i, part, summed) + self._logs(j, part, summed)
                chosen = pick(np.broadcast_to(logs, (part.shape[1], logs.shape[1])))
                part[list(summed)] = np.unravel_index(chosen, shape)
        return states.T

    def lowest(self) -> Array:
        """Return a configuration of the lowest energy, as the state of each variable."""
        negated = [Scaled(-table, legs, in_logs=True) for legs, table in zip(self.legs, self.tables, strict=True)]
        self._contract(negated, maximum)
        return self._backtrack(1, lambda logs: logs.argmax(axis=1))[0]  # type: ignore[no-any-return]

    def count(self, tie: float) -> int | None:
        """Count the configurations of lowest energy, or return None if that takes too long. Call `lowest` first.

        Energies within `tie` of each other count as equal. A pass from the last product to the first finds the entries
        of each operand that some lowest configuration uses. A pass back then counts the ways to reach those entries.
        """
        used, products, work = {len(self.operands) - 1: np.zeros(1, dtype=int)}, [], 0
        for new, i, j, summed in self._steps_back():
            if (work := work + len(used[new]) * math.prod(self.dims[v] for v in summed)) > MOST_COUNTED:
                return None
            known = separate_states(self.operands[new].legs, used.pop(new), self.dims)
            logs = self._logs(i, known, summed) + self._logs(j, known, summed)
            rows, columns = np.nonzero(logs >= logs.max(axis=1, keepdims=True) - tie)  # the best terms of each sum
            known = {v: states[rows] for v, states in known.items()} | separate_states(summed, columns, self.dims)
            # Each best term multiplies one entry of operand i by one entry of operand j. Those entries are now needed
            # too, so they go into `used`. `places` records where each term finds its two entries in those lists.
            places = []
            for factor in (i, j):
                entries = np.broadcast_to(joint_state(self.operands[factor].legs, known, self.dims), len(rows))
                used[factor], place = np.unique(entries, return_inverse=True)
                places.append(place.astype(np.int32))
            products.append((new, i, j, np.flatnonzero(np.diff(rows, prepend=-1)), places))
        counts = {term: np.ones(len(entries), dtype=np.int64) for term, entries in used.items()}
        for new, i, j, starts, places in reversed(products):
            left, right = counts.pop(i), counts.pop(j)
            if int(left.max()) * int(right.max()) * len(places[0]) > np.iinfo(np.int64).max:
                left = left.astype(object)  # Python's integers are slower, but cannot overflow
            counts[new] = np.add.reduceat(left[places[0]] * right[places[1]], starts)
            tick()
        return int(counts.popitem()[1][0])

    def samples(self, beta: float, count: int, random: np.random.Generator) -> Array:
        """Return `count` independent configurations from the Boltzmann distribution, as rows."""
        operands = []
        for legs, table in zip(self.legs, self.tables, strict=True):
            logs = boltzmann_logs(table, beta)
            in_logs, finite = Scaled(logs, legs, 0.0, math.inf, True), logs[np.isfinite(logs)]
            fits_doubles = finite.size and np.ptp(finite) < HELD_RANGE  # plain weights multiply faster than logs
            operands.append(Scaled.of(in_logs.linear().array, legs, True) if fits_doubles else in_logs)
        self._contract(operands, multiply)
        return self._backtrack(count, lambda logs: draw_columns(logs, random))
