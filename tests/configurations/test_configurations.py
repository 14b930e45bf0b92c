"""Lowest configurations and samples."""

import csv
import dataclasses
import itertools
import json
import math
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from answers import INSTANCES, needs_instances
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import chisquare

import tngraph as tg
from tngraph.cli.main import main
from tngraph.configurations import minimize
from tngraph.lattices import kagome, square, triangular
from tngraph.models import Clock, Dimers, FactorGraph, Ice, Ising, Pairwise, Potts, SiteTensor

pytestmark = pytest.mark.filterwarnings("ignore:The clock ended")
TENTHS = [Fraction(k, 10) for k in (-3, -2, -1, 0, 1, 2, 3)]


@pytest.fixture
def never_exact(monkeypatch):
    monkeypatch.setattr(minimize, "EXACT_SHARE", 1e-12)


def small_model(kind, random, path):
    """A model, the values of a variable, how many there are, and the energy of a configuration in exact numbers."""
    count = int(random.integers(1, 7))
    bonds = random.integers(count, size=(random.integers(1, 10), 2)).tolist()
    graph = nx.MultiGraph(nx.empty_graph(count))
    graph.add_edges_from(bonds)
    bonds = list(graph.edges())
    js, hs = random.choice(TENTHS, len(bonds)), random.choice(TENTHS, count) * int(random.integers(2))
    halves = [1, Fraction(1, 2), Fraction(-1, 2), -1, Fraction(-1, 2), Fraction(1, 2)]

    def spins(model, values, bond, site):
        def energy(s):
            return -sum(j * bond(s[u], s[v]) for j, (u, v) in zip(js, bonds, strict=True)) - hs @ list(map(site, s))

        return model, values, count, energy

    numbers = js.astype(float), hs.astype(float)
    if kind == "ising":
        return spins(Ising(graph, *numbers), (1, -1), lambda a, b: a * b, lambda a: a)
    if kind == "potts":
        return spins(Potts(graph, 3, *numbers), range(3), lambda a, b: int(a == b), lambda a: int(a == 0))
    if kind == "clock" and count < 5:
        return spins(Clock(graph, 6, *numbers), range(6), lambda a, b: halves[a - b], lambda a: halves[a])
    if kind == "qubo":
        pairs = {tuple(sorted(bond)): j for bond, j in zip(bonds, js, strict=True) if bond[0] != bond[1]}
        lines = [f"{u} {v} {float(j)}" for (u, v), j in [*(((i, i), h) for i, h in enumerate(hs)), *pairs.items()]]
        (path / "m.qubo").write_text("\n".join([f"p qubo 0 {count} {count} {len(pairs)}", *lines, ""]))
        model = tg.read(path / "m.qubo")
        return model, (0, 1), count, lambda s: hs @ s + sum(j * s[u] * s[v] for (u, v), j in pairs.items())
    if kind == "cnf":
        sizes = random.integers(1, 7, size=len(bonds))
        clauses = [(random.permutation(6)[:n] + 1) * random.choice([-1, 1], n) for n in sizes]
        (path / "m.cnf").write_text(
            f"p cnf 6 {len(clauses)}\n" + "".join(f"{' '.join(map(str, c))} 0\n" for c in clauses)
        )

        def is_met(s):
            return all(any(s[abs(x) - 1] == (x > 0) for x in clause) for clause in clauses)

        return tg.read(path / "m.cnf"), (0, 1), 6, lambda s: 0 if is_met(s) else math.inf
    if kind == "pairwise":
        tables = random.choice([*TENTHS, math.inf], (len(bonds), 3, 3))
        model = Pairwise(graph, tables.astype(float))
        return model, range(3), count, lambda s: sum(t[s[u], s[v]] for t, (u, v) in zip(tables, bonds, strict=True))
    scopes = [random.permutation(count)[: random.integers(0, 4)].tolist() for _ in bonds]
    factors = [(scope, random.choice([0, 1, 1, 2, 2, 3, 3, 6], (3,) * len(scope))) for scope in scopes]
    evidence = {0: 1} if random.integers(2) else {}

    def energy(s):
        product = math.prod(int(table[tuple(s[v] for v in scope)]) for scope, table in factors)
        return -math.log(product) if product and s[0] == evidence.get(0, s[0]) else math.inf

    return FactorGraph([3] * count, factors, evidence), range(3), count, energy


@pytest.mark.parametrize("kind", ["ising", "potts", "clock", "qubo", "cnf", "pairwise", "factors"])
@settings(max_examples=40, derandomize=True, deadline=None)
@given(seed=st.integers(0, 2**32))
def test_energies_and_counts_agree_with_brute_force(tmp_path_factory, kind, seed):
    model, values, count, energy = small_model(kind, np.random.default_rng(seed), tmp_path_factory.getbasetemp())
    energies = [energy(s) for s in itertools.product(values, repeat=count)]
    if min(energies) == math.inf:
        with pytest.raises(tg.InputError, match="no configuration"):
            tg.minimize(model)
        return
    best = tg.minimize(model)
    assert energy(best.configuration) == min(energies) and best.total_energy == pytest.approx(float(min(energies)))
    assert (best.proven, best.degeneracy, best.degeneracy_is_lower_bound) == (
        True,
        energies.count(min(energies)),
        False,
    )


def test_models_on_bonds_count_their_configurations():
    lattice = square(8, periodic=False)
    best = tg.minimize(Dimers(lattice))
    assert (best.degeneracy, best.total_energy) == (12988816, 0)
    assert sorted(lattice.bonds[np.array(best.configuration) == 1].reshape(-1)) == list(range(64))
    assert tg.minimize(Ice(square(2))).degeneracy == 18
    best = tg.minimize(SiteTensor(square(3), 1 + np.einsum("a,b,c,d->abcd", *[[0, 1]] * 4)))
    assert best.configuration == [1] * 18 and best.energy == pytest.approx(-math.log(2))


def test_a_count_is_exact_however_large():
    assert tg.minimize(Potts(nx.cycle_graph(301), 4, -1)).degeneracy == 3**301 - 3


def test_what_a_double_cannot_resolve_is_not_proven():
    with pytest.warns(tg.AccuracyWarning, match="neither proven nor counted"):
        best = tg.minimize(Ising(nx.cycle_graph(3), [1e20, 1, math.pi]))
    assert not best.proven and best.degeneracy is None


def matched_energy(side, model):
    """The frustrated plaquettes of an open plane are paired up, or joined to the outside, along the weakest paths."""
    dual, signs = nx.Graph(), {}
    for (u, v), coupling in zip(model.lattice.bonds.tolist(), model.couplings, strict=True):
        y, x = divmod(u, side)
        faces = [
            f if 0 <= min(f) and max(f) < side - 1 else "out"
            for f in ((x, y), (x, y - 1) if v == u + 1 else (x - 1, y))
        ]
        dual.add_edge(*faces, weight=min(abs(coupling), dual.get_edge_data(*faces, {"weight": math.inf})["weight"]))
        signs |= {face: signs.get(face, 1) * np.sign(coupling) for face in faces}
    odd = [face for face, sign in signs.items() if sign < 0]
    lengths, pairs = {face: nx.single_source_dijkstra_path_length(dual, face) for face in odd}, nx.Graph()
    pairs.add_weighted_edges_from((a, b, lengths[a][b]) for a, b in itertools.combinations(odd, 2))
    return 2 * sum(lengths[a][b] for a, b in nx.min_weight_matching(pairs)) - np.abs(model.couplings).sum()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_the_walk_alone_meets_minimum_weight_matching(never_exact, monkeypatch, seed):
    monkeypatch.setattr(minimize.Search, "generations", lambda self, budget: iter([None]))
    model = Ising(square(16, periodic=False), "gaussian", seed=seed)
    best = tg.minimize(model, chi=6)
    assert best.total_energy == pytest.approx(matched_energy(16, model), abs=1e-9)
    assert (best.method, best.proven, best.degeneracy, best.degeneracy_is_lower_bound) == ("boundary", False, 2, True)


@pytest.mark.slow
@pytest.mark.parametrize("lattice", [square(12, False), triangular(8, False), kagome(5, False)], ids=range(3))
def test_the_walk_counts_no_more_than_there_are(monkeypatch, lattice):
    model = Ising(lattice, "bimodal")
    right = tg.minimize(model)
    monkeypatch.setattr(minimize, "EXACT_SHARE", 1e-12)
    best = tg.minimize(model)
    assert best.total_energy == right.total_energy and right.degeneracy / 2 < best.degeneracy <= right.degeneracy


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [
        Ising(square((8, 24)), "gaussian", 0.1),
        Potts(nx.random_regular_graph(4, 40, 0), 3, "gaussian"),
        Ising(nx.complete_graph(20), "gaussian"),
        Dimers(square(6)),
    ],
    ids=range(4),
)
def test_the_search_over_subgraphs_reaches_the_proven_energy(monkeypatch, model):
    right = tg.minimize(model)
    monkeypatch.setattr(minimize, "EXACT_SHARE", 1e-12)
    best, again = (tg.minimize(model, max_seconds=8, seed=3) for _ in range(2))
    assert right.proven and (best.method, best.proven, best.degeneracy) == ("subgraphs", False, None)
    assert best.total_energy == pytest.approx(right.total_energy) and again.configuration == best.configuration


@pytest.mark.slow
def test_the_clock_leaves_an_answer():
    with pytest.warns(tg.AccuracyWarning, match="ran out of time"):
        best = tg.minimize(model := Ising(square(40), "gaussian"), max_seconds=1e-3)
    spins = np.array(best.configuration)
    assert best.total_energy == pytest.approx(-model.couplings @ spins[model.lattice.bonds].prod(axis=1))


@pytest.mark.slow(after=3)
@needs_instances
@pytest.mark.parametrize(
    ("name", "energy"),
    [("16_001", -4.6875), ("chimera128_001", -210.933333), ("t2g10_5555", -12933724), ("G11", -1094)],
)
def test_published_energies_are_proven(name, energy):
    best = tg.minimize(tg.read(INSTANCES / f"{name}.txt", "plus"))
    assert best.proven and best.total_energy == pytest.approx(energy, rel=1e-8)


@pytest.mark.slow
@needs_instances
def test_chimera_with_its_published_count(monkeypatch):
    monkeypatch.setattr(minimize.Search, "generations", lambda self, budget: iter([None]))
    best = tg.minimize(tg.read(INSTANCES / "chimera512_J124_002.txt", "plus"), max_seconds=300)
    assert (best.total_energy, best.degeneracy, best.proven) == (-2313, 768, False)


def boltzmann(model, bonds, beta):
    spins = np.array(list(itertools.product([1, -1], repeat=model.sites)))
    weights = np.exp(beta * (spins[:, bonds].prod(axis=2) @ model.couplings + spins @ model.fields))
    return weights / weights.sum()


def numbers(drawn):
    return (drawn.configurations < 0) @ 2 ** np.arange(drawn.sites)[::-1]


@pytest.mark.parametrize(("lattice", "chi"), [(square((2, 3)), None), (triangular((2, 3), False), 8)], ids=range(2))
def test_samples_pass_a_chi_squared_test(lattice, chi):
    model = Ising(lattice, "gaussian", "gaussian", seed=2)
    drawn = tg.sample(model, 0.3, 20000, chi=chi)
    expected = 20000 * boltzmann(model, lattice.bonds, 0.3)
    assert chisquare(np.bincount(numbers(drawn), minlength=64), expected).pvalue > 0.01
    assert drawn.exact == (chi is None) and drawn.effective_samples == pytest.approx(20000)


@pytest.mark.slow
def test_weights_correct_a_truncation():
    model = Ising(square((3, 4), False), "gaussian", 0.2)
    drawn, right = tg.sample(model, 0.8, 200000, chi=1), boltzmann(model, model.lattice.bonds, 0.8)
    weights, likeliest = np.exp(drawn.log_weights), np.argsort(right)[-5:]
    found = np.bincount(numbers(drawn), weights)[likeliest] / 200000
    assert 100000 < drawn.effective_samples < 199000 and found == pytest.approx(right[likeliest], rel=0.05)


def test_a_seed_fixes_the_samples_and_evidence_holds_in_them():
    model = FactorGraph([2, 3, 2], [((0, 1), [[1, 0, 2], [3, 4, 0]]), ((1, 2), [[1, 1], [1, 1e-300], [1, 1]])], {0: 1})
    first, same, other = (tg.sample(model, 2, 300, seed).configurations for seed in (5, 5, 6))
    assert (first == same).all() and (first != other).any()
    assert set(map(tuple, first.tolist())) == {(1, 0, 0), (1, 0, 1), (1, 1, 0)}


@pytest.mark.parametrize(
    ("call", "kind", "message"),
    [
        (lambda: tg.sample(Ising(square(40), "gaussian")), tg.LimitError, "no method can sample"),
        (lambda: tg.sample(Dimers(square(3, False))), tg.InputError, "no configuration"),
        (lambda: tg.minimize(Dimers(square(3, False))), tg.InputError, "no configuration"),
        (lambda: tg.minimize(Ising(square(math.inf))), tg.InputError, "finite lattice"),
        (lambda: tg.minimize(Ising(square(3), field=1j)), tg.InputError, "complex"),
        (lambda: tg.minimize(Ising(square(3)).network()), tg.InputError, "classical model"),
        (lambda: tg.sample(Ising(square(3)), samples=0), tg.InputError, "samples"),
    ],
)
def test_bad_input_is_refused(call, kind, message):
    with pytest.raises(kind, match=message):
        call()


@pytest.mark.parametrize(
    ("model", "energy", "count"),
    [
        (Pairwise(nx.path_graph(2), [[0, 1e20], [1e20, 0]], [1, 0]), 0, 1),
        (Pairwise(nx.path_graph(3), [[0, 1e20], [1e20, 0]], [math.pi, 3]), 9, 1),
        (Ising(nx.path_graph(3), [1e12, -0.001]), -1000000000000.001, 2),
        (Ising(nx.path_graph(3), [1e6, -1e-9]), -1000000.000000001, 2),
        (Ising(nx.cycle_graph(3), [1000.000000000001, 1000, -1000]), -1000.000000000001, 4),
    ],
)
def test_small_terms_count_beside_huge_ones(model, energy, count):
    best = tg.minimize(model)
    assert (best.total_energy, best.degeneracy, best.proven) == (energy, count, True)


@pytest.mark.parametrize("model", [Ising(nx.path_graph(3), [1, -1e-15]), Ising(nx.path_graph(3), 1e20, [1, 0, 0])])
def test_nothing_is_proven_where_rounding_hides_a_term(model):
    with pytest.warns(tg.AccuracyWarning, match="neither proven"):
        assert not tg.minimize(model).proven


def test_samples_that_rounding_would_hide_are_drawn_warmer():
    model, beta = Ising(square(10, False), "bimodal"), 20
    drawn = tg.sample(model, beta, 1000, chi=32)
    products = drawn.configurations[:, model.lattice.bonds].prod(axis=2)
    found = np.average(-model.couplings * products, axis=0, weights=np.exp(drawn.log_weights))
    right = tg.solve(model, beta, "bond_energies", "exact").bond_energies
    assert found == pytest.approx(right, abs=4 / drawn.effective_samples**0.5) and not drawn.warnings


@pytest.mark.filterwarnings("ignore:The weights differ")
@pytest.mark.parametrize("couplings", ["bimodal", "gaussian"])
def test_samples_that_still_miss_states_are_warned_of(couplings):
    with pytest.warns(tg.AccuracyWarning, match="samples miss"):
        tg.sample(Ising(square(12, False), couplings), 3, 1000, chi=1)


def test_samples_at_chi_1_of_a_frustrated_magnet_are_warned_of():
    with pytest.warns(tg.AccuracyWarning, match="raise chi"):
        tg.sample(Ising(triangular(8, False), "antiferro"), 5, 1000, chi=1)


@pytest.mark.filterwarnings("error")
def test_dimers_on_a_wide_plane_are_walked():
    model = Dimers(square(26, False))
    drawn = tg.sample(model, samples=20, chi=8)
    assert drawn.method == "boundary" and drawn.effective_samples > 15
    for row in drawn.configurations:
        assert sorted(model.lattice.bonds[row == 1].reshape(-1)) == list(range(26 * 26))


def with_flipped_field(self, beta=1.0):
    return Ising(nx.path_graph(3), 1, -1).network(beta)


@pytest.mark.parametrize("call", [tg.minimize, tg.sample])
@pytest.mark.parametrize(
    ("base", "arguments"), [(Ising, (nx.path_graph(3), 1, 1)), (FactorGraph, ([2], [((0,), [1, 2])]))]
)
def test_a_network_that_the_energies_ignore_is_warned_of(call, base, arguments):
    model = type("Mine", (base,), {"network": with_flipped_field})(*arguments)
    with pytest.warns(tg.AccuracyWarning, match="ignores the `network` of Mine.*override `energy_function`"):
        assert len(call(model).warnings) == 1


@pytest.mark.filterwarnings("error")
def test_an_own_network_is_no_cause_for_a_warning_if_the_energies_follow_it():
    class Both(Ising):
        network = with_flipped_field

        def energy_function(self):
            return Ising(nx.path_graph(3), 1, -1).energy_function()

    class OnlyNetwork(tg.models.Model):
        sites, network = 3, with_flipped_field

    assert tg.minimize(Both(nx.path_graph(3), 1, 1)).configuration == [-1] * 3
    for model in (Both(nx.path_graph(3), 1, 1), OnlyNetwork()):
        assert tg.minimize(model).total_energy == pytest.approx(-5) and not tg.sample(model, samples=2).warnings


def test_the_shortest_time_still_gives_a_local_minimum():
    assert tg.minimize(Ising(square(100), "gaussian"), max_seconds=1e-3).energy < -1.1


def test_a_count_of_any_length_is_printed():
    assert len(repr(dataclasses.replace(tg.minimize(Ising(square(2))), degeneracy=10**5000))) > 5000


def test_the_output_cannot_take_the_place_of_the_input(tmp_path):
    (path := tmp_path / "g.txt").write_text("1 2 1\n")
    assert main(["minimize", str(path), "-o", str(path)]) == 2 and path.read_text() == "1 2 1\n"


def test_the_command_line(tmp_path, capsys):
    (tmp_path / "g.txt").write_text("4 4\n1 2 1\n2 3 2\n3 1 4\n3 4 8\n")
    flags = [str(tmp_path / "g.txt"), "--sign", "plus", "-o"]
    assert main(["minimize", *flags, str(tmp_path / "out.txt")]) == 0
    assert ["cut", "14"] in [line.split() for line in capsys.readouterr().out.splitlines()]
    sites, spins = np.loadtxt(tmp_path / "out.txt").T.tolist()
    assert sites == [1, 2, 3, 4]
    assert spins in ([1, 1, -1, 1], [-1, -1, 1, -1])
    assert main(["minimize", *flags, str(tmp_path / "out.png"), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["total_energy"] == -13 and (tmp_path / "out.png").stat().st_size
    assert main(["sample", *flags, str(tmp_path / "out.csv"), "--beta", "50", "--samples", "7"]) == 0
    assert [row["total_energy"] for row in csv.DictReader((tmp_path / "out.csv").read_text().splitlines())] == [
        "-13.0"
    ] * 7


def test_the_picture_marks_the_frustrated_bonds():
    bonds = tg.plots.configuration(Ising(nx.cycle_graph(5), -1), [1, -1, 1, -1, 1]).collections[0]
    assert sorted(bonds.get_array().tolist()) == [0, 0, 0, 0, 1]
