"""Threads, Dask, and what happens when they go wrong. Every cluster is started here, on this machine."""

import csv
import math
import os
import signal
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import networkx as nx
import psutil
import pytest
from threadpoolctl import threadpool_info, threadpool_limits
from waiting import wait_for

import tngraph as tg
from tngraph.cli.main import main

LOCAL = {"n_workers": 1, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
FLAGS = "sweep --lattice square --size 3 --couplings gaussian --temperature 1 --seeds 0:400 -o"


def seeds_in(path):
    with open(path, newline="") as file:
        return sorted(int(row["seed"]) for row in csv.DictReader(file) if not row["failure"])


def test_threads_leave_the_warnings_and_the_blas_of_the_process_as_they_were():
    both, first_is_done = threading.Barrier(2), threading.Event()

    def source(seed):  # the first job to start is the first to end, so their blocks do not nest
        if seed < 2:
            both.wait(60)
        first_is_done.wait(60) if seed == 1 else seed == 2 and first_is_done.set()
        return tg.models.Ising(nx.path_graph(2))

    with threadpool_limits(2), ThreadPoolExecutor(2) as threads:
        before = list(warnings.filters), [library["num_threads"] for library in threadpool_info()]
        assert not tg.sweep(source, [1.0], range(3), executor=threads).failures
        assert (warnings.filters, [library["num_threads"] for library in threadpool_info()]) == before


def test_blas_gets_its_threads_back_although_no_other_thread_has_set_them():
    """This needs a new process, since threadpoolctl remembers that the main thread of this one has set a limit."""
    script = """if True:
        from concurrent.futures import ThreadPoolExecutor
        import numpy
        from threadpoolctl import threadpool_info, threadpool_limits
        from tngraph.linalg.threads import one_thread

        def show():
            print(*{library["num_threads"] for library in threadpool_info()})

        with ThreadPoolExecutor(1) as a, ThreadPoolExecutor(1) as b:
            first, last = one_thread(), one_thread()
            show()
            a.submit(first.__enter__).result(), b.submit(last.__enter__).result()
            a.submit(first.__exit__, None, None, None).result()
            show()
            b.submit(last.__exit__, None, None, None).result()
            show()
            with threadpool_limits(1):
                show()
    """
    environment = os.environ | {"OMP_NUM_THREADS": "2", "OPENBLAS_NUM_THREADS": "2"}
    before, *later = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True).split()
    assert later == ["1", before, "1"]


def test_a_source_that_cannot_be_pickled_gets_a_message_but_runs_on_threads():
    lock = threading.Lock()

    def source(seed):
        with lock:
            return tg.models.Ising(nx.path_graph(2))

    with pytest.raises(tg.InputError, match="the source cannot be sent .*lock"):
        tg.sweep(source, [1.0], workers=1)
    with ThreadPoolExecutor(1) as threads:
        assert tg.sweep(source, [1.0], executor=threads).rows[0]["log_z"] == pytest.approx(math.log(4 * math.cosh(1)))


@pytest.mark.slow
def test_a_dask_client_is_an_executor_and_its_workers_have_their_own_memory_limit(monkeypatch):
    distributed = pytest.importorskip("distributed")

    def source(seed):
        return tg.models.Ising(tg.lattices.square(1000 if seed else 6), "gaussian")

    monkeypatch.setattr("tngraph.limits._default_memory", lambda: 1e3)
    options = LOCAL | {"threads_per_worker": 2, "memory_limit": "1GiB"}  # each job gets a quarter
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        small, large = tg.sweep(source, [1.0], range(2), executor=client).rows
        assert not small["failure"] and "the limit is 256 MB" in large["failure"]
        assert "the limit is 1 KB" in tg.sweep(source, [1.0], executor=client, max_memory="1K").rows[0]["failure"]
        with pytest.raises(tg.InputError, match="cannot be sent"):
            tg.sweep(threading.Lock().acquire, [1.0], executor=client)
        for protocol in ("tls", "http"):
            with pytest.raises(tg.InputError, match="cannot reach a Dask scheduler"):
                tg.sweep(source, [1.0], executor=cluster.scheduler_address.replace("tcp", protocol))
        assert client.submit(abs, -1).result() == 1  # the sweep has not closed the user's client


@pytest.mark.slow
def test_a_method_in_a_package_of_the_current_folder_reaches_workers_in_another_folder(tmp_path):
    distributed = pytest.importorskip("distributed")
    (tmp_path / "package").mkdir()
    (tmp_path / "helper.py").write_text("import tngraph as tg\ndef schedule(chi): return tg.schedules.hotrg(chi)\n")
    (tmp_path / "package/mine.py").write_text("import helper\ndef method(chi): return helper.schedule(chi)\n")
    flags = "sweep --lattice square --size 2 --beta 0 --method package.mine:method --chi 4 -o out.csv --scheduler"
    with distributed.LocalCluster(**LOCAL) as cluster:
        command = [sys.executable, "-m", "tngraph", *flags.split(), cluster.scheduler_address]
        subprocess.run(command, cwd=tmp_path, check=True, timeout=120)
    [row] = csv.DictReader((tmp_path / "out.csv").read_text().splitlines())
    assert float(row["log_z"]) == pytest.approx(4 * math.log(2))


@pytest.mark.slow
def test_a_sweep_whose_scheduler_is_killed_says_so_and_resumes(tmp_path):
    distributed = pytest.importorskip("distributed")
    path, address_file = tmp_path / "out.csv", tmp_path / "scheduler.json"
    with ExitStack() as stack:

        def start(command, **options):
            process = stack.enter_context(subprocess.Popen([sys.executable, "-m", *command.split()], **options))
            stack.callback(process.kill)
            return process

        here = f"--host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0 --scheduler-file {address_file}"
        scheduler = start(f"dask scheduler --port 0 {here}")
        start(f"dask worker --no-nanny --nthreads 1 {here}")
        with distributed.Client(scheduler_file=str(address_file), timeout=60) as client:
            address = client.scheduler.address
        sweep = start(f"tngraph {FLAGS} {path} --scheduler {address}", stderr=subprocess.PIPE, text=True)
        wait_for(lambda: path.exists() and path.read_bytes().count(b"\n") > 5)
        scheduler.kill()
        _, message = sweep.communicate(timeout=60)
    early = path.read_bytes()
    assert sweep.returncode == 2 and "scheduler was lost" in message and message.count("\n") == 1
    assert 5 <= len(seeds_in(path)) == early.count(b"\n") - 1 < 400
    assert main(f"{FLAGS} {path} --workers 1".split()) == 0
    assert path.read_bytes().startswith(early) and seeds_in(path) == list(range(400))


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
def test_ctrl_c_ends_the_workers_in_the_middle_of_their_jobs(tmp_path):
    flags = "sweep --lattice cubic --size 64 --temperature 4,5 --chi 4 --workers 2 -o".split()
    command = [sys.executable, "-m", "tngraph", *flags, tmp_path / "out.csv"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, start_new_session=True) as sweep:
        parent = psutil.Process(sweep.pid)
        wait_for(lambda: sum(child.cpu_times().user > 0.5 for child in parent.children(recursive=True)) == 2)
        os.killpg(sweep.pid, signal.SIGINT)
        assert sweep.communicate(timeout=30)[1] == "tngraph: interrupted\n"  # the pipe closes with the last worker
    assert sweep.returncode == 130
