"""The files of neighbouring tools."""

import gzip
import io
import itertools
import math

import networkx as nx
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from answers import enumerated

import tngraph as tg

PAIR = math.log(4 * math.cosh(0.5))
MARKET = "%%MatrixMarket matrix coordinate real symmetric\n3 3 2\n2 1 1.0\n3 2 -0.5\n"
FILES = {  # content, name, ln Z at beta = 1, and a part of the notes
    "cnf": ("p cnf 3 2\n1 2 0\n2 3 0\n", "f", math.log(5), "CNF"),
    "dimod binary": ("# vartype=BINARY\n0 0 -1.0\n0 1 2.0\n", "f", math.log(2 + math.e + 1 / math.e), "BINARY"),
    "dimod spin": ("# vartype=SPIN\n0 1 1\n1 2 1\n0 2 1\n", "f", 2.7978461209, "SPIN"),
    "dimod labels": ("# vartype=SPIN\n4 9 0.5\n", "f", PAIR, "2 labels"),
    "matrixmarket": (MARKET, "f", 2.6333368791, "MatrixMarket"),
    "biqmac": ("2 3\n1 1 -3\n1 2 1\n2 2 -2\n", "f.sparse", math.log(1 + 2 * math.e**3 + math.e**2), "Biq Mac"),
    "no weights": ("0 1\n1 2\n2 0\n", "f", 3.7466376303, "every J is 1"),
    "no weights, a header": ("3 3\n1 2\n2 3\n3 1\n", "f", 3.7466376303, "line 1 is a header"),
    "no weights, both ways": ("0 1\n1 0\n1 2\n2 1\n2 0\n0 2\n", "f", 3.7466376303, "counted once"),
    "a spreadsheet's header": ("i,j,J\n2,1,\n1,2,0.5\n", "f", PAIR, "line 2 is a header"),
    "names": ("a b 0.5\n", "f", PAIR, "2 sites with names"),
    "names, no weights": ("a b\nb c\nc a\n", "f", 3.7466376303, "every J is 1"),
    "names that look alike": ("Al al 0.5\n", "f", PAIR, "look alike"),
    "a separator at the end": ("J,i,j,\n0.5,1,2,\n", "f", PAIR, "i, j, J are read"),
    "a prime": ("A A' 0.5\n", "f", PAIR, "2 sites with names"),
    "a row called c": (",b,c\nb,0,0.5\nc,0.5,0\n", "f", PAIR, "names the sites"),
    "numbered rows and columns": (",0,1\n0,0,0.5\n1,0.5,0\n", "f", PAIR, "names the sites"),
    "numbered columns": ("0,1,2,3\n0,0.5,0,0\n0.5,0,0,0\n0,0,0,0.5\n0,0,0.5,0\n", "f", 2 * PAIR, "numbers the columns"),
    "R's table": ('"i" "j" "J"\n"1" 1 2 0.5\n"2" 3 4 0.5\n', "f", 2 * PAIR, "i, j, J are read"),
    "a site called c": ("c d 0.5\n", "f", PAIR, "2 sites with names"),
    "letters are no header": ("a b\nc d\nd e\n", "f", math.log(32 * math.cosh(1) ** 3), "5 sites with names"),
    "names below a header": ("source target weight\nx y 0.5\n", "f", PAIR, "names the columns"),
    "networkx": ("0 1 {'weight': 0.5}\n", "f", PAIR, "edge list"),
    "columns in another order": ("J,i,j\n0.5,1,2\n", "f", PAIR, "i, j, J are read"),
    "a further column": ("i,j,J,note\n1,2,0.5,ok\n", "f", PAIR, "i, j, J are read"),
    "pandas' index": (",source,target,weight\n0,x,y,0.5\n", "f", PAIR, "source, target, weight are read"),
    "past a double": ("1 2 76727\n2 3 -102376\n", "f", 179103 + math.log(2), "bond list"),
    "qubo": ("p qubo 0 2 2 1\nc the nodes, then couplers\n0 0 -1\n1 1 -1\nc-----\n0 1 3\n", "f", 1.9175757956, "QUBO"),
    "matrix": ("0 0.5 0 0\n0.5 0 0 0\n0 0 0 0.5\n0 0 0.5 0\n", "f", 2 * PAIR, "symmetric"),
    "small matrix": ("0 0.5\n0.5 0\n", "f", PAIR, "matrix"),
    "pandas' matrix": (",x,y\nx,0,0.5\ny,0.5,0\n", "f", PAIR, "names the sites"),
}


def log_z(model):
    return tg.solve(model, 1).log_z


@pytest.mark.parametrize(("content", "name", "exact", "note"), FILES.values(), ids=FILES)
def test_a_file_gives_its_own_model_and_says_how(read, content, name, exact, note):
    result = tg.solve(read(content, name), 1)
    assert result.log_z == pytest.approx(exact, abs=1e-9) and note in "; ".join(result.notes)


def _separated(content, mark):
    def line(text):
        return text if text.startswith(("#", "%")) or "{" in text else text.replace(",", " ").replace(" ", mark)

    return "\n".join(map(line, content.split("\n")))


SAVED = {
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "no last line end": lambda text: text.rstrip("\n"),
    "empty lines": lambda text: "\n" + text.replace("\n", "\n\n"),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "unicode minus": lambda text: text.replace(" -", " \u2212"),
    "tabs": lambda text: _separated(text, "\t"),
    "commas": lambda text: _separated(text, ","),
    "semicolons, decimal commas": lambda text: text if "{" in text else _separated(text, ";").replace(".", ","),
}


@pytest.mark.parametrize("saved", SAVED.values(), ids=SAVED)
def test_every_format_is_read_as_people_save_it(read, saved):
    found = {key: log_z(read(saved(content), name)) for key, (content, name, _, _) in FILES.items()}
    assert found == pytest.approx({key: exact for key, (_, _, exact, _) in FILES.items()}, abs=1e-9)


def test_a_small_matrix_is_ambiguous_until_the_format_is_named(read):
    content = "0,1,2\n1,0,3\n2,3,0\n"
    with pytest.raises(tg.InputError, match="--format matrix.* or .*--format bonds"):
        read(content)
    assert log_z(read(content, format="matrix")) == pytest.approx(6.6960027144)
    assert log_z(read(content, format="bonds")) == pytest.approx(math.log(16 * math.cosh(5)))


@pytest.mark.parametrize(
    ("content", "name", "message"),
    [
        ("i,j,J\n1,2,\n2,3,1\n3,1,1\n3,4,1\n", "f", "line 2: the cell for the coupling is empty"),
        ("i,j,J\n1,2,\n", "f", "line 2: the cell for the coupling is empty"),
        ("J,i,j\n,1,2\n", "f", "line 2: the cell for the coupling is empty"),
        ("a,b,\nb,c,1\n", "f", "line 1: the cell for the coupling is empty"),
        ("a b 1\nc d\nb d 1\n", "f", "line 2: expected an edge"),
        ("a b 1\nb d O.5\n", "f", "line 2: the coupling"),
        ("J,i,j\n1,1,2\n#DIV/0!,2,3\n", "f", "line 3: a spreadsheet left #DIV/0!"),
        (",.5,2,0\n.5,0,1,0\n2,1,0,1\n0,0,1,0\n", "f", "line 1"),
        ("0 1 0 0\n1 0 l 0\n0 1 0 1\n0 0 1 0\n", "f", "line 2: an entry"),
        ("0,1,2\n0,1,0.5\n", "f", "a bond .* or pandas' names"),
        ("color,i,j,J\nred,1,2,1\n#00f,3,4,2\n", "f", "line 3: this could be a row or a comment"),
        ("i,j,x,y\n1,2,3,4\n", "f", "could be any of"),
        ("i,j,J,h\n1,2,3,4\n", "f", "seems to hold fields"),
        ("1 2 3 4\n5 6 7 8\n", "f", "not a square matrix"),
        ("0 1 0 0\n2 0 0 0\n0 0 0 0\n0 0 0 0\n", "f", r"\[0, 1\] and \[1, 0\].* differ"),
        ("0 0 1\n0 1 2\n", "f.coo", "dimod.* lacks its header.* or .*--format bonds"),
        ("1 2 0\n2 3 0\n", "f.cnf", "CNF.* lacks its header.* or .*--format bonds"),
        ("# vartype=INTEGER\n0 1 1\n", "f", "vartype INTEGER"),
        (MARKET.replace("real", "complex"), "f", "real and symmetric"),
        (MARKET.replace("3 3 2", "3 3 3"), "f", "3 entries are announced"),
        (MARKET.replace("3 3 2", "3 4 2"), "f", "square"),
        ("p edge 3 2\n1 2 1\n2 3 1\n", "f", "line 1: .* announces another of the DIMACS formats"),
        ("p wcnf 2 1\n1 2 0\n", "f", "line 1: .* announces"),
        ("*Vertices 3\n*Edges\n1 2 1\n", "f", "Pajek"),
        ("c t pmc\np cnf 2 1\n1 2 0\n", "f", "projected"),
        ("p cnf 2 1\nc p show 1 0\n1 2 0\n", "f", "projected"),
        ("p cnf 2 1\nc ind 1 0\n1 2 0\n", "f", "projected"),
        ("p cnf 2 1\nw 1 0.3\n1 2 0\n", "f", "c p weight"),
        ("p cnf 2 2\n1 2 0\n", "f", "announces 2 clauses"),
        ("p cnf 2 1\n1 3 0\n", "f", "line 2: a literal"),
    ],
)
def test_what_cannot_be_read_rightly_is_refused(read, content, name, message):
    with pytest.raises(tg.InputError, match=message):
        read(content, name)


def test_as_an_edge_list_only_the_sites_that_appear_count(read):
    model = read("source,target,weight\n10,30,0.5\n", format="edges")
    assert model.names == [10, 30] and log_z(model) == pytest.approx(PAIR)
    with pytest.warns(tg.AccuracyWarning, match=r"start with \[\[10, 30\]\]"):
        tg.solve(model, 1, "correlations", pairs=[(0, 1)])


def test_an_unknown_format_is_refused(read):
    with pytest.raises(tg.InputError, match="format must be one of"):
        read("1 2 1\n", format="csv")


def _dimod(vartype):
    def write(path, matrix):
        dimod = pytest.importorskip("dimod")
        from dimod.serialization import coo

        model = dimod.BQM(-np.diag(matrix), -np.triu(matrix, 1), 0.0, "SPIN").change_vartype(vartype)
        with open(path, "w") as file:
            coo.dump(model, file, vartype_header=True)
        return -model.offset  # which the file lacks

    return write


def _graph(matrix, name=int):
    """With NumPy's numbers as weights, and the fields as loops."""
    graph = nx.Graph()
    graph.add_edges_from((name(i), name(j), {"weight": matrix[i, j]}) for i, j in np.argwhere(matrix).tolist())
    return graph


def _npz(kind):
    return "f.npz", lambda path, matrix: scipy.sparse.save_npz(path, kind(matrix))


WRITERS = {
    "savetxt": ("f.txt", np.savetxt),
    "savetxt, a triangle": ("f.csv", lambda path, m: np.savetxt(path, np.triu(m), delimiter=",", header="couplings")),
    "save": ("f.npy", np.save),
    "save, Fortran order": ("f.npy", lambda path, m: np.save(path, np.asfortranarray(np.tril(m), ">f8"))),
    "savez": ("f.npz", lambda path, m: np.savez_compressed(path, J=m)),
    **{f"save_npz, {k}": _npz(getattr(scipy.sparse, f"{k}_matrix")) for k in ("csr", "csc", "coo", "dia", "bsr")},
    "save_npz, an array": _npz(scipy.sparse.coo_array),
    "mmwrite, sparse": ("f.mtx", lambda path, m: scipy.io.mmwrite(path, scipy.sparse.coo_matrix(m))),
    "mmwrite, general": ("f.mtx", lambda p, m: scipy.io.mmwrite(p, scipy.sparse.coo_matrix(m), symmetry="general")),
    "mmwrite, dense": ("f.mtx", lambda path, m: scipy.io.mmwrite(path, m, comment="a glass")),
    "mmwrite, a dense triangle": ("f.mtx", lambda path, m: scipy.io.mmwrite(path, np.triu(m))),
    "write_edgelist": ("f", lambda path, m: nx.write_edgelist(_graph(m), path)),
    "write_edgelist, tuples": ("f", lambda path, m: nx.write_edgelist(_graph(m, lambda i: divmod(i, 3)), path)),
    "write_edgelist, commas": ("f.gz", lambda path, m: nx.write_edgelist(_graph(m), path, delimiter=",")),
    "write_weighted_edgelist": ("f", lambda path, m: nx.write_weighted_edgelist(_graph(m), path)),
    "write_weighted_edgelist, names": (
        "f",
        lambda p, m: nx.write_weighted_edgelist(_graph(m, "abcdefghi".__getitem__), p),
    ),
    "dimod, spin": ("f.coo", _dimod("SPIN")),
    "dimod, binary": ("f.coo", _dimod("BINARY")),
}


@pytest.mark.parametrize(("name", "write"), WRITERS.values(), ids=WRITERS)
def test_one_model_gives_one_log_z_from_every_writer(tmp_path, name, write):
    random = np.random.default_rng(5)
    bonds = np.array(list(nx.random_regular_graph(4, 9, seed=2).edges))
    couplings, fields = random.normal(size=len(bonds)).round(5), random.normal(size=9).round(5)
    matrix = np.diag(fields)
    matrix[tuple(bonds.T)] = matrix[tuple(bonds.T[::-1])] = couplings
    missing = write(tmp_path / name, matrix) or 0.0
    assert log_z(tg.read(tmp_path / name)) + missing == pytest.approx(enumerated(bonds, couplings, fields, 1)[3])


def test_results_keep_the_names_of_the_sites(read):
    result = tg.solve(read("Zoë Al 0.5\nAl Al 0.25\n"), 1, "spins,correlations", pairs=[("Al", "Zoë")])
    spins = dict(zip(result.to_dict()["names"], result.spins, strict=True))
    assert spins == pytest.approx({"Al": math.tanh(0.25), "Zoë": math.tanh(0.25) * math.tanh(0.5)})
    assert result.correlations == pytest.approx([math.tanh(0.5)]) and "Zoë, Al" in str(result)


def _saved(array, save=np.save):
    file = io.BytesIO()
    save(file, array)
    return file.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (_saved(np.ones((2, 3))), "square"),
        (_saved(np.eye(2) * 1j), "real"),
        (_saved(np.full((2, 2), np.nan)), "not a number"),
        (_saved(np.array([[{}]])), "damaged or not a file of arrays"),
        (_saved(np.eye(4))[:-9], "damaged"),
        (_saved(np.eye(4)).replace(b"(4, 4)", b"((4, 4"), "damaged"),
        (_saved(np.eye(4), lambda file, a: np.savez(file, a, a)), "save one"),
    ],
    ids=range(7),
)
def test_a_wrong_array_is_refused(read, content, message):
    with pytest.raises(tg.InputError, match=message):
        read(content)


def _dimacs(variables, clauses, weights=None):
    lines = [f"p cnf {variables} {len(clauses)}", *(f"c p weight {k} {w} 0" for k, w in (weights or {}).items())]
    return "\n".join([*lines, *(" ".join(map(str, [*clause, 0])) for clause in clauses)])


@pytest.mark.parametrize("seed", range(12))
def test_random_formulas_agree_with_enumeration(read, seed):
    random = np.random.default_rng(seed)
    literals = [k for k in range(-11, 12) if k]
    clauses = [random.choice(literals, random.integers(3, 5)).tolist() for _ in range(20)]
    clauses += [(random.permutation(11) + 1)[:size] * random.choice([-1, 1], size) for size in (2, 5, 8, 9, 11)]
    weights = {k: random.uniform(0, 3) for k in literals if abs(k) < 6}
    states = (set(np.arange(1, 12) * signs) for signs in itertools.product([-1, 1], repeat=11))
    models = [true for true in states if all(true.intersection(clause) for clause in clauses)]
    assert tg.solve(read(_dimacs(11, clauses))).count == len(models) > 0
    weighted = np.array([math.prod(weights.get(k, 1) for k in true) for true in models])
    result = tg.solve(read(_dimacs(11, clauses, weights)), observe="marginals")
    assert float(result.count) == pytest.approx(weighted.sum(), rel=1e-11)
    assert result.marginals[2][1] == pytest.approx(weighted @ [3 in true for true in models] / weighted.sum())


@pytest.mark.parametrize(
    ("content", "count"),
    [
        (_dimacs(40, [range(1, 41)]), 2**40 - 1),
        (_dimacs(3000, [range(1, 3001)]), "1.2302319222e+903"),
        (_dimacs(2, [[1], [-1]]), 0),
        (_dimacs(2, [[]]), 0),
        (_dimacs(3, []), 8),
        ("p cnf 3 2\n1\n2 0 2 3\n0\n%\n0\n", 5),
        (_dimacs(2, [[1]], {1: "1/4", 2: "0.1"}), "0.25"),
        (_dimacs(1, [[1]], {1: "1e-2000", -1: 1}), "1e-2000"),
    ],
    ids=range(8),
)
def test_a_count_is_shown_with_the_digits_that_are_certain(read, content, count):
    result = tg.solve(read(content))
    assert result.count == count and str(result).split("\n")[0].endswith(f" {count}")
