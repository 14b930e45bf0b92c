import numpy as np
import pytest

from tngraph.linalg import decompose, einsum, projectors, skeleton
from tngraph.linalg.bonds import halves
from tngraph.linalg.decompose import Truncation

RANDOM = np.random.default_rng(0)


def test_an_svd_that_fails_is_retried_with_the_safer_driver(monkeypatch):
    def fail(*args, **options):
        raise np.linalg.LinAlgError("SVD did not converge")

    matrix = RANDOM.normal(size=(3, 5, 4))
    monkeypatch.setattr(np.linalg, "svd", fail)
    u, s, vh = decompose.svd(matrix)
    np.testing.assert_allclose(u * s[:, None] @ vh, matrix, atol=1e-13)


@pytest.mark.parametrize(
    ("chi", "tol", "rank"), [(2, None, 2), (None, 2e-4, 2), (None, 5e-5, 3), (1, 5e-5, 1), (9, None, 4)]
)
def test_truncation_by_rank_by_tolerance_or_both(chi, tol, rank):
    values = np.array([[1, 1e-2, 1e-4, 1e-6]])
    found, error = Truncation(chi, tol).cut(values)
    assert found == rank
    assert error[0] == pytest.approx(np.linalg.norm(values[0, rank:]) / np.linalg.norm(values))


@pytest.mark.parametrize("phase", [0, 1j])
@pytest.mark.parametrize(("decay", "is_iterated"), [(0.7, True), (0.999, False), (0.01, False)])
def test_a_few_singular_vectors_of_a_large_matrix_are_those_it_was_built_from(decay, is_iterated, phase):
    random, values = np.random.default_rng(1), 1e200 * decay ** np.arange(240)
    left, right = (np.linalg.qr(random.normal(size=(2, n, 240, 2)) @ [1, phase])[0] for n in (240, 300))
    matrix = left * values @ right.swapaxes(1, 2)
    u, s, vh, error = decompose.truncated_svd(matrix, Truncation(6))
    assert (decompose._iterated_svd(matrix, 6, 20) is not None) == is_iterated
    best = left[..., :6] * values[:6] @ right[..., :6].swapaxes(1, 2)
    np.testing.assert_allclose(u * s[:, None] @ vh, best, rtol=0, atol=1e-6 * values[5] + 1e-15 * values[0])
    assert error == pytest.approx(np.linalg.norm(values[6:] / 1e200) / np.linalg.norm(values / 1e200), rel=1e-3, abs=0)


@pytest.mark.parametrize("phase", [0, 1j])
def test_the_corners_of_a_ring_give_the_gram_tensor_of_its_edge(phase):
    corners = [RANDOM.normal(size=(2, 3, *dims, 2)) @ [1, phase] for dims in ((3, 2), (2, 5), (5, 4), (4, 3))]
    legs = ((-1, 0), (0, 1), (1, 2), (2, -2))
    ring = np.einsum("zpai,zqij,zrjk,zskb->zpqrsab", *corners)
    found = skeleton._edge_gram(list(map(skeleton._corner_gram, corners)), legs)
    ring /= np.linalg.norm(np.einsum("zpqrsaa->zpqrs", ring).reshape(2, -1), axis=1).reshape(-1, *[1] * 6)
    np.testing.assert_allclose(found, np.einsum("zpqrsab,zpqrscd->zabcd", ring.conj(), ring), atol=1e-12)


def test_two_sided_projectors_give_the_best_product_of_their_rank():
    left, right = RANDOM.normal(size=(2, 1, 7, 6)) + 1j * RANDOM.normal(size=(2, 1, 7, 6))
    p, q, _ = projectors.two_sided(left, right, Truncation(3))
    u, s, vh = np.linalg.svd(left[0] @ right[0].T)
    np.testing.assert_allclose((left @ p)[0] @ (right @ q)[0].T, u[:, :3] * s[:3] @ vh[:3], atol=1e-12)


@pytest.mark.parametrize("budget", [0, np.inf], ids=["gram", "qr"])
def test_a_side_factor_has_the_gram_matrix_of_its_side(monkeypatch, budget):
    monkeypatch.setattr(projectors, "QR_BUDGET", budget)
    a, b = RANDOM.normal(size=(2, 1, 5, 3, 4)) + 1j * RANDOM.normal(size=(2, 1, 5, 3, 4))
    factor = projectors.side_factor([a, b], [(0, 1, 2), (3, 4, 2)], (1, 4))[0]
    side = np.einsum("aic,bjc->abij", a[0], b[0]).reshape(25, 9)
    found, expected = factor.conj().T @ factor, side.conj().T @ side
    np.testing.assert_allclose(found / np.trace(found), expected / np.trace(expected), atol=1e-13)


def test_a_contraction_that_is_cut_into_slices_gives_the_same(monkeypatch):
    monkeypatch.setattr(einsum, "SLICE_FROM", 1)
    arrays = RANDOM.normal(size=(4, 2, 5, 5, 5))
    legs = ((10, 11, 12), (10, 13, 14), (11, 13, 15), (12, 14, 15))
    assert einsum.slicing(legs, ((5, 5, 5),) * 4, ()).leg is not None
    np.testing.assert_allclose(einsum.contract(arrays, legs, ()), np.einsum("zabc,zade,zbdf,zcef->z", *arrays))


@pytest.mark.parametrize("coupling", [-200, -1, -1e-9, 0, 0.3, 200])
def test_the_halves_of_an_ising_bond_are_non_negative_and_keep_its_smallest_weight(coupling):
    matrix = np.exp(coupling * np.array([[[1, -1], [-1, 1]]]))
    left, right = halves(matrix)
    assert left.min() >= 0 and right.min() >= 0
    np.testing.assert_allclose(left @ right.swapaxes(1, 2), matrix, rtol=1e-12)
