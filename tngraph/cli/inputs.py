"""From flags to models and options."""

import functools
import importlib
import math
import os
import sys
from argparse import Namespace
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .. import lattices
from ..errors import InputError, finite_number, positive_number, whole_number
from ..io.read import read
from ..models import Clock, FactorGraph, Ising, Model, Potts
from ..models.couplings import RANDOM

FOR_LATTICES = ("lattice", "size", "open", "field", "couplings", "seed", "seeds", "model", "states")
FOR_FILES = ("sign", "evidence", "format")


def refuse(args: Namespace, flags: tuple[str, ...], reason: str) -> None:
    """A flag that would have no effect is an error, not something to ignore."""
    for flag in flags:
        value = getattr(args, flag, None)
        if value is not None and value is not False and value != "":
            raise InputError(f"--{flag.replace('_', '-')} {reason}")


@dataclass(frozen=True)
class LatticeSource:
    """Makes the Ising model of a seed. It travels to the workers of a sweep."""

    lattice: str
    size: tuple[float, ...]
    periodic: bool
    couplings: str
    field: complex

    def _built(self) -> lattices.Lattice:
        return getattr(lattices, self.lattice)(self.size if len(self.size) > 1 else self.size[0], self.periodic)  # type: ignore[no-any-return]

    def __call__(self, seed: int) -> Model:
        return Ising(self._built(), self.couplings, self.field, seed)


@dataclass(frozen=True)
class StatesSource(LatticeSource):
    """It is a class of its own, since the first sweep files hold a digest of the fields of the other."""

    model: str
    states: int

    def __call__(self, seed: int) -> Model:
        return {"potts": Potts, "clock": Clock}[self.model](
            self._built(), self.states, self.couplings, self.field, seed
        )


def lattice_source(args: Namespace) -> LatticeSource:
    if args.lattice is None or args.size is None:
        raise InputError("give a file, or --lattice and --size")
    refuse(args, FOR_FILES, "applies to a file, not to a lattice")
    if args.couplings not in RANDOM and len(getattr(args, "seeds", None) or ()) > 1:
        raise InputError("--seeds needs --couplings gaussian or bimodal: without disorder all seeds are alike")
    field = args.field if isinstance(args.field, complex) else finite_number("--field", args.field or 0.0)
    common = args.lattice, args.size, not args.open, args.couplings or "ferro", field
    if args.model in (None, "ising"):
        refuse(args, ("states",), "needs --model potts or clock")
        return LatticeSource(*common)
    if args.states is None:
        raise InputError(f"--model {args.model} needs --states, such as --states 3")
    return StatesSource(*common, args.model, whole_number("--states", args.states, least=2))


def model_of(args: Namespace, has_own_seed: bool = False) -> Model:
    if not args.file:
        return lattice_source(args)(args.seed or 0)
    flags = tuple(flag for flag in FOR_LATTICES if flag != "seed" or not has_own_seed)
    refuse(args, flags, "describes a lattice, and cannot be combined with a file")
    return read(args.file, args.sign, args.evidence, args.format)


def beta_of(args: Namespace, model: Model, default: float | None = None) -> complex:
    if args.temperature is not None:
        return 0.0 if args.temperature == math.inf else 1 / positive_number("--temperature", args.temperature)
    if args.beta is not None:
        return args.beta if isinstance(args.beta, complex) else finite_number("--beta", args.beta, least=0)
    if isinstance(model, FactorGraph):
        return 1.0
    if default is None:
        raise InputError("give --beta or --temperature")
    return default


def _imported(path: str) -> Any:
    """MODULE:NAME, from the current folder first."""
    import cloudpickle

    module_name, name = path.split(":")
    if sys.path[:1] != [os.getcwd()]:
        sys.path.insert(0, os.getcwd())
    try:
        module = importlib.import_module(module_name.removesuffix(".py"))
        found = functools.reduce(getattr, name.split("."), module)
    except Exception as error:  # importing runs the user's code
        raise InputError(f"cannot import the method {path}: {type(error).__name__}: {error}") from None
    if Path(module.__file__ or "").parent == Path.cwd():  # workers on other machines do not have this folder
        cloudpickle.register_pickle_by_value(module)
    return found


def method_options(args: Namespace) -> dict[str, Any]:
    method = _imported(args.method) if ":" in args.method else args.method
    return {
        "method": method,
        "chi": args.chi,
        "tol": args.tol,
        "estimate": not args.no_estimate,
        "max_seconds": args.max_seconds,
    }
