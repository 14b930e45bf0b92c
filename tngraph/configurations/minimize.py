"""The configuration of lowest energy of a classical model.

1. If the treewidth is small enough, variable elimination finds the minimum, proves it and counts its degeneracy.
2. Otherwise the search of `subgraphs.py` runs for one round of annealing and recombination, for an early answer.
3. If the model lies on an open plane, the beam search of `frontier.py` walks across it in up to three directions.
4. The search goes on until it stops gaining, or until the time is over.
"""

import decimal
import math
import time
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError, LimitError, Overtime, announce, positive_number, whole_number
from ..limits import memory_limit, memory_notices
from ..methods.method import BUDGET
from ..models import FactorGraph, Pairwise
from ..models.energy import Choice, EnergyFunction
from ..models.model import Model, has_own_network
from ..network.plan import EXACT_SHARE
from ..partition.result import Report, jsonable, plain_name, shown
from ..progress import bar, deadline, tick
from .elimination import Elimination
from .frontier import WALK_BETA, WALK_CHI, WALK_WIDTH, Plane, Walk
from .subgraphs import Search

# Variable elimination is tried on at most this many terms of the energy. Planning for more would itself take long.
MOST_TERMS = 60000
# A minimum is neither proven nor counted if the rounding error of its energy exceeds this fraction of the smallest gap
# between two energies of one term, since rounding may then hide a lower configuration.
UNRESOLVED = 0.1

IMPOSSIBLE = "the model allows no configuration at all"


@dataclass(repr=False)
class SearchReport(Report):
    """What the answers of `minimize` and `sample` both say about the model and the run."""

    sites: int
    method: str  # "exact", "boundary" or "subgraphs"
    chi: int | None  # the bond dimension of the boundary matrix product states, if any were used
    seconds: float
    warnings: list[str]
    notes: list[str]  # how the model's file was understood

    def report_rows(self) -> list[tuple[str, str]]:
        """Return the last rows of the printed table, which describe the run."""
        return [
            ("method", self.method + (f", chi = {self.chi}" if self.chi else "")),
            ("seconds", f"{self.seconds:.2f}"),
            *(("warning", warning) for warning in self.warnings),
        ]


@dataclass(repr=False)
class Minimum(SearchReport):
    """The answer of `minimize`. Its attributes are the keys of the command line's JSON.

    Attributes
    ----------
    configuration : list of int
        The state of each variable as the model labels it, such as +1 or -1.
    total_energy, energy : float
        The energy of that configuration, in total and per site.
    proven : bool
        Whether it is certain that no configuration is lower.
    degeneracy : int or None
        How many configurations are as low, or None if they were not counted.
    degeneracy_is_lower_bound : bool
        Whether the count comes from a search, which may have missed some configurations.
    names : list or None
        The names of the sites, if they are not just numbered.
    sites, method, chi, seconds, warnings, notes
        As in `Result`.
    """

    configuration: list[int]
    total_energy: float
    energy: float
    proven: bool
    degeneracy: int | None
    degeneracy_is_lower_bound: bool
    names: list[Hashable] | None

    def to_dict(self) -> dict[str, Any]:
        """Return the attributes as `--json` prints them. `names` is a key only if the sites have names."""
        names = {} if self.names is None else {"names": list(map(plain_name, self.names))}
        return jsonable({key: value for key, value in vars(self).items() if key != "names"} | names)  # type: ignore[no-any-return]

    def report_rows(self) -> list[tuple[str, str]]:
        """Return the rows of the printed table, each as a label and a text."""
        # Python refuses to print an int of thousands of digits, but it prints a Decimal.
        count = "not counted" if self.degeneracy is None else str(decimal.Decimal(self.degeneracy))
        return [
            ("total energy", shown(self.total_energy)),
            ("energy per site", shown(self.energy)),
            ("proven lowest", "yes" if self.proven else "no"),
            ("degeneracy", f"at least {count}" if self.degeneracy_is_lower_bound else count),
            ("configuration", shown(self.configuration)),
            *super().report_rows(),
        ]


def energy_function_of(model: Model, caller: str, warnings: list[str]) -> EnergyFunction:
    """Check that a model is finite and classical, and return its energy function. Messages name the `caller`.

    Some built-in models take their energies from their own tables and never build a network. If a subclass of theirs
    overrides only `network`, a sentence is added to `warnings`.
    """
    if not isinstance(model, Model):
        raise InputError(f"{caller} needs a classical model, not {type(model).__name__}")
    if model.sites == math.inf:
        raise InputError(f"{caller} needs a finite lattice, since it lists every site")
    hamiltonian = model.energy_function()
    if hamiltonian.offset == math.inf:
        raise InputError(IMPOSSIBLE)
    reads_tables = type(model).energy_function in (Pairwise.energy_function, FactorGraph.energy_function)
    if reads_tables and has_own_network(model):
        warnings.append(
            f"{caller} ignores the `network` of {type(model).__name__}, and uses the energies of the built-in model "
            "that it derives from. If they differ, override `energy_function` too."
        )
    return hamiltonian


def exact_elimination(hamiltonian: EnergyFunction, choice: Choice, budget: float) -> Elimination | None:
    """Plan the exact elimination of the variables, each restricted to the states that `choice` allows.

    Return None if that would not fit the memory, or would take too much of the `budget` of seconds.
    """
    if sum((choice.block[group.scopes] >= 0).any(axis=1).sum() for group in hamiltonian.groups) > MOST_TERMS:
        return None
    elimination = Elimination(hamiltonian.within(choice))
    return elimination if elimination.plan(EXACT_SHARE * budget) else None


def _minimize_exactly(search: Search, budget: float) -> None:
    """Give the search the true minimum and its degeneracy, if variable elimination fits the `budget` of seconds."""
    choice = search.hamiltonian.allowed()
    if elimination := exact_elimination(search.hamiltonian, choice, budget):
        search.offer(choice.states(elimination.lowest()))
        if search.energy == math.inf:
            raise InputError(IMPOSSIBLE)
        # The minimum is marked as proven before the degeneracy is counted, so that the proof stands even if the time
        # runs out during the count.
        search.method, search.is_proven = "exact", True
        search.count = elimination.count(search.hamiltonian.tie(search.energy)) or 0


def _walk_plane(search: Search, chi: int) -> None:
    """On a 2D lattice with open boundaries, improve the search by beam searches that differ in beta and direction.

    `chi` is the bond dimension of the boundary MPS that guides them. The first beam search is rough, with a quarter of
    chi and a narrow beam, so that there is a result even if the time is short.
    """
    hamiltonian, rough = search.hamiltonian, (2, WALK_BETA, max(1, chi // 4), math.isqrt(WALK_WIDTH))
    for turns, beta, bond, width in (rough, (0, WALK_BETA, chi, WALK_WIDTH), (1, WALK_BETA + 0.5, chi, WALK_WIDTH)):
        if not (plane := Plane.of(hamiltonian, turns)):
            return
        states, count = Walk(plane, beta / hamiltonian.unit, bond).lowest(width, hamiltonian.tie(search.energy))
        search.method, search.chi, earlier = "boundary", bond, search.best
        search.cross(np.array([search.offer(states, count), earlier]))


def minimize(
    model: Model,
    chi: int | None = None,
    max_seconds: float | None = None,
    seed: int = 0,
    max_memory: str | float | None = None,
) -> Minimum:
    """Find the configuration of lowest energy of a classical model.

    If the model's graph has a small enough treewidth, the minimum is proven and its degeneracy is counted exactly.
    Otherwise the answer is the lowest configuration that a search finds.

    Parameters
    ----------
    model : Model
        A finite classical model without negative or complex weights. If you derive from a built-in model and override
        `network`, the built-in energies are still used, and you get a warning.
    chi : int, optional
        The bond dimension of the boundary matrix product state that guides the search on a 2D lattice with open
        boundaries. It is 16 by default.
    max_seconds : float, optional
        The time allowed, by default a minute. A warning says if the clock ended the search.
    seed : int
        The seed of the search's random numbers.
    max_memory : str or float, optional
        The memory allowed, in bytes or as text such as "4G". By default it is half of the machine's.

    Returns
    -------
    Minimum
        It holds the `configuration`, its `total_energy` and its `energy` per site. `proven` says whether nothing lower
        exists. `degeneracy` counts the configurations that are as low, and is None if they were not counted.

    Raises
    ------
    InputError
        If an argument is wrong, or the model is infinite, is quantum or allows no configuration.
    LimitError
        If the search finds no allowed configuration and cannot show that there is none, or the memory is too small.

    Examples
    --------
    >>> best = tg.minimize(tg.models.Ising(tg.lattices.triangular(3), "antiferro"))
    >>> best.energy, best.proven, best.degeneracy
    (-1.0, True, 42)
    """
    started = time.perf_counter()
    budget = BUDGET if max_seconds is None else positive_number("max_seconds", max_seconds)
    chi = WALK_CHI if chi is None else whole_number("chi", chi)
    with memory_limit(max_memory), memory_notices() as warnings:
        hamiltonian = energy_function_of(model, "minimize", warnings)
        search = Search(hamiltonian.in_whole_numbers(), np.random.default_rng(whole_number("seed", seed, least=0)))
        try:
            with deadline(started + budget), bar("minimize", seconds=budget):
                with suppress(Overtime):
                    _minimize_exactly(search, budget)
                for generation, _ in enumerate(() if search.is_proven else search.generations(budget)):
                    # The beam searches wait for the first round of annealing, so that there is an answer even if the
                    # time runs out during them.
                    if generation == 0:
                        _walk_plane(search, chi)
                    tick()
        except Overtime:
            warnings.append("The search ran out of time. A longer one may find a lower energy or another degeneracy.")
    if search.energy == math.inf:
        raise LimitError(
            "the search found no configuration that the model allows, and could not show that there is none"
        )
    if is_blurred := search.hamiltonian.tie(search.energy) > UNRESOLVED * search.hamiltonian.finest_step:
        warnings.append(
            "The energies differ by more than double precision resolves, so the minimum is neither proven nor counted."
        )
    announce(warnings)
    total, is_counted = hamiltonian.energy(search.best), search.count > 0 and not is_blurred
    return Minimum(
        configuration=model.state_labels(search.best).tolist(),
        total_energy=total,
        energy=total / model.sites,
        proven=search.is_proven and not is_blurred,
        degeneracy=search.count if is_counted else None,
        degeneracy_is_lower_bound=is_counted and not search.is_proven,
        sites=model.sites,
        method=search.method,
        chi=search.chi,
        seconds=time.perf_counter() - started,
        warnings=warnings,
        notes=list(model.notes),
        names=None if model.names is None else list(model.names),
    )
