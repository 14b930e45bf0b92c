"""The table of methods, and the choice among them."""

from ..errors import InputError, one_of, whole_number
from ..network import Network
from ..rewrite.engine import Schedule
from ..schedules import btrg, hotrg, trg
from ..tuning import BOUNDARY_CHI, HOTRG_CHI, TNS_CHI, TRG_CHI
from .builtin import Boundary, Renormalization, Skeletonization
from .custom import Custom, MethodLike
from .exact import Doubling, Exact
from .method import Method, Problem, Setting

_ALL = (
    Doubling("exact"),
    Exact("exact"),
    Boundary("boundary", BOUNDARY_CHI),
    Skeletonization("tns", TNS_CHI, parities=[1]),
    Skeletonization("tns-full", TNS_CHI, parities=[1, 0]),
    Renormalization("hotrg", HOTRG_CHI, hotrg),
    Renormalization("trg", TRG_CHI, trg),
    Renormalization("btrg", TRG_CHI, btrg),
)
# What each name may mean. Of several methods, the first that suits the problem runs.
METHODS: dict[str, tuple[Method, ...]] = {"auto": _ALL}
for _method in _ALL:
    METHODS[_method.name] = (*METHODS.get(_method.name, ()), _method)


def candidates(method: MethodLike, chi: int | None = None, tol: float | None = None) -> tuple[Method, ...]:
    if isinstance(method, str):
        return METHODS[one_of("method", method, METHODS)]
    if isinstance(method, Schedule) and (chi is not None or tol is not None):
        raise InputError("one schedule has its chi built in; for chi or tol, pass a function from chi to a schedule")
    return (method if isinstance(method, Method) else Custom(method),)


def choose(network: Network, method: MethodLike, chi: int | None, backward: bool = False) -> Setting:
    """`backward` says that all environments are wanted too, for which exact contraction needs more memory."""
    *preferred, last = candidates(method, chi)
    problem = Problem(network, backward)
    chosen = next((candidate for candidate in preferred if candidate.suits(problem)), last)
    return chosen.setting(problem, None if chi is None else whole_number("chi", chi))
