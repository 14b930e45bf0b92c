"""How many copies of a uniform lattice's unit cell must be stored explicitly for a selector to see all it needs."""

import math
from collections.abc import Callable, Collection
from typing import NamedTuple, TypeVar

from ..errors import InputError, whole_number
from ..network import Network
from ..network.placement import place
from ..network.unroll import enlarge, make_room
from .match import Selector

# Where one stored column of a lattice stands for many equal ones, by default this many of them are stored explicitly on
# each side of it: one for the next rule to change, and a pair to show that the rule changed no more.
MARGIN = 3
# A unit cell is enlarged to up to this many vertices for a selector that finds nothing in it.
GROWN_CELL = 256

F = TypeVar("F", bound=Callable[..., object])


class View(NamedTuple):
    """How much of a uniform lattice must be stored explicitly for a selector to find its matches."""

    pairs: Collection[int] | None  # the axes along which it takes columns two at a time; None is all axes
    # How many explicit copies it needs on each side of a column that is stored once for many equal ones. With 0, no
    # copies of columns or of the unit cell are added.
    columns: int
    period: int = 2  # how many columns it takes at a time along the axes `pairs`, if that is more than two

    def restore(self, network: Network) -> None:
        """Prepare the network for the selector, in place, by storing as many columns explicitly as it needs to see.

        If the selector takes columns in pairs, the vertices are first given their positions on a lattice.
        """
        if self.pairs is None or self.pairs:
            place(network)
        if self.columns:
            axes = range(len(network.axes)) if self.pairs is None else self.pairs
            make_room(network, axes, self.columns, self.period)


def on_lattice(axes: Collection[int] | None = (), margin: int = MARGIN) -> Callable[[F], F]:
    """Return a decorator that marks a selector, or a `matches` method, as translation invariant.

    With this mark, a uniform lattice stays stored as a unit cell. The engine enlarges that cell only as far as `axes`
    and `margin` require.

    Parameters
    ----------
    axes : collection of int or None
        The axes along which the selector pairs neighbouring sites. An even number of sites is then stored along those
        axes. None means all axes.
    margin : int
        How many columns to store separately at each end of an axis, if that axis is open or has an odd length. The
        default is enough for matches that are two columns wide.

    Returns
    -------
    function
        The decorator.

    Raises
    ------
    InputError
        If `axes` is no collection, as when the decorator is used without its parentheses.

    Examples
    --------
    >>> every_vertex = tg.selectors.on_lattice([0])(lambda network: [(v,) for v in network.vertices])
    >>> tg.run(tg.rules.Merge(every_vertex), tg.models.Ising(tg.lattices.square(8)).network(0.4)).network.repeats
    (4, 8)
    """
    if not isinstance(axes, Collection | None):
        raise InputError(
            f"expected a list of axes, such as [0] or [0, 1], not {axes!r}. If this is the decorator @on_lattice(), it "
            "needs its parentheses"
        )
    view = View(axes, whole_number("margin", margin, least=0))

    def mark(select: F) -> F:
        select.lattice_view = view  # type: ignore[attr-defined]
        return select

    return mark


def grown(network: Network, select: Selector) -> Network:
    """Return a copy of a uniform lattice whose unit cell is large enough for the selector to find a match in it.

    The cell is enlarged at most twice along each axis. If the selector still finds nothing, return the network as it
    is.
    """
    larger = network.copy()
    # The group of vertices that a selector seeks may reach across two unit cells, so one enlargement may be too few.
    for _ in range(2):
        factors = [next((f for f in range(2, GROWN_CELL) if n % f == 0), 1) for n in larger.repeats]
        if math.prod(factors) == 1 or len(larger.vertices) * math.prod(factors) > GROWN_CELL:
            break
        for index, factor in enumerate(factors):
            enlarge(larger, index, factor)
        if any(True for _ in select(larger)):
            return larger
    return network
