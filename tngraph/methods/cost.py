"""What a run will cost, and so which chi a budget of time allows.

Each method counts its operations from the shapes of its tensors. One nominal speed turns that count into seconds. The
clock is never read, so the same call chooses the same chi on every machine.
"""

from ..network.plan import FLOPS_PER_SECOND
from .method import BUDGET, Method, Problem

# The Python overhead of rewriting one tensor of a network takes about as long as this many multiply-adds.
BOOKKEEPING = 2e6
# The singular value decomposition of an n x n matrix takes about this many times n^3 multiply-adds.
SVD_COST = 20
# The error estimate repeats a run at a larger and at a smaller bond dimension. All three together cost about this many
# times the first run. The factor is 2 instead if the method can skip the larger bond dimension.
ESTIMATE_RUNS = 5


def seconds(method: Method, problem: Problem, chi: int) -> float:
    """Predict the time of a whole answer, with the averages and the error estimate that the problem wants."""
    runs: float = 1 + problem.further_runs
    if problem.wants_averages and not problem.further_runs:
        runs = method.impurity_runs(problem)
    if problem.estimate:
        runs *= 2 if method.skips_wider(problem, chi) else ESTIMATE_RUNS
    return runs * method.operations(problem, chi) / FLOPS_PER_SECOND


def affordable_chi(method: Method, problem: Problem) -> int | None:
    """Return the largest chi up to the method's default whose predicted time fits the budget, but at least 2.

    A budget above a minute may buy up to twice the default. Return None for a method without a chi.
    """
    if not (default := method.default_chis and method.default_chi(problem.dimension)):
        return None
    widest = 2 * default if problem.budget > BUDGET and method.operations(problem, default) else default
    return next(
        (chi for chi in range(widest, 2, -1) if seconds(method, problem, chi) <= problem.budget), min(2, default)
    )
