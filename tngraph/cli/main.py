"""One function for each subcommand of the command line, and `main`, which turns their errors into an exit status."""

import io
import json
import logging
import math
import os
import sys
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from .. import lattices
from ..configurations.minimize import minimize
from ..configurations.sample import sample
from ..errors import Error, InputError, collected, finite_number
from ..io.configurations import write_minimum, write_samples
from ..io.files import is_same_file, require_writable, write_bytes
from ..io.formats.uai import format_marginals
from ..io.store import is_saved_network, load, save
from ..limits import memory_limit
from ..methods import AUTO, METHODS, candidates, choose
from ..models import Heisenberg, Ising, Model, Quantum, TransverseIsing
from ..network import Network
from ..network.exact import plan
from ..partition.log_z import log_partition
from ..partition.result import jsonable, shown
from ..progress import show_progress
from ..quantum.ground_state import ground_state
from ..solver import observable_names, solve
from ..sweeps.sweep import sweep
from ..tables import text_table
from ..viz import PICTURES, explore, player, plots, write_picture
from ..viz.plots import require_pairwise
from .arguments import parser
from .inputs import (
    FOR_FILES,
    FOR_LATTICES,
    beta_of,
    lattice_source,
    method_options,
    model_of,
    refuse,
    send_own_modules_by_value,
)

# These attributes of a contraction plan are internal, and are left out of its JSON.
HIDDEN = ("path", "sliced", "is_mirrored")
# These suffixes promise an image or a web page, so they are refused for a file of text or a saved network.
IMAGES = (*PICTURES, ".jpg", ".jpeg", ".gif", ".bmp", ".tif", ".tiff", ".webp", ".eps", ".ps", ".htm", ".html")
# For each command and flag that can draw, these are the suffixes of the files that it draws into.
DRAWN: dict[tuple[str, str], tuple[str, ...]] = {
    ("minimize", "output"): PICTURES,
    ("ground-state", "output"): PICTURES,
    ("draw", "output"): (*PICTURES, ".html"),
    ("sweep", "plot"): PICTURES,
}


def _report(args: Namespace, data: dict[str, Any], text: str) -> None:
    """Print a command's result: `data` as one JSON object if --json was given, and otherwise `text`.

    If that fails, the error is kept in `args.print_error` for `main`, so that the command still writes its files.
    """
    try:
        print(json.dumps(data) if args.json else text, flush=True)
    except OSError as error:
        # Python flushes standard output at exit and would fail again, so the rest goes to the null device.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        args.print_error = error


def _complain(message: object) -> None:
    """Print a message on standard error, after the program's name."""
    print(f"tngraph: {message}", file=sys.stderr)


def _check_outputs(args: Namespace) -> None:
    """Refuse a bad name for an output file, so that the user learns of it before a long run and not after.

    The file must be writable, and must be neither an input nor another output. That includes a file to which the shell
    has redirected a standard stream. Its suffix must not promise a format that the command does not write there.
    """
    files = args.file if args.command == "sweep" else [getattr(args, "file", None)]
    module = (getattr(args, "method", None) or "").rpartition(":")[0].removesuffix(".py").replace(".", "/")
    inputs = filter(None, [*files, getattr(args, "evidence", None), module and f"{module}.py", "/dev/stdin"])
    taken = dict.fromkeys(inputs, "the input") | {"/dev/stdout": "standard output"}
    for flag in ("output", "mar", "plot"):
        if path := getattr(args, flag, None):
            require_writable(path)
            if clashes := [role for other, role in taken.items() if is_same_file(path, other)]:
                raise InputError(f"the output {path} would overwrite {clashes[0]}")
            taken[path] = f"the file of --{flag}"
            suffix, drawn = Path(path).suffix.lower(), DRAWN.get((args.command, flag), ())
            if suffix not in drawn and (args.command == "draw" or flag == "plot"):
                raise InputError(f"the output must end in {', '.join(drawn[:-1])} or {drawn[-1]}, not {path!r}")
            if suffix not in drawn and suffix in IMAGES:
                raise InputError(f"{args.command} cannot write a {suffix} file; see tngraph {args.command} --help")


def _saved_network(args: Namespace) -> Network | None:
    """Load the input file if it is a saved network, and otherwise return None.

    A saved network has no model or temperature, so the flags that describe those are refused.
    """
    if not args.file or not is_saved_network(args.file):
        return None
    for_models = (*FOR_LATTICES, *FOR_FILES, "beta", "temperature", "observe", "pairs", "mar")
    refuse(args, for_models, "does not apply to a saved network")
    return load(args.file)


def _notes_line(notes: Sequence[str]) -> str:
    """Join the notes on how the input file was read into one line of the report. Without notes, return no text."""
    return f"file: {'; '.join(notes)}\n" if notes else ""


def _heading(model: Model, beta: complex) -> str:
    """Return the first lines of a report: the model's energy convention, beta, and how its file was read."""
    return f"model: {model.convention}, beta = {beta:.12g}\n{_notes_line(model.notes)}\n"


def _print_plan(args: Namespace, network: Network, notes: Sequence[str] = ()) -> None:
    """Print the cost of contracting the network exactly, with the `notes` on how its file was read."""
    found = plan(network)
    data = {key: jsonable(value) for key, value in vars(found).items() if key not in HIDDEN}
    _report(args, data | {"notes": list(notes)}, _notes_line(notes) + str(found))


@contextmanager
def _quiet_dask(args: Namespace) -> Iterator[None]:
    """With --scheduler, silence logging. Dask would log a traceback for each lost job; we report the loss once."""
    before = logging.root.manager.disable
    logging.disable(logging.ERROR if args.scheduler else before)
    try:
        yield
    finally:
        logging.disable(before)


def _solve(args: Namespace) -> None:
    """Run `tngraph solve`: print ln Z of a saved network, or ln Z and the observables of a model.

    With --plan, print only the cost of an exact contraction. With --mar, also write the marginals to that file.
    """
    if (network := _saved_network(args)) is not None:
        if args.plan:
            return _print_plan(args, network)
        with _quiet_dask(args):
            result = log_partition(network, executor=args.scheduler, **method_options(args))
        return _report(args, result.to_dict(), str(result))
    names = observable_names(args.observe + ",marginals" if args.mar else args.observe)
    model = model_of(args)
    beta = beta_of(args, model)
    if args.plan:
        return _print_plan(args, model.network(beta), model.notes)
    with _quiet_dask(args):
        result = solve(model, beta, names, pairs=args.pairs, executor=args.scheduler, **method_options(args))
    _report(args, result.to_dict(), _heading(model, beta) + str(result))
    if args.mar:
        write_bytes(args.mar, format_marginals(result.marginals).encode())


def _model_with_variables(args: Namespace) -> Model:
    """Return the model for `minimize` or `sample`, which cannot work on a saved network."""
    if args.file and is_saved_network(args.file):
        raise InputError(f"{args.command} needs a model, and a saved network has no variables")
    return model_of(args, has_own_seed=True)


def _minimize(args: Namespace) -> None:
    """Run `tngraph minimize`: print a model's lowest energy, and with -o write or draw that configuration.

    With --sign plus and no fields, an Ising model is a maximum-cut problem, so the weight of the cut is printed too.
    """
    model = _model_with_variables(args)
    is_picture = Path(args.output or "").suffix.lower() in PICTURES
    if is_picture:
        require_pairwise(model)
    best = minimize(model, args.chi, args.max_seconds, args.seed or 0)
    rows, data = best.report_rows(), best.to_dict()
    if isinstance(model, Ising) and args.sign == "plus" and not model.fields.any():
        data["cut"] = (-math.fsum(model.couplings) - best.total_energy) / 2
        rows.insert(1, ("cut", shown(data["cut"])))
    # The degeneracy of the lowest energy may exceed Python's limit on the digits of a printed integer, so lift that
    # limit. Early releases of Python 3.10 have neither the limit nor this function.
    getattr(sys, "set_int_max_str_digits", int)(0)
    _report(args, data, f"model: {model.convention}\n{_notes_line(model.notes)}\n{text_table(rows)}")
    if is_picture:
        write_picture(partial(plots.configuration, model, best.configuration), args.output)
    elif args.output:
        write_minimum(best, args.output, model.first_site_number)


def _sample(args: Namespace) -> None:
    """Run `tngraph sample`: write Boltzmann samples of a model to a CSV file, and print a summary of them."""
    model = _model_with_variables(args)
    beta: Any = beta_of(args, model)
    drawn = sample(model, beta, args.samples, args.seed or 0, args.chi, args.max_seconds)
    write_samples(drawn, args.output)
    _report(args, drawn.to_dict(), f"{_heading(model, beta)}{drawn}\nwrote {args.output}")


def _ground_state(args: Namespace) -> None:
    """Run `tngraph ground-state`: print a quantum model's ground-state energy, and with -o save or draw the state."""
    if len(args.size) > 2:
        raise InputError("--size is one number for a chain, or two, such as 4x4, for a square lattice")
    lattice = (lattices.chain if len(args.size) == 1 else lattices.square)(args.size, not args.open)
    if args.model == "ising":
        refuse(args, ("delta",), "needs --model heisenberg")
        field = 1.0 if args.field is None else args.field
        model: Quantum = TransverseIsing(lattice, args.couplings or "ferro", field, args.seed)
        values = f"h = {field:g}"
    else:
        delta = 1.0 if args.delta is None else args.delta
        field = args.field or 0.0
        model = Heisenberg(lattice, args.couplings or "antiferro", delta, field, seed=args.seed)
        values = f"delta = {delta:g}, h = {field:g}"
    state = ground_state(model, args.chi, not args.no_estimate)
    _report(args, state.to_dict() | {"notes": []}, f"model: {model.convention}, {values}\n\n{state}")
    if args.output:
        (write_picture if Path(args.output).suffix.lower() in PICTURES else save)(state.network, args.output)


def _draw(args: Namespace) -> None:
    """Run `tngraph draw`: write a picture of the network, a map of its spins, or a web page.

    The page plays a method's run. For a saved network it only shows that network, unless a method or a chi is given.
    """
    suffix = Path(args.output).suffix.lower()
    refuse(args, ("pairs",), "does not apply to draw, which shows no correlations")
    names = observable_names(args.observe)
    if names and (names != ["spins"] or suffix == ".html"):
        raise InputError("draw can only observe spins, and only into a picture")
    subject: Any = _saved_network(args)
    notes: Sequence[str] = ()
    is_still = subject is not None and METHODS.get(args.method) is AUTO and not (args.chi or args.tol)
    if subject is None:
        model = model_of(args)
        beta = beta_of(args, model, default=0.4)
        subject, notes = model.network(beta), model.notes
        if names:
            options: dict[str, Any] = {**method_options(args), "estimate": args.tol is not None}
            subject = partial(plots.spin_map, model, solve(model, beta, names, **options).spins)
    if suffix == ".html" and is_still:
        explore(subject, args.output)
    elif suffix == ".html":
        method = method_options(args)["method"]
        # The automatic method might choose exact contraction, which shows little in the web page, so TNS is played
        # instead.
        if candidates(method) is AUTO:
            method = "tns"
        chi = args.chi if args.tol is None else log_partition(subject, method, tol=args.tol).chi
        player(choose(subject, method, chi).schedule(), subject, args.output)
    else:
        write_picture(subject, args.output)
    _report(args, {"output": args.output, "notes": list(notes)}, f"{_notes_line(notes)}wrote {args.output}")


def _sweep(args: Namespace) -> None:
    """Run `tngraph sweep`: solve every temperature for every seed or file into a CSV file, and print the averages.

    Failed jobs are counted on standard error. The command itself fails only if all of them did.
    """
    if args.temperature is None and args.beta is None:
        raise InputError("give --temperature or --beta, such as --temperature 1.0,1.5")
    if args.seeds is not None:
        refuse(args, ("seed",), "cannot be combined with --seeds")
    if args.file:
        refuse(args, FOR_LATTICES, "describes a lattice, and cannot be combined with a file")
    if args.sizes:
        refuse(args, ("size",), "cannot be combined with --sizes")
        args.size = args.sizes[0]
    betas = [finite_number("--beta", beta, least=0) for beta in args.beta or ()]
    temperatures = args.temperature or [1 / beta if beta else math.inf for beta in betas]
    seeds = None if args.file else args.seeds or [args.seed or 0]
    options = method_options(args) | {
        name: getattr(args, name) for name in ("workers", "sizes", "observe", "pairs", "max_memory", *FOR_FILES)
    }
    source = args.file or lattice_source(args)
    if args.scheduler:
        send_own_modules_by_value()
    with _quiet_dask(args):
        done = sweep(source, temperatures, seeds, args.output, args.scheduler, **options)
    _report(args, done.to_dict(), str(done))
    if args.plot:
        write_picture(done, args.plot)
    message = f"{len(done.failures)} of {len(done.rows)} jobs failed; see the failure column of {args.output}"
    if len(done.failures) == len(done.rows):
        raise Error(message)
    if done.failures:
        _complain(message)


COMMANDS = {
    "solve": _solve,
    "minimize": _minimize,
    "sample": _sample,
    "ground-state": _ground_state,
    "draw": _draw,
    "sweep": _sweep,
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line with the arguments `argv`, by default those of the process, and return the exit status.

    The status is 0 on success, 2 for bad input or a refused job, 130 after Ctrl-C and 141 after a closed pipe. The last
    two follow the shell's rule of 128 plus the number of the signal.
    """
    if isinstance(sys.stdout, io.TextIOWrapper):  # escape characters in site names that the terminal cannot encode
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        args = parser().parse_args(argv, Namespace(print_error=None))
        _check_outputs(args)
        # The reports include the warnings, so `collected` keeps Python from printing them a second time.
        with memory_limit(args.max_memory), show_progress(), collected():
            COMMANDS[args.command](args)
        if args.print_error and not isinstance(args.print_error, BrokenPipeError):
            raise Error(f"cannot write to standard output: {args.print_error.strerror}")
        return 141 if args.print_error else 0  # a reader such as `head` may have closed the pipe
    except Error as error:
        _complain(error)
    except MemoryError:
        _complain("out of memory; with --max-memory, such a job is refused in advance, and you learn what would fit")
    except KeyboardInterrupt:
        _complain("interrupted")
        return 130
    return 2
