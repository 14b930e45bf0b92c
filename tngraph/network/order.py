"""Search for a good order of pairwise products in an exact contraction.

An order is a *path*: a list of pairs of operands, which are numbered, and each product takes the next free number. The
effort of a search is counted and not timed, so the same network gets the same order on every machine.
"""

import heapq
import math
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import lru_cache
from random import Random
from typing import Any

from ..linalg.einsum import Legs
from ..progress import tick
from .plan import SECONDS_PER_STEP, Path, Plan, costed

# The costlier searches for a contraction order, and other refinements of the plan, are skipped if they could save at
# most this many seconds, since they would take longer than that.
GOOD_ENOUGH = 0.2
# The randomized search for a contraction order, and cotengra, run only if a better order could save more than this many
# seconds. The randomized search also starts no new trial after about this many seconds of effort.
SEARCH_FROM = 1.5
# The randomized search for a contraction order, and cotengra, are skipped as hopeless if the best order so far takes
# more than this many seconds.
SEARCH_UP_TO = 1e5
# The randomized search for a contraction order spends about one second for this many seconds that a better order could
# save, up to about `SEARCH_FROM` seconds in all.
SAVING_PER_EFFORT = 8
# A tensor with this many legs fits no memory, so the search by minimum fill-in stops before it would make one.
HOPELESS = 48
# One search by minimum fill-in stops once it has examined this many pairs of legs, which takes about a second.
MOST_EFFORT = 3e7
# In the search by minimum fill-in, the bookkeeping for one tensor takes as long as examining this many pairs of legs.
LEG_EFFORT = 1500
# The randomized search by minimum fill-in multiplies each leg's fill-in by a random factor between 1 and this.
SHAKE = 1.5
# The greedy search for a contraction order is skipped, since it would take seconds, if the sum over all legs of (the
# number of tensors on the leg)^3 reaches this.
GREEDY_EFFORT = 3e5
# cotengra is asked to improve an order only for up to this many tensors.
POLISHED_UP_TO = 3000


def _pairwise(groups: Iterable[Sequence[int]], count: int) -> Path:
    """Turn a path whose steps multiply groups of any size into a path of pairs. `count` is the number of tensors."""
    path: Path = []
    alias = list(range(count))
    for group in groups:
        first, *others = (alias[i] for i in group)
        for other in others:
            path.append((first, other))
            first = count + len(path) - 1
        alias.append(first)
    return path


def _greedy(legs: Sequence[Legs], output: Legs, dims: dict[int, int]) -> Path:
    """Return the path that opt_einsum's greedy search finds, which always takes the product that shrinks the most."""
    from opt_einsum.paths import ssa_greedy_optimize

    return _pairwise(ssa_greedy_optimize([frozenset(own) for own in legs], frozenset(output), dims), len(legs))


def find_root(parents: list[int] | dict[Any, Any], item: Any) -> Any:
    """Return the root of an item in a union-find forest of `parents`, and shorten the way for later calls."""
    while parents[item] != item:
        parents[item] = item = parents[parents[item]]
    return item


def eliminate(legs: Sequence[Legs], order: Iterable[int]) -> Path:
    """Return the path that sums the legs in the `order` given, each by multiplying all the tensors that hold it."""
    holders: dict[int, list[int]] = {}
    for i, own in enumerate(legs):
        for leg in own:
            holders.setdefault(leg, []).append(i)
    inside = list(range(len(legs)))  # each operand points to the product that took it, or to itself
    path: Path = []

    def multiply(operands: Iterable[int]) -> None:
        first, *others = sorted({find_root(inside, i) for i in operands})
        for other in others:
            path.append((first, other))
            inside[first] = inside[other] = first = len(inside)
            inside.append(first)

    for leg in order:
        multiply(holders[leg])
    multiply(range(len(legs)))
    return path


def _neighbours(legs: Sequence[Legs]) -> dict[int, set[int]]:
    """Return, for each leg, the other legs that stand on a tensor with it."""
    near: dict[int, set[int]] = {}
    for held in legs:
        for leg in held:
            near.setdefault(leg, set()).update(set(held) - {leg})
    return near


def _fewest_fill(legs: Sequence[Legs], output: Legs, seed: int) -> tuple[Path, float]:
    """Order the legs by minimum fill-in, and return the path and the effort of the search.

    The next leg to be summed is always the one that brings the fewest new pairs of legs onto one tensor. A seed above 0
    disturbs that choice at random.
    """
    near = _neighbours(legs)
    effort, random = 0, Random(seed)
    shaken = {leg: random.uniform(1, SHAKE) if seed else 1 for leg in near}

    def score(leg: int) -> tuple[float, int, int]:
        nonlocal effort
        own = near[leg]
        if len(own) >= HOPELESS:
            return math.inf, len(own), leg
        effort += len(own) ** 2
        return shaken[leg] * sum(len(own - near[other]) - 1 for other in own), len(own), leg

    heap = sorted(score(leg) for leg in near if leg not in output)
    order = []
    while heap and heap[0][0] < math.inf and effort < MOST_EFFORT:
        entry = heapq.heappop(heap)
        if entry[2] in near and (fresh := score(entry[2])) > entry:
            heapq.heappush(heap, fresh)
        elif entry[2] in near:
            order.append(entry[2])
            tick()
            own = near.pop(entry[2])
            for other in own:
                near[other] = (near[other] | own) - {other, entry[2]}
            for other in own.difference(output):
                heapq.heappush(heap, score(other))
    return eliminate(legs, order), effort + LEG_EFFORT * len(legs)


def _one_side_first(legs: Sequence[Legs], output: Legs) -> Path:
    """Return the path that first sums a set of legs of which no two share a tensor, and then all the others.

    On a dense bipartite graph, such as a restricted Boltzmann machine, no intermediate tensor then has more legs than
    the other side of the graph has variables.
    """
    near = _neighbours(legs)
    side: dict[int, None] = {}
    for leg in sorted(near.keys() - set(output), key=lambda leg: (len(near[leg]), leg)):
        if side.keys().isdisjoint(near[leg]):
            side[leg] = None
    return eliminate(legs, [*side, *(leg for leg in near if leg not in side and leg not in output)])


def _polished(legs: Sequence[Legs], output: Legs, dims: dict[int, int], path: Path) -> Path:
    """Let cotengra reorder a path's small subtrees so that sums over single legs become matrix products."""
    import cotengra

    sizes = {cotengra.get_symbol(leg): dim for leg, dim in dims.items()}
    problem = [tuple(map(cotengra.get_symbol, own)) for own in legs], tuple(map(cotengra.get_symbol, output)), sizes
    tree = cotengra.ContractionTree.from_path(*problem, ssa_path=path)
    for seed in range(4):  # the subtrees are drawn at random, since the costliest alone lead to a local minimum
        tree.subtree_reconfigure_(subtree_size=7, select="random", maxiter=60, minimize="combo", seed=seed)
        tick()
    return _pairwise(tree.get_ssa_path(), len(legs))


@lru_cache(maxsize=32)
def find_order(legs: tuple[Legs, ...], output: Legs, sizes: tuple[tuple[int, int], ...], searches: int) -> Plan:
    """Return the best plan for a contraction that the stages 0 to `searches` of the search below find.

    `sizes` pairs each leg with its dimension.

    0. Absorb the tensors in the order in which they are listed.
    1. Search greedily.
    2. Eliminate legs by minimum fill-in, or one side of a bipartite graph first.
    3. Repeat the minimum fill-in with random disturbances, and let cotengra improve the best path.

    A stage is skipped if it could not save as much time as it takes. A leg may stand on any number of tensors.
    """
    dims = dict(sizes)
    if not searches:  # absorb the tensors one by one, which is the best order for a lattice listed row by row
        return costed("sweep", _pairwise([range(len(legs))], len(legs)), legs, output, dims)
    best = find_order(legs, output, sizes, searches - 1)
    crowding = sum(count**3 for count in Counter(leg for own in legs for leg in own).values())

    def offer(name: str, path: Path) -> None:
        nonlocal best
        best = min(best, costed(name, path, legs, output, dims), key=lambda plan: plan.seconds)
        tick()

    if searches == 1 and best.waste > len(legs) * SECONDS_PER_STEP and len(legs) > 2 and crowding < GREEDY_EFFORT:
        offer("greedy", _greedy(legs, output, dims))
    if searches == 2 and best.waste > GOOD_ENOUGH:
        offer("fewest fill", _fewest_fill(legs, output, 0)[0])
        offer("one side first", _one_side_first(legs, output))
    if searches == 3 and SEARCH_FROM < best.waste < SEARCH_UP_TO:
        spent, seed = 0.0, 0
        while spent < MOST_EFFORT * min(best.waste / SAVING_PER_EFFORT, SEARCH_FROM):
            path, effort = _fewest_fill(legs, output, seed := seed + 1)
            offer("fewest fill", path)
            spent += effort
        if len(legs) <= POLISHED_UP_TO and best.waste > SEARCH_FROM:
            offer("cotengra", _polished(legs, output, dims, best.path))
    return best
