"""A sweep gives the right rows on any workers, and survives failed jobs and being killed."""

import csv
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from answers import ising_log_z
from waiting import wait_for

import tngraph as tg

LATTICE = tg.lattices.square(3)


def source(trouble=lambda seed: None):
    """Return a source that first calls `trouble`. Like a function from a notebook, no worker can import it."""

    def glass(seed):
        trouble(seed)
        return tg.models.Ising(LATTICE, "gaussian", seed=seed)

    return glass


def exact(seed, temperature):
    return ising_log_z(LATTICE, source()(seed).couplings, 1 / temperature)


def rows_of(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


def test_rows_and_averages_agree_with_elimination(tmp_path):
    done = tg.sweep(source(), [1.0, 1.5], range(4), tmp_path / "out.csv", workers=2, observe="energy")
    found = {(int(r["seed"]), float(r["temperature"])): float(r["log_z"]) for r in rows_of(tmp_path / "out.csv")}
    assert found == pytest.approx({(s, t): exact(s, t) for s in range(4) for t in (1.0, 1.5)})
    samples, (_, average) = np.array([exact(s, 1.5) / 9 for s in range(4)]), done.averages()
    assert average == pytest.approx((1.5, samples.mean(), samples.std(ddof=1) / 2, 4))


def test_results_do_not_depend_on_the_workers():
    def run(**where):
        rows = tg.sweep(
            lambda s: tg.models.Ising(tg.lattices.square(16), "gaussian", seed=s),
            [1.0],
            range(3),
            method="tns",
            chi=3,
            **where,
        ).rows
        return [{key: value for key, value in row.items() if key != "seconds"} for row in rows]

    with ThreadPoolExecutor(1) as threads:
        assert run(workers=1) == run(workers=2) == run(executor=threads)


@pytest.mark.parametrize(
    "trouble", [lambda seed: 1 / (seed - 2), lambda seed: seed == 2 and os._exit(1)], ids=["raises", "dies"]
)
def test_a_failing_job_is_recorded_the_rest_go_on_and_a_resume_retries_it(tmp_path, trouble):
    done = tg.sweep(source(trouble), [1.0], range(5), tmp_path / "out.csv", workers=2)
    assert [row["seed"] for row in done.failures] == [2] and done.averages()[0].samples == 4
    again = tg.sweep(source(), [1.0], range(5), tmp_path / "out.csv", workers=2)
    assert (again.resumed, again.failures, len(rows_of(tmp_path / "out.csv"))) == (4, [], 5)


@pytest.mark.slow
def test_a_killed_sweep_resumes_with_no_row_lost_or_doubled(tmp_path):
    path = tmp_path / "out.csv"
    flags = "sweep --lattice square --size 3 --couplings gaussian --temperature 1,2 --seeds 0:300 --workers 2 -o"
    command = [sys.executable, "-m", "tngraph", *flags.split(), str(path)]
    with subprocess.Popen(command) as first:
        wait_for(lambda: path.exists() and path.read_bytes().count(b"\n") > 5)
        first.kill()
    early = path.read_bytes()
    assert early.count(b"\n") < 601
    path.write_bytes(early + b"299,2.0,12.")  # as if the kill had come in mid-row
    subprocess.run(command, check=True)
    rows = rows_of(path)
    assert path.read_bytes().startswith(early)
    assert sorted((int(r["seed"]), float(r["temperature"])) for r in rows) == [
        (s, t) for s in range(300) for t in (1, 2)
    ]
    assert [float(r["log_z"]) for r in rows] == pytest.approx(
        [exact(int(r["seed"]), float(r["temperature"])) for r in rows]
    )


@pytest.mark.parametrize(
    "change",
    [{"chi": 3}, {"observe": "energy"}, {"source": lambda seed: tg.models.Ising(LATTICE, "bimodal", seed=seed)}],
)
def test_a_file_made_with_other_settings_is_refused_and_kept(tmp_path, change):
    options = {"source": source(), "temperatures": [1.0], "output": tmp_path / "out.csv", "workers": 1}
    tg.sweep(**options)
    before = options["output"].read_bytes()
    with pytest.raises(tg.InputError, match="other settings"):
        tg.sweep(**options | change)
    assert options["output"].read_bytes() == before


def test_file_names_stay_text_and_a_changed_file_is_noticed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = ["=1+1", "@a,b", "1.5", "two\nlines"]
    for name in names:
        (tmp_path / name).write_text("1 2 1\n")
    tg.sweep(names, [1.0], output="out.csv", workers=1)
    assert [row["file"] for row in rows_of("out.csv")] == ["'=1+1", "'@a,b", "'1.5", "two\\nlines"]
    assert tg.sweep(names, [1.0, 2.0], output="out.csv", workers=1).resumed == 4
    (tmp_path / "1.5").write_text("1 2 3\n")
    with pytest.raises(tg.InputError, match="1.5 has changed"):
        tg.sweep(names, [1.0], output="out.csv", workers=1)


def test_a_dask_cluster_finishes_although_it_loses_a_worker(tmp_path):
    distributed = pytest.importorskip("distributed")
    mark = tmp_path / "killed"

    def trouble(seed):
        if seed == 5 and not mark.exists():
            mark.touch()
            os.kill(os.getpid(), signal.SIGKILL)

    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**options) as cluster:
        done = tg.sweep(source(trouble), [1.0], range(12), tmp_path / "out.csv", executor=cluster.scheduler_address)
    assert mark.exists() and len(rows_of(tmp_path / "out.csv")) == 12
    assert [row["log_z"] for row in done.rows] == pytest.approx([exact(seed, 1.0) for seed in range(12)])


def test_a_failed_job_does_not_shrink_an_error_bar():
    def source(seed):
        return tg.models.Ising(tg.lattices.square(64), 1 / seed)

    with ThreadPoolExecutor(1) as threads:
        done = tg.sweep(source, [2.5], seeds=[0, 1], executor=threads, method="hotrg", chi=3)
    failed, finished = done.rows
    assert failed["failure"] and done.error_bars("log_z") == [finished["error"]] != [0]
