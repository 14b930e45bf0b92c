"""Decide whether the rows in an existing CSV file belong to the sweep that is about to resume it.

The `settings` column of a row holds "s" and a digest of the sweep's options. A digest of the row's model follows,
unless the model came from a file. With a user's own method, the column ends in a *stamp*, which names the edition of
tngraph and Python that computed the method's fingerprint. The check has these steps:

1. Accept the rows that have this sweep's digest of the options.
2. Accept rows with another edition's stamp, if solving one of them again gives the same result.
3. Accept rows of the first release, if they have its single digest of these options and this source.
4. Refuse the file if any other row is left.
5. Check that the input files or the models of the rows from steps 1 and 2 have not changed.
"""

import math
import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..errors import InputError, collected
from ..io.files import protected
from ..linalg.decompose import SAME_NUMBER
from . import identity
from .job import Job, model_of, work
from .table import Row, Table

ADVICE = "write to another file"

# The options of a sweep, in the form in which they are hashed: the keyword arguments of `solve`, the sign convention of
# the input files, and the hash of the UAI evidence file.
Options = tuple[dict[str, Any], str | None, str]


def settings_digest(options: Options, source: object = None) -> str:
    """Return "s" and a hash of the sweep's options, with which the `settings` column of each CSV row starts.

    `source` describes the models. It is given only to reproduce the hashes that tngraph's first release wrote.
    """
    return "s" + identity.digest(*options, source)


def _check_files(path: Path, rows: list[Row], files: dict[str, identity.File]) -> None:
    """Raise an InputError if a row of the sweep file at `path` came from an input file that has changed since.

    `files` has the present digest of each input. A row passes if its input is unreadable or no longer in the sweep.
    """
    digests = {protected(name): (file.digest, *file.other_digests) for name, file in files.items() if file.digest}
    for row in rows:
        if (known := digests.get(protected(row["file"]))) and row["file_hash"][1:] not in known:
            cause = f"{row['file']} has changed since {path} was made, or was read as another format"
            raise InputError(f"{cause}; {ADVICE}")


def _check_models(path: Path, rows: list[Row], source: Any) -> None:
    """Build each seed's model again, and raise an InputError unless it has the digests that the seed's rows hold.

    `path` names the sweep file in the message.
    """
    groups: dict[tuple[Any, Any], list[Row]] = {}
    for row in rows:
        groups.setdefault((row.get("size"), row["seed"]), []).append(row)
    for (size, seed), own in groups.items():
        try:
            with collected():
                found = identity.of_model(model_of(source, size, seed), [1 / row["temperature"] for row in own])
        except Exception as error:  # the source is the user's code, which may raise anything
            cause = f"{path} has rows for seed {seed}, for which the source now fails"
            raise InputError(f"{cause} with {type(error).__name__}: {error}; {ADVICE}") from None
        if found != [row["settings"][1 + identity.LENGTH :][: identity.LENGTH] for row in own]:
            which = "" if seed is None else f" for seed {seed}"
            raise InputError(f"{path} was made with other settings: its model{which} differs; {ADVICE}")


def _solved_again(row: Row, job: Job) -> Row:
    """Solve a row's job once more, for ln Z and its error alone."""
    options: dict[str, Any] = job.options | {"observe": [], "pairs": None, "estimate": True}
    return work(replace(job, size=row.get("size"), seed=row["seed"], temperature=row["temperature"], options=options))


def _agree(row: Row, again: Row, slack: float) -> bool:
    """Say whether two rows have the same ln Z, up to rounding or to an absolute `slack`."""
    key = "log_z_per_site" if row["log_z"] is None else "log_z"
    return again.get(key) is not None and math.isclose(row[key], again[key], rel_tol=SAME_NUMBER, abs_tol=slack)


def _has_same_method(rows: list[Row], jobs: dict[str, Job]) -> bool:
    """Say whether rows from another version of tngraph or Python were computed with the user's present method.

    The rows hold a hash of the method's code, which only that version can reproduce. So the row with the largest
    truncation error, or else the largest estimated error, is solved again, and its ln Z must come out the same. A
    built-in schedule may have changed a little between versions. So if the method is a single schedule with no chi to
    vary, and the truncation errors of both runs agree to within a factor of 3, their ln Z may differ by the larger of
    these errors.

    `jobs` holds one job for each input file, keyed by the file's name as `protected` escapes it for the CSV file. The
    key is empty if the models do not come from files.
    """

    def discarded(row: Row) -> float:
        """Return the total truncation error that a row's warning reports, or 0 if it has no such warning."""
        found = re.search(r"no second chi to compare with\. It discarded (\S+) in all", row.get("warnings", ""))
        return float(found[1]) if found else 0.0

    known = [(row, job) for row in rows if not row["failure"] and (job := jobs.get(protected(row.get("file", ""))))]
    if not known:
        return all(row["failure"] for row in rows)
    row, job = max(known, key=lambda pair: discarded(pair[0]) or pair[0]["error"] or 0)
    again = _solved_again(row, job)
    less, more = sorted(map(discarded, (row, again)))
    slack = more if more <= 3 * less else 0.0
    return (row["method"], row["chi"]) == (again.get("method"), again.get("chi")) and _agree(row, again, slack)


def _has_same_first_release_source(rows: list[Row], job: Job, spellings: list[Options]) -> bool:
    """Say whether tngraph's first release wrote these rows, for this job's source of models and the same options.

    `spellings` has both forms in which the options may have been hashed: with NumPy's numbers turned into Python's,
    and unchanged. That release had one hash for the options and the whole source. Where the hash may not tell this
    source from others, the last finished row is solved again, and must agree within twice the estimated error.
    """
    with collected():
        described, is_trusted = identity.of_first_release_source(job.source)
    if not {row["settings"] for row in rows} <= {settings_digest(options, described) for options in spellings}:
        return False
    finished = [row for row in rows if not row["failure"]]
    if is_trusted or not finished:
        return True
    again = _solved_again(finished[-1], job)
    return _agree(finished[-1], again, 2 * (again.get("error") or 0))


def check_rows(
    rows: list[Row],
    table: Table,
    jobs: Iterable[Job],
    files: dict[str, identity.File],
    spellings: list[Options],
    stamp: str,
) -> None:
    """Raise an InputError unless all the `rows` found in `table` belong to the sweep that consists of `jobs`.

    `files` has the digests of the sweep's input files, if there are any. `spellings` has the forms in which the sweep's
    options may have been hashed: converted to Python's own types, and as given. `stamp` ends the `settings` column of
    the sweep's new rows. With a user's own method it identifies the versions of tngraph and Python, and with a method
    given by name it is empty.
    """
    job_of_file = {protected(job.file): job for job in jobs}
    by_digest: dict[str, list[Row]] = {}
    for row in rows:
        by_digest.setdefault(row["settings"][: 1 + identity.LENGTH], []).append(row)
    accepted = [row for options in spellings for row in by_digest.pop(settings_digest(options), [])]
    for group in by_digest.values():
        if not group[0]["settings"].endswith(stamp) and _has_same_method(group, job_of_file):
            accepted += group
        elif files or not _has_same_first_release_source(group, job_of_file[""], spellings):
            raise table.foreign()
    finished = [row for row in accepted if not row["failure"]]
    if files:
        _check_files(table.path, finished, files)
    else:
        _check_models(table.path, finished, job_of_file[""].source)
