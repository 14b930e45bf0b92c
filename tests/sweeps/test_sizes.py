"""Sweeps over the sizes of a lattice."""

import json
import math

import pytest
from exact import torus_log_z

import tngraph as tg
from tngraph.cli.main import main


def ferromagnet(size, seed):
    return tg.models.Ising(tg.lattices.square(size), 1 + seed)


def per_site(width, height, beta):
    return torus_log_z(width, height, beta) / width / height


def test_each_size_is_averaged_apart_and_gets_its_own_curve():
    done = tg.sweep(ferromagnet, [4.0, 3.0], seeds=[0, 1], sizes=[4, (2, 3)], workers=1)
    keys = [(4, 3.0), (4, 4.0), ((2, 3), 3.0), ((2, 3), 4.0)]
    assert [(average.size, average.temperature) for average in done.averages()] == keys
    right = [(per_site(*sides, 1 / t) + per_site(*sides, 2 / t)) / 2 for sides in ((4, 4), (2, 3)) for t in (3, 4)]
    assert [average.mean for average in done.averages()] == pytest.approx(right)
    assert done.error_bars() == pytest.approx([average.standard_error for average in done.averages()])
    assert [line.split()[0] for line in str(done).splitlines()] == ["size", "4", "4", "2x3", "2x3"]
    assert [text.get_text() for text in tg.plots.averages(done).get_legend().get_texts()] == ["size 4", "size 2x3"]


def test_a_sweep_resumes_with_more_sizes_but_not_with_another_model(tmp_path):
    options = {"temperatures": [3.0], "output": tmp_path / "sizes.csv", "workers": 1}
    tg.sweep(ferromagnet, sizes=[4, (3, math.inf)], **options)
    done = tg.sweep(lambda seed, size: ferromagnet(size, seed), sizes=[6, [3, math.inf], 4], **options)
    assert done.resumed == 2 and [row["size"] for row in done.rows] == [6, (3, math.inf), 4]
    with pytest.raises(tg.InputError, match="other settings"):
        tg.sweep(lambda size, seed: ferromagnet(4, seed), sizes=[4], **options)
    with pytest.raises(tg.InputError, match="other settings"):
        tg.sweep(lambda seed: ferromagnet(4, seed), **options)


def test_the_binder_cumulants_of_two_sizes_cross_near_the_critical_point(tmp_path, capsys):
    command = "sweep --lattice square --sizes 4,6 --temperature 2.1,2.5 --observe binder --workers 1 --json -o"
    assert main([*command.split(), str(tmp_path / "binder.csv")]) == 0
    found = {
        (a["size"], a["temperature"]): a["mean"] for a in json.loads(capsys.readouterr().out)["averages"]["binder"]
    }
    assert found[6, 2.1] > found[4, 2.1] > 0.61 > found[4, 2.5] > found[6, 2.5]


@pytest.mark.parametrize(
    ("source", "sizes", "message"),
    [
        (lambda seed: None, [4], "by name"),
        (ferromagnet, 4, "must be a list"),
        (ferromagnet, [2.5], "cells along each side"),
        (ferromagnet, [], "1 to"),
        (ferromagnet(4, 0), [4], "need a function"),
    ],
)
def test_bad_sizes_are_refused(source, sizes, message):
    with pytest.raises(tg.InputError, match=message):
        tg.sweep(source, [1.0], sizes=sizes)
