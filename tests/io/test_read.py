import gzip
import io
import itertools
import math

import numpy as np
import pytest
from answers import enumerated

import tngraph as tg

CLEAN = "1 2 0.5\n2 3 -1.25\n3 1 2.0\n2 2 0.001\n"
BONDS, COUPLINGS, FIELDS = np.array([(0, 1), (1, 2), (2, 0)]), np.array([0.5, -1.25, 2.0]), np.array([0, 0.001, 0])
QUBO = "c a comment\np qubo 0 3 2 2\n0 0 1.5\n2 2 -2\n0 1 -1\n1 2 0.75\n"
UAI = "MARKOV\n3\n2 2 3\n2\n1 0\n2 1 2\n\n2\n0.4 0.6\n\n6\n1 2 3\n0 5 6.5\n"


def log_z(model):
    return tg.log_partition(model.network(1.0)).log_z


AS_SAVED = {
    "clean": CLEAN,
    "header n": "3\n" + CLEAN,
    "header n m": "3 4\n" + CLEAN,
    "header without the fields": "3 3\n" + CLEAN,
    "zero-based": "0 1 0.5\n1 2 -1.25\n2 0 2.0\n1 1 0.001",
    "comments": "# glass\nc 1 2 3\n% more\n" + CLEAN.replace("\n", " # why\n"),
    "repeated bonds": CLEAN.replace("1 2 0.5", "1 2 0.75\n2 1 -0.25"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without its mark": CLEAN.encode("utf-16-be"),
    "latin-1 comment": ("# réseau\n" + CLEAN).encode("latin-1"),
    "gzip": gzip.compress(CLEAN.encode()),
    "tabs": CLEAN.replace(" ", "\t"),
    "commas": CLEAN.replace(" ", ", "),
    "semicolons and decimal commas": CLEAN.replace(" ", ";").replace(".", ","),
    "quotes": "".join('"' + line.replace(" ", '","') + '"\n' for line in CLEAN.splitlines()),
    "title and column names": "My 3 spin glass\ni,j,J\n" + CLEAN.replace(" ", ","),
    "empty rows": "\n" + CLEAN.replace(" ", ",").replace("\n", "\n,,\n\n"),
    "unicode minus": CLEAN.replace("-", "\u2212"),
    "fortran": CLEAN.replace("0.001", "1.0D-3"),
    "indices as floats": CLEAN.replace("1 2 ", "1.0 2.000e+00 "),
}


@pytest.mark.parametrize("content", AS_SAVED.values(), ids=AS_SAVED)
def test_a_bond_list_as_people_save_it_gives_the_clean_result(read, content):
    assert log_z(read(content)) == pytest.approx(enumerated(BONDS, COUPLINGS, FIELDS, 1)[3], rel=1e-13)


def test_the_plus_sign_flips_both_terms(read):
    result = tg.solve(read(CLEAN, sign="plus"), 1, "spins")
    spins, _, p, exact = enumerated(BONDS, -COUPLINGS, -FIELDS, 1)
    assert (result.log_z, *result.spins) == pytest.approx((exact, *p @ spins))


def test_spins_without_a_bond_count(read):
    model = read("5\n" + CLEAN)
    assert log_z(model) == pytest.approx(log_z(read(CLEAN)) + math.log(4))
    assert "2 spins have no bond" in model.notes


def test_standard_input(monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(CLEAN.encode()))))
    assert tg.read("-").couplings.tolist() == COUPLINGS.tolist()


def test_a_qubo_is_minimised_over_zeros_and_ones(read):
    x = np.array(list(itertools.product([0, 1], repeat=3)))
    energies = 1.5 * x[:, 0] - 2 * x[:, 2] - x[:, 0] * x[:, 1] + 0.75 * x[:, 1] * x[:, 2]
    p = np.exp(-energies) / np.exp(-energies).sum()
    result = tg.solve(read(QUBO), 1, "energy,marginals")
    assert (result.log_z, result.energy) == pytest.approx((np.log(np.exp(-energies).sum()), p @ energies / 3))
    assert [own[1] for own in result.marginals] == pytest.approx(p @ x)


@pytest.mark.parametrize("kind", ["MARKOV", "BAYES"])
@pytest.mark.parametrize(("evidence", "z"), [("0", 17.5), ("1 2 1", 7), ("1\n1 2 1\n", 7), ("2 0 1 1 0", 3.6)])
def test_uai_with_both_layouts_of_evidence(read, tmp_path, kind, evidence, z):
    (tmp_path / "evid").write_text(evidence)
    assert log_z(read(UAI.replace("MARKOV", kind), evidence=tmp_path / "evid")) == pytest.approx(math.log(z))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "holds no bond"),
        (CLEAN + "4 5\n", "line 5: expected a bond"),
        (CLEAN + "the end\n", "line 5"),
        ("1 2 O.5\n" + CLEAN, "line 1: the coupling"),
        ("1 2 nan\n" + CLEAN, "line 1: the coupling must be a finite number"),
        (CLEAN + "1.5 2 1\n", "line 5: a site"),
        (CLEAN + "-1 2 1\n", "line 5: a site"),
        ("3 9\n" + CLEAN, "line 1: the header announces 9 bonds"),
        ("2\n" + CLEAN, "line 3: site 3 is out of range"),
        ("1 2 1,250\n2 3 0.5\n", "line 1: .* decimals or thousands"),
        ("1000000000000\n" + CLEAN, "would need .* would fit"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-6], "damaged gzip"),
        (b"\x89PNG\r\n\x1a\n\0\0", "not a text file"),
        (QUBO.replace("2 2\n0", "2 5\n0"), "line 2: the header announces"),
        (UAI[:-5], "the file ends where"),
        (UAI + "7\n", "line 14: '7' follows the last table"),
        (UAI.replace("0.4", "-0.4"), "line 9: .* negative"),
    ],
)
def test_a_bad_file_is_refused_with_its_line_and_cause(read, content, message):
    with pytest.raises(tg.Error, match=message):
        read(content)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(tg.InputError, match="cannot read .*absent.txt"):
        tg.read(tmp_path / "absent.txt")


def test_a_file_that_unpacks_past_the_limit_is_refused(read):
    with tg.memory_limit("40M"), pytest.raises(tg.LimitError, match="holds more text"):
        read(gzip.compress(b"1 2 1\n" * 10**6))
