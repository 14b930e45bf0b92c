"""Tell the formats apart."""

from ..errors import InputError, one_of
from ..models.ising import Ising
from ..models.model import Model
from .bonds import read_bonds, read_qubo, without_title
from .rows import Row, rows
from .text import PathLike, number, read_text
from .uai import read_uai

ISING_CONVENTION = {"minus": Ising.convention, "plus": "E = +sum J s s + sum h s (sign plus)"}


def _kind(found: list[Row]) -> tuple[str, int]:
    """The format, and the row that announces it. Only a title may stand before that row."""
    for i, row in enumerate(found[: len(found) - len(without_title(found)[0]) + 1]):
        words = [field.lower() for field in row.fields]
        if words[:2] == ["p", "qubo"]:
            return "qubo", i
        if words[0] in ("markov", "bayes") and all(number(word) is not None for word in words[1:]):
            return "uai", i
    return "bonds", 0


def read(path: PathLike, sign: str | None = None, evidence: PathLike | None = None) -> Model:
    """Read a bond list, a QUBO or a UAI model. The content decides which; it may be gzipped, and "-" is standard input.

    `sign` is "minus" for E = -sum J s s - sum h s, the default of a bond list, or "plus". A QUBO is minimised as
    written ("plus") by default. `evidence` is a UAI evidence file. The model's `notes` say how the file was understood.

    >>> _ = (tmp_path / "ring.txt").write_text("1 2 1.0\\n2 3 -0.5\\n3 1 2\\n")
    >>> tg.read(tmp_path / "ring.txt")
    <Ising: 3 sites>
    """
    if sign is not None:
        one_of("sign", sign, ISING_CONVENTION)
    text = read_text(path)
    found = rows(text)
    kind, start = _kind(found)
    model: Model
    notes = [f"line {row.line} is a title" for row in found[:start]]
    if evidence is not None and kind != "uai":
        raise InputError(f"evidence belongs to a UAI model, and {text.name} is not one")
    if kind == "uai":
        if sign == "plus":
            raise InputError(f"{text.name} is a UAI model, a product of tables, which has no sign convention")
        model = read_uai(text, found[start:], None if evidence is None else read_text(evidence))
        model.convention = "Z = sum of the product of the tables, each to the power beta"
        notes.append(f"{len(model.factors)} factors, {len(model.evidence)} variables observed")
    elif kind == "qubo":
        model = read_qubo(text, found[start:], sign or "plus")
        model.convention = f"E = {'-' if sign == 'minus' else '+'}sum Q x x with x = 0 or 1 (sign {sign or 'plus'})"
    else:
        model, notes = read_bonds(text, found, sign or "minus")
        model.convention = ISING_CONVENTION[sign or "minus"]
    model.notes = tuple(notes)
    return model
