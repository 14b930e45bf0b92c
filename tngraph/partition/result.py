"""The class `Result`, and how answers are printed as text and as JSON."""

import decimal
import math
import numbers
import sys
from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass, field, fields
from typing import Any

from ..linalg.decompose import ROUNDING
from ..rewrite.trace import Trace
from ..tables import MOST_SHOWN, html_table, text_table

# A printed number without an error bar has this many significant digits, and an entry of a list has half as many.
MOST_DIGITS = 13
# If rounding makes an exact entropy or specific heat uncertain by more than this, it gets an error bar and a warning.
# A finite difference without an error bar is printed as if it had this error, or this relative error if it is above 1.
NOISY = 1e-5
# These observables are finite differences even if nothing is truncated, so their last digits are noise.
FINITE_DIFFERENCES = ("specific_heat", "susceptibility")


def jsonable(value: Any) -> Any:
    """Convert a value for JSON: a complex number becomes [real, imaginary], and infinity and NaN become null."""
    if isinstance(value, complex):
        return [value.real, value.imag]
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    if isinstance(value, dict):
        return {key: jsonable(item) for key, item in value.items()}
    return None if isinstance(value, float) and not math.isfinite(value) else value


def plain_name(name: Any) -> Any:
    """Convert the name of a site for JSON. Integers stay, tuples become lists, and anything else becomes text."""
    if isinstance(name, tuple):
        return list(map(plain_name, name))
    return int(name) if isinstance(name, numbers.Integral) else str(name)


def _listed(first: list[str], count: int) -> str:
    """Join the `first` entries of a list with commas, and add the `count` of all its entries if some are left out."""
    return ", ".join(first) + (f", ... ({count} in all)" if count > len(first) else "")


def rounded(value: Any, error: float | None, most: int = MOST_DIGITS) -> str:
    """Format a number or the start of a list, with no digit beyond the second digit of its error bar.

    Without an error bar, a number gets `most` significant digits.

    >>> rounded(998305817.5096, 4.6e3), rounded(-0.5, 0.0123), rounded([0.26, 3e-5], 0.2)
    ('9.983058e+08', '-0.500', '0.26, 0')
    """
    if isinstance(value, list):
        entries = [(rounded(item, error, MOST_DIGITS // 2), isinstance(item, list)) for item in value[:MOST_SHOWN]]
        return _listed([f"[{text}]" if is_list else text for text, is_list in entries], len(value))
    if isinstance(value, complex):
        return f"{rounded(value.real, error, most)}+{rounded(value.imag, error, most)}j".replace("+-", "-")
    if not isinstance(value, float) or not (error and value and math.isfinite(value)):
        return f"{value:.{most}g}" if isinstance(value, float) else str(value)
    # An infinite error supports no digit, but the first two still tell the size of the value.
    last = decimal.Decimal(f"{error if math.isfinite(error) else value:.1e}").adjusted() - 1
    kept = round(float(value), -last)
    digits = decimal.Decimal(repr(kept)).adjusted() - last + 1
    digits = min(digits, sys.float_info.dig + 1)  # a double has no more
    return f"{kept:#.{digits}g}".replace(".e", "e").rstrip(".") if kept else "0"


def shown(value: Any, error: float | None = None, name: str = "") -> str:
    """Format a number or the start of a list for a table, followed by its error bar if it has one.

    `name` is that of the observable, if the value is one.
    """
    if error is None:
        return rounded(value, NOISY * max(1, abs(value)) if name in FINITE_DIFFERENCES else None)
    return f"{rounded(value, error)} +/- {error:.1e}"


class Report(ABC):
    """The base class of answers that print as a table of two columns, in a terminal or in Jupyter."""

    @abstractmethod
    def report_rows(self) -> list[tuple[str, str]]:
        """Return the rows of the table, each a label and its text."""

    def __repr__(self) -> str:
        return text_table(self.report_rows())

    def _repr_html_(self) -> str:
        return html_table(self.report_rows())


@dataclass(repr=False)
class Result(Report):
    """The answer of `log_partition` or `solve`. Its attributes are also the keys of the command line's JSON.

    Attributes
    ----------
    log_z : float
        ln |Z|. On an infinite lattice it is None, as `sites` is.
    sign : complex
        Z / |Z|, or 0 if Z is zero.
    error : float or None
        The estimated absolute error of `log_z`, or on an infinite lattice that of `log_z_per_site`.
    sites, log_z_per_site, free_energy
        The number of sites, ln Z per site, and the free energy per site. They are None if the network records no sites.
    method, chi, seconds, trace
        The method that ran, its bond dimension, the time of the whole call, and the steps of the main run.
    exact : bool
        Whether nothing was truncated.
    warnings, notes : list of str
        The reasons to distrust the answer, and remarks, such as how the input was read.
    energy, magnetization, spins
        These and all other observables have their values if `solve` was asked for them, and are None otherwise.
    central_charge, scaling_dimensions, conformal_spins, charges
        The results of the observable "cft".
    observable_errors : dict or None
        The estimated absolute error of each observable, by name.
    count : int, str or None
        Z itself, for a model that counts configurations.

    Examples
    --------
    >>> result = tg.solve(tg.models.Ising(tg.lattices.square(2)), beta=0.0)
    >>> result.method, result.sign, round(float(np.exp(result.log_z)))
    ('exact', 1, 16)
    """

    log_z: float
    sign: complex
    error: float | None
    sites: int | None
    log_z_per_site: float | None
    free_energy: float | None
    method: str
    chi: int | None
    seconds: float
    warnings: list[str]
    energy: float | None = None
    entropy: float | None = None
    specific_heat: float | None = None
    magnetization: float | None = None
    susceptibility: float | None = None
    overlap: float | None = None
    spins: list[float] | None = None
    marginals: list[list[float]] | None = None
    bond_energies: list[float] | None = None
    correlations: list[float] | None = None
    pairs: list[list[Any]] | None = None
    central_charge: float | None = None
    scaling_dimensions: list[float] | None = None
    critical_temperature: float | None = None
    observable_errors: dict[str, float] | None = None
    trace: Trace = field(default_factory=Trace, compare=False)
    exact: bool = False
    notes: list[str] = field(default_factory=list)
    names: list[Hashable] | None = None
    count: int | str | None = None
    correlation_length: float | None = None
    magnetization_squared: float | None = None
    binder: float | None = None
    conformal_spins: list[float] | None = None
    charges: list[int] | None = None

    def _observed(self) -> dict[str, Any]:
        """Return the optional attributes that have been set, such as the observables, by name."""
        optional = {f.name: getattr(self, f.name) for f in fields(self) if f.default is None}
        return {name: value for name, value in optional.items() if value is not None}

    def to_dict(self) -> dict[str, Any]:
        """Return the result as plain data.

        Returns
        -------
        dict
            What `--json` prints. An observable is a key only if it was asked for.
        """
        always = {f.name: getattr(self, f.name) for f in fields(self) if f.default is not None and f.name != "trace"}
        names = {} if self.names is None else {"names": list(map(plain_name, self.names))}
        return jsonable(always | self._observed() | names)  # type: ignore[no-any-return]

    def report_rows(self) -> list[tuple[str, str]]:
        label, value = ("log Z per site", self.log_z_per_site) if self.log_z is None else ("log Z", self.log_z)
        rows = [(label, shown(value, self.error))]
        # ln Z per site and the free energy are multiples of that value, so they have the same relative error.
        relative = self.error and value and self.error / abs(value)
        if self.sign != 1:
            # A phase is as uncertain as ln Z, but must not be rounded to 0 even if that error is large.
            rows.append(("sign of Z", rounded(self.sign, min(self.error or 0, 1) if self.sign.imag else None)))
        if self.sites is not None:
            rows.append(("sites", str(self.sites)))
        for label, multiple in (
            ("log Z per site", self.sites and self.log_z_per_site),
            ("free energy", self.free_energy),
        ):
            if multiple is not None:
                rows.append((label, rounded(multiple, relative and relative * abs(multiple))))
        observed = self._observed()
        errors = observed.pop("observable_errors", {})
        if (count := observed.pop("count", None)) is not None:
            rows.insert(0, ("count", str(count) if isinstance(count, int) else f"about {count}"))
        if (names := observed.pop("names", None)) is not None:
            rows.append(("site names", _listed([str(name) for name in names[:MOST_SHOWN]], len(names))))
            # Sites that are named by numbers keep the numbering in which the user has given the pairs.
            if self.pairs and not isinstance(names[0], int):
                observed["pairs"] = [[names[i] for i in pair] for pair in self.pairs]
        rows += [(name.replace("_", " "), shown(value, errors.get(name), name)) for name, value in observed.items()]
        if self.chi is not None:
            rows.append(("method", f"{self.method}, chi = {self.chi}"))
        # A result that is inexact and has no steps comes from contracting a network that an earlier run had truncated.
        # Its method is not shown, since "exact" would mislead.
        elif self.exact or self.trace:
            rows.append(("method", self.method))
        rows.append(("truncated", "nothing" if self.exact else "yes"))
        return [*rows, ("seconds", f"{self.seconds:.2f}"), *(("warning", w) for w in self.warnings)]


def count_of(result: Result, is_whole: bool) -> int | str | None:
    """Return Z itself, and not its log: as text with its certain digits, or as an integer if every digit is certain.

    `is_whole` says that Z counts configurations, and so must be an integer. Return None if no digit is certain.
    """
    if (result.error or 0) > 0.5:
        return None
    if not result.sign:
        return 0 if result.exact else "0"
    context = decimal.Context(Emax=decimal.MAX_EMAX, Emin=decimal.MIN_EMIN, traps=[])
    value = context.exp(decimal.Decimal(result.log_z))
    error = ROUNDING * max(abs(result.log_z), 1) if result.exact else result.error or 1.0
    if is_whole and result.exact and float(value) * error < 0.25:
        return round(value)
    context.prec = int(min(MOST_DIGITS, max(1.0, -math.log10(error))))
    return f"{context.normalize(value):g}"
