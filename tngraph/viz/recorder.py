"""Record a run as plain data, for the web page. `page/run.js` reads those data, and defines their fields.

A *moment* is the network just before or just after one step. Most vertices outlive many moments, so a vertex is written
only once, when it appears, and each moment lists the vertices that have disappeared. Of a tensor only its shape, its
norm and its singular values are written.
"""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from ..linalg.decompose import TINY, largest
from ..linalg.einsum import Array, Legs, Shape
from ..network import Network, Vertex, in_double, records
from ..partition.result import jsonable
from ..progress import tick
from ..rewrite.batch import Kernel
from ..rewrite.compute import BATCH_ENTRIES, Job, Outcome
from ..rewrite.engine import Run
from ..rewrite.match import Layout, Match
from ..rewrite.trace import Step
from .layout import layout

# A singular value is written as minus the decimal log of its ratio to the norm, as a whole number of these units.
LOG_UNIT = 1e-4
# The page takes this for the decimal log of zero.
LOG_OF_ZERO = -999
# A name or a value of a user's data is cut to this many characters.
LONGEST_TEXT = 200
# A network without positions is laid out afresh when it grows, if it has at most this many vertices. In a larger
# network, the page puts a new vertex between its neighbours.
LAID_OUT_UP_TO = 60


def _described(stack: Array) -> list[tuple[Shape, float, list[list[int]]]]:
    """Describe each tensor of a stack: its shape, the decimal log of its norm, and its singular values for each axis.

    The singular values are those of the matrix from that axis to all the others, in units of `LOG_UNIT`.
    """
    tops = largest(stack)
    stack, shape = stack / tops, stack.shape[1:]
    norms, spectra = np.linalg.norm(stack.reshape(len(stack), -1), axis=1).clip(min=TINY), []
    for axis, dimension in enumerate(shape, 1):
        values = np.linalg.svd(np.moveaxis(stack, axis, -1).reshape(len(stack), -1, dimension), compute_uv=False)
        spectra.append(np.rint(-np.log10((values / norms[:, None]).clip(min=TINY)) / LOG_UNIT).astype(int).tolist())
    logs = np.where(norms > TINY, np.log10(norms) + np.log10(tops.ravel()), LOG_OF_ZERO).round(6).tolist()
    tick()
    return [(shape, log, own) for log, *own in zip(logs, *spectra, strict=True)]


def _as_text(data: Mapping[Any, Any]) -> list[tuple[str, str]]:
    """Turn the data that a user has attached to a vertex or an edge into pairs of texts."""
    return [(str(key)[:LONGEST_TEXT], str(value)[:LONGEST_TEXT]) for key, value in data.items()]


@lru_cache(maxsize=256)
def _inner(legs: tuple[Legs, ...]) -> list[tuple[int, int]]:
    """Find the edges between tensors with these legs. Return for each the index of one tensor, and its axis."""
    counts = Counter(leg for own in legs for leg in own)
    return list(
        {leg: (i, axis) for i, own in enumerate(legs) for axis, leg in enumerate(own) if counts[leg] > 1}.values()
    )


@lru_cache(maxsize=256)
def _acted_on(wiring: Layout) -> list[tuple[int, int]]:
    """Find the edges inside a match, and those that it cuts open. Return them as `_inner` does."""
    cut = {near for near, _ in wiring.wires}
    places = [(i, axis) for i, own in enumerate(wiring.legs) for axis, leg in enumerate(own) if leg in cut]
    return _inner(wiring.legs[: wiring.replaced]) + places


class Recorder(Run):
    """A run that writes down the network before and after each step, and the matches of each step."""

    def __init__(self, network: Network) -> None:
        super().__init__(network)
        self.data: dict[str, Any] = {"vertices": [], "tensors": [], "moments": [], "steps": [], "about": {}}
        self.labels = defaultdict[Hashable, int](itertools.count().__next__)  # the number of each edge
        self.written: dict[Hashable, Vertex] = {}  # the vertices of the last moment
        self.numbers: dict[Hashable, int] = {}  # for each of these, its place in the list of all vertices
        # For each match of the sweep under way: whether it replaces its vertices, and its edges before and after.
        self.wiring: list[tuple[bool, list[int], list[int]]] = []
        self.laid_out = 0  # how many vertices the network had when it was last laid out
        self._add_moment()

    def _add_tensors(self, names: Iterable[Hashable]) -> dict[int, int]:
        """Describe the tensors of some new vertices. Return each description's number, by the `id` of its array."""
        tensors, numbers, by_shape = self.data["tensors"], {}, dict[Shape, dict[int, Array]]()
        for name in names:
            tensor = records(self.network)[name].tensor
            if name in self.written and self.written[name].tensor is tensor:
                numbers[id(tensor)] = self.data["vertices"][self.numbers[name]][2]
            else:
                by_shape.setdefault(tensor.shape, {})[id(tensor)] = tensor
        for shape, alike in by_shape.items():
            numbers.update((key, len(tensors) + i) for i, key in enumerate(alike))
            arrays, count = list(alike.values()), max(1, BATCH_ENTRIES // math.prod(shape))
            for start in range(0, len(arrays), count):
                tensors += _described(in_double(np.array(arrays[start : start + count])))
        return numbers

    def _suggested_points(self) -> Mapping[Hashable, Array]:
        """Lay out a network without positions: at the start, and while it is small, whenever it has grown."""
        vertices = records(self.network).values()
        if self.laid_out and len(vertices) > LAID_OUT_UP_TO or any(vertex.position for vertex in vertices):
            return {}
        if (count := sum(vertex.kind != "projector" for vertex in vertices)) <= self.laid_out:
            return {}
        self.laid_out = count
        return layout(self.network, {})[0]

    def _add_moment(self) -> None:
        """Write down how the network differs from that of the last moment."""
        network, vertices, points = self.network, self.data["vertices"], self._suggested_points()
        now, kept = dict(records(network)), {} if points else self.written
        new = {name: vertex for name, vertex in now.items() if kept.get(name) is not vertex}
        tensors = self._add_tensors(new)
        gone = [self.numbers.pop(name) for name in self.written if name in new or name not in now]
        for name, vertex in new.items():
            self.numbers[name] = len(vertices)
            more = {
                "shifts": vertex.shifts,
                "data": vertex.data and _as_text(vertex.data),
                "edgeData": {axis: _as_text(own) for axis, own in (vertex.edge_data or {}).items()},
                "point": points[name].tolist() if points else None,
            }
            fields = (
                str(name)[:LONGEST_TEXT],
                vertex.kind,
                tensors[id(vertex.tensor)],
                [*map(self.labels.__getitem__, vertex.edges)],
            )
            vertices.append((*fields, vertex.position, {key: value for key, value in more.items() if value}))
        axes = [
            {"length": a.length, "repeats": a.repeats, "isInfinite": a.is_infinite, "columns": a.repeated_columns}
            for a in network.axes
        ]
        self.data["moments"].append({"axes": axes, "vectors": network.vectors, "count": len(vertices), "gone": gone})
        self.written = now

    def _edges_at(self, vertices: Sequence[Vertex], places: Iterable[tuple[int, int]]) -> list[int]:
        """Return the numbers of the edges at some places. A place is the index of a vertex, and one of its axes."""
        return [self.labels[vertices[i].edges[axis]] for i, axis in places]

    def check(
        self, kernel: Kernel, candidates: Sequence[Any], jobs: Sequence[Job], outcomes: Sequence[Outcome]
    ) -> None:
        """Check a sweep as any run does, and then write down the network in which its matches were found."""
        super().check(kernel, candidates, jobs, outcomes)
        if jobs:
            if [*map(id, records(self.network).values())] != [*map(id, self.written.values())]:
                self._add_moment()
            # A rule is described by the first line of its docstring, or of that of the class whose name it bears.
            rule = getattr(kernel, "rule", kernel)
            named = next((own for own in type(rule).__mro__ if own.__name__ == kernel.name), type(rule))
            self.data["about"][kernel.name] = (named.__doc__ or "").strip().partition("\n")[0]

    def record(self, kernel: Kernel, sweep: Iterable[tuple[Match, Job, Outcome, Sequence[Hashable]]]) -> None:
        """Write down the edges that each match of a sweep has acted on, and those inside its replacement."""
        for match, job, outcome, names in sweep:
            before = self._edges_at([self.written[name] for name in match.members], _acted_on(job.layout))
            made = _inner(tuple([tuple(piece.legs) for piece in outcome.replacement.pieces]))
            after = self._edges_at([records(self.network)[name] for name in names], made)
            self.wiring.append((bool(match.vertices), before, after))

    def add_step(self, step: Step) -> None:
        """Write down a step that has just been made, and the network after it."""
        matched = [[self.numbers[name] for name in group if name in self.numbers] for group in step.matched]
        self._add_moment()
        created = [[self.numbers[name] for name in group if name in self.numbers] for group in step.created]
        errors = jsonable([float(f"{error:.4g}") for error in (step.error, *step.errors.tolist())])
        # A step that no rule has made, such as that of belief propagation, replaces all the vertices that it lists.
        self.data["about"].setdefault(step.rule, "Compute the value of the whole network, which then takes its place.")
        wiring, self.wiring = self.wiring or [(True, [], [])] * len(matched), []
        matches = [(*own, *edges) for *own, edges in zip(matched, created, errors[1:], wiring, strict=False)]
        after, bonds = len(self.data["moments"]) - 1, (step.bond_before, step.bond_after)
        facts = {"rule": step.rule, "level": step.level, "before": after - 1, "after": after, "bonds": bonds}
        self.data["steps"].append(facts | {"error": errors[0], "matches": matches})
