"""The commands print the right answers, and bad input gets one message and exit status 2."""

import csv
import json
import math
import os
import signal
import subprocess
import sys

import pytest
from answers import WINDOW, chain_energy
from exact import torus_log_z

import tngraph as tg
from tngraph.cli.main import main

KEYS = {"log_z", "sign", "error", "sites", "log_z_per_site", "free_energy", "method", "chi", "seconds", "warnings"}
KEYS |= {"exact", "notes"}


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "pair.txt").write_text("1 2 0.5\n1 1 0.25\n")
    (tmp_path / "bad.txt").write_text("1 2 0.5\n2 3\n")

    def run(command, status=0):
        assert main(command.split()) == status
        out, err = capsys.readouterr()
        assert not (out if status else err)
        return err if status else json.loads(out) if "--json" in command else out

    return run


def test_json_has_the_documented_keys(run):
    found = run("solve --lattice square --size 32768 --temperature 2.2 --method tns --chi 4 --json")
    assert set(found) == KEYS and (found["sites"], found["method"], found["chi"], found["sign"]) == (2**30, "tns", 4, 1)
    assert abs(found["log_z"] - 2**30 * WINDOW[2.2]) < found["error"]
    assert found["free_energy"] == pytest.approx(-2.2 * WINDOW[2.2], rel=1e-5)


def test_a_size_may_have_two_sides(run):
    found = run("solve --lattice square --size 20x4 --beta 0.4 --no-estimate --json")
    assert (found["log_z"], found["error"]) == (pytest.approx(torus_log_z(20, 4, 0.4)), None)


def test_the_text_states_the_sign_convention_and_the_method(run):
    text = run("solve pair.txt --beta 1 --sign plus")
    assert "E = +sum J s s + sum h s" in text and "exact" in text
    assert f"{math.log(4 * math.cosh(0.5) * math.cosh(0.25)):.13g}" in text


def test_observables_and_the_mar_file(run, tmp_path):
    found = run("solve pair.txt --beta 1 --observe spins,correlations --pairs 0:1 --mar out.MAR --json")
    assert found["spins"] == pytest.approx([math.tanh(0.25), math.tanh(0.25) * math.tanh(0.5)])
    assert found["correlations"] == pytest.approx([math.tanh(0.5)])
    assert (tmp_path / "out.MAR").read_text().startswith(f"MAR\n2 2 {(1 + math.tanh(0.25)) / 2:.10g} ")


def test_a_saved_network_is_solved(run):
    tg.save(tg.from_einsum("i,i->", [1, 2], [3, -4]), "net.tng")
    found = run("solve net.tng --json")
    assert (found["log_z"], found["sign"]) == (pytest.approx(math.log(5)), -1)


def test_a_plan_runs_nothing(run):
    assert run("solve --lattice square --size 50 --open --beta 1 --plan --json")["largest"] >= 2**50


def test_ground_state(run):
    assert run("ground-state --size 8 --field 1.5 --chi 4 -o s.tng --json")["energy"] == pytest.approx(
        chain_energy(8, 1.5), rel=1e-5
    )
    assert len(tg.load("s.tng").boundary_edges) == 8


@pytest.mark.parametrize(
    ("name", "start"), [("k.png", b"\x89PNG"), ("k.svg", b"<?xml"), ("k.pdf", b"%PDF"), ("k.html", b"<!doctype")]
)
def test_draw_writes_the_format_of_the_name(run, tmp_path, name, start):
    run(f"draw --lattice kagome --size 4 -o {name}")
    assert (tmp_path / name).read_bytes().startswith(start)


@pytest.mark.parametrize("command", ["solve", "solve --plan", "draw -o out.svg", "sweep --workers 1 -o out.csv"])
def test_every_command_takes_a_format_and_says_how_it_read_the_file(run, tmp_path, command):
    (tmp_path / "m").write_text("0,1,2\n1,0,3\n2,3,0\n")
    assert "read as a matrix of couplings" in run(f"{command} m --format matrix --beta 1")
    assert "read as a matrix of couplings" in run(f"{command} m --format matrix --beta 1 --json")["notes"][0]


def test_a_formula_needs_no_beta_and_shows_its_count(run, tmp_path):
    (tmp_path / "f").write_text("p cnf 40 1\n1 2 0\n")
    assert f" {3 * 2**38}\n" in run("solve f") and run("solve f --json")["count"] == 3 * 2**38


def test_a_sweep_takes_beta_0(run):
    command = "sweep pair.txt --beta 0,1 --workers 1 -o out.csv --json"
    assert run(command)["averages"]["log_z_per_site"][-1]["mean"] == pytest.approx(math.log(2))
    assert run(command)["resumed"] == 2


def test_a_name_that_the_terminal_lacks_is_escaped(tmp_path):
    (tmp_path / "f").write_text("α β 0.5\n", encoding="utf-8")
    command = [sys.executable, "-m", "tngraph", "solve", tmp_path / "f", "--beta", "1", "--observe", "spins"]
    done = subprocess.run(command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert (done.returncode, done.stderr) == (0, b"") and b"\\u03b1" in done.stdout


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
@pytest.mark.parametrize("module", ["numpy", "tngraph.cli.inputs", "psutil"])
def test_ctrl_c_during_an_import_ends_cleanly(module):
    hook = (
        f"lambda event, args: event == 'import' and args[0] == {module!r} and os.kill(os.getpid(), {signal.SIGINT:d})"
    )
    script = f"import os, runpy, sys; sys.addaudithook({hook}); runpy.run_module('tngraph', run_name='__main__')"
    flags = "solve --lattice square --size 4 --beta 1".split()
    done = subprocess.run([sys.executable, "-c", script, *flags], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (130, "tngraph: interrupted\n")


def test_sweep(run):
    found = run("sweep --lattice square --size 4 --temperature 2:3:3 --workers 1 -o out.csv --json")
    means = [average["mean"] for average in found["averages"]["log_z_per_site"]]
    assert means == pytest.approx([torus_log_z(4, 4, 1 / t) / 16 for t in (2, 2.5, 3)])


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("", "required"),
        ("solve --beta 1", "give a file, or --lattice"),
        ("solve absent.txt --beta 1", "cannot read absent.txt"),
        ("solve bad.txt --beta 1", "bad.txt, line 2"),
        ("solve pair.txt", "give --beta or --temperature"),
        ("solve pair.txt --beta 1 --chi 0", "chi must"),
        ("solve pair.txt --temperature 0", "--temperature must be positive"),
        ("solve pair.txt --beta nan", "--beta must"),
        ("solve pair.txt --beta 1 --field 1", "--field describes a lattice"),
        ("solve pair.txt --beta 1 --observe mood", "mood"),
        ("solve --lattice square --size 4x4x4 --beta 1", "size needs"),
        ("solve --lattice square --size 32768 --beta 1 --method exact", "would need"),
        ("solve --lattice square --size 32768 --beta 1 --couplings gaussian", "would need"),
        ("ground-state --size 2x2x2", "--size"),
        ("draw pair.txt -o out.bmp", "must end in"),
        ("draw pair.txt -o absent/out.png", "cannot write"),
        ("sweep pair.txt --temperature 1 -o pair.txt", "would overwrite the input"),
        ("sweep pair.txt --temperature 1 -o bad.txt", "not the file of a sweep"),
        ("sweep pair.txt --temperature 1:2:1000001 -o out.csv", "must be from 1 to 1000000"),
        (f"solve --lattice square --size {10**20} --beta 1", "past the limit"),
        ("sweep pair.txt --temperature 1 -o out.csv --plot out.txt", "must end in .png, .svg or .pdf"),
        ("sweep pair.txt --temperature 1 -o out.png", "cannot write a .png"),
        ("ground-state --size 4 -o out.jpg", "cannot write a .jpg"),
        ("minimize pair.txt -o out.html", "cannot write a .html"),
        ("sample pair.txt --beta 1 -o out.svg", "cannot write a .svg"),
        ("solve pair.txt --beta 1 --mar out.pdf", "cannot write a .pdf"),
        ("draw pair.txt --pairs 0:1 -o out.png", "--pairs does not apply"),
    ],
)
def test_bad_input_gets_status_2_and_one_message(run, command, cause):
    message = run(command, status=2)
    assert cause in message and message.count("\n") == 1


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_terminal_gets_a_progress_bar_and_the_json_stays_clean():
    import termios

    ours, theirs = os.openpty()
    termios.tcsetwinsize(theirs, (24, 80)) if hasattr(termios, "tcsetwinsize") else None
    script = "import sys, tngraph.progress as p, tngraph.cli.main as m; p.DELAY = 0; sys.exit(m.main())"
    # This run lasts long enough for the progress bar to be redrawn.
    flags = "solve --lattice square --size 1001 --beta 0.4 --chi 4 --no-estimate --json".split()
    out = subprocess.run(
        [sys.executable, "-c", script, *flags], stdout=subprocess.PIPE, stderr=theirs, check=True
    ).stdout
    assert set(json.loads(out)) == KEYS and b"log Z by tns" in os.read(ours, 4096)
    os.close(ours), os.close(theirs)


def test_a_saved_network_has_no_pairs(run):
    tg.save(tg.from_einsum("i,i->", [1, 2], [3, -4]), "net.tng")
    assert "--pairs does not apply" in run("solve net.tng --pairs 0:1", status=2)


@pytest.mark.parametrize(
    "command",
    [
        "solve m.uai --mar m.uai",
        "solve m.uai --evidence m.evid --mar ./m.evid",
        "solve m.uai --mar linked",
        "minimize m.uai -o m.uai",
        "sample m.uai --evidence m.evid -o m.evid",
        "draw m.svg -o m.svg",
        "sweep m.uai m.svg --beta 1 -o out.csv --plot m.svg",
        "sweep m.uai --beta 1 -o rows.csv --plot rows.png",
    ],
)
def test_no_output_replaces_an_input_or_another_output(run, tmp_path, command):
    model = "MARKOV 1 2 1 1 0 2 1 2"
    for name, content in {"m.uai": model, "m.svg": model, "m.evid": "1 0 1"}.items():
        (tmp_path / name).write_text(content)
    os.link("m.uai", "linked")
    (tmp_path / "rows.csv").touch()
    os.link("rows.csv", "rows.png")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert "would overwrite" in run(command, status=2)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_spreadsheet_runs_no_name_of_a_site(run, tmp_path):
    (tmp_path / "named.csv").write_text("source,target,weight\n=1+1,b,1\nb,@c,1\n@c,7,1\n")
    run("minimize named.csv --format table -o min.csv")
    names = {name for name, _ in csv.reader((tmp_path / "min.csv").read_text().splitlines())}
    assert names == {
        "'=1+1",
        "b",
        "'@c",
        "7",
    }


@pytest.mark.slow(after=1)
@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full and a shell")
@pytest.mark.parametrize(
    ("rest", "status", "message"),
    [
        ("minimize pair.txt -o out > /dev/full", 2, "cannot write to standard output: No space left"),
        ("minimize pair.txt -o out >&-", 0, ""),
        ("minimize pair.txt -o out 2>&-", 0, ""),
        ("minimize - <&-", 2, "standard input"),
        ("minimize - -o pair.txt < pair.txt", 2, "would overwrite the input"),
        ("minimize pair.txt -o both > both", 2, "would overwrite standard output"),
        ("sweep pair.txt --beta 1 -o /dev/stdout", 2, "not a regular file"),
    ],
)
def test_a_standard_stream_in_trouble_costs_no_file_and_gives_no_traceback(run, tmp_path, rest, status, message):
    done = subprocess.run(f"'{sys.executable}' -m tngraph {rest}", shell=True, capture_output=True, text=True)
    assert done.returncode == status and message in done.stderr and done.stderr.count("\n") == bool(message)
    assert "-o out" not in rest or (tmp_path / "out").read_text() == "1 1\n2 1\n"


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGPIPE's status")
def test_a_closed_pipe_is_silent_and_costs_no_file(run, tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "tngraph", *"minimize pair.txt -o out".split()]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr, (tmp_path / "out").read_text()) == (141, b"", "1 1\n2 1\n")


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
def test_a_second_ctrl_c_ends_the_cleanup_after_the_first(run, tmp_path):
    (tmp_path / "twice.py").write_text(
        "import signal\n"
        "try:\n    signal.raise_signal(signal.SIGINT)\n"
        "except KeyboardInterrupt:\n    pass\n"
        "try:\n    signal.raise_signal(signal.SIGINT)\n"
        "finally:\n    print('the cleanup goes on')\n"
    )
    command = [sys.executable, "-m", "tngraph", *"solve pair.txt --beta 1 --method twice:method".split()]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (130, "", "tngraph: interrupted\n")


def test_an_output_does_not_overwrite_the_module_of_the_method(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(code := "from tngraph.schedules import tns\n")
    assert main("solve --lattice square --size 4 --beta 1 --method mine:tns --mar mine.py".split())
    assert "would overwrite" in capsys.readouterr().err and (tmp_path / "mine.py").read_text() == code
