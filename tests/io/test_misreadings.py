"""Files that are easily taken for another model. Each gives its own model, or is refused with the cause."""

import bz2
import gzip
import io
import itertools
import lzma
import math
import zipfile

import numpy as np
import pytest
import scipy.io
from scipy.special import logsumexp

import tngraph as tg

PAIR = math.log(4 * math.cosh(0.5))
UAI = "MARKOV 2 2 2 1 2 0 1 4 1 2 3 4"


def log_z(model):
    return tg.solve(model, 1).log_z


def qbsolv(matrix):
    rows = [f"{i} {j} {float(matrix[i, j])!r}" for i, j in np.argwhere(matrix)]
    diagonals = np.count_nonzero(np.diag(matrix))
    return "\n".join([f"p qubo 0 {len(matrix)} {diagonals} {len(rows) - diagonals}", *rows])


def enumerated(matrix):
    x = np.array(list(itertools.product([0, 1], repeat=len(matrix))))
    return x, np.array([math.fsum((np.outer(own, own) * matrix).flat) for own in x])


@pytest.mark.parametrize("penalty", [1e3, 1e9, 1e15, 1e30])
@pytest.mark.parametrize("bonds", [[(0, 1)], [(0, 1), (1, 2), (0, 2)], [(0, 1), (2, 3), (0, 2), (1, 3)]])
def test_a_penalty_does_not_hide_the_small_terms_of_a_qubo(read, bonds, penalty):
    matrix = np.diag([-0.001, -0.002, -0.0005, 0.004][: np.max(bonds) + 1])
    matrix[tuple(np.transpose(bonds))] = penalty
    model, (x, energies) = read(qbsolv(matrix)), enumerated(matrix)
    best = tg.minimize(model)
    assert best.total_energy == pytest.approx(energies.min(), abs=1e-12)
    assert (best.configuration, best.proven, best.degeneracy) == (x[energies.argmin()].tolist(), True, 1)
    result, p = tg.solve(model, 1, "energy,spins"), np.exp(-energies - logsumexp(-energies))
    assert result.log_z == pytest.approx(logsumexp(-energies), abs=1e-11)
    assert result.energy == pytest.approx(p @ energies / len(matrix), abs=1e-11)
    assert result.spins == pytest.approx(p @ (2 * x - 1), abs=1e-11)


def test_a_penalty_alone_leaves_a_count(read):
    assert log_z(read("p qubo 0 2 0 1\n0 1 1e15\n")) == pytest.approx(math.log(3), abs=1e-14)


def test_only_the_nodes_that_appear_are_variables_of_a_qubo(read):
    model = read("p qubo 0 4 2 1\n0 0 -1\n3 3 1\n0 3 2\n")
    assert model.names == [0, 3] and log_z(model) == pytest.approx(math.log(1 + math.e + math.e**-1 + math.e**-2))


@pytest.mark.parametrize(("size", "format"), [(2, "qubo"), (4, "qubo"), (3, "qubo-matrix")])
def test_every_entry_of_a_dense_qubo_counts(read, size, format):
    matrix = np.random.default_rng(size).integers(-3, 4, (size, size))
    model = read("\n".join(" ".join(map(str, row)) for row in matrix), format=format)
    assert log_z(model) == pytest.approx(logsumexp(-enumerated(matrix)[1]))


@pytest.mark.parametrize(
    ("content", "name", "format", "exact"),
    [
        ("MARKOV 1 2 1 1 0 2 1 2", "t.LG", None, math.log(math.e + math.e**2)),
        ("MARKOV 1 3 1 1 0 3 -5000 -inf -5000", "f", "lg", math.log(2) - 5000),
        ("2 3\n1 1 1\n2 2 1\n1 2 -2\n", "q.qpbo", None, math.log(1 + 2 / math.e + math.e**2)),
        ("0 0 -1\n0 1 2\n", "f.coo", "dimod-binary", math.log(2 + math.e + 1 / math.e)),
        ("0 1 1\n1 2 1\n0 2 1\n", "f", "dimod-spin", math.log(6 * math.e + 2 / math.e**3)),
        ("c1 2 3\n" + "comment\n" * 40 + "p qubo 0 1 1 0\nc0 0 5\n0 0 -1\n", "f", None, math.log(1 + math.e)),
        ("16 x 16 spin glass\nsize 16 seed 3\n1 2 0.5\n", "f", None, PAIR),
        ("sep=;\nSpin glass\nsource;target;weight\nx;y;0,5\n", "f", None, PAIR),
        ("My little glass,,\nx,y,0.5\n", "f", None, PAIR),
        ("i,j,J\n#1,3,0.7\n# a,b,1\n1,2,0.5\n", "f", None, PAIR),
        ('source,target,weight\n"#1",b,0.5\n', "f", None, PAIR),
        ("n1 n2\nn3 n4\nn4 n5\n", "f", None, math.log(32 * math.cosh(1) ** 3)),
        ("a b\nj i\nb d\n", "f", None, math.log(32 * math.cosh(1) ** 3)),
    ],
)
def test_a_file_means_what_its_tool_means(read, content, name, format, exact):
    assert log_z(read(content, name, format=format)) == pytest.approx(exact)


@pytest.mark.parametrize(
    ("content", "count"),
    [
        ("p cnf 2 1\n1 2 0\nc MUST MULTIPLY BY 1024 0\n", 3072),
        ("p cnf 2 1\n1 2 0\nc MUST MULTIPLY BY 2**10\n", 3072),
        ("p cnf 2 1\n1 2 0\nc MUST MULTIPLY BY 1/4 0\n", "0.75"),
        ("p cnf 2 1\n1 2 0\nc MUST MULTIPLY BY 0 0\n", 0),
        ("p cnf 0 0\n", 1),
        ("p cnf 0 1\n0\n", 0),
        ("p cnf 0 0\nc p show 0\nc MUST MULTIPLY BY 6 0\n", 6),
        ("c t pmc\np cnf 2 1\nc p show 2 0\nc p show 1 0\n1 2 0\n", 3),
        ("c1 2 3\ncomment\nc independent of the rest\np cnf 2 1\n1 2 0\n", 3),
        ("p cnf 1 1\nc p weight 1 0.25 0 # note\n1 0\n", "0.25"),
    ],
)
def test_a_count_follows_the_directives(read, content, count):
    assert tg.solve(read(content)).count == count


@pytest.mark.parametrize("symmetry", ["symmetric", "hermitian"])
@pytest.mark.parametrize("body", ["coordinate real {}\n2 2 2\n2 1 1\n1 2 1\n", "array real {}\n2 2\n0\n3\n0\n"])
def test_a_symmetric_matrix_has_the_entries_that_scipy_reads(read, tmp_path, body, symmetry):
    model = read("%%MatrixMarket matrix " + body.format(symmetry), "f.mtx")
    assert model.couplings.tolist() == [(scipy.io.mmread(tmp_path / "f.mtx") @ np.eye(2))[0, 1]]


@pytest.mark.parametrize(("suffix", "module"), [("gz", gzip), ("bz2", bz2), ("xz", lzma)])
def test_a_compressed_file_keeps_its_inner_extension_and_its_limits(read, suffix, module):
    packed = module.compress(b"MARKOV 1 1 1 1 0 1 7")
    assert log_z(read(packed, f"t.LG.{suffix}")) == pytest.approx(7)
    with pytest.raises(tg.InputError, match="damaged"):
        read(packed[:-9])
    with tg.memory_limit("4M"), pytest.raises(tg.LimitError, match="holds more text"):
        read(module.compress(b"1 2 1\n" * 10**5))


@pytest.mark.parametrize(
    ("content", "name", "format", "message"),
    [
        ("p cnf 2 1\nc ind 1 0 # note\n1 2 0\n", "f", None, "line 2: .*projected"),
        ("p pcnf 2 1 1\nvp 1 0\n1 2 0\n", "f", None, "projected"),
        ("p cnf 1 0\nc MUST MULTIPLY BY two or so\n", "f", None, "line 2: .*one number"),
        ("3 1 0\n4 2 0\n5 3 0\n", "t.wcnf", None, "MaxSAT"),
        ("0 0 -1\n1 1 -1\n0 1 2\n", "f", "qubo", "p qubo.*qubo-matrix"),
        ("0 1 1\n", "f", "dimod", "dimod-spin or dimod-binary"),
        ("# vartype=SPIN\n0 1 1\n", "f", "dimod-binary", "BINARY and SPIN"),
        ("x,y,0.5,ok\nsource,target,weight,note\na,b,1,ok\n", "f", None, "line 1: this could be a row"),
    ],
)
def test_a_refusal_names_its_cause(read, content, name, format, message):
    with pytest.raises(tg.InputError, match=message):
        read(content, name, format=format)


BAD_ROWS = [
    *itertools.product(
        ["", "source,target,weight\n"],
        ["x,y,", "x,y,NaN", "x,y,O.5", "x,y,0.5,more", "a;b,y,0.5", "x,,0.5", "x,y", "x,#1,0.5"],
        ["b,c,-1.25\nc,d,2\n"],
    ),
    *itertools.product(["", "i j J\n"], ["1 2 0.5 strong bond", "l 2 0.5 note", "x y 0.5"], ["2 3 1\n3 4 1\n"]),
    ("source,target,weight\n", "#1,b,0.5", "b,c,-1.25\nc,d,2\n"),
    ("source,target,weight\n", "#1,b,0.5", "1,2,-1.25\n2,3,2\n"),
    ("source,target,weight,note\n", "#1,b,0.5,ok", "b,c,-1.25,ok\nc,d,2,ok\n"),
    *itertools.product(["", "3\n", "i,j,J\n"], ["1,NaN,NaN"], ["1,2,-1.25\n2,3,2\n"]),
    ("3\n", "x,y,", "1,2,-1.25\n2,3,2\n"),
    ("# vartype=SPIN\n", "1 2 0.5 strong bond", "2 3 1\n"),
]


@pytest.mark.parametrize(("top", "row", "rest"), BAD_ROWS)
def test_a_bad_row_is_refused_at_the_top_as_it_is_further_down(read, top, row, rest):
    for content in (f"{top}{row}\n{rest}", f"{top}{rest}{row}\n{rest}"):
        with pytest.raises(tg.InputError, match="line"):
            read(content)


def test_two_samples_of_evidence_are_not_taken_for_two_observations(read, tmp_path):
    for samples in ("2\n1 0 0\n0\n", "2\n0\n1 0 0\n", "2\n1\n0 0\n0\n"):
        (tmp_path / "evid").write_text(samples)
        with pytest.raises(tg.InputError, match="several samples"):
            read(UAI, evidence=tmp_path / "evid")
    for observations in ("2\n1 1\n0 1\n", "2\n1 1 0 1\n", "2 1 1 0 1\n", "2\n1\n1\n0\n1\n"):
        (tmp_path / "evid").write_text(observations)
        assert log_z(read(UAI, evidence=tmp_path / "evid")) == pytest.approx(math.log(4))


@pytest.mark.parametrize(("name", "member"), [("f.xlsx", "xl/workbook.xml"), ("f.zip", "bonds.txt")])
def test_a_sound_archive_is_not_called_damaged(read, name, member):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr(member, "1 2 1\n")
    with pytest.raises(tg.InputError, match="save the sheet as CSV, or unpack"):
        read(file.getvalue(), name)


def test_the_note_on_ignored_attributes_names_the_first_in_the_alphabet(read):
    model = read(f"0 1 {dict.fromkeys('zyxtsrqponmlkihgfedcba', 1)}\n")
    assert "the attributes a, b, c, d, e, f, g, h are ignored" in model.notes


@pytest.mark.parametrize("pack", [bz2.compress, lzma.compress, gzip.compress])
def test_every_stream_of_a_compressed_file_is_read_or_the_file_is_refused(read, pack):
    first, second = pack(b"0 1 0.5\n"), pack(b"1 2 -1.25\n" + b"# a comment\n" * 20000 + b"2 3 2\n")
    assert read(first + bytes(4) + second).couplings.tolist() == [0.5, -1.25, 2]
    for rest in (second[:20] + bytes(9) + second[29:], second[:-9], b"1 2 -1.25\n"):
        with pytest.raises(tg.InputError, match="damaged"):
            read(first + rest)


@pytest.mark.parametrize("weight", ["1/2", "np.float64(0.5)", "(1+0j)", "TRUE", "?"])
def test_a_first_bond_with_an_odd_weight_is_no_title(read, weight):
    with pytest.raises(tg.InputError, match="line 1"):
        read(f"x,y,{weight}\na,b,0.5\nb,c,-1.25\nc,d,2\n")


def test_a_percentage_is_not_read_as_a_number_and_a_comment(read):
    with pytest.raises(tg.InputError, match="5%"):
        read("1 2 5%\n2 3 10%\n")
    assert read("1 2 5 % strong\n").couplings.tolist() == [5]
