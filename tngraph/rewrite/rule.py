"""The base classes of rules: a `Rule` rewrites one match at a time, and a `StackedRule` many alike at once."""

import copy
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from ..belief.messages import focused
from ..errors import InputError, RuleError, finite_number
from ..linalg.decompose import Truncation
from ..linalg.einsum import Array
from ..network import Network
from .batch import Batch, Kernel, Replacement
from .engine import Run, Schedule, sweep
from .match import Selector
from .patch import Patch, patch_of, replacement_of
from .template import Template
from .trace import Step
from .visibility import View


class Rule(Schedule):
    """The base class of a local replacement. Define `rewrite`, and either define `matches` or pass a selector.

    A rule is also a schedule: on its own it makes one sweep over all its matches that do not overlap.

    Parameters
    ----------
    where : function, optional
        A selector, which is a function from a network to its matches.

    Attributes
    ----------
    exact : bool
        Set this to True in your class if the rule must not change any value. Every replacement is then contracted and
        compared with its patch, whatever error it reports, and a difference raises a `RuleError`.

    Raises
    ------
    InputError
        If `where` is no function.

    Examples
    --------
    >>> class Fuse(tg.Rule):
    ...     def rewrite(self, patch):
    ...         result = tg.Network()
    ...         result.add("both", patch.contract(), patch.boundary_edges)
    ...         return result
    >>> tg.run(Fuse(lambda network: [(0, 1)]), tg.from_einsum("i,i->", [1, 2], [3, 4])).network.tensor("both")
    array(11.)
    """

    where: Selector | None = None
    exact = False

    def __init__(self, where: Selector | None = None) -> None:
        if where is not None and not callable(where):
            raise InputError(f"{self.name} needs a selector, a function from a network to its matches, not {where!r}")
        if getattr(where, "__annotations__", {}).get("return") in (Selector, "Selector"):
            name = getattr(where, "__name__", where)
            raise InputError(f"{name} makes a selector, and is not one itself; pass {name}(...) to {self.name}")
        self.where = where

    @staticmethod
    def from_networks(left: Network, right: Network, name: str = "Replace") -> "Rule":
        """Build the rule that finds one network inside a larger one, and puts another of the same value in its place.

        `left` is found by its wiring and the entries of its tensors, whatever the order of their axes. Its names, its
        positions and its data play no part. A vertex or an interior edge that has the same name on both sides is kept,
        with the name and the data that it has in the larger network. Names that are numbers may agree by accident, so
        such a vertex is kept only if its tensor is also the same on both sides.

        Parameters
        ----------
        left, right : Network
            The two sides, with the same boundary edges. `right` may hold bare wires from `connect`, or be a scalar.
        name : str
            The name of the rule in traces and messages.

        Returns
        -------
        Rule
            The rule.

        Raises
        ------
        InputError
            If the two sides differ in their boundary edges or in their values. The message says by how much.

        Examples
        --------
        >>> x, wire = [[0, 1], [1, 0]], tg.Network()
        >>> wire.connect("a", "c")
        >>> cancel = tg.Rule.from_networks(tg.from_einsum("ab,bc->ac", x, x), wire)
        >>> list(tg.run(cancel, tg.from_einsum("i,ij,jk,k->", [1, 2], x, x, [3, 4])).network.vertices)
        [0, 3]
        """
        return _FromNetworks(left, right, name)

    @property
    def name(self) -> str:
        """The name of the rule in traces and messages, which is the name of its class."""
        return type(self).__name__

    def matches(self, network: Network) -> Iterable[Any]:
        """Find the places where the rule applies. By default the rule's selector finds them.

        Parameters
        ----------
        network : Network
            The whole network, which must not be changed.

        Returns
        -------
        iterable
            Tuples of vertices, or `Match` objects. Of two matches that overlap, the first is taken.
        """
        if self.where is None:
            raise RuleError(
                f"rule {self.name} does not know where to act; pass a selector as its first argument, or, in a rule of "
                "your own, define the method `matches`"
            )
        if (found := self.where(network)) is None:
            raise RuleError(f"the selector of rule {self.name} must return or yield its matches, and returned None")
        return found

    def rewrite(self, patch: Patch) -> Network | tuple[Network, float]:
        """Compute the replacement of one match.

        Parameters
        ----------
        patch : Network
            The matched vertices. Its `context` has a network for each group of further vertices that the rule may read
            but not replace. `patch.marked` lists the edges that the selector has marked, and `patch.match_data` holds
            the `data` of the match.

        Returns
        -------
        Network or (Network, float)
            A network with the same boundary edges, and optionally the relative error that it makes. If no error is
            given, the engine measures it.
        """
        raise RuleError(f"rule {self.name} has no `rewrite` method")

    def apply(self, run: Run) -> Iterator[Step]:
        return sweep(kernel_of(self), run)


class _FromNetworks(Template, Rule):
    """Replace one small network, wherever it occurs, by another of the same value."""


def _view(rule: Rule) -> View | None:
    """Return how much of a uniform lattice must be stored explicitly for a rule's selector to find its matches.

    The decorator `on_lattice` records this on the selector. Return None for a selector without that decorator.
    """
    return getattr(rule.where if type(rule).matches is Rule.matches else rule.matches, "lattice_view", None)


class _OneByOne(Kernel):
    """The adapter through which the engine runs a plain `Rule`, which gets each match as a small network of its own."""

    needs_names = True

    def __init__(self, rule: Rule) -> None:
        self.rule, self.name, self.exact = rule, rule.name, rule.exact
        self.matches, self.lattice_view = rule.matches, _view(rule)

    def rewrite_batch(self, batch: Batch) -> Replacement:
        return replacement_of(self.name, batch, self.rule.rewrite(patch_of(batch)), self.exact)


def kernel_of(rule: Rule) -> Kernel:
    """Return a rule in the form that the engine runs."""
    return rule if isinstance(rule, Kernel) else _OneByOne(rule)


class StackedRule(Rule, Kernel):  # type: ignore[misc, override]
    """The base class of a rule that takes all matches of equal wiring and shapes at once. Define `rewrite_batch`.

    The built-in rules are of this kind, which is far quicker on many small tensors. `rewrite_batch` gets a batch and
    returns a `Replacement`. For each vertex of the match, `batch.tensors` has an array with the matches along axis 0,
    and `batch.layout.legs` has a number for the edge on each axis of its tensor.

    Parameters
    ----------
    where : function, optional
        A selector, which is a function from a network to its matches.

    Raises
    ------
    RuleError
        If a subclass overrides `rewrite`, which the engine would never call.

    Examples
    --------
    >>> class Halve(tg.rules.StackedRule):
    ...     def rewrite_batch(self, batch):
    ...         (stack,), (legs,) = batch.tensors, batch.layout.legs
    ...         piece = tg.rules.Piece(stack / 2, legs)
    ...         return tg.rules.Replacement([piece], log_scale=np.full(len(stack), np.log(2)))
    >>> done = tg.run(Halve(lambda network: [(0,), (1,)]), tg.from_einsum("i,i->", [1, 2], [3, 4]))
    >>> done.trace[0].batches, done.network.tensor(1), float(done.network.contract())
    (1, array([1.5, 2. ]), 11.0)
    """

    def __init_subclass__(cls) -> None:
        if "rewrite" in vars(cls):  # the engine calls only `rewrite_batch`, so the override would be ignored
            raise RuleError(f"{cls.__name__} cannot override `rewrite` of a stacked rule; derive it from tg.Rule")

    @property
    def lattice_view(self) -> View | None:  # type: ignore[override]
        return _view(self)

    def rewrite(self, patch: Network) -> tuple[Network, float]:
        """Apply the rule to all the vertices of `patch` as one match, and return the result and its relative error.

        Other rules may call this.
        """
        whole, run = copy.copy(self), Run(patch)
        whole.matches = lambda network: [tuple(network.vertices)]  # type: ignore[method-assign]
        error = max((step.error for step in whole.apply(run)), default=0.0)
        return run.network, error


class TruncatingRule(StackedRule):
    """The base of the rules that narrow bonds: to at most `chi`, and no wider than a relative error of `tol` needs."""

    def __init__(
        self, where: Selector | None = None, chi: int | None = None, tol: float | None = None, focus: float = 0.0
    ) -> None:
        super().__init__(where)
        self.truncation = Truncation(chi, tol)
        self.shares_ranks = tol is None
        if finite_number("focus", focus, least=0) >= 1:
            raise InputError(f"focus must be at least 0 and below 1, not {focus!r}")
        self.focus = focus

    def weighed(self, batch: Batch) -> Sequence[Array]:
        """Return the batch's tensors with the legs that leave the match weighed by the messages of belief propagation.

        On each such leg, the part that is orthogonal to the entering message is multiplied by 1 - `focus`, so that a
        truncation drops that part first. With a `focus` of 0 there are no messages, and the tensors are returned as
        they are.
        """
        layout = batch.layout
        inner = {leg for leg, count in Counter(sum(layout.legs, ())).items() if count > 1}.union(*layout.wires)
        return [
            focused(tensor, messages, [i for i, leg in enumerate(legs) if leg not in inner], self.focus)
            for tensor, legs, messages in zip(batch.tensors, layout.legs, batch.messages, strict=False)
        ] or batch.tensors
