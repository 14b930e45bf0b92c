"""What a user's method does, so that a sweep does not resume with the rows of another."""

import hashlib
import numbers
import sys
import sysconfig
import types
from typing import Any

import numpy as np

_LIBRARIES = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))


def _names(code: types.CodeType) -> list[str]:
    inner = (const for const in code.co_consts if isinstance(const, types.CodeType))
    return [*code.co_names, *(name for own in inner for name in _names(own))]


def _is_library(thing: Any) -> bool:
    module = thing if isinstance(thing, types.ModuleType) else sys.modules.get(thing.__module__)
    name, file = getattr(module, "__name__", ""), getattr(module, "__file__", None) or ""
    return name.split(".")[0] in ("tngraph", *sys.builtin_module_names) or file.startswith(_LIBRARIES)


def _parts(thing: Any) -> list[Any]:
    """What its behaviour depends on. A library's code counts by its name alone, so that it may be upgraded."""
    if isinstance(thing, types.FunctionType):
        given = [thing.__defaults__, thing.__kwdefaults__, [cell.cell_contents for cell in thing.__closure__ or ()]]
        if _is_library(thing):
            return [thing.__qualname__, given[2]]
        used = [thing.__globals__.get(name) for name in _names(thing.__code__)]
        own = [module for module in used if isinstance(module, types.ModuleType) and not _is_library(module)]
        reached = [vars(module).get(name) for module in own for name in _names(thing.__code__)]
        return [thing.__code__, given, used, reached, vars(thing)]
    if isinstance(thing, types.CodeType):
        return [thing.co_code, thing.co_names, thing.co_consts]
    if isinstance(thing, types.ModuleType) or (isinstance(thing, type) and _is_library(thing)):
        return [thing.__name__]
    if isinstance(thing, type):
        return [thing.__bases__, {k: v for k, v in vars(thing).items() if callable(v) or not k.startswith("__")}]
    if isinstance(thing, dict):
        return list(thing.items())
    if isinstance(thing, set | frozenset):
        return sorted(map(fingerprint, thing))
    if isinstance(thing, np.ndarray):
        return [thing.shape, thing.tobytes()]
    if isinstance(thing, list | tuple):
        return list(thing)
    wrapped = ("func", "args", "keywords", "__func__", "__self__", "__wrapped__", "fget", "__name__", "__dict__")
    return [type(thing), *(getattr(thing, name, None) for name in wrapped)]


def fingerprint(method: Any) -> str:
    """A digest of a function or a schedule, with all the code and data of the user's that it reaches."""
    digest, waiting, seen = hashlib.sha256(), [method], {}
    while waiting:
        thing = waiting.pop()
        if thing is None or isinstance(thing, numbers.Number | str | bytes | range):
            digest.update(repr(thing).encode())
        elif isinstance(thing, tuple) or id(thing) not in seen:
            seen[id(thing)] = thing  # kept alive, so that no other object takes its id
            parts = _parts(thing)
            waiting += [len(parts), *parts]
        else:
            digest.update(b"again")
    return digest.hexdigest()
