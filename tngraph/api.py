"""The public names. The package `tngraph` imports this module when the first of them is used."""

from . import lattices, models, rules, schedules, selectors
from .configurations.minimize import minimize
from .configurations.sample import sample
from .errors import AccuracyWarning, Error, InputError, LimitError, RuleError
from .io.autodiff import differentiable
from .io.formats.uai import format_marginals
from .io.interop import from_einsum, from_quimb, from_tensornetwork, to_networkx, to_quimb, to_tensornetwork
from .io.read import read
from .io.store import load, save
from .limits import memory_limit
from .network.exact import plan
from .network.network import Network, join
from .observables.environments import environments
from .observables.expectation import expectation
from .observables.open_value import contract
from .partition.log_z import log_partition
from .partition.result import Result
from .progress import show_progress
from .quantum.ground_state import GroundState, ground_state
from .rewrite.check import check_rule
from .rewrite.engine import run, steps
from .rewrite.match import Match
from .rewrite.rule import Rule
from .selectors.pattern import pattern
from .solver import solve
from .sweeps.sweep import sweep
from .viz import draw, draw_rule, explore, player, plots, to_dot, to_tikz
