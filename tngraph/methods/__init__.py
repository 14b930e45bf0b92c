"""The table of methods, and the choice among them."""

from collections.abc import Iterator

from ..errors import InputError, one_of, whole_number
from ..network import Network
from ..rewrite.engine import Schedule
from ..schedules import btrg, hotrg, loop_tnr, srg, tefr, tnr, trg
from .belief import BELIEF
from .bulk import CornerTransfer, StripTransfer
from .cost import affordable_chi, seconds
from .custom import Custom, MethodLike
from .exact import Doubling, Exact
from .method import DefaultChi, Method, Problem, Setting
from .truncating import TNS_CHI, Boundary, HigherOrder, Renormalization, Skeletonization

TRG_CHI = DefaultChi(plane=20)

EXACT = (StripTransfer("exact"), Doubling("exact"), Exact("exact"))
TNS = Skeletonization("tns", TNS_CHI, parities=[1])
HOTRG = HigherOrder("hotrg", DefaultChi(plane=12, space=5, graph=8), hotrg)
LOOP_TNR = Renormalization("loop_tnr", DefaultChi(plane=12), loop_tnr)
CTMRG = CornerTransfer("ctmrg", DefaultChi(plane=32))

# All methods, in the order in which `auto` tries them. It takes the first that suits the problem, and TNS suits any.
AUTO = (
    *EXACT,
    CTMRG,
    Boundary("boundary", DefaultChi(plane=24)),
    BELIEF,
    TNS,
    Skeletonization("tns-full", TNS_CHI, parities=[1, 0]),
    HOTRG,
    Renormalization("trg", TRG_CHI, trg),
    Renormalization("btrg", TRG_CHI, btrg),
    Renormalization("srg", DefaultChi(plane=16), srg),
    Renormalization("tefr", DefaultChi(plane=16), tefr),
    Renormalization("tnr", DefaultChi(plane=8), tnr),
    LOOP_TNR,
)
# The methods that each name may mean.
METHODS: dict[str, tuple[Method, ...]] = {"auto": AUTO}
for _method in AUTO:
    METHODS[_method.name] = (*METHODS.get(_method.name, ()), _method)


def candidates(method: MethodLike, chi: int | None = None, tol: float | None = None) -> tuple[Method, ...]:
    """Return the methods that a user's argument `method` may mean, and check that it goes with `chi` and `tol`."""
    if isinstance(method, str):
        return METHODS[one_of("method", method, METHODS)]
    if isinstance(method, Schedule) and (chi is not None or tol is not None):
        raise InputError("one schedule has its chi built in; for chi or tol, pass a function from chi to a schedule")
    return (method if isinstance(method, Method) else Custom(method),)


def shortlist(problem: Problem, method: MethodLike, chi: int | None) -> Iterator[tuple[Setting, float]]:
    """Yield the first method that suits the problem, as a `Setting` with its chi, and its predicted seconds.

    The seconds are 0 unless the time budget has chosen chi. A caller that finds the first answer too rough may ask for
    a second item. That is the next method that suits, and it is yielded only if its predicted time fits the budget.
    """
    options = candidates(method, chi)
    is_timed = not problem.wants_chi and (problem.max_seconds is not None or options is AUTO)
    suiting = (option for option in options if option is options[-1] or option.suits(problem))
    for tries, option in zip(range(2), suiting, strict=False):
        own = affordable_chi(option, problem) if is_timed else chi
        predicted = seconds(option, problem, own) if is_timed and own else 0.0
        if not tries or predicted <= problem.budget:
            yield option.setting(problem, own), predicted


def choose(network: Network, method: MethodLike, chi: int | None) -> Setting:
    """Choose the first method that suits the network, whatever it costs, and return it with its chi as a `Setting`.

    "auto" never chooses belief propagation here, since that method is neither exact nor has a chi to control its error.
    """
    problem = Problem(network, wants_chi=True)
    return next(shortlist(problem, method, None if chi is None else whole_number("chi", chi)))[0]
