"""The combinator that always rewrites the cheapest match.

1. Find all matches, and put them on a heap by their cost.
2. Take the cheapest, and rewrite it. That *touches* the new vertices and the neighbours of the old vertices.
3. Run the selector near the touched vertices only, and put the matches that hold one of them on the heap anew.
4. When the heap is empty, search the whole network once more, in case the local searches have missed a match.
"""

import heapq
import itertools
import time
from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import Any

from ..errors import InputError, RuleError
from ..network import Network, require_doubles, window
from ..rewrite.engine import Run, Schedule, as_match, rewrite
from ..rewrite.match import Match
from ..rewrite.rule import Rule, kernel_of
from ..rewrite.trace import Step
from .combinators import Unroll
from .loop_guard import LoopGuard

Found = list[tuple[Match, Any]]


class _Vertices(tuple[Hashable, ...]):
    """A match that a selector gave as a plain tuple. Like a `Match`, it has `vertices`."""

    vertices = property(tuple)


def _around(network: Network, names: Iterable[Hashable], radius: int) -> dict[Hashable, None]:
    """Return those of `names` that are still vertices, and all vertices within `radius` edges, in a fixed order."""
    near = dict.fromkeys(name for name in names if name in network.vertices)
    for _ in range(min(radius, len(network.vertices))):
        near |= dict.fromkeys(other for name in near for other in network.neighbors(name))
    return near


class Greedy(Schedule):
    """Rewrite one match at a time, always the cheapest, until none is left.

    After a rewrite the selector runs only near it, so the time is linear in the number of rewrites, and not quadratic.
    For that, the selector and the cost must promise three things:

    - The selector loops over `network.vertices` or `network.interior_edges`, and each match contains the vertex or the
      edge at which it was found. Such a loop then visits only what is near the last rewrite. All other methods still
      see the whole network.
    - The vertices of a match, with its context, are connected.
    - Whether something is a match, and what it costs, depends only on its vertices and on their neighbours.

    If the promise is broken, the order may be wrong and the run slow. A uniform lattice is written out first.

    Parameters
    ----------
    rule : Rule
        The rule, with its selector.
    cost : function
        It gets the network and a match as the selector gave it, and returns a number, or anything else that can be
        ordered. Of matches with equal costs, the one that has waited longest is taken. If a rewrite happens next to a
        match, that match counts as newly found.

    Raises
    ------
    InputError
        If `rule` is no single rule, or `cost` is no function.
    RuleError
        During a run, if a cost is NaN, or the rule goes on matching without end.

    Examples
    --------
    >>> net = tg.from_einsum("ab,bc,cd->ad", np.ones((9, 2)), np.ones((2, 9)), np.ones((9, 2)))
    >>> entries = lambda network, match: sum(network.tensor(v).shape[0] for v in match) + (0 in match)
    >>> [step.matched for step in tg.run(tg.schedules.Greedy(tg.rules.Merge(), entries), net).trace]
    [[(1, 2)], [(0, 1)]]
    """

    def __init__(self, rule: Rule, cost: Callable[[Network, Any], Any]) -> None:
        if not isinstance(rule, Rule) or not callable(cost):
            raise InputError(
                f"Greedy needs one rule and a function of the network and a match, not {rule!r} and {cost!r}"
            )
        self.rule, self.cost = rule, cost

    def _found(self, network: Network, near: Iterable[Hashable] | None = None, radius: int = 0) -> Found:
        """Return the matches that the selector finds within a radius of some vertices, or else in the whole network.

        The vertices are those in `near`. Each match comes as a pair: a `Match`, and the form that is passed to the cost
        function. A selector that is marked `on_lattice` needs the whole lattice, so it always searches everywhere.
        """
        is_local = near is not None and not kernel_of(self.rule).lattice_view
        given = list(self.rule.matches(window(network, _around(network, near or (), radius)) if is_local else network))
        matches = [as_match(self.rule.name, network, found) for found in given]
        return [(m, m if isinstance(f, Match) else _Vertices(m.vertices)) for m, f in zip(matches, given, strict=True)]

    def _until_heap_is_empty(self, run: Run) -> Iterator[Step]:
        """Search the whole network once, and go on rewriting until no match is known."""
        network, clock, reach, heap = run.network, itertools.count(), 1, list[tuple[Any, int, Match]]()
        # A match that was put on the heap before a rewrite at or beside one of its vertices is out of date.
        # `touched_at` has the time of the last such rewrite for each vertex.
        found, touched_at = self._found(network), dict[Hashable, int]()
        while found or heap:
            for match, given in found:
                if (cost := self.cost(network, given)) is None or cost != cost:
                    raise RuleError(f"the cost of the match {match} is {cost}, which cannot be ordered")
                heapq.heappush(heap, (cost, next(clock), match))
                reach = max(reach, len(match.members) - 1)
            (_, since, match), found = heapq.heappop(heap), []
            if any(touched_at.get(name, -1) > since for name in match.members):
                continue
            # A rewrite elsewhere can invalidate a match without touching it, as when the selector stops once the
            # network has few enough vertices. So run the selector here again, and skip the match if it is no longer
            # found.
            if touched_at and match.members not in [own.members for own, _ in self._found(network, match.members)]:
                continue
            touched = _around(network, match.members, 1)
            for step in rewrite(kernel_of(self.rule), run, [match], time.perf_counter()):
                touched |= dict.fromkeys(step.created[0])
                touched_at |= dict.fromkeys(touched, next(clock))
                found = [own for own in self._found(network, touched, reach) if touched.keys() & own[0].members]
                yield step

    def apply(self, run: Run) -> Iterator[Step]:
        require_doubles(run.network)
        yield from Unroll().apply(run)
        run.tried.setdefault(self.rule.name, False)
        guard, left, has_rewritten = LoopGuard(), 0, True
        while has_rewritten:
            has_rewritten = False
            for step in self._until_heap_is_empty(run):
                yield step
                # The check for an endless loop reads the whole network. To keep it cheap, it runs only once in as many
                # rewrites as there are vertices.
                has_rewritten, left = True, left - 1 if left else len(run.network.vertices)
                if not left:
                    guard.check(run.network, step.rule)
