"""Published benchmark files, with published answers or those of exact methods."""

import math

import numpy as np
import pytest
from answers import INSTANCES, needs_instances

import tngraph as tg

pytestmark = needs_instances
GRIDS = ["Grids_11", "Grids_12", "Grids_14", "Grids_15"]


@pytest.mark.slow(after=2)
@pytest.mark.parametrize(
    ("name", "beta", "exact"),
    [
        ("16_001.txt", 1, 12.262479386572),
        ("chimera128_001.txt", 1, 223.355537237661),
        ("chimera128_001.txt", 100, 21093.3334000005),
        ("t2g10_5555.txt", 1e-5, 142.891622514931),
    ],
)
def test_small_instances_are_exact(name, beta, exact):
    assert tg.log_partition(tg.read(INSTANCES / name, "plus").network(beta)).log_z == pytest.approx(exact, rel=1e-11)


@pytest.mark.slow
def test_weights_beyond_a_double_give_the_published_ground_energy():
    result = tg.solve(tg.read(INSTANCES / "t2g10_5555.txt", "plus"), 1, "energy")
    assert result.log_z == pytest.approx(12933724 + math.log(2), abs=1e-6) and result.exact and not result.warnings
    assert result.energy == pytest.approx(-129337.24, rel=1e-8)


@pytest.mark.slow
def test_a_truncating_method_refuses_such_weights_with_a_beta_that_works():
    model = tg.read(INSTANCES / "t2g10_5555.txt", "plus")
    with pytest.raises(tg.LimitError, match="beyond double precision.*Only exact") as refusal:
        tg.solve(model, 1, method="tns")
    beta = float(str(refusal.value).split()[-3])
    assert tg.solve(model, beta, method="tns").log_z == pytest.approx(tg.solve(model, beta).log_z, rel=1e-3)
    for beta in (4e-4, 7e-4, 1.3e-3, 2.3e-3):
        with pytest.warns(tg.AccuracyWarning):
            lost = tg.solve(model, beta, method="tns")
        assert abs(lost.log_z - beta * 12933724) <= lost.error


def test_the_vertex_covers_of_a_cubic_graph_are_counted():
    assert tg.solve(tg.read(INSTANCES / "cubic_vc_50_0.cnf")).count == 2802717837


@pytest.mark.slow
@pytest.mark.parametrize(("chi", "bound"), [(4, 1e-5), (8, 3e-7)])
def test_the_large_torus_meets_kac_ward(chi, bound):
    net = tg.read(INSTANCES / "santoro_80x80.txt").network(1)
    assert tg.log_partition(net, "tns", chi, estimate=False).log_z == pytest.approx(10583.874511, rel=bound)


@pytest.mark.slow
@pytest.mark.parametrize(("beta", "exact"), [(4, 40532.836608200836), (8, 80956.29391119849)])
def test_the_large_torus_when_cold_is_covered_and_warned_of(beta, exact):
    with pytest.warns(tg.AccuracyWarning):
        result = tg.log_partition(tg.read(INSTANCES / "santoro_80x80.txt").network(beta), "tns", 2)
    assert abs(result.log_z - exact) < result.error


def test_a_3d_instance_is_found_to_be_a_lattice():
    assert tg.read(INSTANCES / "t3g5_5555.txt", "plus").network(5e-6).repeats == (1, 1, 1)


def uai(name):
    model = tg.read(INSTANCES / f"{name}.uai", evidence=INSTANCES / f"{name}.uai.evid")
    return model, (INSTANCES / f"{name}.uai.PR").read_text().split()[-1]


def numbers(mar, variables):
    tokens = mar.split()
    return np.array(tokens[tokens.index(str(variables)) :], dtype=float)


@pytest.mark.slow(after=2)
@pytest.mark.parametrize("name", [*GRIDS, "Promedus_24"])
def test_uai_models_match_their_published_answers(name):
    model, published = uai(name)
    result = tg.solve(model, 1, "marginals")
    assert float(f"{result.log_z / math.log(10):.6g}") == float(published)
    ours, theirs = tg.format_marginals(result.marginals), (INSTANCES / f"{name}.uai.MAR").read_text()
    np.testing.assert_allclose(numbers(ours, model.sites), numbers(theirs, model.sites), atol=1e-5)


@pytest.mark.slow(after=3)
@pytest.mark.parametrize("name", GRIDS)
def test_tns_holds_on_the_strongly_coupled_grids(name):
    model, published = uai(name)
    result = tg.log_partition(model.network(), "tns", 8, estimate=False)
    assert result.log_z / math.log(10) == pytest.approx(float(published), abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "bound"), [("DBN_11.uai", 1e-5), ("Promedus_19.uai", 1e-5), ("relational_1.uai.gz", 2e-3)]
)
def test_wide_uai_models_match_their_published_marginals(name, bound):
    stem = name.removesuffix(".gz")
    model = tg.read(INSTANCES / name, evidence=INSTANCES / f"{stem}.evid")
    ours, theirs = (
        tg.format_marginals(tg.solve(model, 1, "marginals").marginals),
        (INSTANCES / f"{stem}.MAR").read_text(),
    )
    np.testing.assert_allclose(numbers(ours, model.sites), numbers(theirs, model.sites), atol=bound)
