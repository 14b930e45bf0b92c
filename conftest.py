"""What the tests and the docstrings' examples share."""

import gc
import os
import signal
from collections import Counter

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

import tngraph as tg

os.environ.setdefault("NUMBA_DISABLE_JIT", "1")  # quimb would compile for a minute, to run for a second
# For the workers: glibc would hand every large array back to the system, and fault it in again
os.environ.update(MALLOC_TRIM_THRESHOLD_=str(2**30), MALLOC_MMAP_THRESHOLD_=str(2**28))
matplotlib.use("Agg")
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores Ctrl-C, and so would its children
threadpool_limits(1)  # the test runner has the cores
settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--all", action="store_true", help="also run the tests that are marked slow")


def pytest_collection_modifyitems(config, items):
    """Skip the tests that are marked slow, but for as many of their first cases as the mark's `after` says."""
    seen = Counter()
    for item in () if config.getoption("--all") else items:
        if mark := item.get_closest_marker("slow"):
            seen[item.function] += 1
            if seen[item.function] > mark.kwargs.get("after", 0):
                item.add_marker(pytest.mark.skip(reason="slow; run it with --all"))


def pytest_collection_finish():
    gc.freeze()  # the collector would otherwise scan every imported library, again and again
    gc.set_threshold(10**5)  # and every vertex of a large graph, which is in no cycle


@pytest.fixture
def read(tmp_path):
    def read(content, name="input", **options):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tg.read(tmp_path / name, **options)

    return read


@pytest.fixture(autouse=True)
def _names_for_examples(doctest_namespace, tmp_path):
    doctest_namespace.update(tg=tg, np=np, tmp_path=tmp_path)
    yield
    plt.close("all")
