"""Plots of runs and results. Each function returns its matplotlib Axes, and draws into `ax` if that is given."""

import math
from collections.abc import Callable, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

from ..errors import InputError
from ..linalg.einsum import Array
from ..models.model import real_values
from ..models.pairwise import Pairwise
from ..models.spins import SpinModel
from ..models.weights import lattice_network
from ..network import Network
from ..rewrite.engine import Schedule, steps
from ..rewrite.trace import Step, Trace
from ..sweeps.summary import Sweep
from ..sweeps.table import size_text
from .draw import frame, new_axes, two_axes
from .scene import scene

__all__ = ["averages", "configuration", "curve", "levels", "singular_values", "spin_map"]

# A truncation error up to this is mere rounding, and is left out of the plot that `levels` draws.
ROUNDING = 1e-16


def levels(trace: Trace, axes: Any = None, ax: Any = None) -> Any:
    """Plot each rule's largest truncation error and resulting bond dimension against the coarse-graining level.

    Only the rules that truncated something are shown. If none did, all the rules that matched are shown.

    Parameters
    ----------
    trace : Trace
        The `trace` of a run or of a result.
    axes : pair of matplotlib Axes, optional
        Where to draw the two panels. By default a new figure is made.
    ax : matplotlib Axes, optional
        Instead of `axes`: one Axes, whose upper and lower halves become the panels.

    Returns
    -------
    pair of matplotlib Axes
        The panel of the errors, and the panel of the bond dimensions.

    Examples
    --------
    >>> done = tg.run(tg.schedules.tns(chi=2), tg.models.Ising(tg.lattices.square(256)).network(0.44))
    >>> errors, bonds = tg.plots.levels(done.trace)
    """
    axes = two_axes(axes, ax, 2, (6, 5))
    axes[0].sharex(axes[1])
    by_rule: dict[str, list[Step]] = {}
    for step in trace:
        by_rule.setdefault(step.rule, []).append(step)
    shown = [step for step in trace if step.discarded] or [step for step in trace if step.matched]
    for rule in dict.fromkeys(step.rule for step in shown):
        own = by_rule[rule]
        xs = sorted({step.level for step in own})
        errors = [max(step.error for step in own if step.level == x) for x in xs]
        axes[0].plot(xs, [error if error > ROUNDING else np.nan for error in errors], "o-", label=rule)
        axes[1].plot(xs, [max(step.bond_after for step in own if step.level == x) for x in xs], "o-")
    has_errors = any(step.error > ROUNDING for step in trace)
    axes[0].set(ylabel="largest relative error", yscale="log" if has_errors else "linear")
    if not has_errors:
        axes[0].set_yticks([])
        axes[0].text(0.5, 0.5, "nothing was truncated", ha="center", va="center", transform=axes[0].transAxes)
    axes[1].set(xlabel="level", ylabel="bond dimension left", ylim=(0, 1.15 * axes[1].get_ylim()[1]))
    axes[1].locator_params(axis="x", integer=True, min_n_ticks=1)
    if axes[0].lines:
        axes[0].legend()
    return axes


def singular_values(schedule: Schedule, network: Network, count: int = 16, ax: Any = None) -> Any:
    """Run a schedule, and plot how the singular values of one tensor flow under coarse-graining.

    At each level, the plot takes the largest tensor from that level's last contraction. The legs of that tensor are
    split into two groups, as in TRG, to form a matrix. The singular values of the matrix are divided by the largest.
    Flat lines mean that the flow has reached a fixed point.

    Parameters
    ----------
    schedule : Schedule
        A coarse-graining, such as `tg.schedules.tns(chi)`.
    network : Network
        The network to start from, which is left unchanged.
    count : int
        How many singular values to show.
    ax : matplotlib Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib Axes
        The Axes that holds the plot.

    Examples
    --------
    >>> ax = tg.plots.singular_values(tg.schedules.tns(chi=2), tg.models.Ising(tg.lattices.square(256)).network(0.44))
    """
    spectra = {}
    for step in steps(schedule, network):
        after, is_merge = step.network, {len(made) for made in step.created} == {1}
        if is_merge and step.level and after is not None:
            name = max((made[0] for made in step.created), key=lambda v: after.tensor(v).size)
            tensor, left = after.tensor(name), _one_side(after, name)
            if tensor.ndim >= 2:
                rows = math.prod(tensor.shape[i] for i in left)
                matrix = np.moveaxis(tensor, left, range(len(left))).reshape(rows, -1)
                values = np.linalg.svd(matrix, compute_uv=False)[:count]
                spectra[step.level] = np.pad(values / (values[0] or 1), (0, count - len(values)))
    ax = new_axes(ax)
    if spectra:
        table = np.array(list(spectra.values()))
        ax.semilogy(list(spectra), np.where(table > 1e-8, table, np.nan), ".-", color="#3d6fb4", linewidth=1)
    ax.set(xlabel="level", ylabel="singular value / largest")
    ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    return ax


def _one_side(network: Network, name: Any) -> list[int]:
    """Return the axes of a vertex's tensor that lie on one side of a diagonal cut through it.

    On a lattice they are the axes whose edges lead to higher coordinates. Elsewhere they are the first half of the
    axes.
    """
    count, here = len(network.edges_of(name)), network.position(name) or ()
    forwards = []
    for axis, (other, _, cell) in network.across(name).items():
        if sum(cell) > 0 if cell else (network.position(other) or ()) > here:
            forwards.append(axis)
    return forwards if 0 < len(forwards) < count else list(range(count // 2))


def curve(
    temperatures: Sequence[float],
    values: Sequence[float],
    exact: Callable[[float], float] | None = None,
    name: str = "",
    label: str = "computed",
    ax: Any = None,
) -> Any:
    """Plot a quantity against temperature, beside its exact curve if that is known.

    Parameters
    ----------
    temperatures, values : sequence of float
        The points to plot.
    exact : function, optional
        The exact value as a function of beta, not of the temperature.
    name : str
        The label of the vertical axis.
    label : str
        The name of these points in the legend.
    ax : matplotlib Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib Axes
        The Axes that holds the plot.

    Raises
    ------
    InputError
        If `values` is not one real number for each temperature.

    Examples
    --------
    >>> ax = tg.plots.curve([2.0, 2.5], [-1.7456, -1.1061], exact=tg.models.onsager_energy, name="energy")
    """
    values = list(real_values("values", values, len(temperatures), "temperature"))
    ax = new_axes(ax)
    if exact is not None:
        fine = np.linspace(min(temperatures), max(temperatures), 400)
        ax.plot(fine, [exact(1 / t) for t in fine], color="black", linewidth=1, label="exact")
    ax.plot(temperatures, values, "osD^v"[len(ax.lines) % 5], fillstyle="none", label=label)
    ax.set(xlabel="temperature", ylabel=name)
    ax.legend()
    return ax


def averages(sweep: Sweep, quantity: str = "log_z_per_site", ax: Any = None) -> Any:
    """Plot a sweep's averages of one quantity against temperature, with error bars and a curve for each size.

    A bar combines the standard error of the mean with the error of the method. A triangle marks a point whose error has
    no bound.

    Parameters
    ----------
    sweep : Sweep
        The result of `tg.sweep`.
    quantity : str
        "log_z", "log_z_per_site", "free_energy", or an observable of the sweep.
    ax : matplotlib Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib Axes
        The Axes that holds the plot.

    Raises
    ------
    InputError
        If the sweep did not compute this quantity.

    Examples
    --------
    >>> glass = lambda seed: tg.models.Ising(tg.lattices.square(4), "gaussian", seed=seed)
    >>> ax = tg.plots.averages(tg.sweep(glass, [1.0, 2.0], seeds=range(3), workers=1))
    """
    found, ax = sweep.averages(quantity), new_axes(ax)
    points = np.array([(a.temperature, a.mean, bar) for a, bar in zip(found, sweep.error_bars(quantity), strict=True)])
    labels = [f"size {size_text(a.size)}" if hasattr(a, "size") else "" for a in found]
    for label in dict.fromkeys(labels):
        xs, ys, bars = points[[own == label for own in labels]].T
        known = np.isfinite(bars)
        line = ax.errorbar(xs, ys, np.where(known, bars, 0), fmt="o-", capsize=3, markersize=4, label=label)[0]
        if not known.all():
            ax.plot(xs[~known], ys[~known], "^", color=line.get_color(), markersize=9, label="no bound on the error")
    if ax.get_legend_handles_labels()[0]:
        ax.legend()
    ax.set(xlabel="temperature", ylabel=quantity.replace("_", " "))
    return ax


def require_pairwise(model: Any) -> None:
    """Raise an InputError unless the model consists of sites and bonds, which a picture of a configuration needs."""
    if not isinstance(model, Pairwise):
        raise InputError(f"this picture needs a model with sites and bonds, such as Ising, not {type(model).__name__}")


def _sites_and_bonds(model: Any, ax: Any) -> tuple[Any, Any, Array, Any]:
    """Draw a model's bonds as lines and its sites as dots, for the caller to colour.

    Return a copy of the model that lists every site and not only a unit cell, the collection of lines, the number of
    each line's bond, and the collection of dots. A bond that wraps around a periodic boundary has two lines.
    """
    from matplotlib.collections import EllipseCollection, LineCollection

    model = model.site_by_site()
    ends = model.stored_sites.ends()
    # These objects stand in for the tensors, since a site may have more bonds than the 64 axes that numpy allows.
    shapes: list[Any] = [SimpleNamespace(shape=(1,) * len(own)) for own in ends]
    picture = scene(lattice_network(model.stored_sites, ends, shapes))
    width = min(4.0, 0.6 * picture.radius * frame(ax, *picture.box()))
    bonds = ax.add_collection(LineCollection([line.points for line in picture.lines], linewidths=width))
    size, xy = 2.6 * picture.radius, np.array([picture.points[name] for name in model.stored_sites.names])
    dots = EllipseCollection(size, size, 0, units="xy", offsets=xy, offset_transform=ax.transData, zorder=3)
    dots.set(edgecolor="black", linewidth=width / 8)
    return model, bonds, np.array([line.edge for line in picture.lines], dtype=int), ax.add_collection(dots)


def spin_map(model: Any, spins: Sequence[float] | None = None, ax: Any = None) -> Any:
    """Draw a model's couplings as coloured bonds, and the average of each spin as a shaded dot.

    Parameters
    ----------
    model : Model
        A model with spins and couplings, such as `Ising`.
    spins : sequence of float, optional
        The average spin of each site, from -1 (white) to 1 (black). Without them all dots are grey.
    ax : matplotlib Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib Axes
        The Axes that holds the plot.

    Raises
    ------
    InputError
        If the model has no couplings, or `spins` is not one real number for each site.

    Examples
    --------
    >>> glass = tg.models.Ising(tg.lattices.square(6), coupling="gaussian", field="gaussian")
    >>> ax = tg.plots.spin_map(glass, tg.solve(glass, 1.0, "spins").spins)
    """
    if not isinstance(model, SpinModel):
        raise InputError(f"a spin map needs a model with spins and couplings, not {type(model).__name__}")
    ax = new_axes(ax, (7.5, 6))
    model, bonds, numbers, dots = _sites_and_bonds(model, ax)
    strongest = float(np.abs(model.couplings).max(initial=0)) or 1.0
    bonds.set(array=model.couplings[numbers], cmap="coolwarm", clim=(-strongest, strongest))
    dots.set(cmap="gray_r", clim=(-1, 1))
    if spins is None:
        dots.set(facecolor="#888888")
    else:
        dots.set_array(real_values("spins", spins, model.sites, "site"))
        ax.figure.colorbar(dots, ax=ax, label="average spin", shrink=0.7)
    ax.figure.colorbar(bonds, ax=ax, label="coupling", shrink=0.7)
    return ax


def configuration(model: Any, states: Sequence[int], ax: Any = None) -> Any:
    """Draw one configuration as shaded dots, with its frustrated bonds in red.

    A bond is frustrated if its energy in this configuration is above the lowest that it can have.

    Parameters
    ----------
    model : Pairwise
        A model with sites and bonds, such as `Ising` or `Potts`.
    states : sequence of int
        The state of each site, as in the `configuration` that `tg.minimize` returns.
    ax : matplotlib Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib Axes
        The Axes that holds the plot.

    Raises
    ------
    InputError
        If the model has no sites and bonds, or `states` does not give a valid state for every site.

    Examples
    --------
    >>> glass = tg.models.Ising(tg.lattices.square(6), coupling="gaussian")
    >>> ax = tg.plots.configuration(glass, tg.minimize(glass).configuration)
    """
    from matplotlib.colors import ListedColormap

    require_pairwise(model)
    ax = new_axes(ax, (7, 6.5))
    model, bonds, numbers, dots = _sites_and_bonds(model, ax)
    tables, ends = model.energy_tables()[1].real, model.stored_sites.bonds
    labels = model.state_labels(np.arange(tables.shape[1]))
    is_state = real_values("states", states, model.sites, "site")[:, None] == labels
    if not is_state.any(axis=1).all():
        raise InputError(f"the states of this model are {', '.join(map(str, labels))}")
    own = is_state.argmax(axis=1)
    is_frustrated = tables[np.arange(len(ends)), own[ends[:, 0]], own[ends[:, 1]]] > tables.min(axis=(1, 2))
    bonds.set(array=is_frustrated[numbers] * 1.0, cmap=ListedColormap(["#d8d8d8", "#d62728"]), clim=(0, 1))
    dots.set(array=own, cmap="gray" if len(labels) == 2 else "viridis", clim=(0, len(labels) - 1))
    shades = f"black is {labels[0]}, white {labels[1]}" if len(labels) == 2 else f"dark is 0, light {labels[-1]}"
    ax.set_title(f"{is_frustrated.sum()} of {len(ends)} bonds are frustrated, in red; {shades}")
    return ax
