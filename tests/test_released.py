"""What a release promised keeps working: names, arguments, flags, JSON keys and sweep files. Only add to this file."""

import functools
import inspect
import json
import shutil
from pathlib import Path

import pytest
from answers import ising_log_z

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
        (swept, "rows failures averages resumed to_dict"),
        (swept.averages()[0], "temperature mean standard_error samples"),
        (state, "energy error network sites chi seconds warnings"),
        (tg.player(tg.rules.Merge(), net), "html"),
    ]
    assert [name for thing, names in released for name in names.split() if not hasattr(thing, name)] == []
    assert all(issubclass(error, tg.Error) for error in (tg.InputError, tg.LimitError, tg.RuleError))
    assert issubclass(tg.InputError, ValueError) and issubclass(tg.AccuracyWarning, UserWarning)


COMMON = ["--no-estimate", "--max-memory 4G", "--json", "--chi 4", "--seed 1", "--field -1e-5", "--size 4x4"]
COMMON += [f"--couplings {name}" for name in ("ferro", "antiferro", "gaussian", "bimodal")]
MODEL = ["a.txt", "--sign minus", "--sign plus", "--evidence e", "--open", "--beta 1", "--temperature 1", "--tol 1e-6"]
MODEL += ["--observe energy,spins", "--pairs 0:1,0:9"]
MODEL += [f"--lattice {name}" for name in ("square", "cubic", "triangular", "honeycomb", "kagome")]
MODEL += [f"--method {name}" for name in ("auto", "exact", "tns", "tns-full", "boundary", "hotrg", "trg", "btrg")]
SWEEP = ["a.txt b.txt", "--beta 1,2", "--temperature 1:2:5", "--seeds 0:9,12", "--workers 2", "--scheduler address"]
FLAGS = {
    "solve": [*COMMON, *MODEL, "--plan", "--mar out"],
    "ground-state --size 4": [*COMMON, "-o out", "--output out"],
    "draw -o out": [*COMMON, *MODEL, "--output other"],
    "sweep -o out": [*COMMON, *MODEL, *SWEEP, "--output other"],
}


@pytest.mark.parametrize("command", FLAGS)
def test_a_command_keeps_its_flags(command):
    for flag in FLAGS[command]:
        assert parser().parse_args(f"{command} {flag}".split()).command == command.split()[0]


def test_the_version_flag(capsys):
    with pytest.raises(SystemExit):
        main(["--version"])
    assert capsys.readouterr().out == f"tngraph {tg.__version__}\n"


SOLVED = "log_z sign error sites log_z_per_site free_energy method chi seconds warnings"
AVERAGES = "energy entropy specific_heat magnetization susceptibility overlap spins marginals bond_energies"
SMALL = "--lattice square --size 4 --beta 0.4"
KEYS = {
    f"solve {SMALL}": SOLVED,
    f"solve {SMALL} --plan": "tensors flops largest memory seconds order",
    f"solve {SMALL} --field 0.1 --observe correlations,{AVERAGES.replace(' ', ',')}": f"{AVERAGES} correlations pairs",
    "solve --lattice square --size 64 --beta 0.44 --method hotrg --chi 2 --observe cft,critical_temperature": (
        "central_charge scaling_dimensions critical_temperature observable_errors"
    ),
    "ground-state --size 4 --chi 2": "energy error sites method chi seconds warnings",
    f"draw {SMALL} -o out.svg": "output",
    f"sweep {SMALL} --workers 1 -o out.csv": "rows resumed failed warnings averages",
}


@pytest.mark.parametrize("command", KEYS)
def test_json_keeps_its_keys(command, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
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
