"""What a release promised keeps working: names, arguments, flags, JSON keys and sweep files. Only add to this file."""

import functools
import inspect
import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from answers import ising_log_z
from stored_sweeps import OTHER_METHODS, SWEEPS

import tngraph as tg
from tngraph.cli.arguments import parser
from tngraph.cli.main import main

DATA = Path(__file__).parent / "data"


def spelled(parameter):
    star = "*" if parameter.kind is parameter.VAR_POSITIONAL else ""
    default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
    return star + parameter.name + default


@pytest.mark.parametrize("line", (DATA / "released-names.txt").read_text().splitlines())
def test_a_name_keeps_its_arguments_their_order_and_their_defaults(line):
    name, called, arguments = line.removesuffix(")").partition("(")
    found = functools.reduce(getattr, name.split("."), tg)
    if called:
        released = arguments.split(", ") if arguments else []
        now = [p for p in inspect.signature(found).parameters.values() if p.name != "self"]
        assert [spelled(p) for p in now[: len(released)]] == released
        assert all(p.kind not in (p.KEYWORD_ONLY, p.POSITIONAL_ONLY) for p in now[: len(released)])
        assert all(p.default is not p.empty for p in now[len(released) :])


def test_objects_keep_their_attributes():
    lattice = tg.lattices.square(4)
    model = tg.models.Ising(lattice, "gaussian")
    net = model.network(0.4)
    done = tg.run(tg.rules.Merge(), net)
    swept = tg.sweep(model, [1.0], workers=1)
    state = tg.ground_state(tg.models.TransverseIsing(tg.lattices.chain(4)), 2, estimate=False)
    grid, best, drawn = tg.selectors.Grid(net), tg.minimize(model), tg.sample(model, samples=2)
    quantum = tg.models.Heisenberg(tg.lattices.chain(4))
    released = [
        (lattice, "size sites bonds periodic"),
        (model, "sites convention notes couplings fields lattice"),
        (net, "vertices interior_edges boundary_edges repeats log_scale sign sites beta"),
        (tg.plan(net), "flops largest memory seconds tensors order"),
        (done, "network trace"),
        (done.trace[0], "rule level matched created bond_before bond_after errors error seconds network"),
        (done.trace[0], "vertices computed batches"),
        (tg.Match((0,)), "members"),
        (tg.rules.Merge(), "where name matches rewrite"),
        (tg.expectation(net, {0: net.tensor(0)}), "value error"),
        (tg.contract(net), "tensor log_scale error log_scale_error edges method chi seconds warnings"),
        (tg.environments(net), "tensors log_z error log_z_error method chi seconds warnings"),
        (swept, "rows failures averages resumed to_dict"),
        (swept.averages()[0], "temperature mean standard_error samples"),
        (state, "energy error network sites chi seconds warnings"),
        (tg.player(tg.rules.Merge(), net), "html"),
        (model, "names"),
        (quantum, "states sites lattice"),
        (tg.models.TransverseIsing(tg.lattices.chain(4)), "couplings fields"),
        (net, "discarded axes"),
        (net.axes[0], "length full_length is_repeated is_infinite"),
        (tg.plan(net), "slices"),
        (done, "warnings"),
        (done.trace[0], "discarded"),
        (swept, "notes"),
        (state, "energy_estimate degenerate"),
        (grid, "shape index at"),
        (best, "configuration total_energy energy proven degeneracy degeneracy_is_lower_bound to_dict"),
        (best, "sites method chi seconds warnings notes names"),
        (drawn, "configurations log_weights total_energies effective_samples exact to_dict"),
        (drawn, "sites method chi seconds warnings notes"),
    ]
    assert [name for thing, names in released for name in names.split() if not hasattr(thing, name)] == []
    assert all(issubclass(error, tg.Error) for error in (tg.InputError, tg.LimitError, tg.RuleError))
    assert issubclass(tg.InputError, ValueError) and issubclass(tg.AccuracyWarning, UserWarning)


def test_what_a_users_rule_is_handed_keeps_its_attributes():
    seen = {}

    class Plain(tg.Rule):
        def rewrite(self, patch):
            seen["patch"] = patch
            return patch

    class Stacked(tg.rules.StackedRule):
        def prepare(self, network, match):
            return seen.setdefault("match", match)

        def rewrite_batch(self, batch):
            seen["batch"] = batch
            return tg.rules.Replacement([tg.rules.Piece(batch.tensors[0], batch.layout.legs[0])])

    for rule in (Plain, Stacked):
        tg.run(rule(lambda network: [(0,)]), tg.from_einsum("i,i->", [1, 2], [3, 4]))
    layout = seen["batch"].layout
    assert (seen["patch"].context, seen["patch"].marked, seen["match"].vertices) == ((), (), (0,))
    assert (layout.dims, layout.boundary, layout.marked, layout.wires, layout.unused_leg) == ({0: 2}, (0,), (), (), 1)


FORMATS = "numpy qubo uai cnf matrixmarket dimod biqmac table matrix edges bonds".split()
COMMON = ["--no-estimate", "--max-memory 4G", "--json", "--chi 4", "--seed 1", "--field -1e-5", "--size 4x4"]
COMMON += [f"--couplings {name}" for name in ("ferro", "antiferro", "gaussian", "bimodal")]
MODEL = ["a.txt", "--sign minus", "--sign plus", "--evidence e", "--open", "--beta 1", "--temperature 1", "--tol 1e-6"]
MODEL += [f"--lattice {name}" for name in ("square", "cubic", "triangular", "honeycomb", "kagome")]
MODEL += ["--size inf", "--size 8xinf", "--states 3", "--max-seconds 20"]
MODEL += [f"--model {name}" for name in ("ising", "potts", "clock")]
MODEL += [f"--format {name}" for name in FORMATS]
SEARCH = [flag for flag in (*COMMON, *MODEL) if not flag.startswith(("--no-estimate", "--tol", "--beta", "--temp"))]
MODEL += ["--observe energy,spins", "--pairs 0:1,0:9", "--pairs 0x0:3x4", "--method ctmrg", "--method bp"]
MODEL += ["--method mine:tns"]
MODEL += [f"--method {name}" for name in ("auto", "exact", "tns", "tns-full", "boundary", "hotrg", "trg", "btrg")]
SWEEP = ["a.txt b.txt", "--beta 1,2", "--temperature 1:2:5", "--seeds 0:9,12", "--workers 2", "--scheduler address"]
FLAGS = {
    "solve": [*COMMON, *MODEL, "--plan", "--mar out", "--beta 0.4+0.1j", "--field 0.1j"],
    "minimize": [*SEARCH, "-o out", "--output out"],
    "sample -o out": [*SEARCH, "--beta 1", "--temperature 1", "--samples 10", "--output other"],
    "ground-state --size 4": [*COMMON, "-o out", "--output out", "--open", "--model heisenberg", "--delta 0.5"],
    "draw -o out": [*COMMON, *MODEL, "--output other"],
    "sweep -o out": [*COMMON, *MODEL, *SWEEP, "--output other", "--plot out.png"],
}


@pytest.mark.parametrize("command", FLAGS)
def test_a_command_keeps_its_flags(command):
    for flag in FLAGS[command]:
        assert parser().parse_args(f"{command} {flag}".split()).command == command.split()[0]


def test_the_version_flag(capsys):
    with pytest.raises(SystemExit):
        main(["--version"])
    assert capsys.readouterr().out == f"tngraph {tg.__version__}\n"


SOLVED = "log_z sign error sites log_z_per_site free_energy method chi seconds warnings exact notes"
AVERAGES = "energy entropy specific_heat magnetization susceptibility overlap spins marginals bond_energies"
SMALL = "--lattice square --size 4 --beta 0.4"
KEYS = {
    f"solve {SMALL}": SOLVED,
    f"solve {SMALL} --plan": "tensors flops largest memory seconds order",
    f"solve {SMALL} --field 0.1 --observe correlations,{AVERAGES.replace(' ', ',')}": f"{AVERAGES} correlations pairs",
    "solve --lattice square --size 64 --beta 0.44 --method hotrg --chi 2 --observe cft,critical_temperature": (
        "central_charge scaling_dimensions critical_temperature observable_errors"
    ),
    "ground-state --size 4 --chi 2": (
        "energy error energy_estimate degenerate sites method chi seconds warnings notes"
    ),
    "solve --lattice square --size 4xinf --beta 0.4 --observe correlation_length": "correlation_length",
    "solve formula.cnf": "count",
    "solve named.csv --beta 1 --observe marginals": "names",
    "minimize --lattice square --size 4": (
        "configuration total_energy energy proven degeneracy degeneracy_is_lower_bound sites method chi seconds "
        "warnings notes"
    ),
    "minimize named.csv --sign plus": "cut names",
    f"sample {SMALL} --samples 2 -o out.csv": "samples effective_samples exact sites method chi seconds warnings notes",
    f"draw {SMALL} -o out.svg": "output",
    f"sweep {SMALL} --workers 1 -o out.csv": "rows resumed failed warnings notes averages",
}


@pytest.mark.parametrize("command", KEYS)
def test_json_keeps_its_keys(command, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("formula.cnf").write_text("p cnf 2 1\n1 2 0\n")
    Path("named.csv").write_text("source,target,weight\na,b,1\nb,c,2\n")
    assert main([*command.split(), "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert set(KEYS[command].split()) <= set(found)
    if "averages" in found:
        assert {"temperature", "mean", "standard_error", "samples"} <= set(found["averages"]["free_energy"][0])


@pytest.fixture
def folder(tmp_path, monkeypatch):
    shutil.copytree(DATA, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize(
    ("flags", "file", "counts"),
    [
        (
            "--lattice square --size 4 --couplings gaussian --seeds 0:2 --observe energy --method tns --chi 3",
            "sweep-lattice-v1.csv",
            (4, 6),
        ),
        ("ring.txt", "sweep-file-v1.csv", (2, 3)),
    ],
)
def test_a_sweep_file_of_the_command_line_resumes(folder, capsys, flags, file, counts):
    assert main(f"sweep {flags} --temperature 1,2,3 --workers 1 -o {file} --json".split()) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["resumed"], found["rows"], found["failed"]) == (*counts, 0)
    assert (folder / file).read_bytes().startswith((DATA / file).read_bytes())


def test_sweep_files_of_a_function_and_of_a_model_resume(folder):
    def glass(seed):
        return tg.models.Ising(tg.lattices.square(3), "gaussian", seed=seed)

    done = tg.sweep(glass, [1.0, 2.0], range(3), "sweep-function-v1.csv", workers=1, tol=1e-6)
    exact = [ising_log_z(tg.lattices.square(3), glass(s).couplings, 1 / t) for s in range(3) for t in (1, 2)]
    assert done.resumed == 4 and [row["log_z"] for row in done.rows] == pytest.approx(exact)
    potts = tg.models.Potts(tg.lattices.square((100, 70), periodic=(False, True)), 3)
    assert tg.sweep(potts, [1.0, 2.0], output="sweep-model-v1.csv", workers=1, method="hotrg", chi=3).resumed == 2


def swept_again(name, **changes):
    with ThreadPoolExecutor(1) as threads:
        options = {"temperatures": [1.5, 2.5, 3.5], "output": f"sweep-{name}-v2.csv"} | SWEEPS[name] | changes
        return tg.sweep(**options, executor=threads)


@pytest.mark.filterwarnings("ignore::tngraph.AccuracyWarning")
@pytest.mark.parametrize("name", SWEEPS)
def test_a_sweep_file_of_the_second_release_resumes_twice(folder, name):
    done = swept_again(name)
    assert (done.resumed, len(done.rows), done.failures) == (2, 3, [])
    assert (folder / f"sweep-{name}-v2.csv").read_bytes().startswith((DATA / f"sweep-{name}-v2.csv").read_bytes())
    assert swept_again(name).resumed == 3


@pytest.mark.parametrize(("name", "method"), OTHER_METHODS)
def test_such_a_file_does_not_resume_with_another_method(folder, name, method):
    with pytest.raises(tg.InputError, match="other settings"):
        swept_again(name, method=method)
    assert (folder / f"sweep-{name}-v2.csv").read_bytes() == (DATA / f"sweep-{name}-v2.csv").read_bytes()
