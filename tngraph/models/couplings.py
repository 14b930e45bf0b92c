"""The ways to give a value for each bond or site."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from ..errors import InputError, announce, one_of, quote
from ..lattices.sites import bond_numbers
from ..linalg.einsum import Array
from ..network import as_tensor

UNIFORM = {"ferro": 1.0, "antiferro": -1.0}
RANDOM = ("gaussian", "bimodal")


class _Default(float):
    """A number that the caller did not give."""


ONE: Any = _Default(1.0)


def _two_values(pair: Sequence[Hashable], first: object, second: object) -> InputError:
    bond = f"the bond between {quote(pair[0])} and {quote(pair[1])}"
    return InputError(f"{bond} has the coupling {first} one way and {second} the other; give it one")


def of_edges(graph: Any, coupling: Any) -> Any:
    """For a networkx graph: read an attribute of its edges, and keep one value for an edge and its reverse."""
    edges = list(graph.edges(data=True))
    if coupling is ONE and any(np.any(data.get("weight", 1) != 1) for _, _, data in edges):
        announce(['The edges have weights, which are ignored. Pass coupling="weight" for them, or coupling=1.'])
    if isinstance(coupling, str) and coupling not in (*UNIFORM, *RANDOM):
        for u, v, _ in (edge for edge in edges if coupling not in edge[2]):
            names = ", ".join((*UNIFORM, *RANDOM))
            raise InputError(f"coupling {quote(coupling)} is neither one of {names} nor an attribute of edge {(u, v)}")
        coupling = [data[coupling] for _, _, data in edges]
    if not graph.is_directed() or isinstance(coupling, str | dict) or np.shape(coupling) != (len(edges),):
        return coupling
    values: dict[int, float] = {}
    for edge, bond, value in zip(edges, bond_numbers(graph), coupling, strict=True):
        if values.setdefault(bond, value) != value:
            raise _two_values(edge, values[bond], value)
    return list(values.values())


def _from_dict(name: str, given: dict[Any, Any], keys: Sequence[Any], each: str) -> list[Any]:
    """A bond may be named from either end, and what is not named is 0."""
    known, backwards = set(keys), {}
    for key, value in given.items():
        reverse = key[::-1] if each == "bond" and isinstance(key, tuple) else key
        if key not in known and reverse not in known:
            raise InputError(f"{name} names {key!r}, which is not a {each}")
        if key not in known and given.get(reverse, value) != value:
            raise _two_values(key, value, given[reverse])
        backwards[reverse] = value
    return [given.get(key, backwards.get(key, 0.0)) for key in keys]


def as_numbers(name: str, value: Any, keys: Sequence[Any], each: str, random: np.random.Generator) -> Array:
    """`keys` has the sites' names, or the pairs of them that are bonds."""
    if isinstance(value, str):
        gaussian = one_of(name, value, RANDOM) == "gaussian"
        value = random.normal(size=len(keys)) if gaussian else random.choice([-1.0, 1.0], size=len(keys))
    elif isinstance(value, dict):
        value = _from_dict(name, value, keys, each)
    array = as_tensor(value, name) if np.size(value) else np.zeros(0)
    return array.astype(complex) if array.imag.any() else array.real.astype(float)
