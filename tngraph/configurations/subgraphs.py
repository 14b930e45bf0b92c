"""A search for low energies on any graph. It minimises exactly, again and again, over parts of small treewidth.

One *generation* of the search has these steps:

1. Anneal a population of random configurations.
2. *Cross* them. A region in which the parents differ is a cluster, which can take its states from any one parent. The
   best choice for all clusters together is found by variable elimination.
3. Cross the child with the best configuration so far, and with the children of earlier generations.
4. If that gained nothing, minimise over a large random subgraph while the other variables are held.
"""

import heapq
import math
from collections.abc import Iterator

import numpy as np

from ..linalg.einsum import Array
from ..models.energy import Choice, EnergyFunction
from ..network.plan import ENTRIES_PER_SECOND
from ..progress import deadline
from .anneal import Annealer
from .elimination import Elimination

# The largest table of an exact minimisation over a subgraph has at most 2 to this power entries.
TABLE_BITS = 15
# This many configurations are annealed together.
POPULATION = 16
# When configurations are recombined, each cluster of variables takes its states from one of them. With more than this
# many clusters, fewer configurations are recombined at a time, which makes larger clusters. A group of a quarter of
# `POPULATION` is not divided further.
MOST_CLUSTERS = 500
# The search ends after this many successive rounds of annealing and recombination that find no lower energy.
PATIENCE = 6
# The first annealing of a population has this many sweeps, so that there is an answer early. Each later one has four
# times as many, up to `MOST_SWEEPS` and to what the time allows, but never fewer than this.
FEWEST_SWEEPS = 10
# No annealing has more sweeps than this.
MOST_SWEEPS = 2000
# One annealing may take this fraction of the time allowed, or longer if `FEWEST_SWEEPS` sweeps need it.
ANNEALING_SHARE = 0.04


def _narrow_subgraph(hamiltonian: EnergyFunction, random: np.random.Generator) -> tuple[set[int], list[int]]:
    """Choose a random subgraph that is cheap to eliminate. Return the variables outside it, and an order for the rest.

    The variable whose elimination makes the smallest table goes next. If even that table is too large, one of the most
    connected variables in that table is left out of the subgraph instead.
    """
    bits = np.log2(hamiltonian.states).tolist()
    near = {v: set[int]() for v in range(len(bits))}  # each variable's neighbours, and the variable itself
    for scope, _ in hamiltonian.terms():
        for v in scope:
            near[v].update(scope)
    chance, held, order = random.random(len(near)).tolist(), set[int](), list[int]()

    def priority(v: int) -> tuple[float, float, int]:
        """Return a variable's entry in the heap: log2 of its table's size, a random tie-breaker, and the variable."""
        return sum(map(bits.__getitem__, near[v])), chance[v], v

    heap = sorted(map(priority, near))
    while heap:
        width, _, v = entry = heapq.heappop(heap)
        if v not in near or entry != priority(v):  # the entry is out of date
            continue
        fits = width <= TABLE_BITS
        gone = v if fits else max(near[v], key=lambda u: len(near[u]) * (1 + chance[u]))
        neighbours = near.pop(gone) - {gone}
        for other in neighbours:  # eliminating a variable joins all its neighbours, and fixing its state does not
            near[other] = (near[other] | neighbours if fits else near[other]) - {gone}
            heapq.heappush(heap, priority(other))
        (order.append if fits else held.add)(gone)
    return held, order


def _clusters(hamiltonian: EnergyFunction, parents: Array) -> Choice:
    """Group the variables into clusters, each of which may take its states from any of the `parents`, given as rows.

    Two neighbours lie in one cluster if the same parents agree on both. The options of a cluster are the distinct
    assignments that the parents give it, and option 0 is that of the first parent.
    """
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import connected_components

    count, columns = len(hamiltonian.states), parents.T
    firsts = (columns[:, :, None] == columns[:, None, :]).argmax(axis=2)  # the first parent with the same state
    alike = hamiltonian.pairs[(firsts[hamiltonian.pairs[:, 0]] == firsts[hamiltonian.pairs[:, 1]]).all(axis=1)]
    clusters, cluster = connected_components(csr_matrix((np.ones(len(alike)), tuple(alike.T)), (count, count)), False)
    is_new = firsts == np.arange(len(parents))
    options = np.take_along_axis(columns, np.argsort(~is_new, axis=1, kind="stable"), axis=1)
    # A cluster on which all parents agree gets a second assignment to choose from, in which each variable moves to its
    # next state (a spin flips).
    all_agree = is_new.sum(axis=1) == 1
    options[all_agree, 1] = (options[all_agree, 0] + 1) % hamiltonian.states[all_agree]
    counts = np.zeros(clusters, dtype=int)
    counts[cluster] = np.maximum(is_new.sum(axis=1), 2)
    return Choice(cluster, options[:, : counts.max()], counts)


class Search:
    """A search for the lowest energy. It holds the best answer so far, so it can be stopped at any moment."""

    def __init__(self, hamiltonian: EnergyFunction, random: np.random.Generator) -> None:
        """Start from the configuration in which every variable has state 0."""
        self.hamiltonian, self.random = hamiltonian, random
        self.best = np.zeros(len(hamiltonian.states), dtype=int)
        self.energy = hamiltonian.energy(self.best)
        self.count = 0  # how many configurations are known to have that energy, or 0 if they were not counted
        self.method = "subgraphs"  # `minimize` changes this name when another method takes part
        self.chi: int | None = None  # the boundary bond dimension of the beam search, once one has taken part
        self.is_proven = False  # whether exact elimination has shown that nothing lies lower

    def offer(self, states: Array, count: int = 0) -> Array:
        """Keep a configuration if it is the lowest so far, and return it. `count` is its known degeneracy, or 0."""
        energy = self.hamiltonian.energy(states)
        tie = self.hamiltonian.tie(energy)
        if energy < self.energy - tie or self.energy == math.inf:
            self.best, self.energy, self.count = states, energy, count
        elif energy <= self.energy + tie:
            self.count = max(self.count, count)
        return states

    def _best_of(self, choice: Choice) -> Array:
        """Minimise exactly within `choice`, keep the configuration if it is the lowest so far, and return it.

        `choice` divides the variables into blocks, each with a few assignments to choose from. Only the blocks of a
        random subgraph that is cheap to eliminate may vary, and the others keep their first assignment.
        """
        blocks = self.hamiltonian.within(choice)
        return self.offer(choice.states(Elimination(blocks, *_narrow_subgraph(blocks, self.random)).lowest()))

    def cross(self, parents: Array) -> Array:
        """Combine configurations, given as rows, into one child whose energy is no higher than that of any of them."""
        waiting = list(parents)
        while len(waiting) > 1:
            for size in (len(waiting), POPULATION // 2, POPULATION // 4):
                family = np.array(sorted(waiting[:size], key=self.hamiltonian.energy))
                if len((choice := _clusters(self.hamiltonian, family)).counts) <= MOST_CLUSTERS:
                    break
            waiting = [*waiting[size:], self._best_of(choice)]
        return waiting[0]  # type: ignore[no-any-return]

    def generations(self, budget: float) -> Iterator[None]:
        """Run rounds of annealing and recombination until they stop lowering the energy, and yield after each.

        `budget` is the time allowed, in seconds.
        """
        annealer, dims, idle = Annealer(self.hamiltonian), self.hamiltonian.states, 0
        with deadline(math.inf):  # however short the time, the answer is at least a quenched configuration
            self.offer(annealer.run(1, 3, self.random)[0])
        affordable = ENTRIES_PER_SECOND * ANNEALING_SHARE * budget / POPULATION / annealer.work
        most_sweeps = int(np.clip(affordable, FEWEST_SWEEPS, MOST_SWEEPS))
        sweeps, children = FEWEST_SWEEPS, list[Array]()
        while idle < PATIENCE:
            before, annealed = self.energy, annealer.run(POPULATION, sweeps, self.random)
            self.offer(annealed[self.hamiltonian.energies(annealed).argmin()])
            children = [self.cross(annealed), *children[: POPULATION - 2]]
            self.cross(np.array([self.best, *children]))
            # Recombination gained nothing, so minimise over a random subgraph, whose variables may take any state. Each
            # variable's present state is listed first, which the variables outside the subgraph keep.
            if self.energy == before:
                options = (self.best[:, None] + np.arange(dims.max())) % dims[:, None]
                self._best_of(Choice(np.arange(len(dims)), options, dims))
            idle, sweeps = 0 if self.energy < before else idle + 1, min(4 * sweeps, most_sweeps)
            yield
