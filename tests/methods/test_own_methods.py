import json
import math
import sys

import numpy as np
import pytest
from answers import enumerated, ising_log_z
from exact import log_z_candidates, torus_log_z
from own_trg import trg as own_trg

import tngraph as tg
from tngraph.cli.main import main
from tngraph.lattices import square
from tngraph.models import Ising
from tngraph.rules import Merge, Project, Skeletonize
from tngraph.schedules import Choose, Repeat, Sequence
from tngraph.selectors import blocks, cells, doubled_bonds

MODULE = """
import math
from tngraph.rules import Merge, Project, Skeletonize
from tngraph.schedules import Repeat, Sequence
from tngraph.selectors import blocks, cells, doubled_bonds

def my_tns(chi):
    level = Sequence(Project(doubled_bonds([0, 1]), 3 * chi), Merge(blocks([0, 1])), Skeletonize(cells(parity=1), chi))
    return Repeat(level, until=lambda net: len(net.vertices) * math.prod(net.repeats) <= 4)
"""


def my_tns(chi):
    level = Sequence(Project(doubled_bonds([0, 1]), 3 * chi), Merge(blocks([0, 1])), Skeletonize(cells(parity=1), chi))
    return Repeat(level, until=lambda net: len(net.vertices) * math.prod(net.repeats) <= 4)


def glass(seed):
    return Ising(square(32), "gaussian", seed=seed)


def exact_log_z(model, beta):
    if len(model.couplings) == 2:
        return torus_log_z(*model.lattice.size, beta)
    found = np.array(log_z_candidates(32, model.lattice.bonds, model.couplings, beta, periodic=True))
    return found[np.abs(found - tg.log_partition(model.network(beta), "hotrg", 10, estimate=False).log_z).argmin()]


@pytest.mark.slow(after=1)
@pytest.mark.parametrize(("model", "beta"), [(Ising(square(4096)), 0.43), (glass(1), 0.8)], ids=["uniform", "glass"])
def test_a_function_of_chi_gets_a_tolerance_an_error_bar_and_observables(model, beta):
    result = tg.log_partition(model.network(beta), method=my_tns, tol=1e-5)
    assert (result.method, result.warnings, result.exact) == ("my_tns", [], False)
    assert abs(result.log_z - exact_log_z(model, beta)) <= result.error <= 1e-5 * result.log_z
    energy = (exact_log_z(model, beta - 1e-4) - exact_log_z(model, beta + 1e-4)) / 2e-4 / model.sites
    result = tg.solve(model, beta, "energy", my_tns, 3)
    assert abs(result.energy - energy) <= result.observable_errors["energy"] < 0.2


@pytest.mark.slow(after=1)
@pytest.mark.parametrize(
    "lattice",
    [square((45, 1000)), square((100, 70), (False, True)), tg.lattices.triangular(50), tg.lattices.honeycomb(37)],
    ids=repr,
)
def test_it_needs_no_unroll_on_odd_open_and_other_lattices(lattice):
    net = Ising(lattice).network(0.2)
    result = tg.log_partition(net, my_tns, 4, estimate=False)
    assert result.log_z == pytest.approx(tg.log_partition(net, "hotrg", 8, estimate=False).log_z, rel=1e-4)
    assert max(step.vertices for step in result.trace) < 2000


def test_it_finds_the_grid_of_a_network_that_was_built_by_hand():
    model, net = Ising(square(10), "gaussian"), tg.Network()
    built = model.network(0.4)
    for v in built.vertices:
        net.add(v, built.tensor(v), built.edges_of(v), built.position(v))
    result = tg.log_partition(net, my_tns, 3)
    assert 0 < abs(result.log_z + built.log_scale - ising_log_z(model.lattice, model.couplings, 0.4)) < result.error


@pytest.fixture
def module(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "mine.py").write_text(MODULE)
    yield tmp_path / "mine.py"
    sys.modules.pop("mine", None)


def test_the_command_line_imports_a_method_from_the_current_folder(module, capsys):
    flags = "--lattice square --size 4096 --beta 0.43 --method mine:my_tns --chi 3"
    assert main(f"solve {flags} --json".split()) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["method"] == "my_tns" and abs(found["log_z"] - torus_log_z(4096, 4096, 0.43)) < found["error"]
    assert main(f"draw {flags} -o run.html".split()) == 0

    sweep = f"sweep {flags} --workers 2 -o out.csv --json".split()
    assert main(sweep) == main(sweep) == 0
    assert json.loads(capsys.readouterr().out.splitlines()[-1])["resumed"] == 1
    module.write_text(MODULE.replace("3 * chi", "2 * chi"))
    del sys.modules["mine"]
    assert main(sweep) == 2 and "other settings" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("method", "message"),
    [("absent:f", "No module named 'absent'"), ("mine:f", "no attribute 'f'"), ("mine:math", "a function of chi")],
)
def test_a_method_that_cannot_be_imported_is_named(module, capsys, method, message):
    assert main(f"solve --lattice square --size 4 --beta 1 --method {method}".split()) == 2
    assert message in capsys.readouterr().err


@pytest.mark.slow
def test_a_sweep_takes_it_to_two_workers(tmp_path):
    done = tg.sweep(glass, [1.5], range(2), tmp_path / "out.csv", workers=2, method=my_tns, chi=3)
    assert all(abs(row["log_z"] - exact_log_z(glass(row["seed"]), 1 / 1.5)) < row["error"] for row in done.rows)


def narrowed(width):
    return lambda chi: Sequence(Project(doubled_bonds([0, 1]), width), Merge(blocks([0, 1])))


@pytest.mark.parametrize("build", [narrowed, my_tns], ids=["closure", "schedule"])
def test_a_sweep_resumes_with_an_equal_method_and_with_no_other(tmp_path, build):
    options = {"source": Ising(square(4)), "temperatures": [2.0], "output": tmp_path / "out.csv", "workers": 1}
    assert not tg.sweep(**options, method=build(2)).failures
    assert tg.sweep(**options, method=build(2)).resumed == 1
    with pytest.raises(tg.InputError, match="other settings"):
        tg.sweep(**options, method=build(3))


def test_one_schedule_says_that_it_has_no_second_chi():
    net = Ising(square(64)).network(0.44)
    with pytest.warns(tg.AccuracyWarning, match="no second chi"):
        result = tg.log_partition(net, my_tns(3))
    assert result.chi is None and abs(result.log_z - torus_log_z(64, 64, 0.44)) < result.error
    with pytest.warns(tg.AccuracyWarning, match="no second chi"):
        assert tg.expectation(net, {0: 2 * net.tensor(0)}, my_tns(3)) == (pytest.approx(2), None)


def test_one_exact_rule_gives_an_exact_answer():
    model = Ising(square(6), "gaussian")
    result = tg.log_partition(model.network(1), Merge())
    assert (result.method, result.exact, result.warnings) == ("Merge", True, [])
    assert abs(result.log_z - ising_log_z(model.lattice, model.couplings, 1)) < result.error < 1e-11


def test_a_function_that_ignores_chi_does_not_get_a_tiny_error():
    result = tg.log_partition(Ising(square(64)).network(0.44), lambda chi: my_tns(2))
    assert 1e-3 < abs(result.log_z - torus_log_z(64, 64, 0.44)) < result.error


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": my_tns(4), "tol": 1e-6}, "function from chi"),
        ({"method": my_tns(4), "chi": 4}, "function from chi"),
        ({"method": lambda: None}, "method must be"),
        ({"method": 4}, "method must be"),
        ({"method": lambda chi: None}, "must return a rule or a schedule"),
        ({"method": Merge}, "Merge"),
    ],
)
def test_a_bad_method_is_refused(options, message):
    with pytest.raises(tg.InputError, match=message):
        tg.log_partition(Ising(square(8)).network(0.4), **options)


def test_a_schedule_that_leaves_too_much_says_so():
    with pytest.raises(tg.LimitError, match="matched nothing.*left <Network.*32768 x 32768"):
        tg.log_partition(Ising(square(2**15)).network(0.4), Merge(lambda network: []))


class FourLegs(tg.Rule):
    """It cannot take the fifth leg of an impurity."""

    def matches(self, network):
        return [(v,) for v in network.vertices]

    def rewrite(self, patch):
        (v,), result = patch.vertices, patch.copy()
        result.replace(v, np.einsum("abcd->abcd", patch.tensor(v)) / 2)
        result.log_scale = math.log(2)
        return result


def halve_in_place(network):
    for v in network.vertices:
        network.replace(v, network.tensor(v) / 2)
    network.log_scale += len(network.vertices) * math.log(2)
    return Sequence()


@pytest.mark.parametrize("first", [FourLegs(), Choose(halve_in_place)], ids=["rule", "edit"])
def test_a_schedule_that_cannot_be_replayed_gives_observables_by_whole_runs(first):
    model = Ising(square((4, 3)), "gaussian", "gaussian")
    spins, energies, p, _ = enumerated(model.lattice.bonds, model.couplings, model.fields, 0.5)
    result = tg.solve(model, 0.5, "energy,spins,correlations", Sequence(first, Merge(blocks([0]))), pairs=[(0, 5)])
    assert result.energy == pytest.approx(p @ energies / 12, abs=1e-7)
    assert result.spins == pytest.approx(p @ spins)
    assert result.correlations == pytest.approx([p @ (spins[:, 0] * spins[:, 5])])


def test_its_energy_on_a_huge_lattice_comes_without_writing_that_out():
    result = tg.solve(Ising(square(1024)), 0.5, "energy", lambda chi: Sequence(FourLegs(), my_tns(chi)), 4)
    assert abs(result.energy + 1.7455645753) < result.observable_errors["energy"] < 0.05


def test_conformal_data_come_from_any_schedule_that_halves_the_lattice():
    model, beta = Ising(square(64)), math.log(1 + math.sqrt(2)) / 2
    assert tg.solve(model, beta, "cft", my_tns, 4, estimate=False).central_charge == pytest.approx(0.5, abs=0.02)
    with pytest.raises(tg.InputError, match="merge 2 x 2 cells"):
        tg.solve(Ising(square(4)), beta, "cft", Merge(blocks([0])))


@pytest.mark.parametrize("model", [Ising(square(4096)), Ising(square(16), "gaussian")], ids=["uniform", "glass"])
def test_the_trg_of_the_examples_agrees_with_the_built_in_one(model):
    ours, theirs = (tg.log_partition(model.network(0.5), method, 6, estimate=False) for method in (own_trg, "trg"))
    assert not ours.exact and ours.log_z == pytest.approx(theirs.log_z, rel=1e-9)


def test_it_runs_on_odd_sides_and_gives_observables():
    result = tg.solve(Ising(square((100, 75))), 0.5, "energy", own_trg, 6, estimate=False)
    assert result.log_z == pytest.approx(torus_log_z(100, 75, 0.5), rel=1e-3)
    assert result.energy == pytest.approx(-1.7455645753, abs=0.02)


class Fourier(tg.Rule):
    """It turns every edge, which keeps Z since both ends do it, but would scramble the leg of an impurity."""

    def rewrite(self, patch):
        (v,), result = patch.vertices, patch.copy()
        tensor = patch.tensor(v)
        for _ in range(tensor.ndim):
            tensor = np.tensordot(tensor, np.array([[1, 1], [1, -1]]) / math.sqrt(2), (0, 0))
        result.replace(v, tensor)
        return result, 0


def test_a_rule_that_would_spoil_an_impurity_is_not_replayed():
    model = Ising(square((4, 3)), field=0.2)
    spins, energies, p, _ = enumerated(model.lattice.bonds, np.ones(24), np.full(12, 0.2), 0.4)
    result = tg.solve(model, 0.4, "energy,magnetization", Fourier(lambda net: [(v,) for v in net.vertices]))
    assert (result.energy, result.magnetization) == pytest.approx((p @ energies / 12, p @ spins[:, 0]), abs=1e-7)


def test_a_rule_that_would_spoil_an_impurity_is_also_noticed_on_a_large_uniform_lattice():
    every_vertex = tg.selectors.on_lattice()(lambda net: [(v,) for v in net.vertices])
    model = Ising(square(256), field=1e-4)
    result = tg.solve(model, 0.6, "magnetization", lambda chi: Sequence(Fourier(every_vertex), tg.schedules.hotrg(chi)))
    assert result.magnetization == pytest.approx((1 - math.sinh(1.2) ** -4) ** 0.125, abs=1e-3)  # Yang's formula
