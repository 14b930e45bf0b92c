"""The table of methods, and the choice among them."""

from collections.abc import Iterator

from ..errors import InputError, one_of, whole_number
from ..network import Network
from ..rewrite.engine import Schedule
from ..schedules import btrg, hotrg, trg
from ..tuning import BOUNDARY_CHI, CTMRG_CHI, HOTRG_CHI, TNS_CHI, TRG_CHI
from .belief import BELIEF
from .builtin import Boundary, Renormalization, Skeletonization
from .custom import Custom, MethodLike
from .exact import Doubling, Exact
from .infinite import Surround, Transfer
from .method import Method, Problem, Setting

_ALL = (
    Transfer("exact"),
    Doubling("exact"),
    Exact("exact"),
    Surround("ctmrg", CTMRG_CHI),
    Boundary("boundary", BOUNDARY_CHI),
    BELIEF,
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


def shortlist(problem: Problem, method: MethodLike, chi: int | None) -> Iterator[tuple[Setting, float]]:
    """What to run, with the seconds that it should take. After an answer without a chi, one with a chi may follow."""
    options = candidates(method, chi)
    is_timed = not problem.wants_chi and (problem.max_seconds is not None or len({o.name for o in options}) > 1)
    has_answer = False
    for option in options:
        if option is not options[-1] and not option.suits(problem):
            continue
        own = option.affordable_chi(problem) if is_timed and option.default_chis else chi
        seconds = option.seconds(problem, own) if is_timed and own else 0.0
        if not has_answer or seconds <= problem.budget:
            yield option.setting(problem, own), seconds
        if has_answer or not option.knows_error:
            return
        has_answer = True


def choose(network: Network, method: MethodLike, chi: int | None) -> Setting:
    """The first method that suits and has a chi, or is exact, whatever it costs."""
    problem = Problem(network, backward=False, wants_chi=True)
    return next(shortlist(problem, method, None if chi is None else whole_number("chi", chi)))[0]
