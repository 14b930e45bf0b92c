"""The subcommands and flags of the command line, and the functions that parse the flags' values."""

import argparse
import re
from typing import NoReturn

import numpy as np

from .. import __version__
from ..configurations.sample import DEFAULT_SAMPLES
from ..errors import InputError
from ..io.read import FORMATS
from ..methods import METHODS
from ..models.couplings import RANDOM, UNIFORM
from ..solver import OBSERVABLES
from ..sweeps.sweep import MAX_JOBS
from ..sweeps.table import parsed_size

LATTICES = ("square", "cubic", "hypercubic", "triangular", "honeycomb", "kagome")


class _Parser(argparse.ArgumentParser):
    """An argument parser that accepts no abbreviated flags, and reports a mistake as an InputError."""

    def __init__(self, **options: object) -> None:
        super().__init__(allow_abbrev=False, **options)  # type: ignore[arg-type]
        # argparse would take the -1e-5 in "--field -1e-5" for a flag, since its own pattern allows no exponent.
        self._negative_number_matcher = re.compile(r"^-\.?\d")

    def error(self, message: str) -> NoReturn:
        """Raise an InputError, where argparse would print the usage and exit."""
        raise InputError(f"{message} (see {self.prog} --help)")


def size(text: str) -> tuple[float, ...]:
    """Parse a lattice size, such as "64", "100x8" or "8xinf", into the number of unit cells along each axis."""
    try:
        sides = parsed_size(text.strip().lower())
    except InputError as error:
        raise argparse.ArgumentTypeError(f"{error}" + "; a sweep takes several by --sizes" * ("," in text)) from None
    return sides if isinstance(sides, tuple) else (sides,)


def number(text: str) -> complex:
    """Parse a real number into a float, or a complex number such as "0.3+0.2j" into a complex."""
    return complex(text) if "j" in text else float(text)


def numbers(text: str) -> list[float]:
    """Parse a list such as "1,1.5,2:3:5". A part first:last:count gives evenly spaced numbers, both ends included."""
    values: list[float] = []
    try:
        for part in text.split(","):
            if ":" in part:
                first, last, count = part.split(":")
                if not 0 < int(count) <= MAX_JOBS:
                    raise argparse.ArgumentTypeError(f"the count in {part!r} must be from 1 to {MAX_JOBS}")
                values += [float(f"{x:.12g}") for x in np.linspace(float(first), float(last), int(count))]
            else:
                values.append(float(part))
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected numbers such as 1,1.5 or first:last:count, not {text!r}") from None
    return values


def seeds(text: str) -> list[int]:
    """Parse a list of seeds such as "1,5,10:20". A part start:stop is a range that leaves out `stop`, as in Python."""
    values: list[int] = []
    for part in text.split(","):
        found = re.fullmatch(r"(\d{1,18})(?::(\d{1,18}))?", part.strip())
        span = found and range(int(found[1]), int(found[2] or int(found[1]) + 1))
        if not span or len(span) > MAX_JOBS:
            raise argparse.ArgumentTypeError(f"expected 1 to {MAX_JOBS} seeds, such as 0:100 or 1,5,7, not {text!r}")
        values += span
    return values


def method(text: str) -> str:
    """Check that the text names a built-in method, or a user's method in the form MODULE:NAME, and return the text."""
    if text not in METHODS and not re.fullmatch(r"[\w.-]+:[\w.]+", text):
        raise argparse.ArgumentTypeError(f"expected {', '.join(METHODS)}, or MODULE:NAME for your own, not {text!r}")
    return text


def pairs(text: str) -> list[list[int | str]]:
    """Parse pairs of sites such as "0:1,a:b". A site written in digits becomes an int, and any other stays text."""
    if not re.fullmatch(r"[^:,]+:[^:,]+(,[^:,]+:[^:,]+)*", text):
        raise argparse.ArgumentTypeError(f"expected pairs of sites such as 0:1,0:10, not {text!r}")
    return [[int(site) if site.isdecimal() else site for site in pair.split(":")] for pair in text.split(",")]


def _add_model(parser: argparse.ArgumentParser, many: bool = False, has_temperature: bool = True) -> None:
    """Add the flags that describe a classical model, as a file or as a lattice, and its temperature if it needs one.

    `many` is for a sweep, which takes several files and temperatures, but no complex field or beta.
    """
    group = parser.add_argument_group("the model: a file, or a lattice")
    group.add_argument(
        "file",
        nargs="*" if many else "?",
        help="a model in any of the formats, or for solve and draw a saved network; - is standard input",
    )
    group.add_argument(
        "--format",
        choices=FORMATS,
        metavar="NAME",
        help=f"{', '.join(FORMATS)} (default: by the file's content and extension)",
    )
    group.add_argument(
        "--sign",
        choices=("minus", "plus"),
        help="minus: E = -Jss - hs, the default except for QUBOs and dimod's files; plus flips both signs",
    )
    group.add_argument("--evidence", metavar="FILE", help="UAI evidence")
    group.add_argument("--lattice", choices=LATTICES)
    group.add_argument("--size", type=size, help="unit cells, such as 64, 100x8, inf or 8xinf")
    group.add_argument("--model", choices=("ising", "potts", "clock"), help="default: ising")
    group.add_argument("--states", type=int, metavar="Q", help="the number of states of a Potts or clock model")
    group.add_argument("--open", action="store_true", help="open boundaries instead of periodic ones")
    group.add_argument("--field", type=float if many else number, metavar="H", help="a uniform field")
    group.add_argument("--couplings", choices=(*UNIFORM, *RANDOM), help="default: ferro")
    group.add_argument("--seed", type=int, help="the seed of random couplings, of a search or of samples (default: 0)")
    if has_temperature:
        either = group.add_mutually_exclusive_group()
        hint = ": a list 1.0,1.5 or a range first:last:count" if many else ""
        either.add_argument("--beta", type=numbers if many else number, help="inverse temperature" + hint)
        either.add_argument("--temperature", type=numbers if many else float, metavar="T", help="or temperature" + hint)


def _add_method(parser: argparse.ArgumentParser) -> None:
    """Add the flags that choose the method, its accuracy and the observables."""
    group = parser.add_argument_group("the method")
    group.add_argument("--method", type=method, default="auto", help=f"{', '.join(METHODS)} or MODULE:NAME")
    accuracy = group.add_mutually_exclusive_group()
    accuracy.add_argument("--chi", type=int, help="bond dimension")
    accuracy.add_argument("--tol", type=float, help="raise chi until the relative error of log Z is below this")
    group.add_argument("--max-seconds", type=float, metavar="S", help="the time to aim at (default: a minute for auto)")
    group.add_argument("--observe", default="", metavar="A,B", help="any of " + ", ".join(OBSERVABLES))
    group.add_argument(
        "--pairs",
        type=pairs,
        metavar="I:J,K:L",
        help="the sites of correlations, such as 0:1,0:9; a site is a number from 0, a name, or a cell such as 3x4",
    )


def parser() -> argparse.ArgumentParser:
    """Build the parser of the whole command line. The parsed arguments name the subcommand in their `command`."""
    top = _Parser(prog="tngraph", description="Partition functions, observables and ground states by tensor networks.")
    top.add_argument("--version", action="version", version=f"tngraph {__version__}")
    commands = top.add_subparsers(dest="command", required=True)

    solve = commands.add_parser("solve", help="log Z and observables of one model")
    _add_model(solve)
    _add_method(solve)
    solve.add_argument("--plan", action="store_true", help="only print the time and memory of an exact contraction")
    solve.add_argument(
        "--scheduler", metavar="ADDRESS", help="the Dask scheduler whose workers share an exact contraction"
    )
    solve.add_argument("--mar", metavar="FILE", help="write the marginals in UAI's MAR format")

    minimize = commands.add_parser("minimize", help="the lowest configuration, and how many there are")
    _add_model(minimize, has_temperature=False)
    minimize.add_argument(
        "-o", "--output", metavar="FILE", help="write it as text, or draw it into a .png, .svg or .pdf"
    )

    sample = commands.add_parser("sample", help="independent Boltzmann samples, into a CSV file")
    _add_model(sample)
    sample.add_argument("--samples", type=int, default=DEFAULT_SAMPLES, metavar="N", help="default: %(default)s")
    sample.add_argument("-o", "--output", required=True, metavar="FILE", help="a CSV file")

    ground = commands.add_parser(
        "ground-state", help="the ground state of the transverse-field Ising or the Heisenberg model"
    )
    ground.add_argument("--size", type=size, required=True, help="16 for a chain, 4x4 for a square lattice")
    ground.add_argument("--model", choices=("ising", "heisenberg"), default="ising", help="default: ising")
    ground.add_argument("--delta", type=float, help="the factor on Sz Sz in the Heisenberg model (default: 1)")
    ground.add_argument("--open", action="store_true", help="open boundaries instead of periodic ones")
    ground.add_argument(
        "--field", type=float, metavar="H", help="the field: along x for ising (default: 1), along z for heisenberg"
    )
    ground.add_argument("--couplings", choices=(*UNIFORM, *RANDOM), help="default: ferro for ising, else antiferro")
    ground.add_argument("--seed", type=int, default=0, help="of random couplings")
    ground.add_argument("--chi", type=int, help="bond dimension (default: 6 for a chain, 2 in 2D)")
    ground.add_argument("-o", "--output", metavar="FILE", help="save the state, or draw it into a .png, .svg or .pdf")

    draw = commands.add_parser("draw", help="a picture of the network, or a page that plays the schedule")
    _add_model(draw)
    _add_method(draw)
    draw.add_argument("-o", "--output", required=True, metavar="FILE", help=".png, .svg, .pdf or .html")

    sweep = commands.add_parser("sweep", help="many temperatures, sizes, seeds or files, into a CSV file")
    _add_model(sweep, many=True)
    _add_method(sweep)
    sweep.add_argument("--seeds", type=seeds, help="the seeds of the disorder, such as 1,5,7, or 0:100 for 0 to 99")
    sweep.add_argument(
        "--sizes",
        type=lambda text: list(map(size, text.split(","))),
        help="several sizes in place of --size, such as 8,16,32",
    )
    sweep.add_argument("--plot", metavar="FILE", help="draw the curves with their error bars into a .png, .svg or .pdf")
    where = sweep.add_mutually_exclusive_group()
    where.add_argument("--workers", type=int, help="local processes (default: one per core)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="of a Dask cluster")
    sweep.add_argument("-o", "--output", required=True, metavar="FILE", help="a CSV file; run again to resume it")

    for command in (minimize, sample):
        command.add_argument(
            "--chi", type=int, help="the bond dimension of the boundary sweep on an open plane (default: 16)"
        )
        command.add_argument("--max-seconds", type=float, metavar="S", help="the time to aim at (default: a minute)")
    for command in (solve, ground, draw, sweep):
        command.add_argument("--no-estimate", action="store_true", help="skip the extra runs that estimate the error")
    for command in commands.choices.values():
        command.add_argument(
            "--max-memory",
            metavar="4G",
            help="refuse a job that needs more memory (default: half the machine's memory)",
        )
        command.add_argument("--json", action="store_true", help="print one JSON object")
    return top
