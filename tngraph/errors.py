"""The exception family, and the argument checks that raise it."""

import math
import numbers
import warnings
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

T = TypeVar("T")

_collected: ContextVar[list[str] | None] = ContextVar("warnings", default=None)


class Error(Exception):
    """The base class of every exception that tngraph raises on purpose.

    Examples
    --------
    >>> try:
    ...     tg.schedules.tns(chi=0)
    ... except tg.Error as error:
    ...     print(error)
    chi must be a whole number of at least 1, not 0
    """


class InputError(Error, ValueError):
    """An argument, a tensor or a file is wrong. The message names the cause."""


class RuleError(Error):
    """A rewrite rule or a schedule of rules has done something forbidden.

    An example is a rule whose result has other boundary edges than the part of the network that it replaces.

    Attributes
    ----------
    match, patch, replacement
        If a rule that is declared `exact` has changed a value: its `Match`, and the networks before and after.
    """

    match: Any = None
    patch: Any = None
    replacement: Any = None


class LimitError(Error):
    """A job was refused because it needs more memory, more time or a wider range of numbers than there is.

    Parameters
    ----------
    message : str
        What was refused, and why.
    advice : str
        What would work instead. It is appended to the message.
    """

    resource = "memory"  # what there was too little of, as warnings call it

    def __init__(self, message: str = "", advice: str = "") -> None:
        super().__init__(f"{message}; {advice}" if advice else message)
        self.advice = advice


class Overtime(LimitError):
    """A run was stopped because the time allowed for it had run out."""

    resource = "time"


class AccuracyWarning(UserWarning):
    """A warning that a result may be less accurate than it seems. The same sentence stands in the result's `warnings`.

    Examples
    --------
    >>> issubclass(tg.AccuracyWarning, UserWarning)
    True
    """


@contextmanager
def assigned(variable: ContextVar[T], value: T) -> Iterator[None]:
    """Give a context variable a value inside a `with` block. Other threads do not see it."""
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def announce(sentences: Iterable[str], stacklevel: int = 3) -> None:
    """Issue each sentence as an `AccuracyWarning`, or inside `with collected()` add it to that list instead."""
    if (kept := _collected.get()) is not None:
        kept += sentences
        return
    for sentence in sentences:
        warnings.warn(sentence, AccuracyWarning, stacklevel=stacklevel)


@contextmanager
def collected() -> Iterator[list[str]]:
    """Gather in a list the warnings that `announce` gets inside a `with` block, and do not issue them.

    Unlike `warnings.catch_warnings`, this does not affect other threads.
    """
    sentences: list[str] = []
    with assigned(_collected, sentences):
        yield sentences


def quote(name: object) -> str:
    """Spell the name of a vertex or an edge for a message. A string gets double quotes."""
    return f'"{name}"' if isinstance(name, str) else repr(name)


def truth(name: str, value: object) -> bool:
    """Return `value` as a bool.

    Raise an error about argument `name` for text or a fraction, since "no" or a misplaced tolerance would count as
    True.
    """
    if isinstance(value, str) or (isinstance(value, float) and not value.is_integer()):
        raise InputError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def whole_number(name: str, value: object, least: int = 1) -> int:
    """Return `value` as an int.

    Unless it is a whole number of at least `least`, raise an error about argument `name`.
    """
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def finite_number(name: str, value: object, least: float = -math.inf) -> float:
    """Return `value` as a float.

    Unless it is real, finite and at least `least`, raise an error about argument `name`.
    """
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite real number, not {value!r}")
    if float(value) < least:
        raise InputError(f"{name} must be at least {least:g}, not {value!r}")
    return float(value)


def positive_number(name: str, value: object) -> float:
    """Return `value` as a float. Unless it is finite and above 0, raise an error about argument `name`."""
    number = finite_number(name, value)
    if number <= 0:
        raise InputError(f"{name} must be positive, not {value!r}")
    return number


def one_of(name: str, value: str, choices: Collection[str]) -> str:
    """Return `value` if it is among the `choices`. Otherwise raise an error about argument `name` that lists them."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {quote(value)}")
    return value
