"""The search for the phase of an infinite plane that has the largest Z.

A boundary can hold the lattice in a phase that is only metastable. So several boundaries are iterated at a small chi:

1. Boundaries that pin every bond to one state, and a boundary that is nearly free.
2. Boundaries with a longer period, on 2 x 2 copies of the cell, and on 3 x 3 and 4 x 4 if nothing has settled yet.
3. The boundary that suits the largest entry of each tensor, since a frozen phase may need another state on each side.

The phase with the largest Z goes on to the full chi, with any other that the small chi cannot tell from it.
"""

from collections.abc import Iterable, Iterator
from functools import reduce

import numpy as np

from ..linalg.decompose import TINY, largest
from ..linalg.einsum import Array
from .corners import Cell, start
from .plane import FAR_ABOVE, FEWEST_STEPS, WELL_ABOVE, Environment, distance

# Two environments that start from boundaries pinned to different states count as related by a symmetry if their corner
# spectra differ by less than this, plus a multiple of the truncated weight.
SAME_SPECTRUM = 1e-6
# Rounding may put this much between the values of ln Z per site of two environments that a symmetry relates.
SAME_LOG_Z = 1e-10


def _pinned(grid: Array, cell: Cell, chi: int) -> list[Environment]:
    """Start one environment for each state of a bond, with the whole boundary pinned to that state.

    Among environments that a symmetry relates, only the environment that a weak field favours is returned, or the first
    if there is no field. A field too weak to show in ln Z still shows in the entry whose four legs are all in that
    state.
    """
    kept: list[tuple[Environment, float]] = []
    for state, vector in enumerate(np.eye(cell.bond)):
        new = Environment(cell, start(cell, vector), chi)
        log_entry = float(np.log(np.maximum(np.abs(grid[:, :, state, state, state, state]), TINY)).mean())
        # A truncation among equal singular values may keep different states in two environments that a symmetry
        # relates, so the tolerance grows with the truncated weight.
        tolerance = SAME_SPECTRUM + FAR_ABOVE * new.weight
        images = [i for i, (old, _) in enumerate(kept) if distance(new.spectrum, old.spectrum) < tolerance]
        if np.isfinite(new.log) and not images:
            kept.append((new, log_entry))
        elif np.isfinite(new.log):
            old, old_entry = kept[images[0]]
            gain = new.log.real - old.log.real
            is_visible = abs(gain) > SAME_LOG_Z + WELL_ABOVE * new.weight
            if (gain if is_visible else log_entry - old_entry) > WELL_ABOVE * new.noise:
                kept[images[0]] = new, log_entry
    return [environment for environment, _ in kept]


# Belief propagation gets this many rounds to find an order with a longer period.
MESSAGE_ROUNDS = 80
# The messages have a longer period than the cell if an entry differs by more than this between two copies of the cell.
PERIODIC = 0.1


def _messages(cell: Cell, seed: int) -> Array:
    """Run belief propagation from a random start, and return the message that enters each tensor from above.

    As a boundary, these messages favour the same periodic order on all four sides.
    """
    random = np.random.default_rng(seed)
    vectors = random.uniform(size=cell.tensors.shape[:2]) ** 3
    for _ in range(MESSAGE_ROUNDS):
        sent = np.einsum("zlurd,zl,zu,zr->zd", cell.tensors, vectors[cell.back], vectors, vectors[cell.turn])
        sent = (sent / largest(sent))[cell.above]
        # Only half of the messages are updated in a round. If all were, an antiferromagnet's would flip back and forth.
        is_updated = (random.random((len(sent), 1)) < 0.5) & sent.any(axis=1, keepdims=True)
        vectors = np.where(is_updated, sent, vectors)
    return vectors  # type: ignore[no-any-return]


def _periodic(grid: Array, factor: int, seeds: int, chi: int) -> Iterator[Environment]:
    """Start CTMRG environments on factor x factor copies of the unit cell `grid`, to look for a longer period.

    The boundaries are the messages of belief propagation, from `seeds` random starts. Messages that are the same in all
    copies are skipped, since the cell alone can hold their order. With a `factor` of 1, none are skipped.
    """
    cell = Cell(np.tile(grid, (factor, factor, 1, 1, 1, 1)))
    for vectors in (_messages(cell, seed) for seed in range(seeds)):
        copies = np.abs(vectors).reshape(cell.turns, factor, grid.shape[0], factor, grid.shape[1], -1)
        if factor == 1 or np.ptp(copies, axis=(1, 3)).max() > PERIODIC:
            yield Environment(cell, start(cell, vectors), chi)


def _is_better(later: Environment, earlier: Environment) -> bool:
    """Say whether `later` has a larger ln Z than `earlier`, by more than the errors of both."""
    errors = 2 * (later.remainder + earlier.remainder) + later.weight + earlier.weight + earlier.noise
    return later.log.real > earlier.log.real + errors


def best_of(found: list[Environment]) -> Environment:
    """Return the converged environment with the largest Z, or the first in a tie.

    If none has converged, the environment that is nearest to a fixed point is returned.
    """
    settled = [own for own in found if own.is_settled] or [min(found, key=lambda own: own.remainder)]
    return reduce(lambda best, later: later if _is_better(later, best) else best, settled)


# A phase may still win at a larger chi if its ln Z trails the best by less than this times the sum of the two phases'
# truncated weights.
WITHIN_REACH = 30
# Two fixed points whose corner spectra differ by more than this are different phases.
OTHER_PHASE = 0.02


def _contenders(found: list[Environment]) -> list[Environment]:
    """Return the best environment and each other phase that may overtake it at a larger chi, in the order found."""
    best = best_of(found)
    kept = [best]
    for other in found:
        is_close = best.log.real - other.log.real < WITHIN_REACH * (best.weight + other.weight)
        # An environment that converges far more slowly than the best holds domain walls, and is no phase of its own.
        has_walls = other.remainder > 2 * other.weight + FAR_ABOVE * (best.remainder + best.noise)
        is_new = all(distance(other.spectrum, own.spectrum) > OTHER_PHASE for own in kept)
        if other.is_settled and is_close and is_new and not has_walls:
            kept.append(other)
    return sorted(kept, key=found.index)


# The search for phases runs with this chi, or with twice the bond dimension of the site tensors if that is larger, but
# never with more than the chi that was asked for.
SEARCH_CHI = 8
# One starting boundary is nearly free: it weighs the states of a bond from 1 for the first down to this for the last,
# so that a symmetry can break.
NEARLY_FREE = 0.8


def competing_phases(grid: Array, chi: int) -> list[Environment]:
    """Return an environment for each phase that may dominate Z, at a small bond dimension of at most `chi`.

    `grid` holds the tensors of the unit cell, with the axes [x, y, left, up, right, down]. The list is empty if every
    boundary gives Z = 0.
    """
    cell = Cell(grid)
    chi, found = min(chi, max(SEARCH_CHI, 2 * cell.bond)), list[Environment]()

    def follow(environments: Iterable[Environment]) -> None:
        """Iterate each environment, and keep it unless it gives Z = 0 or meets a fixed point that is known."""
        for environment in environments:
            environment.settle(FEWEST_STEPS, found)
            if np.isfinite(environment.log) and not any(map(environment.meets, found)):
                found.append(environment)

    follow([*_pinned(grid, cell, chi), Environment(cell, start(cell, np.linspace(1, NEARLY_FREE, cell.bond)), chi)])
    # A cell of several sites can hold an order that differs from site to site, so such orders are tried on one copy of
    # the cell too.
    if len(cell.sites) > 1:
        follow(_periodic(grid, 1, 2, chi))
    for factor in (2, 3, 4):
        is_solved = any(environment.is_settled for environment in found)
        if factor == 2 or not is_solved:
            follow(_periodic(grid, factor, 1 if is_solved else 3, chi))
    if not cell.is_mirrored:
        # `heaviest[leg][site]` is the state of that leg in the site's largest entry. The roll orders the legs by the
        # number of quarter turns of the lattice after which each points up.
        heaviest = np.unravel_index(np.abs(grid).reshape(len(cell.sites), -1).argmax(axis=1), grid.shape[2:])
        follow([Environment(cell, start(cell, np.eye(cell.bond)[np.roll(heaviest, -1, axis=0).ravel()]), chi)])
    return _contenders(found) if found else []
