"""Text output has no digit beyond the second digit of its error bar, and JSON has all the digits."""

import json
import math
import re
from decimal import Decimal

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tngraph as tg
from tngraph.cli.main import main
from tngraph.partition.result import rounded, shown


def last_place(text):
    """The power of ten of the last digit that a printed number shows."""
    return Decimal(text).as_tuple().exponent


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (998305817.5096, 4.6e3, "9.983058e+08 +/- 4.6e+03"),
        (343.25401, 1.2e-3, "343.2540 +/- 1.2e-03"),
        (9.9996, 0.05, "10.000 +/- 5.0e-02"),
        (1.23456, 0.0999, "1.23 +/- 1.0e-01"),
        (-3e-9, 0.02, "0 +/- 2.0e-02"),
        (1234.5, 17.0, "1234 +/- 1.7e+01"),
        (0.123456 - 2.34567j, 0.03, "0.123-2.346j +/- 3.0e-02"),
        ([0.91234, -0.5], 0.2, "0.91, -0.50 +/- 2.0e-01"),
        ([[0.25111, 0.74889]], 0.02, "[0.251, 0.749] +/- 2.0e-02"),
        (0.912345, math.inf, "0.91 +/- inf"),
        (-math.inf, 1.0, "-inf +/- 1.0e+00"),
        (1 / 3, 1e-16, "0.3333333333333333 +/- 1.0e-16"),
        (0.25, None, "0.25"),
    ],
)
def test_a_number_is_cut_at_the_second_digit_of_its_error(value, error, text):
    assert shown(value, error) == text


@given(st.floats(-1e12, 1e12), st.floats(1e-9, 1e9))
def test_rounding_moves_a_number_by_far_less_than_its_error(value, error):
    text = rounded(value, error)
    assert abs(float(text) - value) <= 0.06 * error + 1e-12 * abs(value)
    assert text == "0" or 10.0 ** last_place(text) >= error / 100


def test_every_line_of_the_report_is_cut_and_json_is_not(capsys):
    command = "solve --lattice square --size 32768 --temperature 2.269 --method tns --chi 4 --observe energy".split()
    assert main([*command, "--json"]) == 0
    data = json.loads(capsys.readouterr().out)
    assert main(command) == 0
    text, per_site = capsys.readouterr().out, data["error"] / data["sites"]
    errors = {"log Z": data["error"], "log Z per site": per_site, "free energy": 2.269 * per_site}
    for label, error in (errors | {"energy": data["observable_errors"]["energy"]}).items():
        printed, whole = re.search(rf"^{label}  +(\S+)", text, re.MULTILINE)[1], data[label.lower().replace(" ", "_")]
        assert error / 100 <= 10.0 ** last_place(printed) <= error / 9
        assert 0 < abs(float(printed) - whole) < error / 10


def test_an_exact_specific_heat_does_not_print_its_rounding_noise():
    """Summing over all configurations gives 2.885256e-5 at T = 0.5, and 7e-15 at T = 0.2."""
    model = tg.models.Ising(tg.lattices.square(4))
    texts = [str(tg.solve(model, 1 / temperature, "specific_heat")) for temperature in (0.5, 0.2)]
    assert [re.search(r"specific heat +(.*)", text)[1] for text in texts] == ["2.9e-05", "0"]


def test_finite_differences_print_six_decimals_in_a_result_and_in_a_sweep():
    """A free spin in a field h has the susceptibility beta / cosh(beta h)^2, which is 0.7864477 here."""
    model = tg.models.Ising(tg.lattices.square(2), coupling=0, field=0.5)
    for report in (tg.solve(model, 1.0, "susceptibility"), tg.sweep(model, [1.0], observe="susceptibility", workers=1)):
        assert "0.786448" in str(report).split()


def test_pairs_are_printed_with_the_names_of_their_sites():
    model = tg.models.Ising(nx.path_graph(["a", "b", "c"]))
    assert "[a, c]" in str(tg.solve(model, 1.0, "correlations", pairs=[("a", "c")]))


@pytest.mark.parametrize(("sign", "text"), [(-1.0, "-1"), (0.6 + 0.8j, "0.6+0.8j")])
def test_a_large_error_does_not_round_the_sign_away(sign, text):
    result = tg.Result(1e6, sign, 4.6e3, None, None, None, "tns", 4, 0.0, [])
    assert re.search(r"sign of Z +(.*)", str(result))[1] == text


def test_the_table_of_a_sweep_shows_the_error_of_the_method_for_a_single_sample():
    done = tg.sweep(tg.models.Ising(tg.lattices.square(64)), [2.3], workers=1, method="trg", chi=4)
    printed, bar = re.search(r"(\S+) \+/- (\S+)", str(done)).groups()
    assert float(bar) == pytest.approx(done.rows[0]["error"] / 64**2, rel=0.05)
    assert 10.0 ** last_place(printed) >= float(bar) / 100
