"""A file resumes for the sweep that made it, and for no other."""

import dataclasses
import errno
import math
import os
import shutil
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import tngraph as tg

DATA = Path(__file__).parents[1] / "data"


@pytest.fixture
def sweep(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def sweep(source, temperatures=(1.0,), **options):
        with ThreadPoolExecutor(1) as threads:
            return tg.sweep(source, temperatures, output="out.csv", executor=threads, **options)

    return sweep


@dataclasses.dataclass
class Chain:
    couplings: np.ndarray

    def __call__(self, seed):
        return tg.models.Ising(nx.path_graph(len(self.couplings) + 1), self.couplings)


def chain(middle):
    return Chain(np.concatenate([np.ones(550), [middle], np.ones(550)]))


def picky(strength):
    def source(seed):
        return tg.models.Ising(nx.path_graph(3), strength / seed)

    return source


class Own(tg.models.Ising):
    def network(self, beta=1.0):
        return super().network(min(beta, 0.45 * self.factor + 0.3))


def own(factor):
    model = Own(nx.path_graph(3))
    model.factor = factor
    return lambda seed: model


SOURCES = {
    "a long array": chain,
    "no seed 0": picky,
    "the same at seed 0": lambda x: lambda seed: tg.models.Ising(nx.path_graph(3), 1 + x * seed),
    "the ninth digit": lambda x: lambda seed: tg.models.Ising(nx.path_graph(3), 1 + 1e-9 * x),
    "an evidence": lambda x: lambda seed: tg.models.FactorGraph([3], [((0,), [1, 2, 3])], {0: x}),
    "a tensor": lambda x: lambda seed: tg.models.SiteTensor(tg.lattices.square(2), np.full([2] * 4, x)),
    "a subclass": own,
}


def assert_refused(sweep, source, match="other settings", **options):
    before = Path("out.csv").read_bytes()
    with pytest.raises(tg.InputError, match=match):
        sweep(source, **options)
    assert Path("out.csv").read_bytes() == before


@pytest.mark.parametrize("make", SOURCES.values(), ids=SOURCES)
def test_another_model_never_gets_these_rows(sweep, make):
    assert not sweep(make(1), seeds=[1]).failures
    assert sweep(make(1), seeds=[1, 2]).resumed == 1
    assert_refused(sweep, make(2), seeds=[1])
    assert_refused(sweep, make(2), seeds=[3])


@pytest.mark.parametrize(("make", "file"), [(chain, "sweep-dataclass-v1.csv"), (picky, "sweep-no-seed-0-v1.csv")])
def test_nor_rows_of_the_first_release_which_still_resume(sweep, make, file):
    if make is chain and "shape" not in repr(np.ones(1101)):
        pytest.skip("the first release hashed the repr of an array, and this NumPy prints a long array differently")
    shutil.copy(DATA / file, "out.csv")
    assert_refused(sweep, make(2), seeds=[1])
    assert sweep(make(1), seeds=[1, 2]).resumed == 1
    assert sweep(make(1), seeds=[1, 2]).resumed == 2


def test_rows_of_a_file_that_the_first_release_misread_do_not_stand(sweep):
    shutil.copy(DATA / "sweep-misread-v1.csv", "out.csv")
    Path("f.cnf").write_text("p cnf 3 2\n1 2 0\n2 3 0\n")
    assert_refused(sweep, ["f.cnf"], match="another format")


def test_a_file_resumes_only_in_the_same_format(sweep):
    Path("m").write_text("0,1,2\n1,0,3\n2,3,0\n")
    assert sweep(["m"]).failures
    assert sweep(["m"], format="matrix").rows[0]["log_z"] == pytest.approx(6.6960027144)
    assert sweep(["m"], format="matrix").resumed == 1
    assert_refused(sweep, ["m"], match="another format", format="bonds")


def test_numbers_of_numpy_are_the_same_settings(sweep):
    model, options = tg.models.Ising(nx.path_graph(3)), {"observe": "correlations", "method": "tns"}
    assert not sweep(model, chi=4, pairs=[[0, 1]], **options).failures
    assert (
        sweep(model, np.ones(1), chi=np.int64(4), pairs=np.array([(0, 1)]), estimate=np.True_, **options).resumed == 1
    )


def test_no_open_file_is_replaced(sweep, monkeypatch):
    """Windows cannot replace a file that is open."""
    import psutil

    def replace(source, target):
        assert not {str(source), str(target)} & {file.path for file in psutil.Process().open_files()}
        replaced.append(target)
        os.rename(source, target)

    replaced = []
    monkeypatch.setattr(Path, "replace", replace)
    sweep(picky(1), seeds=[0, 1])
    assert sweep(picky(1), seeds=[0, 1]).resumed == 1 and len(replaced) == 2


def test_a_second_sweep_cannot_write_to_the_same_file(sweep):
    started, may_end = threading.Event(), threading.Event()

    def slow(seed):
        started.set()
        may_end.wait(60)
        return picky(1)(1)

    with ThreadPoolExecutor(1) as other:
        first = other.submit(sweep, slow)
        started.wait(60)
        try:
            assert_refused(sweep, slow, match="another sweep is writing")
        finally:
            may_end.set()
    assert not first.result().failures


@pytest.mark.filterwarnings("ignore:.*flock")
def test_a_file_system_without_locks_gives_rows_or_the_true_cause(sweep, monkeypatch):
    def flock(*arguments):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", flock)
    code = errno.ENOSYS
    assert sweep(picky(1), seeds=[1]).rows[0]["log_z"] == pytest.approx(math.log(8 * math.cosh(1) ** 2))
    code = errno.ENOLCK
    assert_refused(sweep, picky(1), match=os.strerror(code), seeds=[1])


def test_rows_of_a_users_method_resume_under_another_python(sweep):
    """Python 3.12 wrote the file, and its compiled code differs from that of every other minor version."""
    shutil.copy(DATA / "sweep-python-3.12.csv", "out.csv")
    model = tg.models.Ising(tg.lattices.square(64))
    assert_refused(sweep, model, method=lambda chi: tg.schedules.hotrg(chi + 1), chi=3, temperatures=[2.0])
    assert sweep(model, [2.0, 3.0], method=lambda chi: tg.schedules.hotrg(chi), chi=3).resumed == 1


@pytest.mark.slow
def test_a_file_is_hashed_within_the_memory_limit_and_its_rows_still_stand(sweep):
    Path("large.csv").write_text("source,target,weight\na,b,1\n" + (" " * 999 + "\n") * 5000)
    assert not sweep(["large.csv"]).failures
    tracemalloc.start()
    try:
        assert sweep(["large.csv"], max_memory="2M").resumed == 1
        assert tracemalloc.get_traced_memory()[1] < 2 * 2**20
    finally:
        tracemalloc.stop()
    Path("large.csv").write_text(Path("large.csv").read_text().replace("b,1", "b,2"))
    assert_refused(sweep, ["large.csv"], match="has changed", max_memory="2M")
