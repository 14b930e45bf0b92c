"""Turn parsed flags into models, temperatures and keyword arguments, and refuse flags that contradict each other."""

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
from ..sweeps.table import Size

# These flags describe a model on a built-in lattice, and are refused with a file. The exception is --seed in `minimize`
# and `sample`, which draw random numbers themselves.
FOR_LATTICES = ("lattice", "size", "sizes", "open", "field", "couplings", "seed", "seeds", "model", "states")
# These flags apply only to a model that is read from a file.
FOR_FILES = ("sign", "evidence", "format")


def refuse(args: Namespace, flags: tuple[str, ...], reason: str) -> None:
    """Raise an InputError if the user gave any of `flags`. Its message is the flag, followed by `reason`.

    The commands call this for flags that would have no effect, so that no flag is silently ignored.
    """
    for flag in flags:
        value = getattr(args, flag, None)
        if value is not None and value is not False and value != "":
            raise InputError(f"--{flag.replace('_', '-')} {reason}")


@dataclass(frozen=True)
class LatticeSource:
    """A function from a seed to an Ising model on a built-in lattice, which a sweep can send to its workers.

    The CSV files that sweeps of tngraph's first release wrote hold a hash of these fields. For those files to resume,
    the number, order and values of the fields must not change.
    """

    lattice: str  # the name of a function in `tg.lattices`
    size: tuple[float, ...]
    periodic: bool
    couplings: str  # the name of their distribution, such as "ferro" or "gaussian"
    field: complex

    def _lattice(self, size: Size | None) -> lattices.Lattice:
        """Build the lattice, by default in the source's own size. A size of one number serves for every axis."""
        own = self.size if len(self.size) > 1 else self.size[0]
        return getattr(lattices, self.lattice)(own if size is None else size, self.periodic)

    def __call__(self, seed: int, size: Size | None = None) -> Model:
        return Ising(self._lattice(size), self.couplings, self.field, seed)


@dataclass(frozen=True)
class StatesSource(LatticeSource):
    """A function from a seed to a Potts or clock model on a built-in lattice.

    This is a subclass because more fields in `LatticeSource` would change its hash, by which the CSV files of
    older sweeps are recognised when they are resumed.
    """

    model: str  # "potts" or "clock"
    states: int

    def __call__(self, seed: int, size: Size | None = None) -> Model:
        kind = Potts if self.model == "potts" else Clock
        return kind(self._lattice(size), self.states, self.couplings, self.field, seed)


def lattice_source(args: Namespace) -> LatticeSource:
    """Check the flags that describe a model on a lattice, and return the function from a seed to that model."""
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
    """Read the model from the file that the flags name, or build it on the lattice that they describe.

    `has_own_seed` says that the command draws random numbers itself, so that --seed is allowed with a file too.
    """
    if not args.file:
        return lattice_source(args)(args.seed or 0)
    flags = tuple(flag for flag in FOR_LATTICES if flag != "seed" or not has_own_seed)
    refuse(args, flags, "describes a lattice, and cannot be combined with a file")
    return read(args.file, args.sign, args.evidence, args.format)


def beta_of(args: Namespace, model: Model, default: float | None = None) -> complex:
    """Return the inverse temperature that --beta or --temperature gives.

    If neither flag is given, a factor graph has beta 1 and any other model has `default`. Without a default, raise an
    InputError.
    """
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
    """Import the object that `path` names as MODULE:NAME, and look for the module in the current folder first."""
    module_name, name = path.split(":")
    if sys.path[:1] != [os.getcwd()]:
        sys.path.insert(0, os.getcwd())
    try:
        module = importlib.import_module(module_name.removesuffix(".py"))
        return functools.reduce(getattr, name.split("."), module)
    except Exception as error:  # an import runs the user's code, which may raise anything
        raise InputError(f"cannot import the method {path}: {type(error).__name__}: {error}") from None


def send_own_modules_by_value() -> None:
    """Mark the modules and packages that were imported from the current folder to be pickled with their code.

    The workers of a cluster cannot import them, since they run in other folders or on other machines.
    """
    import cloudpickle

    for name, module in list(sys.modules.items()):
        spec = getattr(module, "__spec__", None)
        places = (spec.submodule_search_locations or [spec.origin or ""]) if spec and name != "tngraph" else []
        if any(Path(place).parent == Path.cwd() for place in places):
            cloudpickle.register_pickle_by_value(module)


def method_options(args: Namespace) -> dict[str, Any]:
    """Return the keyword arguments of `log_partition`, `solve` and `sweep` that choose the method and its accuracy."""
    return {
        "method": _imported(args.method) if ":" in args.method else args.method,
        "chi": args.chi,
        "tol": args.tol,
        "estimate": not args.no_estimate,
        "max_seconds": args.max_seconds,
    }
