"""The scripts in examples/ run at a small size, and give the answers that they should."""

import inspect
import itertools
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import accuracy
import error_bar
import everyday
import numpy as np
import pytest
import surface_code
import zx_calculus
from answers import eliminated
from exact import torus_log_z

import tngraph as tg

ROOT = Path(__file__).parents[1]


@pytest.fixture
def example(tmp_path):
    """Runs a script, and returns the last number on each line of its output that starts as given."""

    def example(command, *starts):
        script, *arguments = command.split()
        env = os.environ | {"MPLBACKEND": "Agg", "PYTHONPATH": str(Path(tg.__file__).parents[1])}
        done = subprocess.run(
            [sys.executable, ROOT / "examples" / script, *arguments],
            cwd=tmp_path,
            env=env,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        return [float(re.search(rf"^{start}\D*?(-?[\d.]+)", done.stdout, re.MULTILINE)[1]) for start in starts]

    return example


@pytest.mark.slow
def test_blume_capel(example):
    found = example("blume_capel.py 2", "critical temperature", "at T = 0.5 and D = 1.98", "at T = 0.5 and D = 1.99")
    assert found == pytest.approx([1.6936, 0.96, 0], abs=2e-3)  # the jump is published at D = 1.9879


@pytest.mark.slow
def test_j1_j2(example):
    assert example("j1_j2.py 8", "ferromagnet", "stripes") == pytest.approx([1, -1], abs=0.02)


@pytest.mark.slow
def test_lowest_configuration(example, tmp_path):
    glass = tg.models.Ising(tg.lattices.square(4, periodic=False), "gaussian")
    spins = np.array(list(itertools.product([1, -1], repeat=16)))
    lowest = (-spins[:, glass.lattice.bonds].prod(axis=2) @ glass.couplings).min()
    assert example("lowest_configuration.py 4", "total energy", "at beta = 1000") == pytest.approx([lowest, 1])
    assert (tmp_path / "lowest_configuration.png").stat().st_size


@pytest.mark.slow
def test_own_network(example):
    assert example("own_network.py 3", "colourings") == pytest.approx([12 ** (1 / 9)], abs=1e-5)  # Latin squares


@pytest.mark.slow(after=1)
@pytest.mark.parametrize(
    ("command", "found", "expected"),
    [
        ("own_rule.py 30", "log Z after", "log Z before"),
        ("own_lattice.py 64", "log Z per site", "exact log Z"),
        ("ground_state.py 8", "energy per site", "exact energy"),
        ("density_matrix.py 4", "entanglement entropy", "exact entropy"),
        ("surface_code.py 5", "probability of the best class", "exact probability"),
        ("fit_couplings.py 3", "fitted first coupling", "true first coupling"),
        ("circuit.py 4", "amplitude", "exact"),
        ("star_triangle.py 6", "log Z by the rules", "log Z by a transfer matrix"),
    ],
)
def test_an_example_meets_the_answer_that_it_prints(example, command, found, expected):
    ours, theirs = example(command, found, expected)
    assert ours == pytest.approx(theirs, rel=1e-5)


@pytest.mark.slow
def test_the_variational_peps_ends_just_above_the_ground_energy(example):
    pytest.importorskip("jax")
    ours, exact = example("variational_peps.py 2", "energy of the PEPS", "exact ground energy")
    assert exact < ours < exact * (1 - 1e-4)


def test_the_decoder_sums_each_class_of_errors():
    """At a distance of 2 there are five qubits. Two errors are in one class if they differ by stabilizers."""
    x_checks, z_checks = [0b00111, 0b11100], [0b01101, 0b10110]
    weights, error = np.array([[0.7, 0.05], [0.15, 0.1]]), np.array([[1, 0], [0, 0], [1, 1], [0, 0], [0, 1]])
    qubits, right = [(0, 0), (2, 0), (1, 1), (0, 2), (2, 2)], np.zeros((2, 2))
    for a, b, c, d, x, z in itertools.product((0, 1), repeat=6):
        xs, zs = a * x_checks[0] ^ b * x_checks[1] ^ x * 0b01001, c * z_checks[0] ^ d * z_checks[1] ^ z * 0b00011
        right[x, z] += np.prod([weights[error[q, 0] ^ xs >> q & 1, error[q, 1] ^ zs >> q & 1] for q in range(5)])
    network = surface_code.coset_network(2, weights, dict(zip(qubits, error, strict=True)))
    assert network.contract(["X", "Z"]) == pytest.approx(right)


@pytest.mark.slow
def test_tebd_is_as_far_off_as_its_trace_says(example, tmp_path):
    found, said = example("tebd.py 10 8 12", "fidelity", "from the truncation errors")
    assert found < 0.99 and said == pytest.approx(found, abs=0.03) and (tmp_path / "tebd.png").stat().st_size


@pytest.mark.slow
def test_the_compressed_state_is_as_far_off_as_its_trace_says(example):
    said, found = example("mpo_on_mps.py 8", "discarded", "distance")
    assert 0 < said == pytest.approx(found, rel=0.1)


@pytest.mark.parametrize("seed", range(20))
def test_the_zx_rules_keep_the_unitary_of_a_random_circuit(seed):
    circuit = zx_calculus.random_circuit(4, 50, seed)
    before, edges = zx_calculus.diagram(circuit, 4)
    after = tg.run(zx_calculus.simplify, before).network
    assert abs(after.contract(edges) - zx_calculus.unitary(circuit, 4)).max() < 1e-12
    assert len(after.vertices) < 0.75 * len(before.vertices)


def test_the_zx_rules_are_short_and_a_wrong_phase_is_found():
    for rule in (zx_calculus.Fuse, zx_calculus.Hopf, zx_calculus.Recolour):
        assert len(inspect.getsourcelines(rule)[0]) <= 15
    net = zx_calculus.diagram([("T", 0, 1), ("S", 1, 0), ("T", 1, 0)], 2)[0]
    net.set_data(("T", 2), phase=0.5)
    report = tg.check_rule(zx_calculus.Fuse(), net)
    assert set(report.worst.match.vertices) == {("S", 1), ("T", 2)} and report.worst_error > 0.5


def test_the_trg_from_scratch_is_short_and_uses_public_names_only():
    text = (ROOT / "examples" / "own_trg.py").read_text(encoding="utf-8")
    assert len(text.splitlines()) <= 60 and not re.search(r"\._[a-z]", text)
    for module, names in re.findall(r"from tngraph\.(\S+) import (.*)", text):
        assert set(names.split(", ")) <= set(getattr(tg, module).__all__)


@pytest.mark.slow
def test_the_race_of_methods_meets_the_finite_size_solution(example):
    ours, theirs = example("own_trg.py", "ferromagnet by ours", "ferromagnet by tns")
    assert [ours, theirs] == pytest.approx([torus_log_z(4096, 4096, 0.44)] * 2, rel=2e-5)


@pytest.mark.slow
def test_spin_glass_file(example, tmp_path):
    (found,) = example("spin_glass_file.py", "log Z")
    model = tg.read(tmp_path / "glass.txt")
    assert found == pytest.approx(eliminated(tg.lattices.square(10, False).bonds, model.couplings, model.fields, 1))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "picture"),
    [
        ("disorder_sweep.py 3", "disorder_sweep.png"),
        ("paper_figures.py --small", "paper_figures.png"),
        ("pictures.py", "level.png"),
        ("peps.py 4", "peps.png"),
        ("zx_calculus.py", "zx_calculus.png"),
    ],
)
def test_an_example_draws_its_picture(example, tmp_path, command, picture):
    example(command)
    assert (tmp_path / picture).read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_the_benchmark_and_its_peers_meet_their_targets_on_small_problems(example, tmp_path):
    pytest.importorskip("quimb")
    example("benchmark/run.py --small")
    table = (tmp_path / "benchmark.md").read_text()
    assert "quimb" in table and "determinants" in table and "in a field" in table and "missed" not in table


@pytest.mark.slow
def test_the_benchmark_of_the_error_bar_gives_a_ratio_for_each_run(capsys):
    error_bar.main(is_small=True)
    assert len(re.findall(r"\| \d+\.\d\d \|$", capsys.readouterr().out, re.MULTILINE)) == 15


def test_the_everyday_benchmark_gives_a_ratio_for_each_run(capsys):
    everyday.main(is_small=True)
    assert len(re.findall(r"\| \d+\.\d \|$", capsys.readouterr().out, re.MULTILINE)) == 11


@pytest.mark.slow
def test_the_regression_benchmark_finds_a_larger_error_and_a_lost_warning(tmp_path, capsys):
    import regression

    saved, only = tmp_path / "figures.json", ["--only", "^exact, slab$"]
    assert regression.main([*only, "--save", str(saved)]) == 0
    figures = json.loads(saved.read_text())
    assert 0 < figures["exact, slab"]["error"] < 1e-9
    figures["exact, slab"] |= {"error": figures["exact, slab"]["error"] / 4, "warnings": ["Beware."], "seconds": 1e3}
    saved.write_text(json.dumps(figures))
    assert regression.main([*only, "--against", str(saved)]) == 1
    assert "error x 4.00; lost the warning: Beware." in capsys.readouterr().out


@pytest.mark.slow
def test_the_coverage_script_finds_its_first_cases_covered(example):
    assert example("benchmark/coverage_of_errors.py 2 3", r"\| all \| 2 \|") == [100]
    assert example("benchmark/coverage_of_errors.py 2 3 --tensors", r"\| all \| 2 \|") == [100]


@pytest.mark.slow
def test_the_accuracy_benchmark_meets_the_published_values(capsys):
    accuracy.main(["solved"])
    errors = [float(text) for text in re.findall(r"\de[-+]\d+", capsys.readouterr().out)]
    assert len(errors) == 2 * len(accuracy.SOLVED) and max(errors) < 1e-3
