"""The correction of the scale in 3D, against series."""

import math

import numpy as np
import pytest

import tngraph as tg
from tngraph.belief.regions import lost_between
from tngraph.lattices import cubic
from tngraph.models import Ising, Potts

WARM = {4: 3, 6: 22, 8: 375 / 2, 10: 1980, 12: 24044, 14: 319170, 16: 18059031 / 4, 18: 201010408 / 3}
COLD = {3: 1, 5: 3, 6: -7 / 2, 7: 15, 8: -33, 9: 313 / 3, 10: -561 / 2, 11: 849, 12: -9847 / 4, 13: 7485}
COLD[14] = -45069 / 2


def series(beta):
    if beta < 0.22:
        return math.log(2 * math.cosh(beta) ** 3) + sum(c * math.tanh(beta) ** n for n, c in WARM.items())
    return 3 * beta + sum(c * math.exp(-4 * beta * n) for n, c in COLD.items())


def per_site(model, beta):
    return tg.solve(model, beta, method="tns", chi=2, estimate=False).log_z_per_site


@pytest.mark.slow
@pytest.mark.parametrize(("size", "coupling", "beta"), [(32, -1, 0.18), ((32, 32, 50), 1, 0.15), (64, 1, 0.37)])
def test_most_of_what_the_fits_discard_is_given_back(size, coupling, beta):
    result = tg.solve(Ising(cubic(size), coupling), beta, method="tns", chi=2, estimate=False)
    weight = sum(step.weight for step in result.trace)
    ordered = math.log(2) if beta > 0.22 else 0
    assert abs(result.log_z - ordered - result.sites * series(beta)) < weight / 5


@pytest.mark.slow
def test_the_error_has_no_dip_where_the_messages_begin_to_order():
    for temperature in (4.68, 4.73):
        assert per_site(Ising(cubic(32)), 1 / temperature) == pytest.approx(series(1 / temperature), abs=1.5e-4)


@pytest.mark.slow
def test_three_states_meet_their_series():
    v = math.expm1(0.3)
    t = v / (v + 3)
    expected = math.log(3 * (1 + v / 3) ** 3) + 6 * t**4 + 44 * t**6
    assert per_site(Potts(cubic(32), 3), 0.3) == pytest.approx(expected, abs=4e-4)


def test_a_change_of_scale_or_gauge_is_seen_for_what_it_is():
    random = np.random.default_rng(0)
    tensor, gauge = random.uniform(0.5, 1, [2] * 6), np.array([[1, 0.3], [-0.2, 2]])
    other = np.einsum("abcdef,ax,yb->xycdef", tensor, gauge, np.linalg.inv(gauge))
    wider = np.pad(other / 3, [(0, 1)] * 2 + [(0, 0)] * 4)
    assert lost_between({(0, 0, 0): tensor}, {(0, 0, 0): wider}) == pytest.approx(math.log(3), abs=1e-8)
