"""The slices of an exact contraction on an executor. Every cluster is started here, on this machine."""

import json
import os
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from answers import ising_log_z

import tngraph as tg
from tngraph.cli.main import main
from tngraph.lattices import square
from tngraph.models import Ising

LOCAL = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
BETA = 0.7


@pytest.fixture(autouse=True)
def _short_shares(monkeypatch):
    """Make a contraction of a moment count as long. Its slices come from a low memory limit."""
    monkeypatch.setattr("tngraph.network.slices.SHARE_SECONDS", 1e-3)


def glass(field=0.2):
    model = Ising(square(7), "gaussian", field, seed=3)
    return model, ising_log_z(model.lattice, model.couplings, BETA, np.full(49, field))


def solved(model, executor):
    return tg.log_partition(model.network(BETA), "exact", max_memory="128K", executor=executor)


class Watched(ThreadPoolExecutor):
    """Threads that count their jobs. The job with each number in `lost` fails."""

    def __init__(self, lost=()):
        super().__init__(2)
        self.lost, self.jobs = lost, 0

    def submit(self, *call):
        self.jobs += 1
        if self.jobs not in self.lost:
            return super().submit(*call)
        (future := Future()).set_exception(OSError("the worker is gone"))
        return future


@pytest.mark.parametrize("field", [0.0, 0.2], ids=["half of the slices by symmetry", "all slices"])
def test_the_shares_add_up_to_the_whole(field):
    model, right = glass(field)
    with Watched() as threads:
        result = solved(model, threads)
    assert threads.jobs > 2 and result.exact and not result.warnings
    assert result.log_z == pytest.approx(right, rel=1e-13)


def test_a_share_may_hold_several_slices_with_phases(monkeypatch):
    monkeypatch.setattr("tngraph.network.slices.QUEUED", 3)
    net = glass()[0].network(BETA + 0.3j)
    with Watched() as threads:
        result = tg.log_partition(net, "exact", estimate=False, max_memory="128K", executor=threads)
    assert threads.jobs == 3 and result.sign * np.exp(result.log_z) == pytest.approx(net.contract(), rel=1e-11)


@pytest.mark.slow
def test_an_executor_gets_slices_although_the_memory_needs_none(monkeypatch):
    monkeypatch.setattr("tngraph.network.plan.SHARE_SECONDS", 0.05)
    model = Ising(square(12), "gaussian", 0.2)
    with Watched() as threads:
        result = tg.solve(model, BETA, method="exact", executor=threads)
    assert tg.plan(model.network(BETA)).slices == 1 < threads.jobs
    assert result.log_z == pytest.approx(tg.solve(model, BETA, method="exact").log_z, rel=1e-13)


def test_short_work_stays_in_this_process(monkeypatch):
    monkeypatch.undo()
    with Watched() as threads:
        assert tg.solve(Ising(square(4)), 0, "energy", executor=threads).log_z == pytest.approx(16 * np.log(2))
    assert not threads.jobs


def test_a_lost_share_is_made_up_for_to_the_last_digit():
    model, _ = glass()
    with Watched() as sound, Watched(lost={1, 3}) as failing, pytest.warns(tg.AccuracyWarning, match="on 2 of .*gone"):
        assert solved(model, failing).log_z == solved(model, sound).log_z


def test_a_loss_too_large_to_make_up_for_is_an_error(monkeypatch):
    monkeypatch.setattr("tngraph.network.slices.SLICED_SECONDS", 0.0)
    with Watched(lost={2}) as threads, pytest.raises(tg.LimitError, match="failed on 1 of .*too long"):
        solved(glass()[0], threads)


def test_a_pool_whose_process_has_died_loses_no_slice():
    model, right = glass()
    with ProcessPoolExecutor(1, get_context("spawn")) as pool, pytest.warns(tg.AccuracyWarning, match="BrokenProcess"):
        pool.submit(os._exit, 1)
        assert solved(model, pool).log_z == pytest.approx(right, rel=1e-13)


def test_what_is_no_executor_is_refused():
    with pytest.raises(tg.InputError, match="executor must be .* not 2"):
        tg.solve(Ising(square(2)), executor=2)
    with pytest.raises(tg.InputError, match="executor must be .* not <class"):
        tg.solve(Ising(square(2)), executor=ThreadPoolExecutor)


def test_a_malformed_address_is_refused_before_any_client_is_made(monkeypatch):
    monkeypatch.setattr(pytest.importorskip("distributed"), "Client", lambda *_, **__: pytest.fail("connected"))
    with pytest.raises(tg.InputError, match="missing port"):
        tg.solve(Ising(square(2)), executor="127.0.0.1")


@pytest.mark.slow
def test_a_cluster_without_workers_says_that_the_jobs_wait(caplog):
    distributed = pytest.importorskip("distributed")
    model, right = glass()
    with distributed.LocalCluster(**LOCAL | {"n_workers": 0}) as cluster, distributed.Client(cluster) as client:
        cluster.adapt(minimum=0, maximum=1, interval="200ms")
        assert solved(model, client).log_z == pytest.approx(right, rel=1e-13)
    assert "has no workers" in caplog.text


@pytest.mark.slow
def test_dask_survives_a_killed_worker_and_serves_the_command_line(capsys):
    distributed = pytest.importorskip("distributed")
    model, right = glass()
    with distributed.LocalCluster(**LOCAL) as cluster, distributed.Client(cluster) as client:

        class KillsOneWorker(distributed.SchedulerPlugin):
            finished = 0

            def transition(self, key, start, finish, *args, **options):
                KillsOneWorker.finished += finish == "memory"
                if finish == "memory" and KillsOneWorker.finished == 1:
                    os.kill(cluster.workers[0].pid, 9)

        cluster.scheduler.add_plugin(KillsOneWorker())
        result = solved(model, client)
        assert (before := KillsOneWorker.finished) > 2 and not result.warnings
        assert result.log_z == pytest.approx(right, rel=1e-13)
        flags = "--lattice square --size 7 --couplings gaussian --field 0.2 --seed 3 --beta 0.7 --max-memory 128K"
        assert main(f"solve {flags} --method exact --json --scheduler {cluster.scheduler_address}".split()) == 0
    assert KillsOneWorker.finished > before and json.loads(capsys.readouterr().out)["log_z"] == result.log_z
