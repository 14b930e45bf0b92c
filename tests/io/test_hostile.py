"""Whatever a file holds, a reader stays within its memory, and raises only our own errors."""

import io
import math
import tracemalloc

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st

import tngraph as tg
from tngraph.io.read import FORMATS

TEXTS = [
    "1 2 0.5\n2 3 -1.25\n3 1 2.0\n2 2 0.001\n",
    "3 4\n1 2 0.5\n2 3 -1.25\n3 1 2.0\n2 2 0.001\n",
    "0 1\n1 2\n2 0\n",
    "c a comment\np qubo 0 3 2 2\n0 0 1.5\n2 2 -2\n0 1 -1\n1 2 0.75\n",
    "MARKOV\n3\n2 2 3\n2\n1 0\n2 1 2\n\n2\n0.4 0.6\n\n6\n1 2 3\n0 5 6.5\n",
    "p cnf 6 2\nc p weight 1 0.3 0\nc p weight -2 1/2 0\n1 -2 0\n2 3 4 5 -6 0\n",
    "# vartype=BINARY\n0 0 -1.0\n0 1 2.0\n",
    "%%MatrixMarket matrix coordinate real symmetric\n3 3 2\n2 1 1.0\n3 2 -0.5\n",
    "%%MatrixMarket matrix array real general\n2 2\n0\n1\n1\n0\n",
    "0 1 0 0\n1 0 2 0\n0 2 0 1\n0 0 1 0.5\n",
    ",x,y\nx,0,0.5\ny,0.5,0\n",
    "a b 0.5\nb d -1\n",
    "0 1 {'weight': 0.5}\n1 (2, 3) {}\n",
    'J,i,j,note\n0.5,1,2,"a, b"\n1,2,3,\n',
]
JUNK = [*"0179 ,;.-e\n\t\"#cx²{}(/'", "1e308", "1e999", "99999999999", "9" * 400, "\0", "p qubo", "MARKOV", "p cnf"]
FORMAT = st.none() | st.sampled_from(list(FORMATS))


def _arrays():
    matrix = np.array([[0.5, 1, 0], [1, 0, -2], [0, -2, 0]])
    savers = [np.save, np.savez, np.savez_compressed]
    for kind in ("csr", "coo", "dia", "bsr"):
        savers.append(
            lambda f, m, kind=kind: scipy.sparse.save_npz(f, scipy.sparse.coo_matrix(m).asformat(kind), False)
        )
    for save in savers:
        save(file := io.BytesIO(), matrix)
        yield file.getvalue()


def _solves_or_says_why(read, *arguments, **options):
    try:
        with tg.memory_limit("4M"):
            assert not math.isnan(tg.log_partition(read(*arguments, **options).network(1.0)).log_z)
    except tg.Error as error:
        assert str(error)


@pytest.mark.slow
@settings(max_examples=2500)
@given(
    st.sampled_from(TEXTS),
    st.lists(st.tuples(st.integers(0, 75), st.integers(0, 4), st.sampled_from(JUNK)), max_size=5),
    st.binary(max_size=3) | st.just(b""),
    st.sampled_from(["input", "input.sparse"]),
    FORMAT,
)
def test_only_our_own_errors_come_out_of_text(read, text, edits, prefix, name, format):
    for at, removed, junk in edits:
        text = text[:at] + junk + text[at + removed :]
    _solves_or_says_why(read, prefix + text.encode(), name, format=format)


@pytest.mark.slow
@settings(max_examples=500)
@given(st.integers(0, 6), st.lists(st.tuples(st.integers(0, 1500), st.integers(0, 255)), max_size=3), FORMAT)
def test_only_our_own_errors_come_out_of_arrays(read, which, edits, format):
    data = bytearray(list(_arrays())[which])
    for at, byte in edits:
        data[at % len(data)] = byte
    _solves_or_says_why(read, bytes(data), format=format)


N = 8000
DENSE = {  # as many things as so few bytes can say
    "bonds": "1 2 1\n" * N,
    "bonds that go row by row": "1 2 1 %\n" * N,
    "pairs": "".join(f"{i % 97} {i % 89 + 100}\n" for i in range(N)),
    "a chain": "".join(f"{i} {i + 1} 1\n" for i in range(N)),
    "names": "".join(f"a{i % 97} b{i % 89}\n" for i in range(N)),
    "a table": "J,i,j\n" + "1,1,2\n" * N,
    "a matrix": ("1 " * 250 + "\n") * 250,
    "one line": "1 " * 3 * N,
    "cnf": f"p cnf 9 {N}\n" + "1 0\n" * N,
    "uai": "MARKOV 1 1 " + f"{N} " + "0 " * N + "1 1 " * N,
    "a uai table": "MARKOV\n16\n" + "2\n" * 16 + "1 16 " + " ".join(map(str, range(16))) + " 65536\n" + "1\n" * 2**16,
    "qubo": f"p qubo 0 2 0 {N}\n" + "0 1 1\n" * N,
}


@pytest.mark.slow(after=4)
@pytest.mark.parametrize("content", DENSE.values(), ids=DENSE)
def test_a_file_is_refused_before_it_takes_more_memory_than_allowed(read, content):
    def peak(limit):
        tracemalloc.start()
        try:
            with tg.memory_limit(limit):
                read(content)
        except tg.LimitError:
            return 0
        except tg.InputError:
            pass
        finally:
            used = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
        return used

    peak("1G")  # imports
    needed = peak("1G")
    assert 0 < needed < 250 * len(content) and peak(0.99 * needed) == 0
